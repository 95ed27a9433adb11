"""Posterior sampling that draws only what can change the choice. docs/internals/thinning.md has the argument.

Play goes in windows. Each has a bar, which the leader's draw is seldom below and most rivals' seldom above.
The first `_n_drawn` arms of `_drawn` are drawn at every step. Each other arm is thinned: it is flagged at
random steps, and at all other steps its draw is known to be on its usual side of the bar. If no arm is drawn
at every step, the leader is pulled from one flag to the next at once.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._checks import InputError
from bandit_env._formulas.leaps import Game
from bandit_env._formulas.state import State

# These decide the speed, and never the distribution.
_SHORTEST_WINDOW = 12.0  # over fewer steps, a plan costs more than it saves
_CONTESTS = 40.0  # for each arm: after so many, the plan is made anew
_OFTEN = 0.3  # a rival that would be flagged more often is drawn at every step
_TOO_OFTEN = 0.5  # with more flags a step than this, the leader is drawn at every step
_LEADER_FLAG = 3.0  # what a flag of the leader costs, in flags of a rival
_SLACK = 1.5  # from the leader's mean to its floor, in deviations of that mean's movement in the window
_FIRST_TRY = 2.5  # from the leader's mode to the bar, in deviations
_DEVIATION = 1 / math.sqrt(math.tau)  # of a normal posterior, in widths


def scratch(n_arms: int) -> dict[str, Any]:
    """Nothing here lasts from one call of `leap` to the next."""
    by_arm = ("_heights", "_slopes", "_waits", "_due")
    return {name: np.zeros(n_arms) for name in by_arm} | {
        "_drawn": np.zeros(n_arms, int),
        "_n_drawn": 0,
        "_leader": 0,
        "_bar": 0.0,
        "_floor": 0.0,
        "_bound": 0.0,
        "_soonest": 0.0,
    }


def _find_peak(s: State, arm: int) -> None:
    s.modes[arm], s.widths[arm] = s.posterior_peak(s, s.totals[arm], s.pulls[arm])


def _envelope(s: State, arm: int, side: float) -> float:
    """Lay the tangent at the bar over the arm's upper (1) or lower (-1) tail. Return the mass under it."""
    if s.modes[arm] == -math.inf:
        return 0.0
    s._heights[arm], s._slopes[arm] = s.posterior_shape(s, s._bar - s.modes[arm], s.totals[arm], s.pulls[arm])
    fall: float = -side * s._slopes[arm] * s.widths[arm]
    return math.exp(s._heights[arm]) / fall if fall > 0 else math.inf


def _is_under_density(s: State, arm: int, draw: float, rng: Generator) -> bool:
    """Accept a draw from the envelope by the ratio of the density to it."""
    height = s.posterior_shape(s, draw - s.modes[arm], s.totals[arm], s.pulls[arm])[0]
    loss = s._heights[arm] + s._slopes[arm] * (draw - s._bar) - height
    if not loss > -1e-4:
        raise InputError("posterior_shape is not concave, or does not give its own slope")
    return bool(rng.standard_exponential() > loss)


def _flag_later(s: State, arm: int, now: float, rng: Generator) -> None:
    """Draw the first step from `now` on at which the arm is flagged."""
    s._due[arm] = now + np.floor(rng.standard_exponential() * s._waits[arm])


def _thin(s: State, arm: int, chance: float, now: float, rng: Generator) -> None:
    s._waits[arm] = -1 / math.log1p(-max(chance, 1e-300))
    _flag_later(s, arm, now, rng)


def _draw_always(s: State, arm: int) -> None:
    s._drawn[s._n_drawn], s._waits[arm], s._due[arm] = arm, 0.0, math.inf
    s._n_drawn += 1


def _find_soonest(s: State) -> None:
    soonest = math.inf
    for arm in range(len(s._due)):
        soonest = min(soonest, s._due[arm])
    s._soonest = soonest


def _lower_tail(s: State, mean: float, pulls: float) -> float:
    """The mass of the leader's envelope below the bar, if it had this mean and these pulls."""
    mode, width = s.posterior_peak(s, mean * pulls, pulls)
    height, slope = s.posterior_shape(s, s._bar - mode, mean * pulls, pulls)
    return math.exp(height) / float(slope * width) if slope * width > 0 else math.inf


def _floor(s: State, low: float, fall: float) -> float:
    """A mean at which the leader's mode would be about `fall` lower, or else infinity."""
    total, pulls = s.totals[s._leader], s.pulls[s._leader]
    spare = (total - low * pulls) / 2
    if not (pulls > 0 and spare > 0):
        return math.inf
    step = min(max(1.0, 1e-13 * abs(total)), spare / 16)
    moved = s.modes[s._leader] - s.posterior_peak(s, total - step, pulls)[0]
    return float((total - min(fall * step / moved, spare)) / pulls) if moved > 0 else math.inf


def _set_bar(s: State, low: float, steps: float) -> None:
    """Put the bar where flags cost least, as if the leader were normal, and the floor if it may be held."""
    leader = s._leader
    deviation = _DEVIATION * s.widths[leader]
    s._bar = s.modes[leader] - _FIRST_TRY * deviation
    # The rivals' flags a step, and the first two derivatives of that as the bar falls, in deviations.
    flags, growth, bend, close = 1 / steps, 1 / steps, 0.0, False
    for arm in range(len(s.pulls)):
        chance = _envelope(s, arm, 1.0) if arm != leader else 0.0
        close |= chance > _OFTEN
        if 0 < chance <= _OFTEN:
            rate = -s._slopes[arm] * deviation
            flags, growth, bend = flags + chance, growth + chance * rate, bend + chance * rate * rate
    steps = min(steps, _CONTESTS * len(s.pulls) / flags)
    slack = 0.0 if close else _SLACK * math.sqrt(steps / (steps + s.pulls[leader]))
    rate = bend / growth
    level = math.log(_LEADER_FLAG * _DEVIATION / growth) + rate * (_FIRST_TRY - slack)
    depth = max(1.5, math.sqrt(max(0.0, rate * rate + 2 * level)) - rate)
    s._bar = s.modes[leader] - (depth + slack) * deviation
    s._floor = math.inf if close else _floor(s, low, slack * deviation)


def _plan(s: State, low: float, steps: float, rng: Generator) -> None:
    """Begin a window of at most `steps`."""
    n_arms, best = len(s.pulls), -math.inf
    s._n_drawn, s._bar, s._floor, s._soonest = 0, -math.inf, math.inf, math.inf
    for arm in range(n_arms if steps >= _SHORTEST_WINDOW else 0):
        _find_peak(s, arm)
        if s.modes[arm] - s.widths[arm] > best:
            s._leader, best = arm, s.modes[arm] - s.widths[arm]
    if not abs(best) < math.inf:
        for arm in range(n_arms):
            _draw_always(s, arm)
        return
    _set_bar(s, low, steps)
    leader, flags = s._leader, 0.0
    for arm in range(n_arms):
        if arm != leader:
            chance = _envelope(s, arm, 1.0)
            flags += chance
            if chance <= _OFTEN:
                _thin(s, arm, chance, 0.0, rng)
            else:
                _draw_always(s, arm)
    s._bound = math.inf
    if s._n_drawn == 0 and s._floor < math.inf:
        mass = _lower_tail(s, s._floor, s.pulls[leader])
        if _lower_tail(s, s._floor, 1.001 * s.pulls[leader]) <= mass:  # so it falls from here on
            s._bound = 1.01 * mass + 1e-300
    if flags + _LEADER_FLAG * s._bound < _TOO_OFTEN:
        _thin(s, leader, s._bound, 0.0, rng)
    else:
        _draw_always(s, leader)
    _find_soonest(s)


def _draw_beside(s: State, arm: int, above: bool, rng: Generator) -> float:
    """A draw, given which side of the bar it is on."""
    for _ in range(1000):  # each try succeeds at least half of the time
        draw: float = s.posterior_draw(s, s.totals[arm], s.pulls[arm], rng)
        if (draw >= s._bar) == above:
            return draw
    raise InputError("posterior_draw does not have the density of posterior_peak and posterior_shape")


def _draw_thinned_leader(s: State, now: float, rng: Generator) -> float:
    leader = s._leader
    if s._due[leader] == now:
        _flag_later(s, leader, now + 1, rng)
        _find_peak(s, leader)
        mass = _envelope(s, leader, -1.0)
        if not mass <= s._bound:
            raise InputError(
                "the lower tail of a posterior grew with its mean or its pulls, so it cannot leap"
            )
        if rng.random() * s._bound < mass:
            draw: float = s._bar - rng.standard_exponential() / s._slopes[leader]
            if _is_under_density(s, leader, draw, rng):
                return draw
    return _draw_beside(s, leader, True, rng)


def _contest(s: State, now: float, rng: Generator) -> int:
    """The arm with the highest draw at this step."""
    winner, best, ties = s._leader, -math.inf, 0
    if s._n_drawn == 0:
        best = _draw_thinned_leader(s, now, rng)
    for i in range(s._n_drawn):
        arm = s._drawn[i]
        draw = s.posterior_draw(s, s.totals[arm], s.pulls[arm], rng)
        if not abs(draw - best) > 0:
            if draw != best:
                raise ArithmeticError("an arm's score is NaN")
            ties += 1
            winner = arm if rng.random() * ties < 1 else winner
        winner, ties, best = arm if draw > best else winner, 1 if draw > best else ties, max(best, draw)
    if s._soonest == now:
        for arm in range(len(s._due)):
            if s._due[arm] == now:
                _flag_later(s, arm, now + 1, rng)
                draw = s._bar - rng.standard_exponential() / s._slopes[arm]
                if draw > best and _is_under_density(s, arm, draw, rng):  # one that loses needs no test
                    winner, best = arm, draw
        _find_soonest(s)
    if best < s._bar:
        for arm in range(len(s._due)):
            if s._waits[arm] and arm != s._leader:
                draw = _draw_beside(s, arm, False, rng)
                if draw > best:
                    winner, best = arm, draw
    return int(winner)


def leap(state: State, game: Game, rng: Generator) -> None:
    s = state
    while game.left > 0 and len(s.pulls) == 1:
        game.pull(game, 0, -math.inf, game.left, rng)
    while game.left > 0:
        steps = min(game.left, _SHORTEST_WINDOW + s.seen // 2)
        _plan(s, game.low, steps, rng)
        leader, held, now, contests = s._leader, s._n_drawn == 0, 0.0, _CONTESTS * len(s.pulls)
        while now < steps and contests > 0 and game.left > 0:
            arm = leader
            if not held or s._soonest == now:
                arm, contests = _contest(s, now, rng), contests - 1
            if held and arm == leader:
                now += game.pull(game, arm, s._floor, min(s._soonest, steps) - now, rng)
                if not s.totals[arm] > s._floor * s.pulls[arm]:
                    break
                continue
            now += game.pull(game, arm, math.inf, 1.0, rng)
            if s._waits[arm]:
                _find_peak(s, arm)
                chance = _envelope(s, arm, 1.0)
                if not chance < _TOO_OFTEN:
                    break
                _thin(s, arm, chance, now, rng)
                _find_soonest(s)
