"""Refuse an assignment to a wrapper that would have no effect, or a wrong one."""

from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import built_in_base, is_built_in, overridden
from bandit_env._policy.agent import Agent
from bandit_env._policy.tuning import Tunable

_OF_EVERY_WRAPPER = ("n_arms", "seed", "rng", "reward_range", "act", "update", "probabilities")


def check_assignable(layers: list[Any], name: str, value: Any) -> None:
    """Refuse the assignment if need be. `layers` has the wrapper, and then each agent inside it."""
    if reason := _refusal(layers[0], layers[1:], name, value):
        raise InputError(f"{name} cannot be assigned to {type(layers[0]).__name__}: {reason}", name)


def _refusal(wrapper: Any, inside: list[Any], name: str, value: Any) -> str | None:
    cls, inner_name = type(wrapper), type(inside[0]).__name__
    base: Any = built_in_base(cls)
    if name == "agent":
        is_users_wrapper = cls is not base and base.__name__ == "AgentWrapper"
        return None if is_users_wrapper else "build a new wrapper"
    if name == "reward_range" and not overridden(wrapper, ["update"]):
        low, high = getattr(inside[0], name, Agent.reward_range)
        is_within = low <= value[0] <= value[1] <= high
        return None if is_within else f"the {inner_name} takes only [{low:g}, {high:g}]"
    if name in (*_OF_EVERY_WRAPPER, *base._parameter_names, *base._NOT_SAVED):
        return None
    if name in _checks.parameters(base):
        return "build a new one"
    if name in vars(wrapper) or name in _checks.parameters(cls):
        return None
    if any(name in vars(each) for each in cls.__mro__ if not is_built_in(each)):
        return None
    is_parameter = name == "horizon" or any(_has_parameter(each, name) for each in inside)
    # A user's wrapper may keep an attribute of its own under any other name.
    if is_parameter or (cls is base and any(hasattr(each, name) for each in inside)):
        reason = f"it belongs to the {inner_name} inside. Assign to `agent` or to `unwrapped`"
        if "_factory" in vars(wrapper):
            reason += ". A new agent at each restart or reset is given it too"
        return reason
    return None


def _has_parameter(agent: Any, name: str) -> bool:
    is_checked = isinstance(agent, Tunable) and name in agent._parameter_names
    return is_checked or name in _checks.parameters(type(agent))
