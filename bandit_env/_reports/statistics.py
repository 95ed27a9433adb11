"""What a sample of repetitions says about its mean, and when it says too little."""

import math
from typing import Any, NamedTuple

import numpy as np

from bandit_env._results import Floats

LEVEL = 0.05  # the chance of a false finding that every test and interval here allows
_POWER = 0.8


class Tail(NamedTuple):
    """The few repetitions that carry a mean, or its error."""

    few: int
    repetitions: int
    mean: float
    mean_without: float

    def __str__(self) -> str:
        return (
            f"{self.few:,} of {self.repetitions:,} repetitions {'moves' if self.few == 1 else 'move'} "
            f"the mean from {rounded(self.mean_without)} to {rounded(self.mean)}"
        )


class MeanTest(NamedTuple):
    """Student's t test of whether a mean is 0, with the interval for that mean."""

    mean: float
    low: float
    high: float
    p_value: float


def rounded(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):,.15g}"


def heavy_tail(values: Floats) -> Tail | None:
    """The few largest values, if they lie far above the others and carry the mean or its error.

    They carry the mean if they make up a tenth of it. A hundredth is enough if they also triple its error.
    A few is at most a twentieth of the values, or three in a small sample, and never over a hundred, since so
    many are well measured. Far is eight interquartile ranges above the upper quartile.

    >>> print(heavy_tail(np.array([9.0, 10, 11] * 33 + [1010])))
    1 of 100 repetitions moves the mean from 10 to 20
    """
    if (size := len(values)) < 8:  # the quartiles of fewer values say nothing
        return None
    ordered = np.sort(values)
    lower, upper = ordered[size // 4], ordered[-1 - size // 4]
    far = ordered[ordered > upper + 8 * (upper - lower)][::-1][: max(3, size // 20)]
    if not len(far):
        return None
    # Count those that stand out together: all of thirty alike, but only the giant among thirty dwarfs.
    few = 1 + int(np.argmax(np.cumsum(far - upper) / np.sqrt(1 + np.arange(len(far)))))
    others = ordered[: size - few]
    mean, without = float(ordered.mean()), float(others.mean())
    least_share = 0.01 if ordered.std() >= 3 * others.std() else 0.1
    return (
        Tail(few, size, mean, without) if few <= 100 and mean - without >= least_share * abs(mean) else None
    )


def too_skewed_for(skewness: Any, size: Any) -> Any:
    """Whether so many values of this skewness are too lopsided for Student's interval.

    Cochran's rule asks for 25 times the squared skewness in values. A skewness under 2 is let pass, since
    small samples of a normal law reach it by chance.
    """
    return (abs(skewness) > 2) & (size < 25 * skewness**2)


def too_skewed(values: Floats) -> bool:
    if not (spread := values.std()):
        return False
    skewness = float(np.mean(((values - values.mean()) / spread) ** 3))
    return bool(too_skewed_for(skewness, len(values)))


def mean_test(values: Floats) -> MeanTest:
    """It takes two values or more."""
    from scipy.special import stdtr, stdtrit  # scipy.stats would take a second to import

    mean, freedom = float(values.mean()), len(values) - 1
    if not (error := float(values.std(ddof=1)) / math.sqrt(len(values))):
        return MeanTest(mean, mean, mean, float(mean == 0))
    half = error * float(stdtrit(freedom, 1 - LEVEL / 2))
    return MeanTest(mean, mean - half, mean + half, 2 * float(stdtr(freedom, -abs(mean) / error)))


def size_needed(values: Floats, level: float) -> float:
    """The sample size at which `mean_test` at this level finds a mean like this one four times in five.

    It is the normal law's size plus z² / 2, which allows for estimating the spread.
    """
    from scipy.special import ndtri

    if not (mean := float(values.mean())):
        return math.inf
    z = float(ndtri(1 - level / 2))
    root = (z + float(ndtri(_POWER))) * float(values.std(ddof=1)) / mean
    return root * root + z * z / 2
