"""Small formulas that many policies use."""

import math
from collections.abc import MutableSequence, Sequence

from numpy.random import Generator

from bandit_env._formulas.state import State


def padded(bar: float) -> float:
    """Just above `bar`, by more than any rounding error, so that ties are never settled by a bound."""
    return bar * (1 + 1e-13 if bar > 0 else 1 - 1e-13) + 1e-14


def log_plus(x: float) -> float:
    return math.log(x) if x > 1 else 0.0


def one_of(count: float, rng: Generator) -> int:
    """A uniform choice among `count` tied arms. It costs no random number when there is no tie."""
    return int(rng.random() * count) if count > 1 else 0


def best_of(scores: Sequence[float], rng: Generator) -> int:
    """The arm with the highest score. Ties are broken uniformly at random, where `argmax` takes the first."""
    first, best, ties = 0, scores[0], 1
    for arm in range(1, len(scores)):
        score = scores[arm]
        if not score < best:
            if score > best:
                first, best, ties = arm, score, 1
            elif score == best:
                ties += 1
            else:
                raise ArithmeticError("an arm's score is NaN")
    arm, skip = first, one_of(ties, rng) if ties > 1 else 0
    while skip:
        arm += 1
        skip -= scores[arm] == best
    return arm


def share_among_best(scores: MutableSequence[float]) -> None:
    """Turn scores into the probabilities with which `best_of` gives each arm."""
    best, ties = -math.inf, 0
    for arm in range(len(scores)):
        ties = 1 if scores[arm] > best else ties + (scores[arm] == best)
        best = max(best, scores[arm])
    for arm in range(len(scores)):
        scores[arm] = (scores[arm] == best) / ties


def mean_of(state: State, arm: int) -> float:
    """An arm that was never pulled counts as the best."""
    return state.totals[arm] / state.pulls[arm] if state.pulls[arm] else math.inf


def exploration_rate(t: float, epsilon: float, decay: float) -> float:
    """The chance that epsilon-greedy explores at step t."""
    return min(1.0, epsilon * t**-decay) if decay else epsilon


def in_step(state: State) -> bool:
    """For a policy that takes turns and counts them in `chosen`: whether each choice has had its reward.

    Only then do its probabilities say whose turn is next. Otherwise they give each arm its share of the
    turns, because traffic that is split by them comes back without any `act`, and would never move a turn on.
    """
    return bool(0 < state.chosen == state.seen)
