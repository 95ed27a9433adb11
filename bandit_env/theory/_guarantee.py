"""Which theorem covers a schedule, and what it says in words."""

from typing import NamedTuple

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env.theory._conditions import _delta, _gamma, _need
from bandit_env.theory._losses import exponential_loss, geometric_loss
from bandit_env.wrappers import Arithmetic, Exponential, Geometric, Schedule
from bandit_env.wrappers._phase import shifted


class Guarantee(NamedTuple):
    """What restarts on a schedule make of a bound.

    Attributes:
        kept: Whether the bound keeps its rate of growth.
        loss: The factor on the constant of the new upper bound, or None if there is no such bound.
        text: The same in words.
    """

    kept: bool
    loss: float | None
    text: str


def _rate(gamma: float, delta: float) -> str:
    powers = {"T": gamma, "ln T": delta}
    factors = (
        base if power == 1 else f"({base})^{power:.4g}" if " " in base else f"{base}^{power:.4g}"
        for base, power in powers.items()
        if power
    )
    return " ".join(factors)


def guarantee(schedule: Schedule, gamma: float, delta: float, *, random_phase: bool = False) -> Guarantee:
    """What `schedule` makes of a bound in T^gamma (ln T)^delta.

    >>> guarantee(Geometric(200, 2), gamma=0, delta=1).text
    'loses it: regret of order ln T becomes at least (ln T)^2'
    """
    gamma, delta = _gamma(gamma, zero_allowed=True), _delta(delta)
    _need(gamma > 0 or delta > 0, "gamma > 0 or delta > 0", gamma=gamma, delta=delta)
    rate = _rate(gamma, delta)
    if _checks.flag("random_phase", random_phase):
        shifted(schedule, 0)  # which refuses a schedule that has no phase
    if isinstance(schedule, Arithmetic):
        return Guarantee(False, None, "loses it: regret becomes linear")
    if isinstance(schedule, Geometric):
        if gamma == 0:
            return Guarantee(
                False, None, f"loses it: regret of order {rate} becomes at least {_rate(0, delta + 1)}"
            )
        try:
            loss = geometric_loss(gamma, delta, schedule.t0, schedule.b, random_phase=random_phase)
        except InputError as error:
            return Guarantee(False, None, f"not proved: {error}")
    elif isinstance(schedule, Exponential):
        loss = exponential_loss(
            gamma, delta, schedule.t0, schedule.a or schedule.t0, schedule.b, random_phase=random_phase
        )
        if gamma > 0:
            if gamma * schedule.b >= 1:
                nearly = "nearly " * random_phase
                return Guarantee(False, None, f"loses it: the regret of some agents becomes {nearly}linear")
            upper = _rate(gamma * schedule.b, delta)
            return Guarantee(
                False, loss, f"weakens it to {upper}, loss {loss:.4g}; no lower power holds of every agent"
            )
    else:
        return Guarantee(False, None, "not proved: the theorems cover geometric and exponential schedules")
    return Guarantee(True, loss, f"keeps {rate}, loss {loss:.4g}" + " in expectation" * random_phase)
