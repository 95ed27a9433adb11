"""Checks on the arguments of `update_many` and `add_totals`, and on masks."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._frames import in_one_order
from bandit_env._policy.labelled import by_arm, totals_by_arm
from bandit_env._reach import OutOfReach

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
ByArm: TypeAlias = ArrayLike | Mapping[Any, Any]  # a number for each arm, in order or under the arm's number


class Binary(tuple[float, float]):
    """The `reward_range` of a policy that takes the rewards 0 and 1, and none between them."""


def not_binary(found: str) -> OutOfReach:
    return OutOfReach(f"{found}, but the policy needs every reward to be 0 or 1. Use Gittins or Thompson")


def _array(name: str, values: ArrayLike, shapes: list[tuple[int, ...]] | None, wanted: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or (array.shape not in shapes if shapes else array.ndim != 1):
        raise InputError(f"{name} must be {wanted}, not {_checks.shown(values)}", name)
    return array.astype(float)


def _refuse_first(name: str, values: Floats, fine: Mask, rule: str) -> None:
    if not fine.all():
        place = int(fine.argmin())
        raise InputError(f"{name}[{place}] is {values[place]:g}, but {rule}. Nothing was changed", name)


def checked_history(
    arms: ArrayLike, rewards: ArrayLike, n_arms: int, reward_range: tuple[float, float]
) -> tuple[Ints, Floats]:
    arms, rewards = in_one_order({"arms": arms, "rewards": rewards}).values()
    pulled = _array("arms", arms, None, "a list of arms")
    values = _array("rewards", rewards, [pulled.shape], f"{len(pulled):,} numbers, one for each of the arms")
    valid = (pulled >= 0) & (pulled < n_arms) & (pulled == pulled.round())
    _refuse_first("arms", pulled, valid, f"an arm is an integer from 0 to {n_arms - 1}")
    _refuse_first("rewards", values, np.abs(values) < 1e280, "a reward must be a finite number")
    low, high = reward_range
    _refuse_first(
        "rewards", values, (low <= values) & (values <= high), f"rewards must lie in [{low:g}, {high:g}]"
    )
    if type(reward_range) is Binary and (values % 1).any():
        raise not_binary(f"rewards[{(values % 1 > 0).argmax()}] is a fraction")
    return pulled.astype(np.int64), values


def checked_totals(agent: Any, pulls: ByArm, totals: ByArm) -> tuple[Floats, Floats]:
    """Check the arguments of `add_totals`, and return them as arrays in the order of the arms.

    A success may come days after its pull, so a total that seems too high is judged together with the arm's
    earlier rewards.
    """
    pulls, totals = totals_by_arm(pulls, totals, agent.n_arms)
    wanted = f"{agent.n_arms} numbers, one for each arm"
    counts, sums = (
        _array(*each, [(agent.n_arms,)], wanted) for each in (("pulls", pulls), ("totals", totals))
    )
    whole = (counts >= 0) & (counts <= _limits.HORIZON) & (counts == counts.round())
    _refuse_first("pulls", counts, whole, f"a count must be a whole number from 0 to {_limits.HORIZON:.0e}")
    _checks.integer("the sum of pulls", float(counts.sum()), low=0, high=_limits.HORIZON)
    _refuse_first("totals", sums, np.abs(sums) < 1e290, "a total must be a finite number")
    low, high = agent.reward_range
    held = getattr(getattr(agent, "unwrapped", agent), "_state", None)
    past_pulls, past_totals = getattr(held, "pulls", 0), getattr(held, "totals", 0)
    all_pulls, means = counts + past_pulls, sums / np.maximum(counts, 1)
    _refuse_first("totals", sums, (all_pulls > 0) | (sums == 0), "the agent holds no pulls of that arm")
    late = np.where(counts > 0, means > high, sums != 0)
    means = np.where(late, (sums + past_totals) / np.where(all_pulls > 0, all_pulls, 1), means)
    within = ((counts == 0) & ~late) | ((low <= means) & (means <= high) & (sums >= 0 if low >= 0 else True))
    rule = f"that many rewards in [{low:g}, {high:g}] cannot have that sum, even with the arm's earlier pulls"
    _refuse_first("totals", sums, within, rule)
    if (late & (counts > 0)).all():
        warnings.warn(
            "every total is above its pulls. Check that pulls and totals are not swapped", stacklevel=3
        )
    if type(agent.reward_range) is Binary and (sums % 1).any():
        raise not_binary("the totals are fractions, or a restart has split them (which update_many avoids)")
    return counts, sums


def checked_mask(mask: ByArm, n_arms: int, copies: int | None = None) -> Mask:
    """The mask as booleans. If the number of `copies` is given, the mask may have a row for each copy."""
    shapes: list[tuple[int, ...]] = [(n_arms,), *[(copies, n_arms)] * bool(copies)]  # type: ignore[list-item]
    wanted = f"a 1 or a 0 for each of the {n_arms} arms" + ", or a row of them for each copy" * bool(copies)
    values = _array("mask", by_arm("mask", mask, n_arms), shapes, wanted)
    if not ((values == 0) | (values == 1)).all():
        raise InputError(f"mask must be {wanted}, not {_checks.shown(mask)}", "mask")
    if not (any_arm := values.any(axis=-1)).all():
        whose = f" of copy {any_arm.argmin()}" if values.ndim == 2 else ""
        raise InputError(f"the mask{whose} is empty: at least one arm must be available", "mask")
    return values.astype(bool)


def warn_if_a_mask(observation: Any, n_arms: int) -> None:
    if isinstance(observation, list | tuple | np.ndarray) and n_arms > 1:
        with contextlib.suppress(ValueError):
            array = np.asarray(observation)
            if array.shape == (n_arms,) and array.dtype.kind in "biu" and np.isin(array, (0, 1)).all():
                message = "act ignores its first argument, the observation. For a mask, write act(mask=...)"
                warnings.warn(message, stacklevel=3)
