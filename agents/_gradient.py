"""Stochastic gradient ascent on a softmax."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env import _checks
from bandit_env._formulas.state import State
from bandit_env._policy.rule import RuleAgent


def _softmax(state: State, masked: bool) -> None:
    chances, preferences, top, mass = state.chances, state.preferences, -math.inf, 0.0
    for arm in range(len(chances)):
        chances[arm] = -math.inf if masked and not state.mask[arm] else preferences[arm]
        top = max(top, chances[arm])
    for arm in range(len(chances)):
        chances[arm] = math.exp(chances[arm] - top)
        mass += chances[arm]
    for arm in range(len(chances)):
        chances[arm] /= mass


class GradientBandit(RuleAgent):
    """The gradient bandit: anytime, and draws arm k with a probability p_k in proportion to exp(H_k).

    The preferences H start at 0. A reward r of arm a adds step_size (r - b) ([k = a] - p_k) to each H_k,
    where b is the mean of all rewards, this one included, or 0 without `baseline`. For a reward that comes
    late, p is as it is when the reward comes.

    Sutton and Barto (2018), "Reinforcement Learning: An Introduction", chapter 2.

    >>> agent = GradientBandit(n_arms=2, step_size=0.4, baseline=False)
    >>> agent.update(0, 1.0)
    >>> agent.probabilities().round(4)
    array([0.5987, 0.4013])
    """

    state_as_lists = True
    _RATES = frozenset({"step_size", "baseline"})
    step_size: float
    baseline: bool

    def __init__(
        self, n_arms: int, *, step_size: float = 0.1, baseline: bool = True, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._take_parameters(step_size=step_size, baseline=baseline)

    def _checked_parameters(self, step_size: float, baseline: bool) -> dict[str, Any]:
        return {
            "step_size": _checks.real("step_size", step_size, above=0),
            "baseline": _checks.flag("baseline", baseline),
        }

    def initial_state(self) -> dict[str, Any]:
        return {"preferences": np.zeros(self.n_arms)}

    @staticmethod
    def distribution(state: State, t: float) -> None:
        _softmax(state, True)

    @staticmethod
    def choose(state: State, t: float, rng: Generator) -> int:
        _softmax(state, True)
        chosen, left = 0, rng.random()
        for arm in range(len(state.chances)):
            if state.chances[arm] > 0 and left >= 0:
                chosen, left = arm, left - state.chances[arm]
        return chosen

    @staticmethod
    def learn(state: State, arm: int, reward: float, t: float, step_size: float, baseline: bool) -> None:
        total = reward
        for each in range(len(state.totals)):
            total += state.totals[each]
        push = step_size * (reward - total / t if baseline else reward)
        push = max(-1e200, min(push, 1e200))  # so that the preferences stay finite
        _softmax(state, False)
        for each in range(len(state.chances)):
            state.preferences[each] += push * ((each == arm) - state.chances[each])
