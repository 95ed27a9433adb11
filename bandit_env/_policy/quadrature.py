"""The chance that each arm's posterior gives the highest draw.

docs/internals/thinning.md has the method and its error.

That chance is the integral of the arm's density times the distribution functions of all the others. One
sweep from the top down, in panels, gives all of them, and the distribution functions on the way.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from bandit_env._checks import InputError
from bandit_env._formulas.state import State
from bandit_env._policy.bulk import Mask

_NODES = 16
_DEPTH = 32.0  # a density counts until it has fallen to exp(-_DEPTH) of its peak
_NEGLIGIBLE = 1e-14
_ROUNDING = 1e-15
_ROUGHEST = 2e-5  # the last Legendre coefficients. The rule is of twice that degree, so its error is far less
_MOST_MISSED = 1e-7
_WIDEST = 2.0  # a panel, in widths of the narrowest posterior on it

Row = tuple[float, ...]


def _lobatto() -> tuple[Row, tuple[Row, ...], tuple[Row, ...]]:
    """The Lobatto rule on [0, 1].

    Return its nodes, the weights that integrate from 0 to each node, and the weights that estimate the error.
    """
    roots = legendre.Legendre.basis(_NODES - 1).deriv().roots()  # real, though of a complex type in NumPy 2.5
    nodes = np.concatenate([[-1], np.real(roots), [1]])
    coefficients = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    parts = legendre.legvander(nodes, _NODES) @ legendre.legint(coefficients, lbnd=-1) / 2
    places, *rows = map(tuple, np.vstack([(nodes + 1) / 2, parts, coefficients[-2:]]).tolist())
    return places, tuple(rows[:-2]), tuple(rows[-2:])


_PLACES, _PARTS, _LAST = _lobatto()
_WEIGHTS = _PARTS[-1]


def _dot(row: Row, values: list[float]) -> float:
    even, odd = 0.0, 0.0
    for i in range(0, _NODES, 2):
        even += row[i] * values[i]
        odd += row[i + 1] * values[i + 1]
    return even + odd


def _roughness(values: list[float]) -> float:
    return abs(_dot(_LAST[0], values)) + abs(_dot(_LAST[1], values))


def _reach(s: State, arm: int, side: float) -> float:
    """How far from its mode, on this side, the arm's posterior density becomes negligible."""
    offset: float = side * 3.2 * s.widths[arm]
    height, slope = s.posterior_shape(s, offset, s.totals[arm], s.pulls[arm])
    if not (height > -math.inf and side * slope < 0):
        raise InputError("posterior_shape must be finite at every offset, and fall away from the mode")
    return offset - float(height + _DEPTH) / float(slope)


def _sweep(s: State, tops: list[float], bottom: float) -> None:
    """Integrate each arm's chance of giving the highest draw, over the draws above `bottom`.

    `tops` has, for each arm, the value above which its posterior is negligible.
    """
    n_arms, top = len(tops), max(tops)
    below, next_below = [1.0] * n_arms, [1.0] * n_arms  # each distribution function, at the panel's two ends
    density, slopes, all_below = [0.0] * _NODES, [0.0] * _NODES, [0.0] * _NODES
    ratios = [0.0] * (_NODES * n_arms)
    size = math.inf
    while top > bottom:
        size = min(size, top - bottom)
        short = _ROUNDING * abs(top)  # or a long panel could step over a posterior that is far narrower
        for arm in range(n_arms):
            size = min(size, max(top - tops[arm] - short, _WIDEST * s.widths[arm]))
        rough = 0.0
        for i in range(_NODES):
            all_below[i] = 1.0
        for arm in range(n_arms):
            if top - tops[arm] < size:
                start, scale = top - s.modes[arm], size / s.widths[arm]
                for i in range(_NODES):
                    offset = start - size * _PLACES[i]
                    height, slope = s.posterior_shape(s, offset, s.totals[arm], s.pulls[arm])
                    density[i] = scale * math.exp(height)
                    slopes[i] = density[i] * slope
                for i in range(_NODES):
                    next_below[arm] = max(1e-100, below[arm] - _dot(_PARTS[i], density))
                    ratios[_NODES * arm + i] = density[i] / next_below[arm]
                    all_below[i] *= next_below[arm]
                rough = max(rough, _roughness(slopes) * size / (2 * _NODES))  # slopes show thin edges too
                # A prior near 0 makes a cliff that may lie between two nodes. Then the slopes miss its fall.
                missed = density[0] - density[_NODES - 1] - size * _dot(_WEIGHTS, slopes)
                rough = math.inf if abs(missed) > _MOST_MISSED else rough
        rough = max(rough, _roughness(all_below))
        if rough > _ROUGHEST and top - size / 2 < top:
            size /= 2
            continue
        for arm in range(n_arms):
            if top - tops[arm] < size:
                below[arm] = next_below[arm]
                for i in range(_NODES):
                    s.chances[arm] += _WEIGHTS[i] * all_below[i] * ratios[_NODES * arm + i]
        if not (all_below[_NODES - 1] > _NEGLIGIBLE and top - size < top):
            return
        top -= size
        size *= 2.0 if rough < _ROUGHEST / 1000 else 1.0


def distribution(state: State, t: float, mask: Mask) -> None:
    s, n_arms = state, len(state.pulls)
    highest, bottom, origin = -math.inf, -math.inf, 0
    tops = [-math.inf] * n_arms
    for arm in range(n_arms):
        s.modes[arm] = -math.inf
        if mask[arm]:
            s.modes[arm], s.widths[arm] = s.posterior_peak(s, s.totals[arm], s.pulls[arm])
            highest = max(highest, s.modes[arm])
            if abs(s.modes[arm]) < math.inf:
                tops[arm], low = _reach(s, arm, 1.0), s.modes[arm] + _reach(s, arm, -1.0)
                if low > bottom:
                    bottom, origin = low, arm
    contenders = 0
    if abs(highest) < math.inf:
        # Every narrow posterior that counts is close to this one, so distances from it lose no digits.
        shift, bottom = s.modes[origin], _reach(s, origin, -1.0)
        for arm in range(n_arms):
            s.modes[arm] -= shift
            tops[arm] += s.modes[arm]
            contenders += tops[arm] > bottom
            s.chances[arm] = 0.0
        if contenders > 1:
            _sweep(s, tops, bottom)
        else:
            s.chances[origin] = 1.0
    else:  # the highest draws are certain, and tie
        for arm in range(n_arms):
            s.chances[arm] = 1.0 if mask[arm] and s.modes[arm] == highest else 0.0
    mass = 0.0
    for arm in range(n_arms):
        mass += s.chances[arm]
    if not mass > 0 or (contenders > 1 and abs(mass - 1) > 1e-6):
        raise InputError("posterior_peak and posterior_shape do not give a density whose integral is 1")
    for arm in range(n_arms):
        s.chances[arm] /= mass
