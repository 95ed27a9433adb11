"""The posteriors of Thompson sampling, each on a scale on which it is smooth and log-concave.

That scale is the log-odds of a Bernoulli mean, a Gaussian mean itself, and the logarithm of the other two.
Densities are written around their modes, since differences of `lgamma` lose all their digits at large counts.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bandit_env._policy.families import BERNOULLI, GAUSSIAN, POISSON

_ROOT_OF_TAU = math.sqrt(math.tau)
_NEARLY_NORMAL = 64.0  # the curvature of a log density at its mode, from which `_offset` serves
_BOX = 1 / 160  # the area of each of `_BOXES`


def _stirling_error(n: float) -> float:
    """ln Gamma(n), less Stirling's formula for it."""
    if n < 16:
        return math.lgamma(n) - (n - 0.5) * math.log(n) + n - math.log(_ROOT_OF_TAU)
    inverse = 1 / n
    x = inverse * inverse
    return inverse * (1 / 12 - x * (1 / 360 - x * (1 / 1260 - x * (1 / 1680 - x * (1 / 1188)))))


def _log_gamma_shape(offset: float, shape: float) -> tuple[float, float]:
    rise = math.expm1(min(offset, 600.0))
    return shape * (min(offset, 600.0) - rise), -shape * rise


def _log_odds_shape(offset: float, a: float, b: float) -> tuple[float, float]:
    """Minus (a + b) kl(a / (a + b), x), from the side of the rarer outcome."""
    side, rare, both = 1.0 if a <= b else -1.0, min(a, b), a + b
    offset = side * offset
    near = min(offset, 600.0)  # further out it is a straight line, which a prior near 0 makes a long one
    rise = math.expm1(near) * (rare / both)
    fall = (both - rare) * rise / (1 + rise)
    return rare * near - both * math.log1p(rise) - fall * (offset - near), -side * fall


def _beta(total: float, pulls: float, prior_a: float, prior_b: float) -> tuple[float, float]:
    return prior_a + total, prior_b + (pulls - total if pulls > total else 0.0)  # a sum may be rounded up


def peak(
    total: float,
    pulls: float,
    _family_number: int,
    _variance: float,
    _beta_a: float = 1.0,
    _beta_b: float = 1.0,
) -> tuple[float, float]:
    if _family_number == BERNOULLI:
        a, b = _beta(total, pulls, _beta_a, _beta_b)
        error = _stirling_error(a) + _stirling_error(b) - _stirling_error(a + b)
        return math.log(a / b), _ROOT_OF_TAU * math.sqrt(1 / a + 1 / b) * math.exp(error)
    if pulls == 0:
        return math.inf, 0.0
    if _family_number == GAUSSIAN:
        return total / pulls, _ROOT_OF_TAU * math.sqrt(_variance) / math.sqrt(pulls)
    shape, above = (1 + total, 1 + total) if _family_number == POISSON else (pulls, total)
    if above <= 0:
        return -math.inf, 0.0
    return math.log(above / pulls), _ROOT_OF_TAU / math.sqrt(shape) * math.exp(_stirling_error(shape))


def shape(
    offset: float,
    total: float,
    pulls: float,
    _family_number: int,
    _variance: float,
    _beta_a: float = 1.0,
    _beta_b: float = 1.0,
) -> tuple[float, float]:
    if _family_number == BERNOULLI:
        a, b = _beta(total, pulls, _beta_a, _beta_b)
        return _log_odds_shape(offset, a, b)
    if _family_number == GAUSSIAN:
        slope = -offset * pulls / _variance
        return slope * offset / 2, slope
    if _family_number == POISSON:
        return _log_gamma_shape(offset, 1 + total)
    height, slope = _log_gamma_shape(-offset, pulls)
    return height, -slope


def _boxes() -> NDArray[np.float64]:
    """Boxes of equal area that cover every density of `_offset`, in deviations and relative to its peak.

    The curvature of each log density changes by at most the factor exp(|offset|), which bounds the density
    on both sides. A row has a box's inner edge, its signed width, the share of it that is under every
    density, and the width over that share. The last two rows are exponential tails.
    """
    rows: list[tuple[float, ...]] = []
    edge, deviation = 0.0, 1 / math.sqrt(_NEARLY_NORMAL)
    while True:
        height, slope = _log_gamma_shape(-deviation * edge, _NEARLY_NORMAL)
        if math.exp(height) <= _BOX * slope * deviation:
            tails = [(side * edge, side / (slope * deviation), 0.0, 0.0) for side in (1, -1)]
            return np.array(rows + tails)
        width = _BOX / math.exp(height)
        sure = math.exp(_log_gamma_shape(deviation * (edge + width), _NEARLY_NORMAL)[0] - height)
        rows += [(side * edge, side * width, sure, side * width / sure) for side in (1, -1)]
        edge += width


_BOXES = _boxes()


def _offset(a: float, b: float, curvature: float, rng: Generator) -> float:
    """The distance from its mode of the log-odds of Beta(a, b), or for an infinite b of ln Gamma(a).

    It is drawn by rejection from `_BOXES`. Nine times in ten, that takes one uniform number.
    """
    deviation = 1 / math.sqrt(curvature)
    while True:
        place = rng.random() * len(_BOXES)
        box = int(place)
        edge, width, sure = _BOXES[box, 0], _BOXES[box, 1], _BOXES[box, 2]
        if place - box < sure:
            return float(deviation * (edge + (place - box) * _BOXES[box, 3]))
        along = rng.random() if sure else rng.standard_exponential()
        offset: float = deviation * (edge + along * width)
        height = (_log_odds_shape(offset, a, b) if b < math.inf else _log_gamma_shape(offset, a))[0]
        if (place - box) * _BOX < abs(width) * math.exp(height if sure else height + along):
            return offset


def _log_gamma_draw(shape: float, rng: Generator) -> float:
    """The logarithm of a Gamma draw, which for a small shape is too close to 0 for a float."""
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


def draw(
    total: float,
    pulls: float,
    rng: Generator,
    _family_number: int,
    _variance: float,
    _beta_a: float = 1.0,
    _beta_b: float = 1.0,
) -> float:
    if _family_number == GAUSSIAN or (pulls == 0 and _family_number != BERNOULLI):
        return draw_of_mean(total, pulls, GAUSSIAN, _variance, rng)
    a, b, side = 1 + total, math.inf, 1.0
    if _family_number == BERNOULLI:
        a, b = _beta(total, pulls, _beta_a, _beta_b)
        if a < 1 or b < 1:
            return _log_gamma_draw(a, rng) - _log_gamma_draw(b, rng)
        mean, curvature = a / b, a * b / (a + b)
    elif _family_number == POISSON:
        mean, curvature = a / pulls, a
    else:
        mean, curvature, a, side = total / pulls, pulls, pulls, -1.0
    if mean <= 0:
        return -math.inf
    if curvature >= _NEARLY_NORMAL:
        return math.log(mean) + side * _offset(a, b, curvature, rng)
    ratio = rng.standard_gamma(a) / a / (rng.standard_gamma(b) / b if b < math.inf else 1.0)
    return math.log(mean * ratio if side > 0 else mean / ratio)


def draw_of_mean(total: float, pulls: float, family: int, variance: float, rng: Generator) -> float:
    """For the families other than Bernoulli's."""
    if pulls == 0:
        return math.inf
    if family == GAUSSIAN:
        return total / pulls + math.sqrt(variance / pulls) * rng.standard_normal()
    if family == POISSON:
        return rng.standard_gamma(1 + total) / pulls
    gamma = rng.standard_gamma(pulls)  # which is 0 at times, once a discount has faded the pulls
    return total / gamma if gamma else math.inf if total else 0.0
