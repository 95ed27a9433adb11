"""The divergence between Gaussian arms of variance 1, and its inverse. Divide means by sigma for others."""

import math


def kl(p: float, q: float) -> float:
    """(p - q)^2 / 2."""
    return 0.0 if p == q else (p - q) / 2 * (p - q)


def upper(p: float, radius: float) -> float:
    """The largest q with kl(p, q) <= radius."""
    return p + math.sqrt(2 * radius) if radius > 0 else p


def margin(p: float, radius: float, bar: float) -> float:
    """A number that is positive only if upper(p, radius) > bar.

    It then says how far p can fall before upper(p, radius) is down to `bar`.
    """
    return upper(p, radius) - bar if bar < math.inf else -1.0
