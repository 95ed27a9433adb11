"""Arms that give 0 or 1, and seldom 1: the engine draws the wait for a 1 before it knows the arms pulled."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from numpy.random import Generator

from bandit_env._accelerators import racing
from bandit_env._engine import game as loop
from bandit_env._engine.game import take_in
from bandit_env._engine.rewards import walk, walk_binary
from bandit_env._formulas.leaps import SparseGame
from bandit_env._formulas.state import Signature, State, attach, fields, signature_of
from bandit_env._policy.plan import Plan, Stage

FORMULAS = frozenset(SparseGame.INTERFACE)  # which are left out of a game that does not ask for them
_HIGHEST_MEAN = 0.125  # above it, runs of zeros are too short to be worth playing at once


def are_sparse(means: Any) -> bool:
    """Whether in some repetition all arms seldom give 1. `means` has a row for each repetition."""
    return bool(means.max(axis=1).min() <= _HIGHEST_MEAN)


def _leaping_sparsely(policy: State) -> State:
    changed = type(policy)(**fields(policy))
    for name, value in fields(policy).items():
        if own := signature_of(policy, name):
            attach(changed, name, value, own)
    attach(changed, "leap", racing.leap, Signature(None, (State, SparseGame(), Generator)))
    return changed


def with_sparse_leap(plan: Plan) -> Plan:
    """The plan with the leap of `_accelerators/racing.py` in each policy, if the policies can use it."""
    if not plan.abilities.races:
        return plan

    def racing_in(stages: Callable[..., Iterator[Stage]]) -> Callable[..., Iterator[Stage]]:
        return lambda *phase: (Stage(_leaping_sparsely(policy), end) for policy, end in stages(*phase))

    phases = plan.phases and plan.phases._replace(stages=racing_in(plan.phases.stages))
    return plan._replace(stages=racing_in(plan.stages), phases=phases)


def is_sparse(game: State) -> bool:
    """Whether all arms seldom give 1, judged by the means with which this repetition began."""
    top = 0.0
    for arm in range(len(game.gaps)):
        top = max(top, game.means[game.repetition, arm])
    return top <= _HIGHEST_MEAN


def foresee(game: State, rng: Generator) -> float:
    """Draw how many of the next steps give 0, whichever arms are pulled, and return that number.

    Think of each step as having a uniform number, and giving 1 if that is below the mean of its arm.
    """
    best = 0
    while game.gaps[best]:
        best += 1
    top = game.arms.means[best]
    wait = rng.standard_exponential() / -math.log1p(-top) if 0 < top < 1 else 0.0 if top else math.inf
    game.zeros = float(int(min(wait, game.unordered - 1)))
    game.last_uniform = top * rng.random() if wait < game.unordered else 1.0
    zeros: float = game.zeros
    return zeros


def pull_foreseen(game: State, arm: int, count: float, rng: Generator) -> None:
    """Pull the arm `count` times.

    The steps that `foresee` has counted give 0, and the next one may give 1.
    """
    game.zeros -= count
    take_in(game, arm, count, 1.0 if game.zeros < 0 and game.last_uniform < game.arms.means[arm] else 0.0)


def new_game(low: float, high: float, binary: bool) -> SparseGame:
    """The part of the game's state that leaps need, for rewards between `low` and `high`."""
    game = SparseGame(loop.pull, low, high)
    game.is_sparse, game.foresee, game.pull_foreseen = is_sparse, foresee, pull_foreseen
    signature = Signature(tuple, (State, int, float, float, float, Generator))
    attach(game, "walk", walk_binary if binary else walk, signature)
    game.zeros = game.last_uniform = 0.0
    return game
