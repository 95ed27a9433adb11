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


def scale_and_range(sigma: float | None) -> tuple[float, tuple[float, float]]:
    """For a policy stated on [0, 1], where sigma is 1/2, that extends to sub-Gaussian rewards."""
    if sigma is None:
        return 0.5, UNIT_RANGE
    return _checks.real("sigma", sigma, above=0), Agent.reward_range


def checked_family(family: str, sigma: float | None) -> tuple[str, float | None]:
    """A `sigma` makes the family Gaussian, and that family's is 1 unless it is given."""
    family = _checks.choice("family", family, FAMILIES)
    if sigma is None:
        return family, 1.0 if family == "gaussian" else None
    if family not in ("bernoulli", "gaussian"):
        raise _checks.InputError(f"sigma is for Gaussian rewards, and the family is {family!r}", "sigma")
    if not 1e-150 < _checks.real("sigma", sigma, above=0) < 1e150:  # its square must be a float
        raise _checks.InputError(f"sigma must lie between 1e-150 and 1e150, not {sigma:g}", "sigma")
    return "gaussian", float(sigma)


def assume(agent: Any, family: str, sigma: float | None) -> None:
    """Set the agent's `family`, `sigma` and `reward_range`. A subclass's own range in [0, 1] is kept."""
    agent.family, agent.sigma = checked_family(family, sigma)
    if agent.family != "bernoulli" or type(agent).reward_range == UNIT_RANGE:
        agent.reward_range = FAMILIES[agent.family].reward_range


# Formulas take only numbers and functions. These properties give them what they need of `family` and `sigma`.
kl: Any = property(lambda agent: FAMILIES[agent.family].divergence.kl)
upper: Any = property(lambda agent: FAMILIES[agent.family].divergence.upper)
margin: Any = property(lambda agent: FAMILIES[agent.family].divergence.margin)
number: Any = property(lambda agent: list(FAMILIES).index(agent.family))
variance: Any = property(lambda agent: agent.sigma**2 if agent.sigma and agent.family == "gaussian" else 1.0)
