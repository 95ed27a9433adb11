"""The divergence between exponential arms, given by their means, and its inverse."""

import math


def kl(p: float, q: float) -> float:
    """p / q - 1 - ln(p / q). It is infinite if just one of the means is 0."""
    if p == q:
        return 0.0
    if min(p, q) <= 0 or max(p, q) == math.inf:
        return math.inf
    excess = (p - q) / q
    if abs(excess) < 1 / 32:  # the terms nearly cancel, so sum the series of ln(p / q) = 2 atanh(z)
        z = excess / (2 + excess)
        square = z * z
        return z * (excess - 2 * square * (1 / 3 + square * (1 / 5 + square * (1 / 7 + square / 9))))
    ratio = p / q
    return excess - (math.log(ratio) if 1e-300 < ratio < 1e300 else math.log(p) - math.log(q))


def upper(p: float, radius: float) -> float:
    """The largest q with kl(p, q) <= radius.

    Solved for v = ln(q / p), in which kl is v + e^-v - 1, by Halley's method from the series at v = 0.
    """
    if radius <= 0 or p <= 0:
        return p
    if radius > 40:  # e^-v is below rounding
        if math.log(p) + radius + 1 > 709.78:
            return math.inf
        third = math.exp((radius + 1) / 3)  # the whole power may overflow where the product does not
        return p * third * third * third
    root = math.sqrt(2 * radius)
    v = min(root * (1 + root * (1 / 6 + root / 36)), radius + 1)
    while root > 1e-4:  # below that, the series is already exact to rounding
        slope = -math.expm1(-v)
        newton = (v - slope - radius) / slope
        step = newton / (1 - newton * (1 - slope) / (2 * slope))
        v -= step
        if not abs(step) > 1e-6 * v:
            break
    return p * math.exp(v)


def margin(p: float, radius: float, bar: float) -> float:
    """A number that is positive only if upper(p, radius) > bar.

    It then says about how far p can fall before upper(p, radius) is down to `bar`.
    """
    bar *= 1 + 1e-12  # beyond the rounding of upper
    if bar == math.inf:
        return -1.0
    if bar <= 0 or radius <= 0 or p <= 0:
        return p - bar
    radius = min(radius, 1e4)  # from here on, p can fall to any positive float
    if p >= bar:  # upper(p, radius) / p is about 1 + growth
        growth = math.sqrt(2 * radius) + 4 / 3 * radius
        return p - bar + bar * (growth / (1 + growth))
    # kl(p, bar) is the integral of (x - p) / x^2 from p to bar. As 1 / x^2 is convex, its chord bounds kl
    # from above without a logarithm, and closely when p is near the bar.
    gap = (bar - p) / bar
    used = gap * gap * ((bar / p) ** 2 + 2) / 6 if gap < 1 / 4 else kl(p, bar)
    if not used < radius:
        return -1.0
    growth = 2 * used / gap * (math.sqrt(radius / used) - 1)
    return p * (growth / (1 + growth))
