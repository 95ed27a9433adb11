"""One way to play without knowing the horizon, and its measured price."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_env._results import Z_95, Floats

KINDS = PROVED, HEURISTIC, ANYTIME = "proved", "heuristic", "anytime"
ONLY_IF = ", but only if "  # in a guarantee, before what had to be assumed


def critical_value(repetitions: int, tries: int = 1) -> float:
    """The standard errors in half of a 95% interval that holds for this many means at once (Bonferroni)."""
    from scipy.special import stdtrit

    return float(stdtrit(repetitions - 1, 1 - 0.025 / tries))


@dataclass(frozen=True, eq=False, repr=False)
class Candidate:
    """One way to play without knowing the horizon.

    Attributes:
        label: Its schedule, or the anytime agent's name.
        kind: `"proved"` or `"heuristic"` for a doubling trick, and `"anytime"` for a baseline.
        guarantee: What is proved of it.
        settings: Its table for an experiment.
        finalist: Whether it was measured on fresh seeds. If not, its numbers come from the screening.
        repetitions: How many its numbers rest on.
        horizons: Where its price was measured.
        ratio: Its price at each of them.
        margin: The half-width of a 95% confidence interval for each price.
    """

    label: str
    kind: str
    guarantee: str
    settings: dict[str, Any]
    finalist: bool
    repetitions: int
    horizons: NDArray[np.int64]
    ratio: Floats
    margin: Floats
    _final_regret: Floats = field(default_factory=lambda: np.zeros(1))  # in each repetition

    @property
    def worst_ratio(self) -> float:
        """Its highest price over the range of horizons."""
        return float(self.ratio.max())

    @property
    def worst_horizon(self) -> int:
        """The horizon at which its price is highest."""
        return int(self.horizons[self.ratio.argmax()])

    @functools.cached_property
    def interval(self) -> tuple[float, float]:
        """A 95% confidence interval for the true worst price."""
        critical = critical_value(self.repetitions)
        stderr = self.margin / critical
        # The highest of many noisy prices is too high. So the lower end holds at once for every doubling of
        # T that could contain the peak; within one doubling, the errors are nearly the same.
        contenders = self.horizons[self.ratio + self.margin >= (self.ratio - self.margin).max()]
        doublings = len(np.unique(np.log2(contenders / contenders[0]).astype(int)))
        below = critical_value(self.repetitions, doublings)
        # The upper end need only hold at the true peak. But a sample that lacks the rare bad repetitions
        # has both a low mean and a low error, which the first term of the Edgeworth expansion allows for.
        deviations = self._final_regret - self._final_regret.mean()
        skewness = ((deviations / (deviations.std() or 1)) ** 3).mean()
        above = critical + max(skewness, 0) * (2 * Z_95**2 + 1) / (6 * math.sqrt(self.repetitions))
        floor = 0.0 if self.ratio.min() >= 0 else -math.inf  # only a reward table allows negative regret
        return max(float((self.ratio - below * stderr).max()), floor), float(
            (self.ratio + above * stderr).max()
        )

    def __repr__(self) -> str:
        return f"<Candidate {self.label!r} ({self.kind}): worst price {self.worst_ratio:.3g}>"
