"""The warning that an exponential schedule does not suit an agent. docs/beyond.md has the argument."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

from bandit_env._policy.agent import abilities_of
from bandit_env.wrappers._schedules import Exponential, Schedule

WARNS = contextvars.ContextVar("WARNS", default=True)


@contextlib.contextmanager
def without_warning() -> Iterator[None]:
    """Silence the warning inside this block. An experiment builds its agents often, and warns only once."""
    token = WARNS.set(False)
    try:
        yield
    finally:
        WARNS.reset(token)


def lost_bound(schedule: Schedule, agent: Any) -> str | None:
    if not (isinstance(schedule, Exponential) and (able := abilities_of(agent)).explores_by_power):
        return None
    return (
        f"the exploration of {able.name} grows as a power of its horizon, so under an exponential schedule "
        "it loses its bound, and its regret can be linear. Use the geometric schedule "
        f"Geometric(t0={schedule.t0}, b=2.618), or b=4.92 with a random phase"
    )
