"""Greedy play with random exploration."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env import _checks
from bandit_env._accelerators import greedy
from bandit_env._formulas import leaps
from bandit_env._formulas.choosing import best_of, exploration_rate, mean_of, one_of, share_among_best
from bandit_env._formulas.state import State, attach
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.bulk import Mask
from bandit_env._policy.protocol import SLOTS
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


def _estimate(state: State, scores: Any, mask: Mask) -> int:
    """Fill `scores` with the estimates of the arms that may be played. Return the best, or -1 for a tie."""
    totals, stepped, leader, best = state.totals, state._book_step > 0.0, -1, -math.inf
    for arm, count in enumerate(state.pulls):
        if not mask[arm]:
            score = -math.inf
        elif stepped and state._estimates[arm] < math.inf:
            score = state._estimates[arm]
        else:
            score = totals[arm] / count if count > 0.0 else state._book_initial
        scores[arm] = score
        if score >= best:
            leader, best = arm if score > best else -1, score
    return leader


def _learn_by_steps(state: State, arm: int, reward: float, t: float) -> None:
    """An entry of `_estimates` is infinite until its first step, which starts from the plain estimate."""
    old = state._estimates[arm]
    if old == math.inf:
        old = mean_of(state, arm) if state.pulls[arm] else state._book_initial
    state._estimates[arm] = reward if old == math.inf else old + state._book_step * (reward - old)


class EpsilonGreedy(RuleAgent):
    """Epsilon-greedy: anytime; a uniform arm with probability min(1, epsilon / t^decay), else the best mean.

    The default, a constant rate, has linear regret. `decay=1, epsilon=c K / d^2` is the source's policy,
    whose regret is logarithmic when d is below every gap and c is large enough. Unlike the source, an arm
    never pulled counts as the best.

    With `initial`, such an arm has that estimate instead. With `step_size`, a reward moves the estimate by
    that share of its error, where a mean moves by 1 / N. These are the rules of Sutton and Barto, and with
    either one the engine plays step by step.

    Sutton and Barto (2018), "Reinforcement Learning: An Introduction", chapter 2.
    Auer, Cesa-Bianchi and Fischer (2002), "Finite-time analysis of the multiarmed bandit problem".

    >>> agent = EpsilonGreedy(n_arms=2, epsilon=0, initial=5, step_size=0.5)
    >>> agent.update_many([0, 0, 1], [4.0, 4.0, 3.0])
    >>> agent.act()  # the estimates are 4.25 and 4
    0
    """

    state_as_lists = True
    _OPTIONAL = ("initial", "step_size")
    _RATES = frozenset({"epsilon", "decay"})
    epsilon: float
    decay: float
    initial: float | None
    step_size: float | None

    def __init__(
        self,
        n_arms: int,
        *,
        epsilon: float = 0.1,
        decay: float = 0.0,
        initial: float | None = None,
        step_size: float | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._take_parameters(epsilon=epsilon, decay=decay, initial=initial, step_size=step_size)

    def _checked_parameters(
        self, epsilon: float, decay: float, initial: float | None, step_size: float | None
    ) -> dict[str, Any]:
        epsilon, decay = _checks.real("epsilon", epsilon, low=0), _checks.real("decay", decay, low=0)
        if epsilon > 1 and not decay:
            raise _checks.InputError(f"without decay, epsilon must be at most 1, not {epsilon:g}", "epsilon")
        if initial is not None:
            _checks.real("initial", initial)
        if step_size is not None and _checks.real("step_size", step_size, above=0) > 1:
            raise _checks.InputError(f"step_size must be at most 1, not {step_size}", "step_size")
        if step_size is not None and hasattr(self, "learn"):
            raise _checks.InputError(
                f"{type(self).__name__} has its own learn, so it takes no step_size", "step_size"
            )
        return {"epsilon": epsilon, "decay": decay, "initial": initial, "step_size": step_size}

    @property
    def _book_initial(self) -> float:
        return math.inf if (initial := self._optional_value("initial")) is None else float(initial)

    @property
    def _book_step(self) -> float:
        return float(self._optional_value("step_size") or 0)

    def _follows_the_book(self) -> bool:
        """Whether it has one of Sutton and Barto's two rules."""
        return self._book_initial < math.inf or self._book_step > 0

    def scratch(self) -> dict[str, Any]:
        rules = {"_book_initial": self._book_initial, "_book_step": self._book_step}
        return {"means": np.zeros(self.n_arms)} | greedy.scratch(self.n_arms) | rules

    @staticmethod
    def choose(state: State, t: float, rng: Generator, mask: Mask, epsilon: float, decay: float) -> int:
        if rng.random() < (exploration_rate(t, epsilon, decay) if decay else epsilon):
            return _any_of(mask, rng)
        leader = _estimate(state, state.means, mask)
        return leader if leader >= 0 else best_of(state.means, rng)

    @staticmethod
    def distribution(state: State, t: float, mask: Mask, epsilon: float, decay: float) -> None:
        _estimate(state, state.chances, mask)
        share_among_best(state.chances)
        rate = exploration_rate(t, epsilon, decay)
        share = rate / _count(mask)
        for arm in range(len(state.pulls)):
            state.chances[arm] = (1 - rate) * state.chances[arm] + share * mask[arm]

    leap = staticmethod(greedy.leap)

    def _new_state(self) -> State:
        """Only a step size needs `learn`. As a formula of the class, it would cost every agent its leaps."""
        state = super()._new_state()
        if self._follows_the_book():
            attach(state, "leap", leaps.step_by_step, SLOTS["leap"].signature)
        if self._book_step:
            attach(state, "learn", _learn_by_steps, SLOTS["learn"].signature)
            state.learns, state._lasting = True, (*state._lasting, "_estimates")
        return state

    def _abilities(self) -> Abilities:
        able = super()._abilities()
        if self._follows_the_book():
            able = dataclasses.replace(able, leap=leaps.step_by_step)
        if not self._book_step:
            return able
        return dataclasses.replace(
            able,
            needs_order="with a step_size, the order of its rewards matters",
            carried=able.carried and self._state._lasting,
            takes_sums=False,
            frozen=False,
        )
