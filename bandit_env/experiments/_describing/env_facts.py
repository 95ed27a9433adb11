"""What an experiment tells an agent about the rewards."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from bandit_env import _checks
from bandit_env._formulas.binding import is_built_in, overridden
from bandit_env._policy.derived import Derived
from bandit_env._policy.families import FAMILIES
from bandit_env._policy.holding import BY_USER, agents_inside
from bandit_env._policy.protocol import STEPS
from bandit_env._policy.recipe import Recipe
from bandit_env.agents import Agent
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._describing.wrapping import Forgetting
from bandit_env.wrappers import AgentWrapper, RestartOnChange

Facts = dict[str, Any]  # the `family`, the `sigma` and the `reward_range` of an environment


def facts_of(env: EnvTable) -> Facts:
    return env.facts_for_agents() | {"reward_range": env.fact("reward_range") or Agent.reward_range}


def told_to_policy(factory: Callable[..., Agent], facts: Facts, given: dict[str, Any]) -> dict[str, Any]:
    """The `family` and `sigma` that the agent is told, unless it has its own or its default is right."""
    parameters, told = _checks.parameters(factory), {}
    given = given | (factory.keywords if isinstance(factory, functools.partial) else {})
    takes_family = "family" in parameters and parameters["family"].default in (
        *FAMILIES,
        inspect.Parameter.empty,
    )
    if takes_family and facts["family"] and "family" not in given and given.get("sigma") is None:
        told["family"] = facts["family"]
    has_scale = "sigma" in given or (is_built_in(getattr(factory, "__init__", None)) and "c" in given)  # UCB
    if "sigma" in parameters and facts["sigma"] and not has_scale:
        low, high = facts["reward_range"]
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


def tell_inside(holder: Any, facts: Facts, outside: tuple[Any, ...] = ()) -> bool:
    """Assign to each policy inside an agent what it would be told on its own. Return whether any was told.

    A wrapper that states its own `reward_range` hands on other rewards, so nothing inside it is told.
    """
    if not isinstance(holder, Agent) or _states_own_range(holder):
        return False
    outside, any_told = (*outside, holder), False
    for inner in [each for each, depth in agents_inside(holder) if depth == 1]:
        if any(inner is each for each in outside):
            continue
        given = {name: value for name, value in inner._recipe.given().items() if value is not None}
        is_our_wrapper = isinstance(inner, AgentWrapper) and is_built_in(type(inner))
        told = {} if is_our_wrapper else told_to_policy(type(inner), facts, inner._recipe.assigned() | given)
        if told and told != {"family": getattr(inner, "family", None)}:
            _assign_for_good(inner, told)
            any_told = True
        any_told |= tell_inside(inner, facts, outside)
    return any_told


def _assign_for_good(policy: Any, values: dict[str, Any]) -> None:
    settings = {(name, BY_USER): value for name, value in values.items()}
    Recipe(type(policy), {}, settings).pass_on(policy, None)
    if overridden(policy, STEPS) and not is_built_in(type(policy).__init__):
        policy._rebuild(policy._recipe.arguments.get("seed"))  # so that a user's constructor sees the values


def _states_own_range(agent: Agent) -> bool:
    owner = next(base for base in type(agent).__mro__ if "reward_range" in vars(base))
    is_inherited = owner is Agent or isinstance(vars(owner)["reward_range"], Derived)
    return "reward_range" in vars(agent) or not is_inherited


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
