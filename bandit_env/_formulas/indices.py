"""The rule of an index policy, without any shortcut: compute every index, and pull the highest."""

import math

from numpy.random import Generator

from bandit_env._formulas.choosing import best_of, share_among_best
from bandit_env._formulas.state import State


def index_of(s: State, total: float, pulls: float, t: float) -> float:
    """The index at step t of an arm whose `pulls` rewards sum to `total`."""
    value: float = s.index(s, total, pulls, t) if pulls else math.inf
    return value


def _score(s: State, t: float) -> None:
    for arm in range(len(s.pulls)):
        s.chances[arm] = index_of(s, s.totals[arm], s.pulls[arm], t) if s.mask[arm] else -math.inf


def highest_index(state: State, t: float, rng: Generator) -> int:
    _score(state, t)
    return best_of(state.chances, rng)


def distribution(state: State, t: float) -> None:
    _score(state, t)
    share_among_best(state.chances)
