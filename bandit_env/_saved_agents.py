"""Agents as JSON. Loading builds only built-in classes and those that the caller passes in.

A value that JSON lacks is an object whose key `$` names its kind. docs/internals/formats.md lists the kinds.
"""

import collections
import dataclasses
import functools
import json
import math
import os
import random
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bandit_env import _checks, _limits, agents, wrappers
from bandit_env._checks import InputError
from bandit_env._files import atomic, text
from bandit_env._formulas.binding import is_built_in
from bandit_env._formulas.state import same
from bandit_env._policy.agent import seed_sequence
from bandit_env._policy.tuning import Tunable
from bandit_env._version import __version__
from bandit_env.agents import Agent
from bandit_env.wrappers._base import with_copies
from bandit_env.wrappers._schedules import KINDS

A = TypeVar("A", bound=Agent)

FORMAT, FORMAT_VERSION = "bandit-env agent", 3

_BUILT_IN: dict[str, Callable[..., Any]] = {
    name: each
    for module in (agents, wrappers)
    for name in module.__all__
    if isinstance(each := getattr(module, name), type)
}
_COLLECTIONS = {each.__name__: each for each in (tuple, set, frozenset)}
_MAPPINGS = {each.__name__: each for each in (dict, collections.Counter, collections.OrderedDict)}
_DEFAULTS = {each.__name__: each for each in (int, float, list, dict, set)}
_BITS = {name: getattr(np.random, name) for name in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")}


def _name(factory: Any) -> str:
    """A user's class is named without its module, which may be `__main__` today and another tomorrow."""
    name = factory.__name__
    return name if _BUILT_IN.get(name) is factory else f"user:{name}"


def _encode(value: Any, place: str, streams: list[object]) -> Any:
    def inner(part: Any, name: object = "") -> Any:
        return _encode(part, f"{place}.{name}" if name else place, streams)

    def tagged(kind: str, **parts: Any) -> dict[str, Any]:
        return {"$": kind} | {name: inner(part) for name, part in parts.items()}

    kind = type(value)
    if value is None or kind in (bool, int, str):
        return value
    if kind is float:
        return value if math.isfinite(value) else tagged("float", text=str(value))
    if kind is list:
        return [inner(item) for item in value]
    if kind is dict and all(type(key) is str and key != "$" for key in value):
        return {key: inner(item, key) for key, item in value.items()}
    if kind in _MAPPINGS.values():
        return tagged(kind.__name__, items=[list(item) for item in value.items()])
    if kind is collections.defaultdict and value.default_factory in _DEFAULTS.values():
        return tagged("defaultdict", default=value.default_factory.__name__, content=dict(value))
    if kind in _COLLECTIONS.values():
        return tagged(kind.__name__, items=list(value))
    if kind is collections.deque:
        return tagged("deque", items=list(value), maxlen=value.maxlen)
    if kind is Fraction:
        return tagged("fraction", ratio=list(value.as_integer_ratio()))
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        shape = list(value.shape) if isinstance(value, np.ndarray) else None
        return tagged("array", dtype=value.dtype.name, shape=shape, items=value.ravel().tolist())
    if kind in (np.random.Generator, random.Random):
        if value in streams:  # two attributes that share a stream go on sharing it
            return tagged("same stream", number=streams.index(value))
        streams.append(value)
        if kind is random.Random:
            return tagged("random", state=value.getstate())
        return tagged("generator", state=value.bit_generator.state)
    if kind in KINDS.values():
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return tagged("schedule", name=_name(kind), arguments=fields)
    if kind is functools.partial:
        return tagged("partial", function=value.func, args=list(value.args), keywords=value.keywords)
    if isinstance(value, Agent):
        return tagged("agent", name=_name(kind), arguments=value._arguments(), state=value.get_state())
    if callable(value) and getattr(value, "__name__", "").isidentifier() and not hasattr(value, "__self__"):
        return tagged("class", name=_name(value))
    advice = (
        "Use a named function or functools.partial" if callable(value) else "Write get_state and set_state"
    )
    raise InputError(f"cannot save {place}: JSON has no form for {_checks.shown(value)}. {advice}")


def save(agent: Agent, path: str | os.PathLike[str]) -> None:
    try:
        encoded = _encode(agent, type(agent).__name__, [])
    except RecursionError:
        raise InputError(f"cannot save {type(agent).__name__}: its state refers to itself") from None
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, "package_version": __version__}
    document = json.dumps(content | {"agent": encoded}, allow_nan=False) + "\n"
    _checks.integer("the size of the saved agent", len(document), high=_limits.SAVED_AGENT_BYTES)
    atomic.write(Path(path), document)


def _from_version_1(agent: agents.RuleAgent, state: dict[str, Any]) -> dict[str, Any]:
    """Version 1 held a policy's own state in numbered rows and notes, and knew no families."""
    state, blank = dict(state), agents.RuleAgent.get_state(agent)
    if "table" in state:
        table, notes = state.pop("table"), state.pop("notes")
        if isinstance(agent, agents.DMEDPlus):
            named = {"due": table[0], "n_due": notes[0]}
        elif isinstance(agent, agents.UCBR | agents.ExploreThenCommit):
            named = {"dropped": table[0], "round": notes[0], "committed": notes[1]}
        else:
            named = {"scores": table[0], "older": table[2], "older_weights": table[3]}
        state["declared"] = blank["declared"] | named
    if state.get("sigma") and "family" in blank and isinstance(agent, agents.Thompson):
        state["family"] = "gaussian"
    return {key: blank[key] for key in ("family", "sigma", "reward_range") if key in blank} | state


def _from_version_2(agent: Tunable, state: dict[str, Any]) -> dict[str, Any]:
    """A wrapper held copies of what its agent assumes, and the constructor gives later attributes."""
    if isinstance(agent, wrappers.AgentWrapper) and "_factory" in vars(agent):
        copied = {"reward_range", "rng", "_family", "_variance"} - vars(agent).keys()
        state = {name: value for name, value in state.items() if name not in copied}
    if isinstance(agent, wrappers.DoublingTrick):
        state = state | {"phase": None}
    if isinstance(agent, agents.BaSE):
        state = state | {"declared": {"chosen": float(sum(state["pulls"]))} | state["declared"]}
    if isinstance(agent, agents.RuleAgent) and is_built_in(type(agent)):  # the first release's assignments
        arguments = state.keys() & vars(agent).keys() & _checks.parameters(type(agent)).keys()
        agent._note_arguments(
            {name: state[name] for name in arguments if not same(state[name], vars(agent)[name])}, True
        )
    added = agent.get_state().keys() & vars(agent).keys() - {"rng"}
    return {name: vars(agent)[name] for name in added} | state


class _Decoder:
    def __init__(self, classes: Iterable[Callable[..., Any]], version: int) -> None:
        self.version = version
        self.known = _BUILT_IN | {_name(each): each for each in classes}
        self.streams: list[object] = []

    def find(self, name: str) -> Callable[..., Any]:
        if name not in self.known:
            name = name.removeprefix("user:")[:100]
            raise InputError(f"it needs your own {name!r}. Pass it in: Agent.load(path, classes=[...])")
        return self.known[name]

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        parts = {key: self.decode(item) for key, item in value.items()}
        return self.build(parts.pop("$"), parts) if "$" in parts else parts

    def build(self, kind: str, parts: dict[str, Any]) -> Any:
        match kind:
            case "float":
                return float(parts["text"])
            case "defaultdict":
                return collections.defaultdict(_DEFAULTS[parts["default"]], parts["content"])
            case "deque":
                return collections.deque(parts["items"], parts["maxlen"])
            case "fraction":
                return Fraction(*map(int, parts["ratio"]))
            case "array":
                if np.dtype(parts["dtype"]).kind not in "biuf":
                    raise ValueError("an array does not hold numbers")
                array = np.array(parts["items"], parts["dtype"])
                return array[0] if parts["shape"] is None else array.reshape(parts["shape"])
            case "same stream":
                return self.streams[parts["number"]]
            case "random":
                self.streams.append(stream := random.Random())
                stream.setstate(parts["state"])
                return stream
            case "generator":
                bits = _BITS[parts["state"]["bit_generator"]]()
                bits.state = parts["state"]
                self.streams.append(np.random.Generator(bits))
                return self.streams[-1]
            case "schedule":
                return {each.__name__: each for each in KINDS.values()}[parts["name"]](**parts["arguments"])
            case "partial":
                return functools.partial(parts["function"], *parts["args"], **parts["keywords"])
            case "class":
                return self.find(parts["name"])
            case "agent":
                return self.agent(parts["name"], parts["arguments"], parts["state"])
        return (_COLLECTIONS | _MAPPINGS)[kind](parts["items"])

    def agent(self, name: str, arguments: dict[str, Any], state: dict[str, Any]) -> Agent:
        factory = self.find(name)
        seed = {"seed": 0} if _checks.accepts(factory, "seed") else {}  # the state brings the real stream
        # A user's wrapper may teach or tune its agent as it is built, which the saved agent has behind it.
        is_wrapper = isinstance(factory, type) and issubclass(factory, wrappers.AgentWrapper)
        copies = with_copies(arguments) if is_wrapper and name not in _BUILT_IN else arguments
        agent: Agent = factory(**copies | seed)
        originals = {id(copies[key]): each for key, each in arguments.items() if each is not copies[key]}
        if originals:
            vars(agent).update({key: originals.get(id(each), each) for key, each in vars(agent).items()})
            agent._call = (), arguments | seed
        if self.version == 1 and isinstance(agent, agents.RuleAgent):
            state = _from_version_1(agent, state)
        if self.version < 3 and isinstance(agent, Tunable):
            state = _from_version_2(agent, state)
        if name in _BUILT_IN:
            for key, blank in agent.get_state().items():
                alike = isinstance(state[key], Agent if isinstance(blank, Agent) else type(blank))
                if (not alike and blank is not None) or (key == "n_arms" and state[key] != blank):
                    raise ValueError(f"its {key} is {_checks.shown(state[key])}")
        agent.set_state(state)
        return agent


def load(
    path: str | os.PathLike[str], expected: type[A], classes: Iterable[Callable[..., Any]], seed: int | None
) -> A:
    content = text.read_json(path, _limits.SAVED_AGENT_BYTES, FORMAT, FORMAT_VERSION)
    seeds = None if seed is None else seed_sequence(seed)
    decoder = _Decoder([expected, *classes], content["format_version"])
    try:
        agent = decoder.decode(content["agent"])
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from error
    if not isinstance(agent, expected):
        raise InputError(f"{path} holds a {type(agent).__name__}, not a {expected.__name__}")
    for stream, fresh in zip(
        decoder.streams, seeds.spawn(len(decoder.streams)) if seeds else (), strict=False
    ):
        if isinstance(stream, np.random.Generator):
            stream.bit_generator.state = type(stream.bit_generator)(fresh).state
        elif isinstance(stream, random.Random):
            stream.seed(fresh.generate_state(8).tobytes())
    return agent
