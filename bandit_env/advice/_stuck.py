"""Runs that gave up on the best arm for good.

They are so rare that most samples hold none, and yet they can carry most of an expected regret. The schedule
with the lowest measured price is then merely one whose repetitions were lucky.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bandit_env._reports.statistics import rounded
from bandit_env._results import AgentResult, Floats
from bandit_env.advice._candidate import ANYTIME, Candidate

_TIMES_THE_USUAL = 100


class StuckRun(NamedTuple):
    regret: float
    usual: float  # the median regret of the same measurement
    label: str
    horizon: int

    def __str__(self) -> str:
        return (
            f"For {self.label} at T = {self.horizon:,}, one run has a regret of {rounded(self.regret)}, "
            f"where the median is {rounded(self.usual)}."
        )


def hardness(candidates: Sequence[AgentResult]) -> Floats:
    """For each repetition on random means, how many times the usual regret its arms cost, and at least 1."""
    regrets = np.median([each.final_regret for each in candidates], axis=0)
    usual = np.median(regrets)
    return np.asarray(np.maximum(regrets / usual, 1) if usual > 0 else np.ones_like(regrets))


def stuck_runs(result: AgentResult, hardness: Floats | float) -> Iterator[StuckRun]:
    regrets, usual = result.final_regret, float(np.median(result.final_regret))
    if usual > 0:
        for regret in regrets[regrets > _TIMES_THE_USUAL * usual * hardness]:
            yield StuckRun(float(regret), usual, result.label, int(result.t[-1]))


def in_doubt(candidate: Candidate, stuck: StuckRun | None) -> bool:
    """Once the horizon-aware agent has stuck, no price of a doubling trick around it can be trusted."""
    return stuck is not None and candidate.kind != ANYTIME
