"""The adversarial setting: every reward is fixed in advance."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._datasets.options import Options
from bandit_env._datasets.tables import given_table, read_table
from bandit_env._formulas.state import State
from bandit_env.envs._arguments import refuse_a_config
from bandit_env.envs._base import Floats, RecordedBandit, numbers, observed_range
from bandit_env.envs._scale import state_scale


def _check_size(rows: Any, columns: Any = None) -> None:
    """Refuse too many rows before they are converted. Files and frames are checked as they are read."""
    if isinstance(rows, np.ndarray | list | tuple):
        with contextlib.suppress(TypeError, IndexError):  # these are no rows, which the conversion will say
            width = len(columns if isinstance(columns, list | tuple) and columns else rows[0])
            _checks.integer("the number of rewards", len(rows) * width, low=0, high=_limits.TABLE_CELLS)


def _table_of(rows: Any) -> Floats:
    _check_size(rows)
    return numbers("rewards", rows, dimensions=2, most=_limits.TABLE_CELLS)


class RewardTable(RecordedBandit):
    """Plays a given table of rewards: pulling arm k at step t gives the number in row t and column k.

    Actions and observation are those of `BanditEnv`.

    ## Rewards
    The table's. `means` holds its column means. If they do not all lie in [0, 1], `sigma` is the largest
    standard deviation of a column.

    ## Info
    `regret` is the total of the best fixed arm so far, minus the agent's. It can fall, and be negative.
    `gap` is the best column mean minus that of the arm just pulled.

    ## Episode end
    Truncated at the last row, or earlier by `max_episode_steps`.

    ## Arguments
    - `rewards`: an array, a DataFrame or a dict, with a row for each step and a column for each arm. The arms
      keep the names of the columns. With no arguments it has 1000 rows of evenly spread 0s and 1s whose
      column means are 0.1, 0.2, ..., 0.9.
    - `path`: a CSV file in its place, whose header names the arms.
    - `columns`: the columns to use. By default all, except those that number or date the rows, hold text,
      or add up the others.
    - `empty`: `"zero"` reads an empty cell as 0.
    - `skip_empty`: True leaves out the rows that have an empty cell, and warns of how many.
    - `totals`: whether a row that looks like the sum of the others is left out (True) or played (False).
    - `header`, `decimal`, `encoding`: for a file that leaves them in doubt.
    - `repeats`: for how many steps each row is played. By default, one.
    - `arm_names`, `render_mode`.
    """

    def __init__(
        self,
        rewards: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        *,
        path: str | os.PathLike[str] | None = None,
        columns: Sequence[str] | None = None,
        header: bool | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        skip_empty: bool | None = None,
        totals: bool | None = None,
        empty: str | None = None,
        repeats: Sequence[int] | None = None,
        arm_names: Sequence[str] | None = None,
        render_mode: str | None = None,
    ) -> None:
        if arm_names is None:
            refuse_a_config(type(self), rewards)
        if repeats is not None and totals is None:
            totals = False  # each row has its count, so each is meant
        options = Options(decimal, encoding, skip_empty, totals, empty)
        if path is not None:
            if rewards is not None:
                raise InputError("give either rewards or path, not both", "path")
            arm_names, rewards = read_table(path, columns, header, arm_names, options)
        elif encoding or header is not None:
            raise InputError("header and encoding describe a file, but no path is given")
        else:
            if rewards is None:
                rewards = np.diff(np.outer(np.arange(1001), np.arange(1, 10)) // 10, axis=0)
            _check_size(rewards, columns)
            arm_names, rewards = given_table(rewards, columns, arm_names, options)
        if repeats is not None:
            rewards, given = _table_of(rewards), numbers("repeats", repeats, most=_limits.TABLE_CELLS)
            counts = [_checks.integer("repeats", count) for count in given.tolist()]
            if len(counts) != len(rewards):
                raise InputError(f"there are {len(counts)} repeats for {len(rewards)} rows", "repeats")
            _checks.integer("the number of rewards", sum(counts) * rewards.shape[1], high=_limits.TABLE_CELLS)
            rewards = rewards.repeat(counts, axis=0)
        self.rewards = rewards
        super().__init__(self.means, arm_names=arm_names, render_mode=render_mode)

    @property
    def rewards(self) -> Floats:
        """The table. When another is assigned, the means and the regret follow it."""
        return self._rewards

    @rewards.setter
    def rewards(self, values: ArrayLike) -> None:
        table = _table_of(values)
        if table.shape[1] != getattr(self, "n_arms", table.shape[1]):
            raise InputError(f"the table has {table.shape[1]} columns for {self.n_arms} arms", "rewards")
        self._rewards, self.reward_range = table, observed_range(table)
        self.means = self._recorded_means = numbers("means", table.mean(axis=0))
        state_scale(self, table.std(axis=0))
        played = min(getattr(self, "_played", 0), len(table))
        if played:  # the steps already played keep the rewards that they had
            table = np.concatenate([self._as_played[:played], table[played:]])
        self._as_played: Floats = table
        self._best_totals = table.cumsum(axis=0).max(axis=1)
        self._best_totals.flags.writeable = False

    @staticmethod
    def sample(mean: float, rng: Generator, arm: int, t: int, _rewards: Floats) -> float:
        return float(_rewards[t - 1, arm])

    def step(self, action: Any) -> tuple[np.int64, float, bool, bool, dict[str, Any]]:
        if self._played >= len(self._rewards):
            raise InputError(f"the table has only {len(self._rewards)} rows: call reset()")
        observation, reward, _, _, info = super().step(action)
        self._collected += reward
        self._regret = info["regret"] = float(self._best_totals[self._played - 1]) - self._collected
        return observation, reward, False, self._played == len(self._rewards), info

    def compiled_form(self) -> State:
        arms = super().compiled_form()
        arms.best_totals = self._best_totals
        return arms

    def _start_episode(self) -> None:
        super()._start_episode()
        self._collected: float = 0.0
        if self._as_played is not self._rewards:
            self.rewards = self._rewards
