"""How epsilon-greedy skips from one exploration to the next. docs/internals/thinning.md has the argument."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._formulas.choosing import exploration_rate, mean_of, one_of, padded
from bandit_env._formulas.leaps import SHORTEST_WINDOW, Game, share_evenly
from bandit_env._formulas.sampling import binomial
from bandit_env._formulas.state import State

_SAFETY = 50.0  # an arm is explored more often than a block allows with a probability below exp(-_SAFETY)


def scratch(n_arms: int) -> dict[str, Any]:
    """What the formulas of `EpsilonGreedy` need beside `means`."""
    rules = {"_book_initial": math.inf, "_book_step": 0.0}  # Sutton and Barto's two rules, switched off
    return {"_estimates": np.full(n_arms, math.inf)} | rules | {"_leaders": np.zeros(n_arms, int)}


def _rank(state: State) -> tuple[int, float, float]:
    """List the best arms in `_leaders`. Return how many they are, their mean, and the best of the others."""
    ties, best, second = 0, -math.inf, -math.inf
    for arm in range(len(state.pulls)):
        mean = mean_of(state, arm)
        if mean > best:
            ties, best, second = 0, mean, best
        if mean == best:
            state._leaders[ties], ties = arm, ties + 1
        else:
            second = max(second, mean)
    return ties, best, second


def _sure_lead(state: State, game: Game, epsilon: float) -> float:
    """How many steps the leader stays ahead, even if all its rewards are lowest and all others highest."""
    ties, best, second = _rank(state)
    middle = (best + max(second, game.low)) / 2
    if not (ties == 1 and game.low < middle < game.high < math.inf and best > padded(padded(middle))):
        return 0.0
    leader, n_arms = state._leaders[0], len(state.pulls)
    steps: float = (best - padded(middle)) * state.pulls[leader] / (padded(middle) - game.low)
    for arm in range(n_arms):
        if arm != leader:
            room = (middle * state.pulls[arm] - state.totals[arm]) / (game.high - middle)
            steps = min(steps, max(room, (room - math.sqrt(2 * _SAFETY * room)) * n_arms / epsilon))
    return steps // 1


def _exploit(state: State, game: Game, steps: float, rng: Generator) -> None:
    while steps > 0 and game.left > 0:
        steps -= game.pull(game, state._leaders[0], -math.inf, steps, rng)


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
    highest, lowest = exploration_rate(first, epsilon, decay), exploration_rate(first + steps, epsilon, decay)
    wait = -1 / math.log1p(-max(highest, 1e-300)) if highest < 1 else 0.0
    now, owed, flag = 0.0, 0.0, np.floor(rng.standard_exponential() * wait)
    # Later, the leader's mean is at least `best`, and all others are at most `bar`.
    ties, best, bar = _rank(state)
    while now < steps and game.left > 0:
        explores = now == flag
        if explores:
            flag += 1 + np.floor(rng.standard_exponential() * wait)
            if lowest < highest:
                level = rng.random() * highest
                explores = level < lowest or level < exploration_rate(first + now, epsilon, decay)
        arm = one_of(len(state.pulls), rng) if explores else state._leaders[one_of(ties, rng)]
        if ties == 1 and arm == state._leaders[0]:
            run = min(flag, steps) - now
            best = (state.totals[arm] + game.low * (owed + run)) / (state.pulls[arm] + owed + run)
            if best > padded(bar) and owed + run < game.unordered:
                now, owed = now + run, owed + run
                continue
            _exploit(state, game, owed, rng)
            now, owed = now + (game.pull(game, arm, padded(bar), run, rng) if game.left > 0 else 0.0), 0.0
            best = mean_of(state, arm)
            as_ranked = best > padded(bar)
        else:
            tied = ties > 1 and (not explores or mean_of(state, arm) == best)
            now += game.pull(game, arm, math.inf, 1.0, rng)
            mean = mean_of(state, arm)
            bar, as_ranked = max(bar, mean), mean == best if tied else padded(mean) < best
        if not as_ranked or owed >= game.unordered:
            _exploit(state, game, owed, rng)
            owed, (ties, best, bar) = 0.0, _rank(state)
    _exploit(state, game, owed, rng)


def leap(state: State, game: Game, rng: Generator, epsilon: float, decay: float) -> None:
    while game.left > 0:
        if game.left < SHORTEST_WINDOW:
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


def events(steps: float, gap: float, epsilon: float, decay: float) -> float:
    """About how often `leap` stops, for the engine's guess of the cost.

    A block is about `gap` times as long as all play before it."""
    explorations = (
        steps * exploration_rate(steps, epsilon, min(decay, 1.0)) / max(1 - decay, 1 / math.log(steps + 2))
    )
    return explorations if decay or not gap else min(explorations, 20 * math.log(steps + 2) / gap)
