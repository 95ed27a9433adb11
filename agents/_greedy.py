"""Greedy play with random exploration."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from bandit_env import _checks
from bandit_env._formulas.choosing import best_of, one_of, padded, share_among_best
from bandit_env._formulas.leaps import Game, share_evenly
from bandit_env._formulas.sampling import binomial
from bandit_env._formulas.state import Signature, State
from bandit_env._policy.bulk import Mask
from bandit_env._policy.protocol import SLOTS, Slot
from bandit_env._policy.rule import RuleAgent

_SAFETY = 50.0  # an arm is explored more often than a block allows with a probability below exp(-_SAFETY)
_SHORTEST_WINDOW = 4.0


def _rate(t: float, epsilon: float, decay: float) -> float:
    """The chance of exploring at step t."""
    return min(1.0, epsilon * t**-decay) if decay else epsilon


def _mean(state: State, arm: int) -> float:
    return state.totals[arm] / state.pulls[arm] if state.pulls[arm] else math.inf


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


def _rank(state: State) -> tuple[int, float, float]:
    """List the best arms in `leaders`. Return how many they are, their mean, and the best of the others."""
    ties, best, second = 0, -math.inf, -math.inf
    for arm in range(len(state.pulls)):
        mean = _mean(state, arm)
        if mean > best:
            ties, best, second = 0, mean, best
        if mean == best:
            state.leaders[ties], ties = arm, ties + 1
        else:
            second = max(second, mean)
    return ties, best, second


def _sure_lead(state: State, game: Game, epsilon: float) -> float:
    """How many steps the leader stays ahead, even if all its rewards are lowest and all others highest."""
    ties, best, second = _rank(state)
    middle = (best + max(second, game.low)) / 2
    if not (ties == 1 and game.low < middle < game.high < math.inf and best > padded(padded(middle))):
        return 0.0
    leader, n_arms = state.leaders[0], len(state.pulls)
    steps: float = (best - padded(middle)) * state.pulls[leader] / (padded(middle) - game.low)
    for arm in range(n_arms):
        if arm != leader:
            room = (middle * state.pulls[arm] - state.totals[arm]) / (game.high - middle)
            steps = min(steps, max(room, (room - math.sqrt(2 * _SAFETY * room)) * n_arms / epsilon))
    return steps // 1


def _exploit(state: State, game: Game, steps: float, rng: Generator) -> None:
    while steps > 0 and game.left > 0:
        steps -= game.pull(game, state.leaders[0], -math.inf, steps, rng)


def _play_block(state: State, game: Game, steps: float, epsilon: float, rng: Generator) -> None:
    """Play steps that may come in any order, and in which the leader stays ahead."""
    explored = binomial(steps, epsilon, rng)
    share_evenly(game, len(state.pulls), explored, rng)
    _exploit(state, game, steps - explored, rng)


def _play_by_waits(
    state: State, game: Game, steps: float, epsilon: float, decay: float, rng: Generator
) -> None:
    """Flag steps at the highest rate of exploration among them, and exploit from one flag to the next.

    Pulls of the leader are put off, and `owed`, for as long as their rewards cannot cost it the lead.
    """
    first = state.seen + 1
    highest, lowest = _rate(first, epsilon, decay), _rate(first + steps, epsilon, decay)
    wait = -1 / math.log1p(-max(highest, 1e-300)) if highest < 1 else 0.0
    now, owed, flag = 0.0, 0.0, np.floor(rng.standard_exponential() * wait)
    ties, best, bar = _rank(
        state
    )  # later, the leader's mean is at least `best`, and all others at most `bar`
    while now < steps and game.left > 0:
        explores = now == flag
        if explores:
            flag += 1 + np.floor(rng.standard_exponential() * wait)
            if lowest < highest:
                level = rng.random() * highest
                explores = level < lowest or level < _rate(first + now, epsilon, decay)
        arm = one_of(len(state.pulls), rng) if explores else state.leaders[one_of(ties, rng)]
        if ties == 1 and arm == state.leaders[0]:
            run = min(flag, steps) - now
            best = (state.totals[arm] + game.low * (owed + run)) / (state.pulls[arm] + owed + run)
            if best > padded(bar) and owed + run < game.unordered:
                now, owed = now + run, owed + run
                continue
            _exploit(state, game, owed, rng)
            now, owed = now + (game.pull(game, arm, padded(bar), run, rng) if game.left > 0 else 0.0), 0.0
            best = _mean(state, arm)
            as_ranked = best > padded(bar)
        else:
            tied = ties > 1 and (not explores or _mean(state, arm) == best)
            now += game.pull(game, arm, math.inf, 1.0, rng)
            mean = _mean(state, arm)
            bar, as_ranked = max(bar, mean), mean == best if tied else padded(mean) < best
        if not as_ranked or owed >= game.unordered:
            _exploit(state, game, owed, rng)
            owed, (ties, best, bar) = 0.0, _rank(state)
    _exploit(state, game, owed, rng)


class EpsilonGreedy(RuleAgent):
    """Epsilon-greedy: anytime; a uniform arm with probability min(1, epsilon / t^decay), else the best mean.

    The default, a constant rate, has linear regret. `decay=1, epsilon=c K / d^2` is the source's policy,
    whose regret is logarithmic when d is below every gap and c is large enough. Unlike the source, an arm
    never pulled counts as the best.

    Auer, Cesa-Bianchi and Fischer (2002), "Finite-time analysis of the multiarmed bandit problem".
    """

    state_as_lists = True
    _slots: ClassVar[dict[str, Slot]] = SLOTS | {
        "leap_events": Slot(Signature(float, (State, float, float)), ("steps", "gap"), ("leap",))
    }

    def __init__(
        self, n_arms: int, *, epsilon: float = 0.1, decay: float = 0.0, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self.epsilon = _checks.real("epsilon", epsilon, low=0)
        self.decay = _checks.real("decay", decay, low=0)
        if self.epsilon > 1 and not self.decay:
            raise _checks.InputError(f"without decay, epsilon must be at most 1, not {epsilon}", "epsilon")

    def scratch(self) -> dict[str, Any]:
        return {"means": np.zeros(self.n_arms), "leaders": np.zeros(self.n_arms, int)}

    @staticmethod
    def choose(state: State, t: float, rng: Generator, mask: Mask, epsilon: float, decay: float) -> int:
        if rng.random() < _rate(t, epsilon, decay):
            return _any_of(mask, rng)
        for arm in range(len(state.pulls)):
            state.means[arm] = _mean(state, arm) if mask[arm] else -math.inf
        return best_of(state.means, rng)

    @staticmethod
    def distribution(state: State, t: float, mask: Mask, epsilon: float, decay: float) -> None:
        for arm in range(len(state.pulls)):
            state.chances[arm] = _mean(state, arm) if mask[arm] else -math.inf
        share_among_best(state.chances)
        rate = _rate(t, epsilon, decay)
        share = rate / _count(mask)
        for arm in range(len(state.pulls)):
            state.chances[arm] = (1 - rate) * state.chances[arm] + share * mask[arm]

    @staticmethod
    def leap(state: State, game: Game, rng: Generator, epsilon: float, decay: float) -> None:
        while game.left > 0:
            if game.left < _SHORTEST_WINDOW:
                game.pull(game, state.choose(state, state.seen + 1, rng), math.inf, 1.0, rng)
                continue
            steps = 16 + state.seen // 16
            if epsilon and not decay:
                worth = 1 + len(state.pulls) // epsilon  # a shorter block costs more than its explorations
                sure = _sure_lead(state, game, epsilon)
                if min(sure, game.unordered) >= worth:
                    _play_block(state, game, min(sure, game.unordered), epsilon, rng)
                    continue
                steps = worth if sure >= worth else worth + steps
            _play_by_waits(state, game, min(steps, game.left), epsilon, decay, rng)

    @staticmethod
    def leap_events(steps: float, gap: float, epsilon: float, decay: float) -> float:
        """For the engine's guess of the cost. A block is about `gap` times as long as all play before it."""
        explorations = (
            steps * _rate(steps, epsilon, min(decay, 1.0)) / max(1 - decay, 1 / math.log(steps + 2))
        )
        return explorations if decay or not gap else min(explorations, 20 * math.log(steps + 2) / gap)
