"""The rule of an index policy: find the leader cheaply, and say how long it will lead.

The last arm pulled is the *leader*. Each other arm rests in a tournament tree under a *ceiling*: a
number that its index cannot exceed until the tree expires. While the leader beats the *bar*, which is the top
ceiling or a tighter bound, nothing else is evaluated, and a change of leader costs O(log K).
docs/leaping.md has the argument.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._accelerators import tournament
from bandit_env._accelerators.tournament import place, play_all, top_arm
from bandit_env._formulas.choosing import best_of, one_of, padded
from bandit_env._formulas.leaps import SHORTEST_WINDOW, Game
from bandit_env._formulas.sharing import Memo, compile_together
from bandit_env._formulas.state import State

_MEMO_PULLS = 250  # repetitions keep meeting the same totals while an arm has fewer pulls than this
_SPENT = 0.4  # the share of the lead that a window may cost


def workspace(n_arms: int, drift: str | None, has_margin: bool, has_jumps: bool) -> dict[str, Any]:
    return tournament.workspace(n_arms) | {
        "ranked": drift is not None,  # if not, every index is computed at every step
        "still": drift == "still",
        "rises": drift == "rises",
        "has_margin": has_margin,
        "has_jumps": has_jumps,
        "found": np.zeros(n_arms),  # the arms with the highest index in the last search
        "memo": Memo.of(_MEMO_PULLS * (drift == "still" and not has_jumps)),  # indices by pulls and total
        "leader": 0,
        "lead": 0.0,  # about how far the leader's mean could fall when it was chosen, or 0 if that is unknown
        "last_lead": 0.0,  # the same, at the end of the window that was last tried
        "bar": 0.0,  # no resting arm's index exceeds it
        "bar_until": 0.0,  # up to this step
        "daring": 1.0,  # a factor on the length of windows, which learns what suits the index
        "expiry": 0.0,  # the last step at which the ceilings hold
        "built": 0.0,  # the step at which they were set
        "shrink": 1.0,  # the factor by which a resting arm's pulls may yet be discounted
        "waste": 0.0,  # how many indices had to be evaluated since, because a ceiling was loose
    }


def _in_memo(s: State, total: float, pulls: float) -> bool:
    return pulls < len(s.memo) and 0 <= total <= pulls and total == int(total) and pulls == int(pulls)


def index_at(s: State, total: float, pulls: float, t: float) -> float:
    if pulls == 0:
        return math.inf
    remembered = _in_memo(s, total, pulls)
    value: float = s.memo[int(pulls), int(total)] if remembered else 0.0
    if value == 0:
        value = s.index(s, total, pulls, t)
        if not value > -math.inf:
            raise ArithmeticError("the index formula gave NaN or minus infinity")
        if remembered:
            s.memo[int(pulls), int(total)] = value
    return value


def current(s: State, arm: int, t: float) -> float:
    """The arm's index at step t."""
    return index_at(s, s.totals[arm], s.pulls[arm], t)


def _lead(s: State, bar: float, total: float, pulls: float, t: float) -> float:
    """Positive only if the index is above the bar, and then about how far the mean can fall."""
    lead: float = (
        s.index_margin(s, bar, total, pulls, t) if s.has_margin else s.index(s, total, pulls, t) - bar
    )
    return lead


def _ceiling(s: State, arm: int, t: float) -> float:
    value = index_at(s, s.shrink * s.totals[arm], s.shrink * s.pulls[arm], s.expiry if s.rises else t)
    return value if s.still else padded(value)


def _rebuild(s: State, t: float) -> None:
    # Aim to spend as much on loose ceilings as on rebuilding them.
    age, leaves = t - s.built, len(s.highest) // 2
    span = min(2 * age if s.waste < len(s.pulls) else age // 2, t) + 8
    if s.has_jumps:
        span = min(span, s.regular_for(s, math.inf, t) - 1)
    lasting = s.still or not (s.rises or s.has_jumps or s.shrink < 1)
    s.expiry = math.inf if lasting else t + span
    s.built, s.waste, s.bar_until = t, 0.0, 0.0
    for arm in range(leaves):
        resting = arm < len(s.pulls) and arm != s.leader
        s.highest[leaves + arm] = _ceiling(s, arm, t) if resting else -math.inf
        s.ties[leaves + arm] = 1.0
    play_all(s)


def _search(s: State, t: float) -> int:
    """Lower the bar to the highest index in the tree at step t. Return how many arms, in `found`, have it."""
    highest = s.highest
    leaves = len(highest) // 2
    favourite = s.winners[1]
    best = known = current(s, favourite, t)
    node, count = 1, 0
    while node:  # depth first, past every subtree whose ceiling is too low
        if highest[node] >= best:
            if node < leaves:
                node *= 2
                continue
            arm = node - leaves
            value = known if arm == favourite else current(s, arm, t)
            s.waste += arm != favourite and value != best
            if value > best:
                best, count = value, 0
            if value == best:
                s.found[count] = arm
                count += 1
        while node & 1:
            node >>= 1
        node += node > 0
    s.bar, s.bar_until = best, 0.0 if s.shrink < 1 else t if s.rises else s.expiry
    return count


def _found_or_leader(s: State, count: int, rng: Generator) -> int:
    """A uniform choice among the arms found and the leader, which are taken in the order of their numbers."""
    pick, before = one_of(count + 1.0, rng), 0
    while before < count and s.found[before] < s.leader:
        before += 1
    return int(s.leader if pick == before else s.found[pick - (pick > before)])


def choose(state: State, t: float, rng: Generator) -> int:
    s = state
    if not s.ranked:
        for arm in range(len(s.pulls)):
            s.found[arm] = current(s, arm, t)
        return best_of(s.found, rng)
    if t > s.expiry or s.waste > 3 * len(s.pulls):
        _rebuild(s, t)
    if t > s.bar_until:
        s.bar, s.bar_until = s.highest[1], s.expiry
    leader: int = s.leader
    total, pulls = s.totals[leader], s.pulls[leader]
    bar = padded(s.bar)
    if s.has_margin and pulls > 0 and not _in_memo(s, total, pulls):
        s.lead = s.index_margin(s, bar, total, pulls, t)
        if s.lead > 0:
            return leader
    own, count = index_at(s, total, pulls, t), 0
    if not (own > bar or s.still or s.highest[1] == math.inf):  # in which the top ceilings are the indices
        count = _search(s, t)
    if own > s.bar:
        s.lead = own - s.bar if pulls else 0.0
        return leader
    ceiling = _ceiling(s, leader, t) if s.rises or s.shrink < 1 else own if s.still else padded(own)
    place(s, leader, ceiling)
    if not count:
        arm = top_arm(s, rng)
    else:
        arm = _found_or_leader(s, count, rng) if own == s.bar else int(s.found[one_of(float(count), rng)])
    place(s, arm, -math.inf)
    s.leader, s.lead, s.bar, s.bar_until = arm, 0.0, s.highest[1], s.expiry
    return arm


def learn(state: State, arm: int, reward: float, t: float) -> None:
    s = state
    if arm != s.leader:
        if t <= s.expiry:  # this arm's ceiling is about to be wrong
            place(s, s.leader, _ceiling(s, s.leader, t))
            place(s, arm, -math.inf)
        s.leader, s.lead, s.bar, s.bar_until = arm, 0.0, s.highest[1], s.expiry


def revise(state: State, arm: int, shrink: float) -> None:
    if arm >= 0:
        learn(state, arm, 0.0, state.seen + 1)
    else:
        state.expiry, state.built, state.shrink = 0.0, min(state.built, state.seen), shrink
        state.still = state.still and shrink == 1


def hold(state: State, arm: int, t: float, window: float) -> tuple[float, float]:
    s = state
    if s.pulls[arm] == 0 or not s.ranked:
        return math.inf, 1.0
    window = min(window, s.expiry - t + 1)
    if s.has_jumps:
        window = min(window, s.regular_for(s, s.pulls[arm], t))
    last, pulls = t + window - 1, s.pulls[arm] + window - 1
    if last > s.bar_until:
        if s.rises and 4 * (s.highest[1] - s.bar) > s.lead:
            _search(s, min(last + 1, s.expiry))  # so that the bar also serves the step after the window
        else:
            s.bar, s.bar_until = s.highest[1], s.expiry
    bar = padded(s.bar)  # the rivals at their best
    worst = t if s.rises else last  # the leader at its worst
    if bar == -math.inf:
        return -math.inf, window
    mean = s.totals[arm] / s.pulls[arm]
    s.last_lead = _lead(s, bar, mean * pulls, pulls, worst)
    room = s.last_lead * 0.93
    for _ in range(3):  # the margin only suggests a floor; this test is what proves it
        if not room > 0:
            break
        if _lead(s, bar, (mean - room) * pulls, pulls, worst) > 0:
            return mean - room, window
        room /= 2
    return math.inf, window


def _promising_window(s: State, arm: int, t: float) -> float:
    """The steps that cost about `_SPENT` of the lead, if the bonus of the index falls as 1 / sqrt(pulls)."""
    pulls, lead = s.pulls[arm], s.lead
    if not s.bar > -math.inf:
        return math.inf
    spent = s.daring * lead * _SPENT
    kept = abs(s.bar + lead - s.totals[arm] / pulls) - spent  # of the bonus
    growth = spent * (2 * kept + spent) / (kept * kept) if kept > 1e-100 else math.inf
    window: float = pulls * min(growth, 1e4 * s.daring)
    looseness = s.highest[1] - s.bar
    if s.rises and looseness > spent:  # the bar will climb to the top ceiling
        window = min(window, s.bar_until - t + (s.expiry - s.bar_until) * spent / looseness)
    return window


def follow(s: State, game: Game, arm: int, rng: Generator) -> None:
    """Pull the arm that was just chosen, for as long as it can be proved to lead."""
    floor, window = math.inf, 1.0
    shortest = SHORTEST_WINDOW * (4 if s.pulls[arm] < len(s.memo) else 1)  # steps are cheap in the memo
    if (s.lead > 0) & (s.pulls[arm] >= shortest):
        t = s.seen + 1
        promising = _promising_window(s, arm, t)
        if promising >= shortest:
            floor, window = s.hold(s, arm, t, float(int(min(promising, game.left))))
            if not s.last_lead > s.lead * (1 - _SPENT):
                s.daring *= 0.9 if s.last_lead > 0 else 0.5
            elif window > promising - 1:
                s.daring *= 1.1
        else:
            s.daring *= 1.002
    game.pull(game, arm, floor, max(window, 1.0) if floor < math.inf else 1.0, rng)


def leap(state: State, game: Game, rng: Generator) -> None:
    while game.left > 0:
        follow(state, game, state.choose(state, state.seen + 1, rng), rng)


compile_together(choose, learn, revise, hold)
