"""Recorded rewards, held as each arm's distinct values and how often they occur."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._datasets.numbers import Floats
from bandit_env._unpickling import also_found_in

Ints = NDArray[np.int64]


class Records(NamedTuple):
    """Arm k has values[starts[k]:starts[k + 1]], in rising order.

    Value j occurs ranks[j + 1] - ranks[j] times.
    """

    names: list[str]
    starts: Ints
    values: Floats
    ranks: Ints

    def counts(self) -> Ints:
        return np.diff(self.ranks[self.starts])

    def average(self, values: Floats) -> Floats:
        """For each arm, the mean of a quantity that is given for each distinct value."""
        return np.add.reduceat(values * np.diff(self.ranks), self.starts[:-1]) / self.counts()

    def binary(self) -> bool:
        return bool(np.isin(self.values, (0, 1)).all())

    def means(self) -> Floats:
        return self.average(self.values)


also_found_in("bandit_env._files.records", Records=Records)


def natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts `arm 2` before `arm 10`."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if i % 2 else (0, part) for i, part in enumerate(parts)
    ], name


def from_log(names: list[str], codes: Ints, rewards: Floats, weights: Ints | None = None) -> Records:
    """Row i says that arm names[codes[i]] gave rewards[i], weights[i] times. Row order does not matter."""
    _checks.integer("the number of arms", len(names), high=_limits.ARMS)
    distinct, value_codes = np.unique(rewards + 0.0, return_inverse=True)
    keys = codes * len(distinct) + value_codes
    if weights is None:
        pairs, counts = np.unique(keys, return_counts=True)
    else:
        pairs, pair_codes = np.unique(keys[weights > 0], return_inverse=True)
        counts = np.bincount(pair_codes, weights[weights > 0]).astype(np.int64)
    starts = np.searchsorted(pairs // len(distinct), np.arange(len(names) + 1))
    if (empty := np.flatnonzero(np.diff(starts) == 0)).size:
        raise InputError(
            f"arm {_checks.shown(names[empty[0]])} has no trials, so there is nothing to resample"
        )
    return Records(names, starts, distinct[pairs % len(distinct)], np.append(0, counts.cumsum()))


def from_summary(names: list[str], trials: Floats, successes: Floats) -> Records:
    """From each arm's totals. A fraction of a success is one reward of that size, so the mean is exact."""
    fractions, ones = np.modf(successes)
    weights = np.concatenate([trials - np.ceil(successes), ones, fractions > 0]).astype(np.int64)
    rewards = np.concatenate([np.zeros(len(names)), np.ones(len(names)), fractions])
    return from_log(names, np.tile(np.arange(len(names)), 3), rewards, weights)
