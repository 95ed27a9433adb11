"""A schedule that is shifted by a fraction of a term. docs/beyond.md says why that lowers the loss."""

import math
from dataclasses import dataclass

from bandit_env._checks import InputError
from bandit_env.wrappers._schedules import Exponential, Geometric, Schedule

PHASES = 1024  # evenly spaced. A simulation lays each out once, so they cannot be a continuum
_LARGEST_FLOAT = 700.0  # as a logarithm
_LARGEST_TERM = 2e7


def shifted(schedule: Schedule, phase: int) -> Schedule:
    if not isinstance(schedule, Geometric | Exponential):
        raise InputError(
            "random_phase puts a fraction in the place of i in the formula of a geometric or an exponential "
            f"schedule, and is proved for no other, so it cannot shift {schedule!r:.60}",
            "random_phase",
        )
    return _Shifted(schedule, phase)


@dataclass(frozen=True)
class _Shifted(Schedule):
    """Term i is that of `schedule` at i + U, where U is the middle of the `phase`-th part of [0, 1).

    No one wrote these numbers down, so floats are exact enough for them.
    """

    schedule: Geometric | Exponential
    phase: int

    def _log(self, i: int) -> float:
        schedule = self.schedule
        growth = (i + (self.phase + 0.5) / PHASES) * math.log(schedule.b)
        if isinstance(schedule, Exponential):
            growth = math.log(schedule.a or schedule.t0) * math.expm1(min(growth, _LARGEST_FLOAT))
        return math.log(schedule.t0) + growth

    def _term(self, i: int) -> int:
        if (log := self._log(i)) < _LARGEST_FLOAT:
            return max(int(math.exp(log)), self.schedule.t0)
        if log > _LARGEST_TERM:
            raise InputError(f"this term has about {log / math.log(10):.3g} digits, too many to compute")
        doublings = int((log - _LARGEST_FLOAT) / math.log(2))
        return int(math.exp(log - doublings * math.log(2))) << doublings

    def _exceeds(self, i: int, horizon: int) -> bool:
        return self._log(i) > math.log(horizon + 1) + 1 or self._term(i) > horizon
