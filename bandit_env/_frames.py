"""Recognise Series and DataFrames, and pair them by their labels. pandas is not imported."""

import sys
from typing import Any

import numpy as np

from bandit_env._checks import InputError


def is_frame(value: Any) -> bool:
    """Whether it is a DataFrame, of pandas or of a library that follows it."""
    return hasattr(value, "columns") and hasattr(value, "to_numpy")


def is_series(value: Any) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].Series)


def is_unlabelled(index: Any) -> bool:
    """Whether a pandas index is just 0, 1, 2, ..., as in a Series made from a list."""
    return index.name is None and index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def in_one_order(columns: dict[str, Any]) -> dict[str, Any]:
    """Columns of one table. Those that are Series are put in the order of the first, by their labels."""
    series = [name for name, column in columns.items() if is_series(column)]
    columns = dict(columns)
    for name in series[1:]:
        order, own = columns[series[0]].index, columns[name].index
        if len(own) != len(order) or own.equals(order):
            continue
        if order.is_unique and own.is_unique and own.isin(order).all():
            columns[name] = columns[name].loc[order]
        elif not (is_unlabelled(order) or is_unlabelled(own)):
            raise InputError(
                f"{series[0]} and {name} have different labels, so they cannot be paired. To pair them by "
                "position, give their .to_numpy()"
            )
    return columns
