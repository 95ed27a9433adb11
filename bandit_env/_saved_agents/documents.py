"""The document around an encoded agent: a file for `save` and `load`, and a dict for `state_dict`."""

import contextlib
import json
import os
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._files import atomic, text
from bandit_env._files.paths import user_path
from bandit_env._policy.agent import Agent
from bandit_env._policy.attributes import all_or_nothing
from bandit_env._policy.containers import found_in
from bandit_env._policy.holding import agents_inside
from bandit_env._policy.seeds import seed_sequence
from bandit_env._saved_agents import kinds
from bandit_env._saved_agents.decoding import Decoder, Unknown
from bandit_env._saved_agents.encoding import Encoder
from bandit_env._version import __version__

A = TypeVar("A", bound=Agent)

FORMAT, FORMAT_VERSION = "bandit-env agent", 4


def _document(agent: Agent, is_snapshot: bool) -> dict[str, Any]:
    try:
        encoded = Encoder(is_snapshot).encode(agent, type(agent).__name__)
    except RecursionError:
        raise InputError(f"cannot save {type(agent).__name__}: its state refers to itself") from None
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "agent": encoded,
    }


def snapshot(agent: Agent) -> dict[str, Any]:
    return _document(agent, is_snapshot=True)


def save(agent: Agent, path: str | os.PathLike[str]) -> None:
    content = json.dumps(_document(agent, is_snapshot=False), allow_nan=False) + "\n"
    _checks.integer("the size of the saved agent", len(content), high=_limits.SAVED_AGENT_BYTES)
    atomic.write(user_path("path", path), content)


@contextlib.contextmanager
def _loading(source: object, way_out: str) -> Iterator[None]:
    try:
        yield
    except Unknown as name:
        raise InputError(f"cannot load {source}: it needs your own {str(name)!r}. {way_out}") from None
    except InputError as error:
        raise InputError(f"cannot load {source}: {error}") from None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{source} is damaged: {type(error).__name__}: {error}") from error


def load(
    path: str | os.PathLike[str], expected: type[A], classes: Iterable[Callable[..., Any]], seed: int | None
) -> A:
    content = text.read_json(user_path("path", path), _limits.SAVED_AGENT_BYTES, FORMAT, FORMAT_VERSION)
    seeds = None if seed is None else seed_sequence(seed)
    with _loading(path, "Pass it in: Agent.load(path, classes=[...])"):
        decoder = Decoder(content["agent"], content["format_version"], [expected, *classes])
        agent = decoder.decode(content["agent"])
    if not isinstance(agent, expected):
        raise InputError(f"{path} holds a {type(agent).__name__}, not a {expected.__name__}")
    _set_streams(decoder, seeds)
    return agent


def restore(agent: Agent, state: Mapping[str, Any]) -> None:
    if not isinstance(state, Mapping) or state.get("format") != FORMAT:
        raise InputError(f"state must be what state_dict() returned, not {_checks.shown(state)}", "state")
    text.check_version("the state", state.get("format_version"), FORMAT_VERSION)
    agents = [agent, *(inner for inner, _ in agents_inside(agent))]
    named = found_in(([type(each), each._recipe.given()] for each in agents), kinds.has_name)
    with all_or_nothing(agent), _loading("the state", "Build this agent as the saved one was built"):
        decoder = Decoder(state["agent"], state["format_version"], named)
        if decoder.decode(state["agent"], agent, in_place=True) is not agent:
            raise ValueError("it holds no agent")
    _set_streams(decoder, None)


def _set_streams(decoder: Decoder, seeds: Any) -> None:
    """Seed the streams, or else put them back as they were saved, since a constructor may draw from one."""
    for stream, as_saved in decoder.streams():
        seed = seeds and seeds.spawn(1)[0]
        if not isinstance(stream, random.Random):
            bits = type(stream.bit_generator)(seed) if seed else as_saved().bit_generator
            stream.bit_generator.state = bits.state
        elif seed:
            stream.seed(seed.generate_state(8).tobytes())
        else:
            stream.setstate(as_saved().getstate())
