"""Policies that pull the remaining arms in turn, and give arms up for good."""

import copy
import math
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env import _checks
from bandit_env._formulas.binding import overridden
from bandit_env._formulas.choosing import best_of, log_plus, share_among_best
from bandit_env._formulas.leaps import Game
from bandit_env._formulas.state import State
from bandit_env._policy.bulk import Floats, Mask
from bandit_env._policy.families import UNIT_RANGE
from bandit_env._policy.rule import RuleAgent, known_horizon


def _fewest_pulls(s: State) -> float:
    """The fewest pulls of a remaining arm. It also scores the arms so that those with fewest are best."""
    fewest = math.inf
    for arm in range(len(s.pulls)):
        pulls = math.inf if s.dropped[arm] else s.pulls[arm]
        s.scores[arm] = 0.0 if pulls == math.inf else 1 / (1 + pulls)
        fewest = min(fewest, pulls)
    return fewest


def _best_mean(s: State, but: int) -> float:
    best = -math.inf
    for arm in range(len(s.pulls)):
        if arm != but and not s.dropped[arm]:
            best = max(best, s.totals[arm] / s.pulls[arm])
    return best


def _drop_below(s: State, level: float) -> None:
    left, last = 0, 0
    for arm in range(len(s.pulls)):
        if s.dropped[arm] or s.totals[arm] / s.pulls[arm] < level:
            s.dropped[arm] = 1.0
        else:
            left, last = left + 1, arm
    if left == 1:
        s.committed = last + 1


def _commit(s: State, rng: Generator) -> None:
    _drop_below(s, _best_mean(s, -1))
    for arm in range(len(s.pulls)):
        s.scores[arm] = 1 - s.dropped[arm]
    s.committed = best_of(s.scores, rng) + 1


def _hold(state: State, arm: int, t: float, window: float) -> tuple[float, float]:
    return -math.inf if state.committed else math.inf, window


def _score_substitutes(s: State, mask: Mask) -> None:
    for arm in range(len(s.pulls)):
        mean = s.totals[arm] / s.pulls[arm] if s.pulls[arm] else math.inf
        s.scores[arm] = mean if mask[arm] else -math.inf


def _or_substitute(s: State, arm: int, rng: Generator) -> int:
    """It keeps to its plan. While the arm that it wants is unavailable, it plays the best mean that is."""
    if s.mask[arm]:
        return arm
    _score_substitutes(s, s.mask)
    return best_of(s.scores, rng)


def _play_on(s: State, game: Game, arm: int, goal: float, rng: Generator) -> None:
    """Pull the chosen arm. If it starts a round, play the whole rounds that fit, to `goal` pulls an arm."""
    left, level = 0, not s.committed and game.unordered > 1
    for each in range(len(s.pulls) * level):
        left += s.dropped[each] == 0
        level &= s.dropped[each] != 0 or s.pulls[each] == s.pulls[arm]
    if not (level and left <= game.unordered):
        game.pull(game, arm, -math.inf, game.left if s.committed else 1.0, rng)
        return
    goal = min(goal, s.pulls[arm] + game.unordered // left)
    for each in range(len(s.pulls)):
        while not s.dropped[each] and s.pulls[each] < goal and game.left > 0:
            game.pull(game, each, -math.inf, goal - s.pulls[each], rng)


def _round_of(s: State) -> tuple[float, float]:
    """UCBR's ln(T d^2), and the pulls that its round brings each arm to."""
    precision = math.ldexp(1.0, 2 * int(s.round))  # 1 / d^2
    level = log_plus(s.horizon / precision)
    return level, float(math.ceil(min(2 * level * precision, 1e18))) if level >= 1 else 1.0


class _Eliminating(RuleAgent):
    def scratch(self) -> dict[str, Any]:
        return {"scores": np.zeros(self.n_arms)}

    def initial_state(self) -> dict[str, Any]:
        # `committed` is the only arm left, plus one, and 0 until then.
        return {"dropped": np.zeros(self.n_arms), "round": 0.0, "committed": 0.0}

    def _chances(self, mask: Mask) -> Floats:
        if overridden(self, ["choose"]):
            return super()._chances(mask)
        twin = copy.deepcopy(self)  # choosing may end a round
        state, settled = twin._state, bool(self._state.committed)
        arm = state.choose(state, state.seen + 1, twin.rng)
        left = 1 - np.array(state.dropped) if state.committed else np.array(state.scores)
        wanted = np.arange(self.n_arms) == arm if settled else left == left.max()
        _score_substitutes(state, mask)
        share_among_best(state.scores)
        return np.asarray((wanted * mask + (wanted & ~mask).sum() * np.array(state.scores)) / wanted.sum())


class UCBR(_Eliminating):
    """Improved UCB: eliminates arms in rounds, for rewards in [0, 1] and a known horizon.

    With d = 1, 1/2, 1/4, ..., a round brings each remaining arm to n = ceil(2 ln(T d^2) / d^2) pulls, then
    drops those whose mean is more than 2 sqrt(ln(T d^2) / (2 n)) below the best. The source's rounds end
    when T d^2 < e; if several arms are left then, this keeps the one with the best mean.

    Auer and Ortner (2010), "UCB revisited: improved regret bounds for the stochastic multi-armed bandit
    problem".
    """

    reward_range = UNIT_RANGE
    refuses_history = "it eliminates arms in rounds whose lengths are set by its own horizon"
    state_as_lists = True
    hold = staticmethod(_hold)

    def __init__(self, n_arms: int, horizon: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)

    @staticmethod
    def choose(state: State, t: float, rng: Generator) -> int:
        while not state.committed:
            level, needed = _round_of(state)
            if _fewest_pulls(state) < needed:
                return _or_substitute(state, best_of(state.scores, rng), rng)
            if level < 1:
                _commit(state, rng)
            else:
                _drop_below(state, _best_mean(state, -1) - 2 * math.sqrt(level / (2 * needed)))
                state.round += 1
        return _or_substitute(state, int(state.committed) - 1, rng)

    @staticmethod
    def leap(state: State, game: Game, rng: Generator) -> None:
        while game.left > 0:
            arm = state.choose(state, state.seen + 1, rng)
            _play_on(state, game, arm, _round_of(state)[1], rng)


class ExploreThenCommit(_Eliminating):
    """Sequential explore-then-commit, for a known horizon. It needs no knowledge of the gap.

    It pulls all arms in turn, n times each, until the best mean leads the second by
    2 sigma sqrt(log+(T / (K n)) / n), and then keeps to that arm. For two arms this is the source's
    BAI-ETC, whose regret is about 4 sigma^2 ln(T) / gap. The extension to K arms is ours, and unproved.
    Its regret is linear in T when the best arms tie, as on the means (1, 1, 0): no arm ever leads, so it goes
    on pulling the bad ones too. `UCBR` drops those.

    Garivier, Kaufmann and Lattimore (2016), "On explore-then-commit strategies".
    """

    refuses_history = "it explores once and commits, and earlier commitment would unbalance its test"
    state_as_lists = True
    hold = staticmethod(_hold)
    sigma: float

    def __init__(self, n_arms: int, horizon: int, *, sigma: float = 1.0, seed: int | None = None) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)
        self._take_parameters(sigma=sigma)

    def _checked_parameters(self, sigma: float) -> dict[str, Any]:
        return {"sigma": _checks.real("sigma", sigma, above=0)}

    @staticmethod
    def choose(state: State, t: float, rng: Generator, sigma: float) -> int:
        if not state.committed:
            n = _fewest_pulls(state)
            if n > state.round:
                state.round = n
                best, first = _best_mean(state, -1), 0
                while state.totals[first] / state.pulls[first] < best:
                    first += 1
                threshold = 2 * sigma * math.sqrt(log_plus(state.horizon / (len(state.pulls) * n)) / n)
                if best - _best_mean(state, first) >= threshold:
                    _commit(state, rng)
        arm = int(state.committed) - 1 if state.committed else best_of(state.scores, rng)
        return _or_substitute(state, arm, rng)

    @staticmethod
    def leap(state: State, game: Game, rng: Generator) -> None:
        while game.left > 0:
            arm = state.choose(state, state.seen + 1, rng)
            _play_on(state, game, arm, state.pulls[arm] + 1, rng)
