"""Arguments of environments and agents: check them, write them down, and tell when two are the same."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import json
import os
import re
import secrets
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import cloudpickle
import numpy as np

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._marks import as_written

UNWRITABLE = "<Python object "


def table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of keys and values, not {_checks.shown(value)}")
    return dict(value)


def listed(name: str, value: Any, *types: type) -> list[Any]:
    if hasattr(value, "to_numpy") and np.ndim(value) == 1:  # a Series or an Index
        value = value.to_numpy()
    if not isinstance(value, list | tuple | range | np.ndarray) or not all(
        isinstance(each, types or object) for each in value[: _limits.CHECKPOINTS]
    ):
        hint = ". Each agent's table starts with [[agents]], in double brackets" * (name == "agents")
        raise InputError(f"{name} must be a list, not {_checks.shown(value)}{hint}", name)
    if len(value) > _limits.CHECKPOINTS:
        raise InputError(
            f"{name} has {len(value):,} entries, above the limit of {_limits.CHECKPOINTS:,}", name
        )
    return list(value)


def check_keys(given: Collection[str], known: Collection[str], of: str) -> None:
    for key in given:
        if key not in known and "**" not in known:
            raise _checks.unknown(f"key for {of}:", key, known, str(key))


def with_defaults(
    function: Callable[..., Any], given: dict[str, Any], supplied: Collection[str]
) -> dict[str, Any]:
    """`given` and the plain defaults of the other parameters, apart from those that are `supplied` later."""
    filled = {}
    for name, each in _checks.parameters(function).items():
        if name in given:
            filled[name] = given[name]
        elif name not in (*supplied, "**"):
            if each.default is each.empty:
                raise InputError(f"{getattr(function, '__name__', 'it')} needs the key {name!r}")
            if type(each.default) in (bool, int, float, str):
                filled[name] = each.default
    return filled | given


@contextlib.contextmanager
def users_code(doing: str, argument: str | None = None) -> Iterator[None]:
    """Whatever goes wrong in here is a mistake in the experiment."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{doing} failed: {type(error).__name__}: {error}", argument) from error


def imported(module: str, folders: list[str], used: list[str], argument: str) -> Any:
    """Import a user's module, looking in `folders` too. The one that holds it is added to `used`."""
    top = module.partition(".")[0]
    for folder in folders:
        if any(os.path.exists(os.path.join(folder, name)) for name in (top, f"{top}.py")):
            used += [folder] * (folder not in used)
            sys.path += [folder] * (folder not in sys.path)
            break
    with users_code(f"importing {_checks.shown(module)}", argument):
        importlib.invalidate_caches()
        return importlib.import_module(module)


def written(value: Any) -> Any:
    """`value` in the types of TOML and JSON. An object that has no such form leaves a placeholder."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.path.abspath(os.path.expanduser(value))
    if isinstance(value, Mapping):
        return {str(key): written(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [written(item) for item in value]
    try:
        content = (
            source_of(value) if inspect.isroutine(value) and not inspect.ismethod(value) else ""
        ).encode()
        content += cloudpickle.dumps(value)
    except Exception:  # nothing can tell whether it is the same next time, so it never is
        return f"{UNWRITABLE}{type(value).__name__} unique-{secrets.token_hex(8)}>"
    return f"{UNWRITABLE}{type(value).__name__} {hashlib.sha256(content).hexdigest()[:16]}>"


def objects_in(value: Any) -> list[Any]:
    """The objects for which `written` leaves placeholders."""
    if isinstance(value, np.ndarray):
        value = value.tolist() if value.dtype.hasobject else None
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return [each for item in items for each in objects_in(item)]
    return (
        []
        if isinstance(value, bool | int | float | str | range | np.generic | os.PathLike | None)
        else [value]
    )


def without_hashes(value: Any) -> Any:
    """Written values, with only the type left in each placeholder.

    The hash of a class that a script defines is another in each process, and that of a function changes
    with its line number. The mark of an object that can never be recognised stays.
    """
    return json.loads(re.sub(rf"({UNWRITABLE}\S+) [0-9a-f]{{16}}>", r"\1>", json.dumps(value)))


def same_types(one: Any, other: Any) -> bool:
    """False for written values that are equal but for their types, as 5 and 5.0 are."""
    return bool(one != other) or json.dumps(one, sort_keys=True) == json.dumps(other, sort_keys=True)


def name_of(factory: Any) -> str:
    """What a message calls a class, a function or a partial."""
    if isinstance(factory, functools.partial):
        return name_of(factory.func)
    return str(getattr(factory, "__name__", type(factory).__name__))


def source_of(factory: Any) -> str:
    """The text of a user's class or function, without what it calls. Stored runs hold hashes of it."""
    if isinstance(factory, type):
        own = [base for base in factory.__mro__ if base.__module__.partition(".")[0] not in _NOT_THE_USERS]
        members = [(name, member) for base in own for name, member in sorted(as_written(base).items())]
        constants = [each for each in members if each[0][0] != "_" and isinstance(each[1], int | float | str)]
        return "".join([*map(repr, constants), *(source_of(member) for _, member in members)])
    function = getattr(factory, "__func__", getattr(factory, "func", factory))
    if function is not factory:
        return source_of(function)
    if not inspect.isfunction(function) or function.__module__.partition(".")[0] in _NOT_THE_USERS:
        return ""
    try:
        return inspect.getsource(function)
    except OSError:
        return function.__code__.co_code.hex()


_NOT_THE_USERS = {"bandit_env", "gymnasium", *sys.stdlib_module_names} - {"__main__"}


def digest(value: Any) -> str:
    """A short hash of written values, in which 2 and 2.0 agree."""

    def normal(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: normal(item) for key, item in part.items()}
        if isinstance(part, list):
            return [normal(item) for item in part]
        return int(part) if isinstance(part, float) and part.is_integer() else part

    return hashlib.sha256(json.dumps(normal(value), sort_keys=True).encode()).hexdigest()[:16]
