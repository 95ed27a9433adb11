"""The finite-horizon Gittins index, computed and not approximated."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bandit_env._accelerators import ranking
from bandit_env._exact.bernoulli import BERNOULLI, bernoulli_lookup, bernoulli_table, solved_index
from bandit_env._exact.cache import Table
from bandit_env._exact.gaussian import GAUSSIAN, gaussian_lookup, gaussian_table
from bandit_env._formulas.choosing import best_of, share_among_best
from bandit_env._formulas.state import State
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.families import scale_and_range
from bandit_env._policy.index import IndexAgent
from bandit_env._policy.rule import known_horizon
from bandit_env._policy.tabulated import Tabulated
from bandit_env._reach import Reach


def _bernoulli_index(total: float, pulls: float, steps_left: float, table: Table) -> float:
    index = bernoulli_lookup(table, total, pulls, steps_left)
    return solved_index(1 + total, 1 + pulls - total, int(steps_left)) if math.isnan(index) else index


def _gaussian_index(total: float, pulls: float, steps_left: float, sigma: float, table: Table) -> float:
    if pulls == 0:
        return math.inf
    return total / pulls + sigma * gaussian_lookup(table, pulls, steps_left)


def _score(s: State, t: float) -> None:
    for arm in range(len(s.pulls)):
        s.chances[arm] = s.index(s, s.totals[arm], s.pulls[arm], t) if s.mask[arm] else -math.inf


def _reach_for(sigma: float | None) -> Reach:
    return BERNOULLI if sigma is None else GAUSSIAN


class Gittins(Tabulated, IndexAgent):
    """The exact finite-horizon Gittins index, for Bernoulli or Gaussian rewards and a known horizon.

    An arm's index is the largest fee for each pull at which one would still start on it, given the steps
    that are left and the right to stop after any pull. From the last step on, it is the posterior mean.
    The first use builds a table, which takes some seconds and is kept on disk.

    - Without `sigma`, the arms are Bernoulli with uniform priors. The index is within 1e-5, and the horizon
      is at most 512. An arm never pulled has the index of its prior, so it may never be tried. A
      fractional reward counts as that fraction of a success. The table holds only whole counts, so each
      index is then solved for, which is thousands of times slower.
    - With `sigma`, the arms are Gaussian with flat priors, and each is pulled once first. The index is
      within 1e-4 sigma, and the horizon is at most 10^15.

    Lattimore (2016), "Regret analysis of the finite-horizon Gittins index strategy for multi-armed bandits".

    >>> agent = Gittins(n_arms=2, horizon=11)
    >>> agent.update(0, 1.0)
    >>> agent.indices().round(4)
    array([0.7947, 0.6981])
    """

    drift = "falls"
    state_as_lists = True
    sigma: float | None

    def __init__(
        self, n_arms: int, horizon: int, sigma: float | None = None, *, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)
        self._take_parameters(horizon=horizon, sigma=sigma)

    def _checked_parameters(self, horizon: int, sigma: float | None) -> dict[str, Any]:
        _reach_for(sigma).checked(horizon)
        return scale_and_range(sigma) | ({"sigma": None} if sigma is None else {})

    @staticmethod
    def index(total: float, pulls: float, t: float, horizon: float, sigma: float, _table: Table) -> float:
        steps_left = (horizon - t + 1.5) // 1  # rounded, since a discount makes fractions of both
        if _table.ndim == 1:  # which Numba knows beforehand, so it compiles only one branch
            return _bernoulli_index(total, pulls, steps_left, _table)
        return _gaussian_index(total, pulls, steps_left, sigma, _table)

    # An IndexAgent tries each arm once, whereas this index is also defined for an arm that was never pulled.

    @staticmethod
    def choose(state: State, t: float, rng: Generator) -> int:
        if state._ranked and not state._masked:
            return ranking.choose(state, t, rng)
        _score(state, t)
        return best_of(state.chances, rng)

    @staticmethod
    def distribution(state: State, t: float) -> None:
        _score(state, t)
        share_among_best(state.chances)

    revise = staticmethod(ranking.revise)
    hold = staticmethod(ranking.hold)

    def indices(self) -> NDArray[np.float64]:
        with self._atomic:
            s = self._fresh_state()
            return np.array([s.index(s, *each, s.seen + 1) for each in zip(s.totals, s.pulls, strict=True)])

    def _drift_in_force(self) -> str | None:
        # The Bernoulli table is not monotone to the last digit, and its horizons are too short to leap.
        return None if self.sigma is None else super()._drift_in_force()

    def _abilities(self) -> Abilities:
        reason = "its Gaussian index needs one pull, and a discount leaves less. Use a window, or AFHG"
        return dataclasses.replace(
            super()._abilities(), cannot_discount=None if self.sigma is None else reason
        )

    @property
    def _reach(self) -> Reach:
        return _reach_for(self.sigma)

    def _table_for(self, horizon: int) -> Table:
        return bernoulli_table(horizon) if self.sigma is None else gaussian_table()
