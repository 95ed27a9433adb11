"""Try what a user's arms state about their rewards, since a false statement would bias results silently.

It is a spot check, with margins so wide that true statements pass.
"""

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in
from bandit_env._formulas.state import State
from bandit_env.envs._base import BanditEnv

_DRAWS, _SUMMED, _MOST_ARMS = 4000, 8, 4


def try_promises(env: BanditEnv, arms: State) -> None:
    """`arms` is the environment's compiled form."""
    if is_built_in(type(env)) or arms.timed:
        return
    promises = arms.binary or arms.sums or arms.has_tail
    name, sample = type(env).__name__, env._sample
    rng, order = np.random.default_rng(0), np.argsort(arms.means)
    for arm in order[np.unique(np.linspace(0, len(order) - 1, _MOST_ARMS).astype(int))].tolist():
        mean = float(arms.means[arm])

        def refuse(broken: str, arm: int = arm, mean: float = mean) -> NoReturn:
            raise InputError(f"{name}: for arm {arm}, whose mean is {mean:g}, {broken}")

        if not promises:
            if _warn_of_another_mean(env, arm, rng):
                return
            continue
        rewards = np.array([sample(arm, rng) for _ in range(_DRAWS)], float)
        variance, low = arms.tail(arms, arm) if arms.has_tail else (math.inf, arms.low)
        if arms.binary:
            variance = mean * (1 - mean)
            if not np.isin(rewards, (0, 1)).all():
                refuse("binary is True, but sample gives rewards other than 0 and 1")
        if not (arms.low <= rewards.min() and rewards.max() <= arms.high):
            refuse(f"sample gives rewards from {rewards.min():g} to {rewards.max():g}, outside reward_range")
        if rewards.min() < low:
            refuse(f"sample gives {rewards.min():g}, below the least reward that tail states, {low:g}")
        rounding, reach = 1e-9 * abs(mean), mean - low if low > -math.inf else 0.0
        below = np.mean(np.minimum(rewards - mean + rounding, 0) ** 2)
        if abs(rewards.mean() - mean) > 8 * math.sqrt(max(variance, rewards.var()) / _DRAWS) + rounding:
            refuse(f"the rewards of sample have the mean {rewards.mean():g}")
        if not below <= 1.3 * variance + 30 * reach**2 / _DRAWS:
            refuse(f"the rewards of sample vary more than the variance that tail states, {variance:g}")
        if arms.sums:
            plain = rewards.reshape(-1, _SUMMED).sum(axis=1)
            drawn = np.array([arms.sample_sum(arms, arm, _SUMMED, rng) for _ in plain], float)
            if _distance(plain, drawn) > math.sqrt(14 / len(plain)):  # by chance, once in 10^6 times
                refuse(f"sample_sum of {_SUMMED} rewards is not distributed as {_SUMMED} rewards of sample")


def _warn_of_another_mean(env: BanditEnv, arm: int, rng: np.random.Generator) -> bool:
    """With no stated variance it is only a warning, since a rare reward may make up the difference."""
    try:
        rewards = np.array([env._sample(arm, rng) for _ in range(_DRAWS)], float)
    except Exception:  # the run will say where
        return False
    mean, found = float(env.means[arm]), float(rewards.mean())
    margin = 8 * rewards.std() / math.sqrt(_DRAWS) + 30 * np.abs(rewards).max() / _DRAWS + 1e-9 * abs(mean)
    if differs := bool(rewards.any() and abs(found - mean) > margin):
        warnings.warn(
            f"{type(env).__name__}: arm {arm} is said to have the mean {mean:g}, but {_DRAWS:,} rewards of "
            f"sample have the mean {found:g}. Regret is counted from `means`, so they must be the true means",
            stacklevel=2,
        )
    return differs


def try_seeding(make: Callable[[], Any], name: str) -> None:
    """Warn if two new environments differ after a reset with the same seed."""

    def start() -> list[Any]:
        with contextlib.closing(make()) as env:
            env.reset(seed=0)
            means = np.array(getattr(env.unwrapped, "means", ()), float).tobytes()
            return [means, repr(env.step(0)[1])]

    try:
        one, other = start(), start()
    except Exception:  # the run will say where
        return
    if one != other:
        warnings.warn(
            f"two of {name} have other {'means' if one[0] != other[0] else 'rewards'} after a reset with the "
            "same seed, so the run cannot be repeated and its agents do not meet the same arms. Give the "
            "constructor's generator a fixed seed, or draw from self.np_random in reset, after "
            "super().reset(seed=seed)",
            RuntimeWarning,
            stacklevel=2,
        )


def _distance(one: np.ndarray, other: np.ndarray) -> float:
    """Kolmogorov's distance between two equally large samples, blind to rounding."""
    points = np.concatenate([one, other])
    points = points + 1e-9 * (np.abs(points) + np.abs(points).mean())
    ranks = [np.sort(each).searchsorted(points, side="right") for each in (one, other)]
    return float(np.abs(ranks[0] - ranks[1]).max() / len(one))
