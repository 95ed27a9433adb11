"""Write an agent as plain dicts, lists, numbers and text."""

import inspect
import math
from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._policy.agent import Agent
from bandit_env._policy.attributes import MACHINERY
from bandit_env._policy.holding import BY_USER
from bandit_env._saved_agents import kinds
from bandit_env.wrappers import Schedule


def saved_arguments(agent: Agent) -> dict[str, Any]:
    return {k: v for k, v in agent._recipe.given(BY_USER).items() if k not in agent._NOT_SAVED}


class Encoder:
    """An agent or a random stream gets a number, so that two attributes that share one go on sharing it.

    A snapshot is loaded into an agent that was built in the same way. So it need not hold an argument that
    has no form in JSON, such as a lambda, and marks its place instead.
    """

    def __init__(self, is_snapshot: bool) -> None:
        self._is_snapshot = is_snapshot
        self._numbered: dict[int, tuple[int, Any]] = {}  # it holds the objects, so that no id is reused
        self._unfinished: set[int] = set()

    def encode(self, value: Any, place: str, is_given: bool = False) -> Any:
        """`place` names the value in a message. `is_given` says that it is an argument or a setting."""
        kind = type(value)
        if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
            return value
        if kind is list:
            return [self.encode(item, place, is_given) for item in value]
        if kind is dict and all(type(key) is str and key != "$" for key in value):
            return {key: self.encode(item, f"{place}.{key}", is_given) for key, item in value.items()}
        if id(value) in self._unfinished:
            raise InputError(f"cannot save {place}: its state refers to itself")
        if id(value) in self._numbered and (is_given or _may_be_shared(value)):
            return {"$": "same", "number": self._numbered[id(value)][0]}
        if isinstance(value, Agent):
            return self._agent(value, place)
        if taken_apart := kinds.taken_apart(value):
            name, parts = taken_apart
            head = self._number(name, value) if name in kinds.STREAMS else {"$": name}
            return head | {key: self.encode(part, place, is_given) for key, part in parts.items()}
        if kinds.has_name(value):
            return {"$": "class", "name": kinds.name_of(value)}
        if is_given and self._is_snapshot:
            return self._number("as built", value)
        is_function = inspect.isroutine(value)
        advice = (
            "Use a named function or functools.partial" if is_function else "Write get_state and set_state"
        )
        raise InputError(f"cannot save {place}: JSON has no form for {_checks.shown(value)}. {advice}")

    def _number(self, kind: str, value: Any) -> dict[str, Any]:
        self._numbered[id(value)] = (number := len(self._numbered)), value
        return {"$": kind, "number": number}

    def _agent(self, agent: Agent, place: str) -> dict[str, Any]:
        head = self._number("agent", agent) | {"name": kinds.name_of(type(agent))}
        self._unfinished.add(id(agent))
        arguments = saved_arguments(agent)
        state = {name: value for name, value in agent.get_state().items() if name not in MACHINERY}
        # A setting that `get_state` leaves out, such as an open file, is not saved as a setting either.
        settings = [
            [name, None if level == BY_USER else level, _in_saved_form(value, state.get(name))]
            for (name, level), value in agent._recipe.settings.items()
            if name in state or name in arguments
        ]
        parts = {
            "arguments": self.encode(
                {name: _in_saved_form(value, state.get(name)) for name, value in arguments.items()},
                place,
                True,
            ),
            "settings": self.encode(settings, place, True),
            "state": self.encode(state, place),
        }
        self._unfinished.remove(id(agent))
        return head | parts


def _in_saved_form(given: Any, held: Any) -> Any:
    """A schedule, or the ends of batches, may be given as any sequence. The agent holds a plain form."""
    is_sequence = (
        hasattr(given, "__len__") and type(given) not in (list, str) and not kinds.taken_apart(given)
    )
    return held if is_sequence and isinstance(held, Schedule | tuple) else given


def _may_be_shared(value: Any) -> bool:
    """Whether the state may refer to it. It may not refer to a network, say, whose learning would be lost."""
    is_constant = inspect.isroutine(value) or isinstance(value, Schedule)
    return is_constant or isinstance(value, Agent) or bool(kinds.taken_apart(value))
