"""Pair dicts and pandas objects with an agent's arms by their labels. pandas is not imported.

An agent knows its arms only by number, so labels that are names cannot say which arm is which.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._frames import is_frame, is_series, is_unlabelled


def _labels(values: Any) -> list[Any] | None:
    """The keys of a dict, the index of a Series or the columns of a DataFrame. None if there are none."""
    if isinstance(values, Mapping):
        return list(values)
    index: Any = values.index if is_series(values) else values.columns if is_frame(values) else None
    return None if not hasattr(index, "dtype") or is_unlabelled(index) else list(index)


def _arms(labels: list[Any], n_arms: int) -> list[int] | None:
    """The labels as arms, if they are distinct arm numbers, perhaps written as text. Otherwise None."""
    texts = [str(label).removesuffix(".0") for label in labels]
    if all(each.isdecimal() and int(each) < n_arms for each in texts) and len(set(map(int, texts))) == len(
        texts
    ):
        return list(map(int, texts))
    return None


def _unknown_labels(name: str, labels: list[Any], n_arms: int, is_dict: bool) -> InputError:
    way_out = (
        "Give a list in the order of the arms"
        if is_dict
        else "Put it in the order of the arms with reindex, and give its .to_numpy()"
    )
    return InputError(
        f"{name} has the labels {_checks.shown(labels)}, but the agent knows its arms only as 0 to "
        f"{n_arms - 1}. {way_out}",
        name,
    )


def _warn_of_position(labels: list[Any], confirmation: str) -> None:
    warnings.warn(
        f"{_checks.shown(labels)} are taken for the arms 0 to {len(labels) - 1}, in this order. To confirm "
        f"that, give {confirmation}",
        stacklevel=5,
    )


def by_arm(name: str, values: Any, n_arms: int, absent: float | None = None, by_position: bool = True) -> Any:
    """The values in the order of the arms. An arm that has no label gets `absent`, or is refused.

    With `by_position`, a Series whose labels are no arms is taken in its own order, with a warning.
    """
    if type(values) in (list, np.ndarray) or (labels := _labels(values)) is None:
        return values
    is_dict = isinstance(values, Mapping)
    if (arms := _arms(labels, n_arms)) is None:
        if is_dict or len(labels) != n_arms or not by_position:
            raise _unknown_labels(name, labels, n_arms, is_dict)
        _warn_of_position(labels, f"the .to_numpy() of {name}")
        return values.to_numpy()
    if is_series(values) and values.index.name is None and arms != sorted(arms):
        raise InputError(
            f"the labels of {name}, {_checks.shown(arms)}, could be arms or the rows of a sorted table. "
            "If they are arms, give its .to_dict(), and if not, its .to_numpy()",
            name,
        )
    if absent is None and len(arms) < n_arms:
        raise InputError(f"{name} has nothing for the arm {min(set(range(n_arms)) - set(arms))}", name)
    given = dict(zip(arms, values.values() if is_dict else values.to_numpy().T, strict=True))
    ordered: list[Any] = [given.get(arm, absent) for arm in range(n_arms)]
    return np.transpose(ordered) if is_frame(values) else ordered


def totals_by_arm(pulls: Any, totals: Any, n_arms: int) -> tuple[Any, Any]:
    """`pulls` and `totals` in the order of the arms.

    Two Series with the same index, whose labels are not arm numbers, are taken in the order of their rows.
    """
    labels = _labels(pulls) if is_series(pulls) and is_series(totals) else None
    if labels and len(labels) == n_arms and labels == _labels(totals) and _arms(labels, n_arms) is None:
        if not pulls.index.is_monotonic_increasing:
            _warn_of_position(labels, "the .to_numpy() of pulls and totals")
        return pulls.to_numpy(), totals.to_numpy()
    # If both have labels, their positions may not belong together.
    by_position = _labels(pulls) is None or _labels(totals) is None
    return by_arm("pulls", pulls, n_arms, 0, by_position), by_arm("totals", totals, n_arms, 0, by_position)
