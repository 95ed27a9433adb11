"""For an index policy that states its `drift`: find the leader cheaply, and say how long it will lead.

The last arm pulled is the *leader*. Each other arm rests in a tournament tree under a *ceiling*: a
number that its index cannot exceed until the tree expires. While the leader beats the *bar*, which is the top
ceiling or a tighter bound, nothing else is evaluated, and a change of leader costs O(log K).
docs/internals/leaping.md has the argument.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._accelerators import tournament
from bandit_env._accelerators.tournament import place, play_all, top_arm
from bandit_env._formulas.choosing import one_of, padded
from bandit_env._formulas.indices import highest_index
from bandit_env._formulas.leaps import SHORTEST_WINDOW, Game
from bandit_env._formulas.sharing import Memo, compile_together
from bandit_env._formulas.state import State

_MEMO_PULLS = 250  # repetitions keep meeting the same totals while an arm has fewer pulls than this
_SPENT = 0.4  # the share of the lead that a window may cost


def scratch(
    n_arms: int, drift: str | None, has_margin: bool, has_jumps: bool, steady: bool
) -> dict[str, Any]:
    """The indices of a `steady` policy depend on nothing but the pulls and the total."""
    return tournament.scratch(n_arms) | {
        "_ranked": drift is not None,  # if not, every index is computed at every step
        "_still": drift == "still",
        "_rises": drift == "rises",
        "_has_margin": has_margin,
        "_has_jumps": has_jumps,
        "_found": np.zeros(n_arms),  # the arms with the highest index in the last search
        "_memo": Memo.of(_MEMO_PULLS * steady),  # indices by pulls and total
        "_leader": 0,
        "_lead": 0.0,  # about how far the leader's mean could fall when it was chosen, or 0 if unknown
        "_last_lead": 0.0,  # the same, at the end of the window that was last tried
        "_bar": 0.0,  # no resting arm's index exceeds it
        "_bar_until": 0.0,  # up to this step
        "_daring": 1.0,  # a factor on the length of windows, which learns what suits the index
        "_expiry": 0.0,  # the last step at which the ceilings hold
        "_built": 0.0,  # the step at which they were set
        "_shrink": 1.0,  # the factor by which a resting arm's pulls may yet be discounted
        "_waste": 0.0,  # how many indices had to be evaluated since, because a ceiling was loose
    }


def _are_counts(total: float, pulls: float) -> bool:
    """Whether they can be a place in the memo."""
    return 0 <= total <= pulls and total == int(total) and pulls == int(pulls)


def index_at(s: State, total: float, pulls: float, t: float) -> float:
    if pulls == 0:
        return math.inf
    remembered = pulls < len(s._memo) and _are_counts(total, pulls)
    value: float = s._memo[int(pulls), int(total)] if remembered else 0.0
    if value == 0:
        value = s.index(s, total, pulls, t)
        if remembered:
            s._memo[int(pulls), int(total)] = value
    return value


def current(s: State, arm: int, t: float) -> float:
    """The arm's index at step t."""
    return index_at(s, s.totals[arm], s.pulls[arm], t)


def _lead(s: State, bar: float, total: float, pulls: float, t: float) -> float:
    """Positive only if the index is above the bar, and then about how far the mean can fall."""
    lead: float = (
        s.index_margin(s, bar, total, pulls, t) if s._has_margin else s.index(s, total, pulls, t) - bar
    )
    return lead


def _ceiling(s: State, arm: int, t: float) -> float:
    value = index_at(s, s._shrink * s.totals[arm], s._shrink * s.pulls[arm], s._expiry if s._rises else t)
    return value if s._still else padded(value)


def _rebuild(s: State, t: float) -> None:
    # Aim to spend as much on loose ceilings as on rebuilding them.
    age, leaves = t - s._built, len(s._highest) // 2
    span = min(2 * age if s._waste < len(s.pulls) else age // 2, t) + 8
    if s._has_jumps:
        span = min(span, s.regular_for(s, math.inf, t) - 1)
    lasting = s._still or not (s._rises or s._has_jumps or s._shrink < 1)
    s._expiry = math.inf if lasting else t + span
    s._built, s._waste, s._bar_until = t, 0.0, 0.0
    for arm in range(leaves):
        resting = arm < len(s.pulls) and arm != s._leader
        s._highest[leaves + arm] = _ceiling(s, arm, t) if resting else -math.inf
        s._ties[leaves + arm] = 1.0
    play_all(s)


def _search(s: State, t: float) -> int:
    """Lower the bar to the highest index at step t. Return how many arms, listed in `_found`, have it."""
    highest = s._highest
    leaves = len(highest) // 2
    favourite = s._winners[1]
    best = known = current(s, favourite, t)
    node, count = 1, 0
    while node:  # depth first, past every subtree whose ceiling is too low
        if highest[node] >= best:
            if node < leaves:
                node *= 2
                continue
            arm = node - leaves
            value = known if arm == favourite else current(s, arm, t)
            s._waste += arm != favourite and value != best
            if value > best:
                best, count = value, 0
            if value == best:
                s._found[count] = arm
                count += 1
        while node & 1:
            node >>= 1
        node += node > 0
    s._bar, s._bar_until = best, 0.0 if s._shrink < 1 else t if s._rises else s._expiry
    return count


def _found_or_leader(s: State, count: int, rng: Generator) -> int:
    """A uniform choice among the arms found and the leader, which are taken in the order of their numbers."""
    pick, before = one_of(count + 1.0, rng), 0
    while before < count and s._found[before] < s._leader:
        before += 1
    return int(s._leader if pick == before else s._found[pick - (pick > before)])


def choose(state: State, t: float, rng: Generator) -> int:
    s = state
    if s._masked or not s._ranked:
        return highest_index(s, t, rng)
    if t > s._expiry or s._waste > 3 * len(s.pulls):
        _rebuild(s, t)
    if t > s._bar_until:
        s._bar, s._bar_until = s._highest[1], s._expiry
    leader: int = s._leader
    total, pulls = s.totals[leader], s.pulls[leader]
    bar = padded(s._bar)
    if s._has_margin and pulls > 0 and not (pulls < len(s._memo) and _are_counts(total, pulls)):
        s._lead = s.index_margin(s, bar, total, pulls, t)
        if s._lead > 0:
            return leader
    own, count = index_at(s, total, pulls, t), 0
    if not (own > bar or s._still or s._highest[1] == math.inf):  # in which the top ceilings are the indices
        count = _search(s, t)
    if own > s._bar:
        s._lead = own - s._bar if pulls else 0.0
        return leader
    ceiling = _ceiling(s, leader, t) if s._rises or s._shrink < 1 else own if s._still else padded(own)
    place(s, leader, ceiling)
    if not count:
        arm = top_arm(s, rng)
    else:
        arm = _found_or_leader(s, count, rng) if own == s._bar else int(s._found[one_of(float(count), rng)])
    place(s, arm, -math.inf)
    s._leader, s._lead, s._bar, s._bar_until = arm, 0.0, s._highest[1], s._expiry
    return arm


def learn(state: State, arm: int, reward: float, t: float) -> None:
    s = state
    if arm != s._leader:
        if t <= s._expiry:  # this arm's ceiling is about to be wrong
            place(s, s._leader, _ceiling(s, s._leader, t))
            place(s, arm, -math.inf)
        s._leader, s._lead, s._bar, s._bar_until = arm, 0.0, s._highest[1], s._expiry


def revise(state: State, arm: int, shrink: float) -> None:
    if arm >= 0:
        learn(state, arm, 0.0, state.seen + 1)
    else:
        state._expiry, state._built = 0.0, min(state._built, state.seen)
        state._shrink = min(state._shrink, shrink)
        if shrink < 1:  # resting arms now lose pulls, and may pass a jump of the index on the way
            state._still, state._ranked = False, state._ranked and not state._has_jumps


def hold(state: State, arm: int, t: float, window: float) -> tuple[float, float]:
    s = state
    if s.pulls[arm] == 0 or not s._ranked:
        return math.inf, 1.0
    window = min(window, s._expiry - t + 1)
    if s._has_jumps:
        window = min(window, s.regular_for(s, s.pulls[arm], t))
    last, pulls = t + window - 1, s.pulls[arm] + window - 1
    if last > s._bar_until:
        if s._rises and 4 * (s._highest[1] - s._bar) > s._lead:
            _search(s, min(last + 1, s._expiry))  # so that the bar also serves the step after the window
        else:
            s._bar, s._bar_until = s._highest[1], s._expiry
    bar = padded(s._bar)  # the rivals at their best
    worst = t if s._rises else last  # the leader at its worst
    if bar == -math.inf:
        return -math.inf, window
    mean = s.totals[arm] / s.pulls[arm]
    s._last_lead = _lead(s, bar, mean * pulls, pulls, worst)
    room = s._last_lead * 0.93
    for _ in range(3):  # the margin only suggests a floor; this test is what proves it
        if not room > 0:
            break
        if _lead(s, bar, (mean - room) * pulls, pulls, worst) > 0:
            return mean - room, window
        room /= 2
    return math.inf, window


def _promising_window(s: State, arm: int, t: float) -> float:
    """The steps that cost about `_SPENT` of the lead, if the bonus of the index falls as 1 / sqrt(pulls)."""
    pulls, lead = s.pulls[arm], s._lead
    if not s._bar > -math.inf:
        return math.inf
    spent = s._daring * lead * _SPENT
    kept = abs(s._bar + lead - s.totals[arm] / pulls) - spent  # of the bonus
    growth = spent * (2 * kept + spent) / (kept * kept) if kept > 1e-100 else math.inf
    window: float = pulls * min(growth, 1e4 * s._daring)
    looseness = s._highest[1] - s._bar
    if s._rises and looseness > spent:  # the bar will climb to the top ceiling
        window = min(window, s._bar_until - t + (s._expiry - s._bar_until) * spent / looseness)
    return window


def follow(s: State, game: Game, arm: int, rng: Generator) -> None:
    """Pull the arm that was just chosen, for as long as it can be proved to lead."""
    floor, window = math.inf, 1.0
    shortest = SHORTEST_WINDOW * (4 if s.pulls[arm] < len(s._memo) else 1)  # steps are cheap in the memo
    if (s._lead > 0) & (s.pulls[arm] >= shortest):
        t = s.seen + 1
        promising = _promising_window(s, arm, t)
        if promising >= shortest:
            floor, window = s.hold(s, arm, t, float(int(min(promising, game.left))))
            if not s._last_lead > s._lead * (1 - _SPENT):
                s._daring *= 0.9 if s._last_lead > 0 else 0.5
            elif window > promising - 1:
                s._daring *= 1.1
        else:
            s._daring *= 1.002
    game.pull(game, arm, floor, max(window, 1.0) if floor < math.inf else 1.0, rng)


def leap(state: State, game: Game, rng: Generator) -> None:
    while game.left > 0:
        follow(state, game, state.choose(state, state.seen + 1, rng), rng)


compile_together(choose, learn, revise, hold)
