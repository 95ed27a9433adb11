"""The best policy there is for two Bernoulli arms with uniform priors."""

import dataclasses
import math
from typing import Any

from numpy.random import Generator

from bandit_env._exact.bayes import BAYES, bayes_lookup, bayes_table
from bandit_env._exact.cache import Table
from bandit_env._formulas.choosing import one_of
from bandit_env._formulas.state import State
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.bulk import Binary, Mask
from bandit_env._policy.families import UNIT_RANGE
from bandit_env._policy.rule import known_horizon
from bandit_env._policy.tabulated import Tabulated
from bandit_env._reach import OutOfReach

_ONLY_BINARY = "BayesOptimal needs whole successes: every reward must be 0 or 1. Use Gittins or Thompson"


def _chance_of_second(s: State, mask: Mask, table: Table) -> float:
    if not (mask[0] and mask[1]):
        return 1.0 if mask[1] else 0.0
    chance = bayes_lookup(table, s.totals[0], s.pulls[0], s.totals[1], s.pulls[1])
    if math.isnan(chance):
        raise OutOfReach(_ONLY_BINARY)
    return chance


class BayesOptimal(Tabulated):
    """The policy with the least Bayes regret on two Bernoulli arms with uniform priors, for a known horizon.

    It comes from dynamic programming over all the counts. Where both arms are optimal it tosses a coin, and
    past its horizon it plays the higher posterior mean. Every reward must be 0 or 1, and the horizon is at
    most 512. The first use of each horizon builds a table, which is kept on disk. The time for that grows
    with the horizon's fourth power. `theory.bayes_optimal_value` gives the expected successes.

    >>> agent = BayesOptimal(horizon=60)
    >>> agent.probabilities()
    array([0.5, 0.5])
    >>> agent.update(0, 0.0)
    >>> agent.act()
    1
    """

    reward_range = Binary(UNIT_RANGE)
    state_as_lists = True
    _reach = BAYES

    def __init__(self, n_arms: int = 2, horizon: int | None = None, *, seed: int | None = None) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)
        self._take_parameters(horizon=horizon)
        if self.n_arms != 2:
            raise OutOfReach(f"BayesOptimal plays two arms, not {self.n_arms:,}. Use Gittins", "n_arms")

    def _checked_parameters(self, horizon: int | None) -> dict[str, Any]:
        return {"horizon": BAYES.checked(known_horizon(horizon))}

    @staticmethod
    def choose(state: State, t: float, rng: Generator, mask: Mask, _table: Table) -> int:
        chance = _chance_of_second(state, mask, _table)
        return one_of(2, rng) if chance == 0.5 else int(chance)

    @staticmethod
    def distribution(state: State, t: float, mask: Mask, _table: Table) -> None:
        state.chances[1] = _chance_of_second(state, mask, _table)
        state.chances[0] = 1 - state.chances[1]

    @staticmethod
    def learn(state: State, arm: int, reward: float, t: float) -> None:
        if reward % 1:
            raise OutOfReach(_ONLY_BINARY)

    def _abilities(self) -> Abilities:
        reason = "its plan counts on keeping every reward. Use Gittins or Thompson"
        return dataclasses.replace(super()._abilities(), cannot_forget=reason)

    def _table_for(self, horizon: int) -> Table:
        return bayes_table(horizon)
