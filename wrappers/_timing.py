"""When rewards are handed over: the batch ends and the delay, checked."""

import bisect
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env.wrappers._schedules import Arithmetic, Custom, Schedule, as_schedule

PENDING = ("ignore", "count")


class Timing(NamedTuple):
    """The arguments of `LateFeedback`."""

    batch: int | tuple[int, ...] | Schedule = 1
    delay: int | dict[str, float] = 0
    pending: str = "ignore"

    @classmethod
    def checked(cls, batch: Any = 1, delay: Any = 0, pending: Any = "ignore") -> "Timing":
        return cls(_checked_batch(batch), _checked_delay(delay), _checks.choice("pending", pending, PENDING))

    @property
    def is_prompt(self) -> bool:
        return self.batch == 1 and self.delay == 0

    @property
    def is_random(self) -> bool:
        return isinstance(self.delay, dict)

    @property
    def mean_delay(self) -> float:
        return self.delay["mean"] if isinstance(self.delay, dict) else self.delay

    def end_from(self, step: int) -> float:
        """The first batch end at or after this step. It is infinite if a list has no more."""
        batch = self.batch
        if isinstance(batch, int):
            return -(-step // batch) * batch
        if isinstance(batch, tuple):
            return batch[i] if (i := bisect.bisect_left(batch, step)) < len(batch) else math.inf
        return batch[batch.last_term(step - 1)]

    def ends(self, horizon: int) -> tuple[list[int], float]:
        """The batch ends before the horizon: a list of the first ones, and the distance between the rest."""
        batch = self.batch
        if isinstance(batch, int):
            return [], batch
        if isinstance(batch, tuple):
            return [end for end in batch if end < horizon], math.inf
        if isinstance(batch, Arithmetic):
            return [min(batch.t0, horizon)], min(batch.step, horizon)
        if batch._rough_restarts(horizon) < 1.01 * _limits.BATCH_ENDS:
            segments = list(itertools.islice(batch.segments(horizon), _limits.BATCH_ENDS + 2))
            if len(segments) - 1 <= _limits.BATCH_ENDS:
                return [end for _, end in segments[:-1]], math.inf
        raise InputError(
            f"the schedule ends more than the limit of {_limits.BATCH_ENDS:,} batches in {horizon:,} steps. "
            "Use a faster one, or give the batch's size as a number",
            "batch",
        )


def _checked_batch(batch: Any) -> int | tuple[int, ...] | Schedule:
    if isinstance(batch, Custom) and not callable(batch.terms):
        batch = sorted(set(batch.terms))
    if isinstance(batch, Schedule) or callable(batch):
        return as_schedule(batch)
    if not isinstance(batch, list | tuple | range) and not (isinstance(batch, np.ndarray) and batch.ndim):
        return _checks.integer("batch", batch, high=_limits.HORIZON)
    if not 0 < len(batch) <= _limits.BATCH_ENDS:
        raise InputError(
            f"batch must list from 1 to {_limits.BATCH_ENDS:,} steps, not {len(batch):,}", "batch"
        )
    ends = tuple(_checks.integer("batch", end, high=_limits.HORIZON) for end in batch)
    for earlier, later in itertools.pairwise(ends):
        if later <= earlier:
            raise InputError(
                f"batch lists the steps at which batches end, so they must rise, but {later:,} "
                f"follows {earlier:,}",
                "batch",
            )
    return ends


def _checked_delay(delay: Any) -> int | dict[str, float]:
    if not isinstance(delay, Mapping):
        return _checks.integer("delay", delay, low=0, high=_limits.HORIZON)
    with _checks.within("delay"):
        for key in delay.keys() - {"mean"}:
            raise _checks.unknown("key for delay:", key, ["mean"], str(key))
        if not delay:
            raise InputError("a random delay needs its mean, as in delay = { mean = 50 }")
        mean = _checks.real("mean", delay["mean"], low=0)
        if mean > _limits.HORIZON:
            raise InputError(f"the mean delay is {mean:g}, above the limit of {_limits.HORIZON:,}", "mean")
    return {"mean": mean} if mean else 0
