"""What an experiment tells an agent about the rewards."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from bandit_env import _checks
from bandit_env._formulas.binding import is_built_in
from bandit_env._policy.families import FAMILIES
from bandit_env.agents import Agent
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._describing.wrapping import (
    Forgetting,
)
from bandit_env.wrappers import RestartOnChange


def told_to_policy(factory: Callable[..., Agent], env: EnvTable, given: dict[str, Any]) -> dict[str, Any]:
    """The `family` and `sigma` that the agent is told, unless it has its own or its default is right."""
    parameters, facts, told = _checks.parameters(factory), env.facts_for_agents(), {}
    given = given | (factory.keywords if isinstance(factory, functools.partial) else {})
    takes_family = "family" in parameters and parameters["family"].default in (
        *FAMILIES,
        inspect.Parameter.empty,
    )
    if takes_family and facts["family"] and "family" not in given and given.get("sigma") is None:
        told["family"] = facts["family"]
    has_scale = "sigma" in given or (is_built_in(getattr(factory, "__init__", None)) and "c" in given)  # UCB
    if "sigma" in parameters and facts["sigma"] and not has_scale:
        low, high = env.fact("reward_range") or Agent.reward_range
        family = _checks.plain(str((given | told).get("family", "")))
        # For these, no sigma means rewards in [0, 1].
        optional = parameters["sigma"].default is None and (takes_family or is_built_in(factory))
        if family == "gaussian" or not (optional and (family or (low >= 0 and high <= 1))):
            told["sigma"] = facts["sigma"]
    if (
        "family" in parameters
        and is_built_in(factory)
        and "family" not in given
        and (given | told).get("sigma")
    ):
        told["family"] = "gaussian"  # as sigma implies, so that the stored settings say so
    return told


def told_to_detector(forgetting: Forgetting, env: EnvTable, policy: dict[str, Any]) -> Forgetting:
    """A detector takes the environment's `family` and `sigma`, unless it or its policy has one."""
    facts = {name: value for name, value in env.facts_for_agents().items() if value}
    if (
        forgetting.wrapper is not RestartOnChange
        or facts.get("family") in (None, "bernoulli")
        or facts.keys() & {*forgetting.arguments, *policy}
    ):
        return forgetting
    told = facts if facts["family"] == "gaussian" else {"family": facts["family"]}
    return forgetting._replace(arguments=forgetting.arguments | told)
