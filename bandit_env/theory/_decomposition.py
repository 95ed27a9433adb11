"""The regret of a doubling trick, as a sum over its segments."""

import itertools
import math
from collections.abc import Callable, Iterable

from bandit_env import _checks, _limits
from bandit_env.wrappers import Schedule
from bandit_env.wrappers._schedules import as_schedule


def _lengths(schedule: Schedule | Iterable[int], horizon: int, with_last: bool) -> list[int]:
    """T_i - T_(i-1) for the segments before L_T that are not empty, and perhaps for L_T."""
    horizon = _checks.integer("horizon", horizon)
    segments = itertools.islice(
        as_schedule(schedule).segments(horizon + with_last), 10 * _limits.RESTARTS + 1
    )
    lengths = [end - start for start, end in segments if with_last or end <= horizon]
    _checks.integer("the number of segments", len(lengths), low=0, high=10 * _limits.RESTARTS - 1)
    return lengths


def decomposition_lower(
    schedule: Schedule | Iterable[int], horizon: int, regret: Callable[[int], float]
) -> float:
    """The sum of regret(T_i - T_(i-1)) for i < L_T. On stochastic arms, `DoublingTrick` has at least this.

    L_T is `schedule.last_term(horizon)`, and `regret(n)` is the regret after n steps of the agent that was
    told the horizon n.

    >>> from bandit_env.wrappers import Geometric
    >>> decomposition_lower(Geometric(100, 2), 500, regret=lambda n: n / 10)
    40.0
    """
    return math.fsum(map(regret, _lengths(schedule, horizon, with_last=False)))


def decomposition_upper(
    schedule: Schedule | Iterable[int], horizon: int, regret: Callable[[int], float]
) -> float:
    """The sum of `decomposition_lower`, but for i <= L_T. `DoublingTrick` has at most this regret.

    >>> from bandit_env.wrappers import Geometric
    >>> decomposition_upper(Geometric(100, 2), 500, regret=lambda n: n / 10)
    80.0
    """
    return math.fsum(map(regret, _lengths(schedule, horizon, with_last=True)))
