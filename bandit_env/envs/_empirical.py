"""Arms that resample recorded rewards."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from bandit_env._checks import InputError
from bandit_env._datasets.options import Options
from bandit_env._datasets.rewards import frame_entries, given_entries, read_entries
from bandit_env._formulas import binding
from bandit_env._formulas.sampling import binomial
from bandit_env._frames import is_frame
from bandit_env.envs._arguments import refuse_a_config
from bandit_env.envs._base import Floats, RecordedBandit, observed_range
from bandit_env.envs._scale import state_scale

Ints = NDArray[np.int64]


def _resample(first: int, end: int, values: Floats, ranks: Ints, rng: Generator) -> float:
    """One of the rewards that the distinct values from `first` to `end` stand for."""
    rows = ranks[end] - ranks[first]
    rank = int(rng.random() * rows)
    # Each value has a row at least, which bounds the search: for all-distinct values there is none.
    low, high = max(first, end - (rows - rank)), min(end - 1, first + rank)
    while low < high:
        middle = (low + high + 1) // 2
        if ranks[middle] - ranks[first] <= rank:
            low = middle
        else:
            high = middle - 1
    return float(values[low])


class EmpiricalBandit(RecordedBandit):
    """Each arm draws, with replacement, from the rewards recorded for it.

    This treats the record as the truth: the best arm is the one with the best recorded mean, however few
    rows say so. Actions, observation, info and episode end are those of `BanditEnv`.

    ## Rewards
    The recorded ones. `counts` holds how many each arm has. If they do not all lie in [0, 1], `sigma` is
    the largest standard deviation of an arm.

    ## Arguments
    Give one of the following. With none, the arms have 1, 2, ..., 9 successes in 10 trials.

    - `path`: a CSV event log (`arm`, `reward`) or summary (`arm`, `trials`, `successes`). Other column
      names go in `arm_column`, `reward_column`, `trials_column` and `successes_column`. `decimal` and
      `encoding` are for a file that leaves them in doubt.
    - `arms` and `rewards`: a log as two arrays.
    - `rewards` alone: a list with an array for each arm, or a dict of them by name.
    - `trials` and `successes`: a summary as two arrays, with `arms` for the names if you like. Dicts
      and Series are paired by name.
    - A DataFrame, as the first argument or as `rewards`: a log, a summary, or a column for each arm.

    `empty="zero"` reads an empty count or reward as 0, and `skip_empty=True` leaves out its row. `totals`
    says whether a row that looks like the sum of the others is left out (True) or is an arm (False). A
    warning reports what is left out.

    Arms are sorted by name, numbers by value, except that a list or dict of `rewards` keeps its order.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        arms: Sequence[Any] | None = None,
        rewards: ArrayLike | Iterable[ArrayLike] | Mapping[str, ArrayLike] | None = None,
        trials: ArrayLike | None = None,
        successes: ArrayLike | None = None,
        arm_column: str | None = None,
        reward_column: str | None = None,
        trials_column: str | None = None,
        successes_column: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        skip_empty: bool | None = None,
        totals: bool | None = None,
        empty: str | None = None,
        render_mode: str | None = None,
    ) -> None:
        refuse_a_config(type(self), path)
        columns = {
            "arm": arm_column,
            "reward": reward_column,
            "trials": trials_column,
            "successes": successes_column,
        }
        options = Options(decimal, encoding, skip_empty, totals, empty)
        given = [each for each in (path, arms, rewards, trials, successes) if each is not None]
        if path is not None and len(given) > 1:
            raise InputError("give either path or arrays, not both", "path")
        if len(given) == 1 and is_frame(given[0]):
            entries = frame_entries(given[0], columns, options)
        elif path is not None:
            entries = read_entries(path, columns, options)
        elif any(columns.values()) or encoding:
            raise InputError("column names and encoding describe a file, but no path is given")
        elif given:
            entries = given_entries(arms, rewards, trials, successes, options)
        else:
            entries = given_entries(None, None, [10] * 9, range(1, 10), options)
        with options.reading(None if is_frame(path) else path):
            self._records = records = entries.records()
        self._is_summary = not entries.is_log
        self.counts = records.counts()
        self.reward_range = observed_range(records.values)
        if not binding.overridden(self, ("draw", "sample")) and records.binary():
            self.binary, self.family = True, "bernoulli"
        _, self._starts, self._values, self._ranks = records
        self._recorded_means = means = records.means()
        self._variances = records.average((self._values - np.repeat(means, np.diff(self._starts))) ** 2)
        state_scale(self, np.sqrt(self._variances))
        super().__init__(means, arm_names=records.names, render_mode=render_mode)

    @staticmethod
    def sample(mean: float, rng: Generator, arm: int, _starts: Ints, _values: Floats, _ranks: Ints) -> float:
        return _resample(_starts[arm], _starts[arm + 1], _values, _ranks, rng)

    @staticmethod
    def sample_sum(
        mean: float, count: int, rng: Generator, arm: int, _starts: Ints, _values: Floats, _ranks: Ints
    ) -> float:
        first, end, total, left = _starts[arm], _starts[arm + 1], 0.0, float(count)
        if count <= 8 * (end - first):
            for _ in range(count):
                total += _resample(first, end, _values, _ranks, rng)
            return total
        for j in range(first, end):  # a multinomial draw, as one binomial for each distinct value
            share = (_ranks[j + 1] - _ranks[j]) / (_ranks[end] - _ranks[j])
            times = binomial(left, share, rng) if j < end - 1 else left
            total, left = total + times * _values[j], left - times
        return total

    @staticmethod
    def tail(
        mean: float, arm: int, _starts: Ints, _values: Floats, _variances: Floats
    ) -> tuple[float, float]:
        return _variances[arm], _values[_starts[arm]]
