"""Turn what `Encoder` wrote back into an agent. Nothing is imported, and no unknown class is built."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in
from bandit_env._formulas.state import same
from bandit_env._marks import run_as
from bandit_env._policy.agent import Agent
from bandit_env._policy.holding import BY_USER
from bandit_env._policy.recipe import create, holds_agents
from bandit_env._saved_agents import kinds, older
from bandit_env._saved_agents.encoding import saved_arguments

Node = dict[str, Any]  # an object of the document that has the key `$`

_ABSENT = object()


def _nodes(value: Any) -> Iterator[Node]:
    if isinstance(value, dict) and "$" in value:
        yield value
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            if isinstance(part, dict | list):
                yield from _nodes(part)


class Decoder:
    """To load a snapshot, it walks through the document and through a living agent side by side.

    `model` is then the value that this agent has in the same place. It supplies what the document lacks, such
    as a lambda, and the classes that the document only names.
    """

    def __init__(self, root: Any, version: int, classes: Iterable[Callable[..., Any]]) -> None:
        self._version = version
        self._known = kinds.BUILT_IN | {kinds.name_of(each): each for each in classes}
        self._stream_nodes = [node for node in _nodes(root) if node["$"] in kinds.STREAMS]
        if version < 4:  # only streams had numbers, which were their places in this list
            self._numbered = dict(enumerate(self._stream_nodes))
        else:
            shared = (node for node in _nodes(root) if "number" in node and node["$"] != "same")
            self._numbered = {node["number"]: node for node in shared}
        self._made: dict[int, Any] = {}  # by the id of its node

    def decode(self, value: Any, model: Any = _ABSENT, in_place: bool = False) -> Any:
        """With `in_place`, an agent of the model takes the state, and no new one is built."""
        if isinstance(value, list):
            models = model if isinstance(model, list) and len(model) == len(value) else [_ABSENT] * len(value)
            return [self.decode(item, its, in_place) for item, its in zip(value, models, strict=True)]
        if not isinstance(value, dict):
            return value
        if "$" in value:
            return self._tagged(value, model, in_place)
        by_key = model if isinstance(model, dict) else {}
        return {key: self.decode(item, by_key.get(key, _ABSENT), in_place) for key, item in value.items()}

    def _tagged(self, node: Node, model: Any, in_place: bool) -> Any:
        kind = node["$"]
        if kind in ("same", "same stream"):
            first = self._numbered[node["number"]]
            return self._made[id(first)] if id(first) in self._made else self._tagged(first, model, in_place)
        if kind == "agent":
            return self._agent(node, model, in_place)
        if kind == "class":
            return self._find(node["name"], model)
        if kind == "as built":
            if model is _ABSENT and id(node) not in self._made:
                raise InputError("it was given a function or an object that this agent was not given")
            return self._made.setdefault(id(node), model)
        if kind in kinds.STREAMS:
            return self._made.setdefault(id(node), self._value(node))
        return self._value(node, model, in_place)

    def _value(self, node: Node, model: Any = _ABSENT, in_place: bool = False) -> Any:
        parts = {key: part for key, part in node.items() if key != "$"}
        _, models = kinds.taken_apart(model) or (None, {})
        return kinds.put_together(node["$"], self.decode(parts, models, in_place))

    def _find(self, name: str, model: Any) -> Callable[..., Any]:
        if kinds.has_name(model) and kinds.name_of(model) == name:
            return self._known.setdefault(name, model)
        if name not in self._known:
            raise Unknown(name.removeprefix("user:")[:100])
        return self._known[name]

    def _agent(self, node: Node, model: Any, in_place: bool) -> Agent:
        if in_place and id(node) not in self._made:
            self._made[id(node)] = _of_same_kind(model, node)
        is_new = id(node) not in self._made
        model = self._made.get(id(node), model)
        is_alike = isinstance(model, Agent) and kinds.name_of(type(model)) == node["name"]
        arguments = self.decode(node["arguments"], saved_arguments(model) if is_alike else {}, not is_new)
        assigned = model._recipe.assigned() if is_alike else {}
        settings = {
            (name, BY_USER if level is None else level): self.decode(value, assigned.get(name, _ABSENT))
            for name, level, value in node.get("settings", ())
        }
        if is_new:
            self._made[id(node)] = self._built(self._find(node["name"], type(model)), arguments, node)
        elif in_place:
            if "_factory" in vars(model):
                _of_same_kind(model._agent, node["state"].get("agent"))
            _take_arguments(model, arguments, node["state"])
        agent: Agent = self._made[id(node)]
        agent._recipe = dataclasses.replace(agent._recipe, settings=settings)
        self._fill(agent, node, (model if is_alike else agent).get_state(), is_new)
        return agent

    def _built(self, cls: Any, arguments: dict[str, Any], node: Node) -> Agent:
        if not (isinstance(cls, type) and issubclass(cls, Agent)):
            raise ValueError(f"{node['name']} is no class of agents")
        agent: Agent = create(cls, arguments, seed=0)  # the state brings the real stream
        if not is_built_in(cls):  # its constructor may have taught or tuned the agents that it was given
            self.decode(node["arguments"], in_place=True)
        return agent

    def _fill(self, agent: Agent, node: Node, models: dict[str, Any], is_new: bool) -> None:
        state, before = self.decode(node["state"], models), agent.get_state()
        state = older.upgraded(agent, state, self._version)
        if is_new and node["name"] in kinds.BUILT_IN:
            _check_types(state, before, agent._recipe.assigned())
        for name in before.keys() - state.keys() if not is_new else ():
            vars(agent).pop(name, None)  # it was first assigned after the snapshot
        run_as(agent, agent.set_state, state)

    def streams(self) -> Iterator[tuple[Any, Callable[[], Any]]]:
        """Each random stream that was made, and a function that makes it again as it was saved."""
        for node in self._stream_nodes:
            if id(node) in self._made:
                yield self._made[id(node)], functools.partial(self._value, node)


class Unknown(InputError):
    """The document names a user's class or function that is not at hand. The message is that name."""


def _of_same_kind(agent: Any, node: Any) -> Any:
    """The agent, if the node describes one of its class and with as many arms."""
    if not (isinstance(node, dict) and node.get("$") == "agent"):
        return agent
    if not isinstance(agent, Agent) or kinds.name_of(type(agent)) != node["name"]:
        name = node["name"].removeprefix("user:")[:100]
        own = "no agent" if agent is _ABSENT else f"a {type(agent).__name__}"
        raise InputError(f"it holds a {name} where this agent has {own}")
    n_arms = node["state"].get("n_arms", node["arguments"].get("n_arms"))
    if isinstance(n_arms, int) and n_arms != agent.n_arms:
        raise InputError(f"it has {n_arms:,} arms, and this agent has {agent.n_arms:,}")
    return agent


def _take_arguments(agent: Agent, arguments: dict[str, Any], state: dict[str, Any]) -> None:
    """A snapshot brings its own parameters, so the recipe takes them too. It cannot bring another factory."""
    own = agent._recipe.arguments
    if "_factory" in vars(agent) and not _is_same_factory(own.get("agent"), arguments.get("agent")):
        raise InputError("its wrapper builds agents with another class or with other arguments")
    kept = {name: value for name, value in own.items() if name not in state or holds_agents(value)}
    brought = {name: value for name, value in arguments.items() if name in state and name not in kept}
    ordered = {name: None for name in own if name in kept or name in brought}
    agent._recipe = dataclasses.replace(agent._recipe, arguments=ordered | kept | brought)


def _is_same_factory(one: Any, other: Any) -> bool:
    if not (isinstance(one, functools.partial) and isinstance(other, functools.partial)):
        return same(one, other)
    if (len(one.args), one.keywords.keys()) != (len(other.args), other.keywords.keys()):
        return False
    ours, theirs = ([each.func, *each.args, *map(each.keywords.get, one.keywords)] for each in (one, other))
    return all(map(_is_same_factory, ours, theirs))


def _check_types(state: dict[str, Any], blank: dict[str, Any], assigned: dict[str, Any]) -> None:
    """Compare a built-in agent's saved state with that of a new one, to notice a damaged file."""
    for key, value in blank.items():
        is_alike = isinstance(state[key], Agent if isinstance(value, Agent) else type(value))
        if not (is_alike or value is None or key in assigned) or (key == "n_arms" and state[key] != value):
            raise ValueError(f"its {key} is {_checks.shown(state[key])}")
