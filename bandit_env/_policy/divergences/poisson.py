"""The divergence between Poisson arms, and its inverse."""

import math

from bandit_env._policy.divergences.exponential import kl as _exponential_kl


def kl(p: float, q: float) -> float:
    """q - p + p ln(p / q), which is q at p = 0."""
    if p == q:
        return 0.0
    return q if p <= 1e-20 * q else p * _exponential_kl(q, p)


def upper(p: float, radius: float) -> float:
    """The largest q with kl(p, q) <= radius.

    Solved for x = q / p - 1, in which kl / p is x - ln(1 + x), by Halley's method from the series at x = 0.
    """
    if radius <= 0:
        return p
    if p <= 1e-20 * radius:
        return radius
    share = radius / p
    root = math.sqrt(2 * share)
    x = root * (1 + root * (1 / 3 + root / 36)) if share < 4 else share + math.log(2 * share)
    while root > 1e-4:  # below that, the series is already exact to rounding
        newton = (x - math.log1p(x) - share) * (1 + 1 / x)
        step = newton / (1 - newton / (2 * x * (1 + x)))
        x -= step
        if not abs(step) > 1e-6 * x:
            break
    return p + p * x


def margin(p: float, radius: float, bar: float) -> float:
    """A number that is positive only if upper(p, radius) > bar.

    It then says about how far p can fall before upper(p, radius) is down to `bar`.
    """
    bar *= 1 + 1e-14  # beyond the rounding of upper
    if bar == math.inf:
        return -1.0
    if bar <= 0 or radius <= 0:
        return p - bar
    if p >= bar:
        return p - bar + bar * math.sqrt(2 * radius / bar)
    # kl(p, bar) is the integral of (x - p) / x from p to bar. As 1 / x is convex, its chord bounds kl from
    # above without a logarithm, and closely when p is near the bar.
    gap = bar - p
    used = gap * (gap / p + 2 * (gap / bar)) / 6 if 1e-290 < gap < p / 2 else kl(p, bar)
    ratio = radius / (used + 1e-320)
    return gap * (math.sqrt(ratio) - 1) if ratio > 1 else -1.0
