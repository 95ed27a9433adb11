"""The values that JSON lacks. Each is written as an object whose key `$` names its kind, and has *parts*."""

import collections
import dataclasses
import functools
import math
import random
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from bandit_env import agents, wrappers
from bandit_env.wrappers._schedules import KINDS

BUILT_IN: dict[str, Callable[..., Any]] = {
    name: each
    for module in (agents, wrappers)
    for name in module.__all__
    if isinstance(each := getattr(module, name), type)
}
STREAMS = ("generator", "random")

_COLLECTIONS = {each.__name__: each for each in (tuple, set, frozenset)}
_MAPPINGS = {each.__name__: each for each in (dict, collections.Counter, collections.OrderedDict)}
_DEFAULTS = {each.__name__: each for each in (int, float, list, dict, set)}
_BITS = {name: getattr(np.random, name) for name in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")}


def name_of(factory: Any) -> str:
    """A user's class is named without its module, which may be `__main__` today and another tomorrow."""
    name = factory.__name__
    return name if BUILT_IN.get(name) is factory else f"user:{name}"


def has_name(value: Any) -> bool:
    """Whether it is a class or a function that `load` can be given."""
    return (
        callable(value) and getattr(value, "__name__", "").isidentifier() and not hasattr(value, "__self__")
    )


def taken_apart(value: Any) -> tuple[str, dict[str, Any]] | None:
    """The kind and the parts of a value, unless it is of no kind that is listed here."""
    kind = type(value)
    if kind is float and not math.isfinite(value):
        return "float", {"text": str(value)}
    if kind in _MAPPINGS.values():
        return kind.__name__, {"items": [list(item) for item in value.items()]}
    if kind is collections.defaultdict and value.default_factory in _DEFAULTS.values():
        return "defaultdict", {"default": value.default_factory.__name__, "content": dict(value)}
    if kind in _COLLECTIONS.values():
        return kind.__name__, {"items": list(value)}
    if kind is collections.deque:
        return "deque", {"items": list(value), "maxlen": value.maxlen}
    if kind is Fraction:
        return "fraction", {"ratio": list(value.as_integer_ratio())}
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        shape = list(value.shape) if isinstance(value, np.ndarray) else None
        return "array", {"dtype": value.dtype.name, "shape": shape, "items": value.ravel().tolist()}
    if kind is np.random.Generator:
        return "generator", {"state": value.bit_generator.state}
    if kind is random.Random:
        return "random", {"state": value.getstate()}
    if kind in KINDS.values():
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return "schedule", {"name": kind.__name__, "arguments": fields}
    if kind is functools.partial:
        return "partial", {"function": value.func, "args": list(value.args), "keywords": value.keywords}
    return None


def put_together(kind: str, parts: dict[str, Any]) -> Any:
    """The reverse of `taken_apart`."""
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
        case "generator":
            bits = _BITS[parts["state"]["bit_generator"]]()
            bits.state = parts["state"]
            return np.random.Generator(bits)
        case "random":
            stream = random.Random()
            stream.setstate(parts["state"])
            return stream
        case "schedule":
            return {each.__name__: each for each in KINDS.values()}[parts["name"]](**parts["arguments"])
        case "partial":
            return functools.partial(parts["function"], *parts["args"], **parts["keywords"])
    return (_COLLECTIONS | _MAPPINGS)[kind](parts["items"])
