"""Keep the state of a `RuleAgent` true to its attributes when one of them is assigned."""

import functools
from typing import Any

from bandit_env import _checks
from bandit_env._formulas import binding
from bandit_env._formulas.state import State, same
from bandit_env._policy.agent import range_error
from bandit_env._policy.class_formulas import formulas_of
from bandit_env._policy.protocol import FLAGS, STEPS
from bandit_env._policy.stateful import knowledge_of, known_horizon


def is_read(cls: Any, name: str) -> bool:
    """Whether this attribute affects play, because a formula or the built-in base class reads it."""
    is_general = name in (*STEPS, *FLAGS, "horizon", "reward_range")
    return is_general or name in cls._parameter_names or name in formulas_of(cls).parameters


@functools.lru_cache(maxsize=256)
def reads_only_rates(cls: Any) -> bool:
    """Whether the formulas read no parameters but the class's `_RATES`, such as `epsilon`.

    An assignment to one of those can then be written straight into the state.
    """
    has_own_steps = not (binding.is_built_in(cls.act) and binding.is_built_in(cls.update))
    runs_constructor = not (binding.is_built_in(cls.__init__) or has_own_steps)
    is_plain = formulas_of(cls).parameters.keys() == cls._RATES and binding.is_built_in(cls.scratch)
    return is_plain and not runs_constructor


def assign_rates(agent: Any, changes: dict[str, Any]) -> None:
    """Check new values of rates such as `epsilon`, and write them into the state.

    A rate may be assigned at every step, and building a new state each time would be too slow.
    """
    checked, state = agent._checked_parameters(**agent._given_parameters() | changes), agent._state
    for name in changes:
        object.__setattr__(agent, name, checked[name])
        setattr(state, binding.PARAMETER + name, checked[name])


def checked_horizon(cls: type, horizon: Any) -> int | None:
    """An assigned horizon, which may be None only if the built-in base class can do without one."""
    parameter = _checks.parameters(binding.built_in_base(cls)).get("horizon")
    if horizon is None and not (parameter and parameter.default is parameter.empty):
        return None
    return _checks.integer("horizon", known_horizon(horizon))


def is_outdated(agent: Any, state: State) -> bool:
    """Whether the state holds an old value of some parameter.

    That can happen if the parameter is a property.
    """
    for name, default in formulas_of(type(agent)).parameters.items():
        held = getattr(state, binding.PARAMETER + name)
        if getattr(agent, name, default) is held:
            continue
        if not same(binding.parameter(agent, name, default), held):
            return True
    return False


def follow_parameters(agent: Any, state: State | None, old_horizon: int | None, old_range: Any) -> None:
    """If the agent has a state yet, build it again with the new parameters, and keep what was learned."""
    if agent._forgotten_by:
        agent._abilities().check_forgets(agent._forgotten_by)
    if state is None:
        return
    knowledge, (low, high) = knowledge_of(state), agent.reward_range
    if agent.horizon != old_horizon:
        del knowledge["horizon"]
    if (low, high) != old_range and ((agent.means < low) | (agent.means > high)).any():
        raise range_error(agent, "it has already had rewards outside that range")
    agent._start_from(knowledge)
