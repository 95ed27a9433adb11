"""Whether two outcomes of a formula differ by more than rounding. All arguments are arrays of floats."""

from typing import Any

import numpy as np
from numpy.random import Generator

_SHAKE, _TOLERANCE = 3e-7, 3e-6  # relative, and wide enough for float32


def shaken(values: Any, noise: Generator, whole_too: Any = False, least: float = 0.0) -> Any:
    """The values, each changed at random by about a rounding error of its size plus `least`.

    Whole numbers may be counts or steps, so they are changed only with `whole_too`.
    """
    size = np.where(np.isfinite(values), np.abs(values) + least, 0)
    moved = values + _SHAKE * size * noise.uniform(-1, 1, np.shape(values))
    return np.where(whole_too | (values != np.floor(values)), moved, values)


def matches(one: Any, other: Any) -> Any:
    """For each pair of numbers, whether they agree up to rounding. Small whole numbers must be equal."""
    size = np.nan_to_num(np.maximum(np.abs(one), np.abs(other)), nan=0, posinf=0)
    near = np.abs(one - other) <= _TOLERANCE * (size + 1e-3 * size.max(initial=0)) + 1e-12
    are_whole = (one == np.floor(one)) & (other == np.floor(other)) & (size < 2.0**24)
    return (near & ~are_whole) | (one == other) | (np.isnan(one) & np.isnan(other))


def are_close(one: Any, other: Any) -> bool:
    return one.shape == other.shape and (one.tobytes() == other.tobytes() or bool(matches(one, other).all()))


def is_among(values: Any, seen: list[Any]) -> bool:
    """Whether each number agrees with one of the outcomes `seen`, up to rounding.

    Where those outcomes are not all whole numbers, it is enough that the number lies between two of them.
    """
    rows = np.array([each for each in seen if each.shape == values.shape])
    between = (rows <= values).any(axis=0) & (rows >= values).any(axis=0)
    return bool(((between & (rows != np.floor(rows)).any(axis=0)) | matches(values, rows).any(axis=0)).all())
