"""Rewards that come late: what the engine is told, and the formulas that it shares with `LateFeedback`."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from numpy.random import Generator

from bandit_env import _limits
from bandit_env._checks import InputError


class Traffic(NamedTuple):
    """The timetable of late feedback in one repetition: where batches end, and how many rewards may wait."""

    ends: list[int]  # the first batch ends
    every: float  # the distance between the rest
    last_end: int  # the last before the horizon, or 0
    batches: int
    summed: bool  # whether an arm's rewards wait as one sum for each batch
    entries: int
    batches_in_flight: int


class Lateness(NamedTuple):
    batch_ends: Callable[[int], tuple[list[int], float]]  # up to a horizon: the first, and then the distance
    delay: float
    geometric: bool  # if so, `delay` is the mean
    summable: bool  # whether the policy may be handed the sum of an arm's rewards in place of each
    frozen: bool  # whether its `distribution` holds for every step until the next reward
    takes_turns: bool  # whether it goes round a fixed set of arms until the next reward
    counts: bool  # whether an index policy counts its awaited pulls
    counted_in: str | None  # the field that holds that policy, if it is inside another

    def traffic(self, horizon: int, n_arms: int, restarts: int) -> Traffic:
        ends, every = self.batch_ends(horizon)
        ends = [end for end in ends if end < horizon]
        start = ends[-1] if ends else 0
        more = int((horizon - 1 - start) // every)
        last_end, batches = start + (more * int(every) if more else 0), len(ends) + more + 1
        sizes = [end - before for before, end in itertools.pairwise([0, *ends])]
        sizes += [int(every)] if more else []
        # Fewer geometric delays than this are under way, but for a probability below 1e-30.
        waiting = self.delay + (12 * math.sqrt(self.delay) + 64) * self.geometric
        entries = int(min(waiting + max(sizes, default=0), last_end - self.delay * (not self.geometric)))
        in_flight = int(min(batches, self.delay / min(sizes, default=1) * (1 + self.geometric) + 1))
        summed = self.summable and not self.geometric and horizon >= batches * max(4, n_arms)
        if summed:  # each batch end and each restart closes a sum for every arm
            entries = min(entries, n_arms * (in_flight + 1 + restarts))
        if entries > _limits.IN_FLIGHT:
            why = "a random delay" if self.geometric else "short batches" if self.summable else "this policy"
            raise InputError(
                f"with {why}, up to {entries:,} rewards would wait one by one, above the limit of "
                f"{_limits.IN_FLIGHT:,}. Use a shorter delay or batch",
                "delay" if 2 * waiting > entries else "batch",
            )
        return Traffic(ends, every, last_end, batches, summed, max(entries, 0), in_flight)


def delay_scale(mean: float) -> float:
    """The scale of an exponential number which, rounded down, is a geometric delay with this mean."""
    return 1 / math.log1p(1 / mean)


def geometric_delay(scale: float, rng: Generator) -> float:
    return float(int(rng.standard_exponential() * scale))


def with_awaited(total: float, pulls: float, awaited: float) -> tuple[float, float]:
    """An arm's total and pulls, with the arm's mean counted for each awaited reward, if it has a mean yet."""
    if pulls == 0 or awaited == 0:
        return total, pulls
    return total / pulls * (pulls + awaited), pulls + awaited


def in_turn(arm: int, pulls: Sequence[float], awaited: Sequence[float], mask: Sequence[bool]) -> int:
    """The arm to play when `arm` is chosen, so that the arms without a reward yet take turns.

    If `arm` has no reward, this is the next arm without one that has the fewest awaited pulls.
    """
    best = arm
    if pulls[arm] == 0:
        for i in range(1, len(pulls)):
            other = (arm + i) % len(pulls)
            if pulls[other] == 0 and mask[other] and awaited[other] < awaited[best]:
                best = other
    return best
