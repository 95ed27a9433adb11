"""What a policy assumes of the rewards: their range, their scale, or the family that they come from."""

import math
from types import ModuleType
from typing import Any, NamedTuple

from bandit_env import _checks
from bandit_env._policy.agent import Agent
from bandit_env._policy.divergences import bernoulli, exponential, gaussian, poisson

UNIT_RANGE = (0.0, 1.0)


class Family(NamedTuple):
    reward_range: tuple[float, float]
    divergence: ModuleType


FAMILIES = {
    "bernoulli": Family(UNIT_RANGE, bernoulli),
    "gaussian": Family(Agent.reward_range, gaussian),
    "poisson": Family((0.0, math.inf), poisson),
    "exponential": Family((0.0, math.inf), exponential),
}
BERNOULLI, GAUSSIAN, POISSON, EXPONENTIAL = range(len(FAMILIES))


def scale_and_range(sigma: float | None) -> dict[str, Any]:
    """An agent's `sigma` and `reward_range`.

    With no sigma they are 1/2 and [0, 1], and else any reward will do.
    """
    if sigma is None:
        return {"sigma": 0.5, "reward_range": UNIT_RANGE}
    return {"sigma": _checks.real("sigma", sigma, above=0), "reward_range": Agent.reward_range}


def checked_family(family: str, sigma: float | None) -> tuple[str, float | None]:
    """Check both. Giving `sigma` makes the family Gaussian, and a Gaussian family's default `sigma` is 1."""
    family = _checks.choice("family", family, FAMILIES)
    if sigma is None:
        return family, 1.0 if family == "gaussian" else None
    if family not in ("bernoulli", "gaussian"):
        raise _checks.InputError(f"sigma is for Gaussian rewards, and the family is {family!r}", "sigma")
    if not 1e-150 < _checks.real("sigma", sigma, above=0) < 1e150:  # its square must be a float
        raise _checks.InputError(f"sigma must lie between 1e-150 and 1e150, not {sigma:g}", "sigma")
    return "gaussian", float(sigma)


def assumed(agent: Any, family: str, sigma: float | None) -> dict[str, Any]:
    """The checked `family` and `sigma`, and the `reward_range` that follows from them.

    For Bernoulli rewards the range is that of the agent's class, since a subclass may state a narrower one.
    """
    family, sigma = checked_family(family, sigma)
    reward_range = type(agent).reward_range if family == "bernoulli" else FAMILIES[family].reward_range
    is_property = not isinstance(reward_range, tuple | list)
    return {"family": family, "sigma": sigma} | ({} if is_property else {"reward_range": reward_range})


# Formulas take only numbers and functions. These properties give them what they need of `family` and `sigma`.
kl: Any = property(lambda agent: FAMILIES[agent.family].divergence.kl)
upper: Any = property(lambda agent: FAMILIES[agent.family].divergence.upper)
margin: Any = property(lambda agent: FAMILIES[agent.family].divergence.margin)
number: Any = property(lambda agent: list(FAMILIES).index(agent.family))
variance: Any = property(lambda agent: agent.sigma**2 if agent.sigma and agent.family == "gaussian" else 1.0)
