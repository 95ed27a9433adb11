"""The Bernoulli Kullback-Leibler divergence and its inverse, both accurate to rounding."""

import math


def _term(x: float, y: float, difference: float) -> float:
    """x ln(x / y).

    Where x is close to y, it is computed from `difference`, which is x - y, to keep its digits.
    """
    if x <= 0:
        return 0.0
    return x * (math.log1p(difference / y) if abs(difference) < y / 32 else math.log(x / y))


def kl(p: float, q: float) -> float:
    """p ln(p / q) + (1 - p) ln((1 - p) / (1 - q)), exact at 0 and 1."""
    if p == q:
        return 0.0
    if q <= 0 or q >= 1:
        return math.inf
    return max(0.0, _term(p, q, p - q) + _term(1 - p, 1 - q, q - p))


def _rise(z: float, skew: float, v: float) -> float:
    """(upper - p) / v, as a series in z = sqrt(2 radius / v), where v = p (1 - p) and skew = 1 - 2p.

    The coefficients follow one by one from u u' = z (1 + skew u - v u^2). The error is about 2e-9 z^13.
    """
    w = z * z
    c3 = 1 / 36 - 13 / 36 * v
    c4 = -1 / 270 - 23 / 270 * v
    c5 = (1 + v * (313 * v - 26)) * (1 / 4320)
    c6 = (1 + v * (10 + 241 * v)) * (1 / 17010)
    c7 = (-139 + v * (237 + v * (4695 - 56201 * v))) * (1 / 5443200)
    c8 = (1 - v * (3 + v * (15 + 361 * v))) * (1 / 204120)
    c9 = (-571 + v * (8956 - v * (13074 + v * (224804 - 2697077 * v)))) * (1 / 2351462400)
    c10 = (-281 + v * (-40 + v * (2184 + v * (11186 + 268183 * v)))) * (1 / 1515591000)
    c11 = 163879 + v * (-771431 + v * (63094 + v * (1106210 + v * (18879539 - 226718347 * v))))
    c12 = -5221 + v * (23753 - v * (9466 + v * (42686 + v * (218225 + 5232179 * v))))
    odd = 1 + w * (c3 + w * (c5 + w * (c7 + w * (c9 + w * c11 * (1 / 2172751257600)))))
    even = 1 / 3 + w * (c4 + w * (c6 + w * (c8 + w * (c10 + w * c12 * (1 / 354648294000)))))
    return z * odd + skew * w * even


def _upper_nearby(p: float, radius: float, variance: float) -> float:
    rise = variance * _rise(math.sqrt(2 * radius / variance), 1 - 2 * p, variance)
    q, rest = p + rise, 1 - p - rise
    if radius < 0.03 * variance:  # the series is already exact to rounding
        return q
    newton = (_term(p, q, -rise) + _term(1 - p, rest, rise) - radius) * (q / rise) * rest
    return q - newton * (1 + newton / 2 * (1 / rise - 1 / q + 1 / rest))


def upper(p: float, radius: float) -> float:
    """The largest q with kl(p, q) <= radius.

    Near p a series gives it. Elsewhere it is solved for v = ln((1 - p) / (1 - q)), in which kl is convex and
    has no pole, by two or three steps of Halley's refinement of Newton's method.
    """
    if radius <= 0 or p >= 1:
        return p
    if p < 1e-300:
        return -math.expm1(-radius)
    rest = 1 - p
    if radius > 1e3 * rest:
        return 1.0
    variance = p * rest
    if radius < 0.7 * variance:
        return _upper_nearby(p, radius, variance)
    v = math.sqrt(2 * radius * p / rest) + radius * (2 - p) / (3 * rest)
    while True:
        rise = rest * (1 - math.exp(-v) if v > 1 / 32 else -math.expm1(-v))  # exp is much the faster
        q = p + rise
        newton = (rest * v + _term(p, q, -rise) - radius) * (q / rise)
        step = newton / max(0.5, 1 - newton * ((p / q) * (1 - q) / (2 * rise)))
        if not abs(step) > 1e-5 * min(v, 1.0):
            return min(1.0, q - (1 - q) * step * (1 + step / 2))
        v -= step
        if v > 1e3:
            return 1.0


def margin(p: float, radius: float, bar: float) -> float:
    """A number that is positive only if upper(p, radius) > bar.

    It then says about how far p can fall before upper(p, radius) is down to `bar`.
    """
    bar *= 1 + 1e-14  # beyond the rounding of upper
    if bar >= 1:
        return -1.0
    if bar <= 0 or radius <= 0:
        return p - bar
    if p >= bar:
        return p - bar + math.sqrt(2 * radius * bar * (1 - bar))
    # kl(p, bar) is the integral of (x - p) / V(x) from p to bar, where V(x) = x (1 - x). As 1 / V is convex,
    # its chord bounds kl from above without a logarithm, and closely when p is near the bar.
    gap, near, far = bar - p, p * (1 - p), bar * (1 - bar)
    if 1e-100 < gap < near / 2:
        ratio = 6 * radius * near * far / (gap * gap * (far + 2 * near))
    else:
        ratio = radius / (kl(max(p, 0.0), bar) + 1e-300)
    return gap * (math.sqrt(ratio) - 1) if ratio > 1 else -1.0
