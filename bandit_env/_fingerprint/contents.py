"""What an object or a class holds, as far as that can decide what code does with it."""

import copyreg
import enum
import functools
import hashlib
import os
import random
import warnings
import weakref
from collections.abc import Mapping
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from bandit_env._fingerprint import bytecode
from bandit_env._fingerprint.origins import package_of
from bandit_env._marks import as_written

PLAIN = {type(None), bool, float, complex, str, bytes, range, type(...)}
METHODS = (FunctionType, classmethod, property)
# What these hold differs from one process to the next, and is no setting.
_UNSETTLED = (
    weakref.WeakKeyDictionary,
    weakref.WeakValueDictionary,
    weakref.WeakSet,
    type(os.environ),
)


def contents_of(value: Any) -> list[Any]:
    """The values that tell an object from another of its class, in the same order in every process."""
    kind = type(value)
    if isinstance(value, np.ndarray | np.generic):
        listed = value.dtype.hasobject or isinstance(value, np.ma.MaskedArray)
        return [
            str(value.dtype),
            value.shape,
            value.tolist() if listed else hashlib.sha256(value.tobytes()).digest(),
        ]
    if isinstance(value, set | frozenset):
        return sorted(value, key=_set_order)
    if isinstance(value, enum.Enum):
        return [value.name, value.value]
    if isinstance(value, functools.partial | functools.partialmethod):
        return [value.func, value.args, in_order(value.keywords)]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset, value.fdel]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
        return [_stream_state(value)]
    if package_of(kind.__module__) == "numba":
        return _numba_function(value)
    if hasattr(kind, "__dlpack__") and hasattr(kind, "detach"):  # a tensor's pickle holds addresses
        return [value.detach().tolist()]
    if isinstance(value, _UNSETTLED):
        return []
    if kind.__module__ == "itertools":  # Python 3.12 and 3.13 warn against pickling these, and we store none
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return _reduced(value)
    attributes = getattr(value, "__dict__", {})
    return [in_order(each) if each is attributes else each for each in _reduced(value)]


def members_of(cls: type) -> dict[str, Any]:
    """What the author of a class wrote in its body, or assigned to it later."""
    return {name: each for name, each in as_written(cls).items() if not _is_bookkeeping(cls, name, each)}


def _numba_function(value: Any) -> list[Any]:
    """A function under one of Numba's decorators, with the options and signatures that it was given."""
    dispatcher = getattr(value, "_dispatcher", value)
    options = {k: v for k, v in getattr(dispatcher, "targetoptions", {}).items() if v is not None}
    local_types = {name: str(kind) for name, kind in getattr(dispatcher, "locals", {}).items()}
    signatures = ""  # those that Numba has inferred so far do not count
    if not getattr(value, "_can_compile", True):
        signatures = str(value.nopython_signatures)
    elif getattr(value, "_frozen", False):
        signatures = str(value.types)
    elif not hasattr(dispatcher, "py_func"):
        signatures = str(getattr(value, "_sig", None) or getattr(value, "name", ""))
    function = getattr(dispatcher, "py_func", None) or getattr(value, "__wrapped__", None)
    return [function, in_order(options), in_order(local_types), signatures]


def _set_order(value: Any, depth: int = 3) -> str:
    """A key that sorts the members of a set in the same way in every process."""
    if type(value) in PLAIN or isinstance(value, int | np.generic | enum.Enum | os.PathLike):
        return repr(value)
    if isinstance(value, FunctionType):
        return value.__qualname__ + bytecode.summary(value.__code__).digest
    if isinstance(value, type) or not depth:
        return str(getattr(value, "__qualname__", ""))
    if isinstance(value, frozenset):
        return repr(sorted(_set_order(each, depth - 1) for each in value))
    held = value if isinstance(value, tuple) else _reduced(value)
    held = [list(each.values()) if isinstance(each, dict) else [each] for each in held]
    return repr([_set_order(each, depth - 1) for group in held for each in group])


def _reduced(value: Any) -> list[Any]:
    """What pickle would store of an object, or else its attributes."""
    try:
        reducer: Any = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return [recipe]
        return [*recipe[:3], *(tuple(items or ()) for items in recipe[3:5])]
    except Exception:  # a lock, an open file, or the like
        return [getattr(value, "__dict__", None)] if type(value).__module__ != "_io" else []


def _stream_state(stream: Any) -> Any:
    """The state of a random stream, unless it is a library's own or is known to have had no seed."""
    if stream is random.random.__self__ or stream is np.random.mtrand._rand:  # type: ignore[attr-defined]
        return None
    if isinstance(stream, random.Random):
        return None if isinstance(stream, random.SystemRandom) else stream.getstate()
    bits = stream.bit_generator if isinstance(stream, np.random.Generator) else stream._bit_generator
    entropy = getattr(bits.seed_seq, "entropy", None)
    return None if isinstance(entropy, int) and entropy >= 2**96 else bits.state  # the system gives 128 bits


def as_variable(value: Any) -> Any:
    """A `random.Random` does not tell whether it had a seed, and one kept in a global often had none."""
    return random.Random if type(value) is random.Random else value


def _is_dunder(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def without_dunders(scope: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in list(scope.items()) if not _is_dunder(name)}


def in_order(attributes: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(sorted(without_dunders(attributes).items()))


def _is_bookkeeping(cls: type, name: str, member: Any) -> bool:
    """Whether Python or a base class of ours put this member into the class, and not its author."""
    if isinstance(member, (*METHODS, staticmethod)):
        return name.startswith("__annotate")
    if _is_dunder(name) or name in ("_abc_impl", "_value2member_map_"):
        return True
    ours = (vars(base) for base in cls.__mro__[1:] if package_of(base.__module__) == "bandit_env")
    return name.startswith("_") and any(
        name in base or name in base.get("__annotations__", ()) for base in ours
    )
