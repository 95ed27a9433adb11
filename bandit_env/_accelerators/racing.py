"""How an index policy plays arms whose rewards are nearly all 0. docs/internals/leaping.md has the argument.

Such arms take the lead in turns, one 0 at a time. The engine says how many zeros come next, whichever arms
are pulled. A *race* guesses from straight lines how the arms share those steps, and then proves the guess.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._accelerators.ranking import current, follow, index_at
from bandit_env._formulas.choosing import padded
from bandit_env._formulas.leaps import SparseGame
from bandit_env._formulas.state import State

_CLEAR_LEAD = 0.3  # in rewards; a leader with more room than this is followed alone
_MOST_ARMS = 1000  # among more, hardly any run of zeros is long enough for a race to pay


def scratch(n_arms: int) -> dict[str, Any]:
    n_arms *= n_arms <= _MOST_ARMS
    return {
        "_standings": np.zeros(n_arms),  # each arm's index before the race, or a bound on it
        "_slopes": np.zeros(
            n_arms
        ),  # by how much one 0 lowered its index when last measured, times its pulls
        "_turns": np.zeros(n_arms),  # its pulls in the race
        "_reach": 0.0,  # the most steps to try in one race
    }


def _fall(s: State, arm: int) -> float:
    """About how much a 0 lowers the arm's index."""
    fall: float = max(s._slopes[arm] or abs(s._standings[arm]), 1e-100) / s.pulls[arm]
    return fall


def _guess_turns(s: State, steps: float, level: float) -> None:
    """Share out the steps as if each index fell along a straight line. None falls below `level`."""
    n_arms, racers = len(s.pulls), 0
    while True:  # raise the level until the arms above it need at most these steps to come down to it
        before, racers, excess, weight = racers, 0, -steps, 0.0
        for arm in range(n_arms):
            if s._standings[arm] >= level:
                share = 1 / _fall(s, arm)
                racers, excess, weight = (
                    racers + 1,
                    excess + (s._standings[arm] - level) * share + 1,
                    weight + share,
                )
        if racers == before or not excess > 0:
            break
        level += excess / weight
    for arm in range(n_arms):
        s._turns[arm] = float(int(max(0.0, min((s._standings[arm] - level) / _fall(s, arm) + 1, steps))))
        steps -= s._turns[arm]
    for _ in range(min(int(steps), n_arms)):
        first, highest = 0, -math.inf
        for arm in range(n_arms):
            index = s._standings[arm] - s._turns[arm] * _fall(s, arm)
            if index > highest:
                first, highest = arm, index
        s._turns[first] += 1


def _stays_above(s: State, arm: int, bar: float, t: float, last: float, racers: float) -> bool:
    """Whether the arm is above the bar whenever it could be the one furthest behind its turns."""
    total, end, behind = s.totals[arm], s.pulls[arm] + s._turns[arm], 1.0
    while behind <= s._turns[arm]:
        if index_at(s, total, end - behind, t) > bar:
            return True
        recent = last + 1 - racers * (2 * behind - 1)  # before this step, some arm is twice as far behind
        if s._still or recent <= t or index_at(s, total, end - behind, recent) <= bar:
            return False
        behind *= 2
    return True


def _race(s: State, steps: float) -> bool:
    """Find the `_turns` of up to that many steps that all give 0, and say whether they are proved."""
    t, n_arms, leaves = s.seen + 1, len(s.pulls), len(s._highest) // 2
    last = t + steps - 1
    for arm in range(n_arms):
        if s.pulls[arm] == 0 or (s._has_jumps and s.regular_for(s, s.pulls[arm], t) <= steps):
            return False
    s._standings[s._leader] = current(s, s._leader, last)
    level = s._standings[s._leader] - steps * _fall(s, s._leader)
    for arm in range(n_arms):
        if arm != s._leader:
            ceiling = s._highest[leaves + arm] if last <= s._expiry else math.inf
            known = ceiling < (math.inf if s._still else level)
            s._standings[arm] = ceiling if known else current(s, arm, last)
        if s._standings[arm] == math.inf:
            return False
    _guess_turns(s, steps, level)
    bar, racers = -math.inf, 0.0
    for arm in range(n_arms):
        index, turns = s._standings[arm], s._turns[arm]
        if turns:
            index = index_at(s, s.totals[arm], s.pulls[arm] + turns, last)
            s._slopes[arm] = max(0.0, (s._standings[arm] - index) / turns * s.pulls[arm])
            racers, steps = racers + 1, steps - turns
        bar = max(bar, index)
    for arm in range(n_arms):  # if steps are left over, the race ends that much sooner
        if not _stays_above(s, arm, padded(bar), t, last - steps, racers):
            return False
    return racers > 0


def leap(state: State, game: SparseGame, rng: Generator) -> None:
    s, n_arms = state, len(state.pulls)
    shortest = 4 + n_arms / 4 + n_arms * n_arms / 64  # over fewer steps, a race costs more than they do
    if not (len(s._turns) and game.is_sparse(game)):
        shortest = math.inf
    zeros = -1.0  # how many are known to come, before the step that may give a 1
    while game.left > 0:
        if min(zeros, s._reach) >= shortest:
            steps = float(int(min(zeros, s._reach)))
            if _race(s, steps):
                first, s._reach = s._leader, max(s._reach, 2 * steps)
                for turn in range(n_arms):  # the leader goes first, which spares a change in the tree
                    arm = first + turn - n_arms * (first + turn >= n_arms)
                    if s._turns[arm] and game.left > 0:
                        zeros -= s._turns[arm]
                        game.pull_foreseen(game, arm, s._turns[arm], rng)
            else:
                s._reach = steps * 0.7
            continue
        arm = s.choose(s, s.seen + 1, rng)
        if zeros >= 0:
            zeros, s._reach = zeros - 1, s._reach + 0.25
            game.pull_foreseen(game, arm, 1.0, rng)
        elif s._lead * s.pulls[arm] > _CLEAR_LEAD or game.unordered <= shortest:
            follow(s, game, arm, rng)
        else:
            zeros = game.foresee(game, rng)
