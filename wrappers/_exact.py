"""floor(scale * base^(ratio^power)), exactly, for rational numbers."""

import decimal
import functools
import math
import numbers
from fractions import Fraction

from bandit_env._checks import InputError

_MOST_WHOLE_DIGITS = 10**7  # of a term that integer arithmetic gives
_MOST_DIGITS = 3000  # of one that needs logarithms


def as_written(number: float | Fraction) -> Fraction:
    """The decimal that the user typed: 1.15 is 115/100, not the nearest float."""
    return Fraction(number) if isinstance(number, numbers.Rational) else Fraction(str(number))


def log(x: Fraction) -> float:
    return math.log1p(x - 1) if 0.5 < x < 2 else math.log(x.numerator) - math.log(x.denominator)


def log_of_power(scale: Fraction, base: Fraction, ratio: Fraction, power: int) -> float:
    """About ln(scale * base^(ratio^power)). ratio^power is capped at e^600, so that nothing overflows."""
    return log(scale) + log(base) * math.exp(min(power * log(ratio), 600)) if ratio else log(scale)


def _root(n: int, degree: int) -> int | None:
    """The whole number r with r^degree = n, or None if there is none."""
    root = 1 << -(-n.bit_length() // degree)
    while (lower := ((degree - 1) * root + n // root ** (degree - 1)) // degree) < root:
        root = lower
    return root if root**degree == n else None


@functools.lru_cache(maxsize=1024)
def floor_of_power(scale: Fraction, base: Fraction, ratio: Fraction, power: int) -> int:
    digits = log_of_power(scale, base, ratio, power) / math.log(10)
    # The value is rational only if the base is a perfect power for the exponent's denominator.
    if digits < _MOST_WHOLE_DIGITS and power * math.log2(ratio.denominator) < 16:
        exponent = ratio**power
        if exponent.denominator <= base.numerator.bit_length():
            top, bottom = (_root(n, exponent.denominator) for n in base.as_integer_ratio())
            # With a large denominator it is rational but cannot be whole, and logarithms are cheaper.
            if top and bottom and exponent.numerator * math.log2(bottom) < 50_000:
                return math.floor(scale * Fraction(top, bottom) ** exponent.numerator)
    if digits > _MOST_DIGITS:
        raise InputError(f"this term has about {digits:.3g} digits, too many to compute exactly")

    # It is not a whole number, so enough digits settle its floor.
    guard = 30 + len(str(power)) + int(min(power * log(ratio), 600))
    while True:
        with decimal.localcontext(decimal.Context(prec=int(digits) + 2 * guard)):
            c, a, b = (decimal.Decimal(x.numerator) / x.denominator for x in (scale, base, ratio))
            value, error = c * a ** (b**power), decimal.Decimal(10) ** (-guard // 2)
            if int(value - error) == int(value + error):
                return int(value)
        guard *= 2
