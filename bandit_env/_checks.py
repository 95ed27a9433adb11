"""Checks on what users pass in, and the error that they raise."""

import contextlib
import difflib
import functools
import inspect
import math
import numbers
import operator
import re
import reprlib
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray


class InputError(ValueError):
    """A mistake in an argument or a file. The message names the cause.

    Attributes:
        argument: The name of the argument at fault, where there is one.
    """

    def __init__(self, message: str, argument: str | None = None) -> None:
        super().__init__(message)
        self.argument = argument
        self._place: tuple[str | int, ...] = (argument,) if argument else ()


@contextlib.contextmanager
def within(*keys: str | int) -> Iterator[None]:
    """Note on an InputError in which part of a nested table it arose."""
    try:
        yield
    except InputError as error:
        error._place = (*keys, *error._place)
        raise


class _Short(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        return f"about {'-' * (x < 0)}10^{int(math.log10(abs(x)))}" if x.bit_length() > 128 else repr(x)


def shown(value: object) -> str:
    """A repr that is short whatever the value."""
    short = _Short()
    short.maxstring = short.maxother = 60
    return short.repr(value)


def unquoted(value: object) -> str:
    """The way out, to end a message with, if `value` is a number or a truth value that came as text."""
    if not isinstance(value, str):
        return ""
    bare = value.strip().lower()
    if bare in ("true", "false") or re.fullmatch(r"[-+]?\d[\d_]{0,30}(\.\d{1,30})?(e[-+]?\d{1,3})?", bare):
        return f". Write {bare} without quotes"
    return ". Write a number like 1e6 or 0.5, without quotes" * bool(re.match(r"[-+.]?\d", bare))


def integer(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """`value` as an int within [low, high]. A whole float such as 1e6 counts."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, not {shown(value)}{unquoted(value)}", name)
    if value < low:
        raise InputError(f"{name} must be at least {low}, not {shown(value)}", name)
    if high is not None and value > high:
        raise InputError(f"{name} is {shown(value)}, above the limit of {high:,}", name)
    return int(value)


def real(name: str, value: Any, *, above: float = -math.inf, low: float = -math.inf) -> float:
    """`value` as a finite float that exceeds `above` and is at least `low`."""
    if type(value) is float and -1e300 < value < 1e300 and value > above and value >= low:
        return value  # the usual case, at a tenth of the cost
    value = value.item() if isinstance(value, np.floating) else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not -1e300 < value < 1e300:  # type: ignore[operator]
        raise InputError(f"{name} must be a finite number, not {shown(value)}{unquoted(value)}", name)
    number = float(value)
    if number <= above:
        raise InputError(f"{name} must be greater than {above:g}, not {shown(value)}", name)
    if number < low:
        raise InputError(f"{name} must be at least {low:g}, not {shown(value)}", name)
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {shown(value)}{unquoted(value)}", name)
    return value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be some text, not {shown(value)}", name)
    return value


def arm_number(arm: Any, n_arms: int) -> int:
    """An arm given as a Python int, a NumPy integer or a 0-d array."""
    try:
        number = operator.index(arm)
    except TypeError:
        number = -1
    if not 0 <= number < n_arms:
        raise InputError(f"the arm must be an integer from 0 to {n_arms - 1}, not {shown(arm)}", "arm")
    return number


def arm_numbers(arms: Any, count: int, n_arms: int) -> NDArray[np.int64]:
    """One arm for each of `count` bandits."""
    array = np.asarray(arms)
    if array.shape == (count,) and array.dtype.kind in "iu":
        array = array.astype(np.int64, copy=False)
        if array.view(np.uint64).max() < n_arms:  # a negative arm is huge when read as unsigned
            return array
    raise InputError(f"the arms must be {count} integers from 0 to {n_arms - 1}, not {shown(arms)}", "arms")


def autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    if isinstance(mode, AutoresetMode):
        return mode
    return AutoresetMode(choice("autoreset_mode", mode, [each.value for each in AutoresetMode]))


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation: `kl-UCB++` and `KLUCBPlusPlus` agree."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold().replace("+", "plus"))


def unknown(kind: str, name: object, known: Iterable[str], argument: str | None = None) -> InputError:
    """The error for a name that is not among `known`, with the nearest valid spelling."""
    spellings = {plain(each): each for each in known}
    typed = plain(name[:100] if isinstance(name, str) else shown(name))
    nearest = difflib.get_close_matches(typed, spellings, n=1, cutoff=0.5)
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(list(spellings.values())[:30]) or "none"
    return InputError(f"unknown {kind} {shown(name)}.{hint} Valid: {listed}", argument)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """The one of `options` that `value` spells."""
    for option in options:
        if isinstance(value, str) and plain(value) == plain(option):
            return option
    raise unknown(name, value, options, name)


def parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The parameters of a function, a class or a partial. The key `**` stands for any other keyword."""
    if isinstance(function, functools.partial):
        found = list(parameters(function.func).items())
        left = found[min(len(function.args), sum(each.kind < each.VAR_POSITIONAL for _, each in found)) :]
        return {
            name: each.replace(default=function.keywords[name]) if name in function.keywords else each
            for name, each in left
        }
    if isinstance(function, type):
        return dict(_constructor_parameters(function))
    return _by_name(inspect.signature(function).parameters.values())


@functools.lru_cache(maxsize=256)
def _constructor_parameters(cls: type) -> dict[str, inspect.Parameter]:
    """A constructor's **kwargs are taken to go to the next constructor up, short of the topmost."""
    constructors = [vars(base)["__init__"] for base in cls.__mro__[:-1] if "__init__" in vars(base)]
    found: dict[str, inspect.Parameter] = {}
    for constructor in constructors:
        own = _by_name(list(inspect.signature(constructor).parameters.values())[1:])
        if constructor is not constructors[-1]:
            found.pop("**", None)
        for name, each in own.items():
            inherited = constructor is not constructors[0] and each.default is each.empty and name != "**"
            found.setdefault(name, each.replace(default=None) if inherited else each)
        if "**" not in own:
            break
    return found


def _by_name(found: Iterable[inspect.Parameter]) -> dict[str, inspect.Parameter]:
    return {
        "**" if each.kind is each.VAR_KEYWORD else each.name: each
        for each in found
        if each.kind is not each.VAR_POSITIONAL
    }


def accepts(function: Callable[..., Any], name: str) -> bool:
    """Whether `function` can be called with the keyword `name`."""
    return not parameters(function).keys().isdisjoint((name, "**"))
