"""Greedy play with random exploration."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env import _checks
from bandit_env._accelerators import greedy
from bandit_env._formulas.choosing import best_of, exploration_rate, mean_of, one_of, share_among_best
from bandit_env._formulas.state import State
from bandit_env._policy.bulk import Mask
from bandit_env._policy.rule import RuleAgent


def _any_of(mask: Mask, rng: Generator) -> int:
    arm, skip = -1, one_of(_count(mask), rng) + 1
    while skip:
        arm += 1
        skip -= mask[arm]
    return arm


def _count(mask: Mask) -> int:
    count = 0
    for available in mask:
        count += available
    return count


class EpsilonGreedy(RuleAgent):
    """Epsilon-greedy: anytime; a uniform arm with probability min(1, epsilon / t^decay), else the best mean.

    The default, a constant rate, has linear regret. `decay=1, epsilon=c K / d^2` is the source's policy,
    whose regret is logarithmic when d is below every gap and c is large enough. Unlike the source, an arm
    never pulled counts as the best.

    Auer, Cesa-Bianchi and Fischer (2002), "Finite-time analysis of the multiarmed bandit problem".
    """

    state_as_lists = True

    def __init__(
        self, n_arms: int, *, epsilon: float = 0.1, decay: float = 0.0, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self.epsilon = _checks.real("epsilon", epsilon, low=0)
        self.decay = _checks.real("decay", decay, low=0)
        if self.epsilon > 1 and not self.decay:
            raise _checks.InputError(f"without decay, epsilon must be at most 1, not {epsilon}", "epsilon")

    def scratch(self) -> dict[str, Any]:
        return {"means": np.zeros(self.n_arms)} | greedy.scratch(self.n_arms)

    @staticmethod
    def choose(state: State, t: float, rng: Generator, mask: Mask, epsilon: float, decay: float) -> int:
        if rng.random() < exploration_rate(t, epsilon, decay):
            return _any_of(mask, rng)
        for arm in range(len(state.pulls)):
            state.means[arm] = mean_of(state, arm) if mask[arm] else -math.inf
        return best_of(state.means, rng)

    @staticmethod
    def distribution(state: State, t: float, mask: Mask, epsilon: float, decay: float) -> None:
        for arm in range(len(state.pulls)):
            state.chances[arm] = mean_of(state, arm) if mask[arm] else -math.inf
        share_among_best(state.chances)
        rate = exploration_rate(t, epsilon, decay)
        share = rate / _count(mask)
        for arm in range(len(state.pulls)):
            state.chances[arm] = (1 - rate) * state.chances[arm] + share * mask[arm]

    leap = staticmethod(greedy.leap)
