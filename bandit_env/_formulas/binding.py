"""Find the formulas that a class defines, and give them their parameters by name."""

import functools
import inspect
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.state import NOT_FIELDS, Formula, Signature, State, attach
from bandit_env._marks import unmarked

PARAMETER = "given_"  # before its name in a state, where it cannot then meet a declared name
_FROM_STATE = {"horizon": "state.horizon", "mean": "state.means[arm]", "means": "state.means"}


class Slot(NamedTuple):
    """A place for a static method of a policy or of arms, which becomes a formula in their state."""

    signature: Signature
    takes: tuple[str, ...]  # what the formula is called with, after the state
    given: tuple[str, ...]  # the static method's first parameters
    about: tuple[str, ...] = ()  # it lapses in a subclass that replaces one of these
    result: str = "{}"  # a check on what a user's formula returns


class Written(NamedTuple):
    """A static method, and the parameters that follow its first ones, with their defaults."""

    formula: Formula
    further: dict[str, Any]


def is_built_in(thing: Any) -> bool:
    """A function is judged by where it was defined, since `functools.wraps` copies `__module__`."""
    if isinstance(thing, type):
        return thing.__module__.startswith("bandit_env.")
    module = getattr(thing := unmarked(thing), "__globals__", {}).get("__name__")
    return str(module).startswith("bandit_env.") and thing.__code__.co_filename[0] != "<"  # as in a doctest


def built_in_base(cls: type) -> type:
    return next(base for base in cls.__mro__ if is_built_in(base))


def is_class(factory: Any) -> bool:
    """Whether a factory can be trusted to build the same policy whatever the seed."""
    return is_class(factory.func) if isinstance(factory, functools.partial) else isinstance(factory, type)


def depth(cls: type, name: str, static: bool = True) -> int:
    """How far up among the bases of `cls` a static method is defined, or past them all if there is none.

    An ordinary method of the same name is the class's own business, and is passed over. With `static=False`,
    any member counts.
    """
    for i, base in enumerate(cls.__mro__):
        if name in vars(base) and (not static or isinstance(vars(base)[name], staticmethod)):
            return i
    return len(cls.__mro__)


def lapsed(cls: type, name: str, about: Iterable[str], static: bool = True) -> bool:
    """The one rule of inheritance: what a class states `about` some formulas holds until one is replaced."""
    stated = depth(cls, name, static)
    return any(depth(cls, other) < stated for other in about)


def static_method(cls: type, name: str, about: Iterable[str] = ()) -> Formula | None:
    """The static method, unless there is none or it has lapsed."""
    found = depth(cls, name)
    if found == len(cls.__mro__) or lapsed(cls, name, about):
        return None
    formula: Formula = vars(cls.__mro__[found])[name].__func__
    return formula


def written(cls: type, name: str, slot: Slot) -> Written | None:
    """What the class has in this slot."""
    formula = static_method(cls, name, slot.about)
    return Written(formula, _further_parameters(formula, slot.given)) if formula else None


def for_slot(slot: Slot, formula: Formula, further: Iterable[str]) -> Formula:
    """The static method, as a function of what the slot takes. `further` are expressions such as `t`."""
    passes = (*(_FROM_STATE.get(name, name) for name in slot.given), *further)
    return bound(formula, ("state", *slot.takes), passes, "{}" if is_built_in(formula) else slot.result)


def make_static(cls: type, name: str, given: tuple[str, ...]) -> None:
    """A method that is plainly meant as the formula, but lacks `@staticmethod`, must not be passed over."""
    if (found := depth(cls, name, static=False)) >= depth(cls, name):
        return
    member = getattr(cls, name)  # a class method comes bound
    function = getattr(member, "py_func", member)
    if inspect.isfunction(function) or inspect.ismethod(function):
        names = tuple(inspect.signature(function).parameters)
        if names[: len(given)] == given and inspect.isfunction(function):
            setattr(cls, name, staticmethod(member))
        elif given in (names[: len(given)], names[1 : len(given) + 1]):
            raise InputError(
                f"{cls.__mro__[found].__name__}.{name} must be a static method. Write @staticmethod over "
                f"{name}({', '.join(given)}), and add the attributes that it needs as further parameters"
            )


def overridden(thing: Any, names: Iterable[str]) -> list[str]:
    """Those of these methods that a user's subclass, or the instance itself, has replaced."""
    return [
        name
        for name in names
        if hasattr(type(thing), name) and (name in vars(thing) or not is_built_in(getattr(type(thing), name)))
    ]


@functools.lru_cache(maxsize=1024)
def _further_parameters(formula: Formula, given: tuple[str, ...]) -> dict[str, Any]:
    """The parameters that follow the `given` ones, with their defaults."""
    found = list(inspect.signature(getattr(formula, "py_func", formula)).parameters.values())
    if len(found) < len(given) or any(each.name == "self" or each.kind > 1 for each in found):
        raise InputError(
            f"{formula.__qualname__} must be a static method that takes {', '.join(given)}, and then "
            "only plain parameters"
        )
    first = tuple(each.name for each in found[: len(given)])
    if first != given and set(first) == set(given):
        raise InputError(f"{formula.__qualname__} must take {', '.join(given)} in that order")
    return {each.name: each.default for each in found[len(given) :]}


@functools.lru_cache(maxsize=1024)
def _last_given(formula: Formula, count: int) -> inspect.Parameter:
    return list(inspect.signature(getattr(formula, "py_func", formula)).parameters.values())[count - 1]


def check_none_left_out(owner: Any, name: str, given: tuple[str, ...]) -> None:
    """In `index(total, pulls, t, c)`, the parameter c would silently be given the horizon."""
    if not (formula := static_method(type(owner), name)):
        return
    last = _last_given(formula, len(given))
    value = getattr(owner, last.name, last.default)
    is_setting = isinstance(value, numbers.Real) and value not in (0, math.inf, getattr(owner, given[-1], 0))
    if last.name != given[-1] and is_setting:
        raise InputError(
            f"{formula.__qualname__} has {last.name} in the place of {given[-1]}. Write "
            f"{name}({', '.join(given)}, {last.name}), even if it does not use {given[-1]}"
        )


def parameter(owner: Any, name: str, default: Any) -> Any:
    """The attribute of that name, as a formula sees it."""
    value = getattr(owner, name, default)
    if value is inspect.Parameter.empty:
        raise InputError(
            f"a formula of {type(owner).__name__} takes {name!r}, but there is no such attribute. Set "
            f"self.{name} in __init__",
            name,
        )
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        if value != value:
            raise InputError(f"{name} must be a finite number, not nan", name)
        return int(value) if isinstance(value, numbers.Integral) and abs(int(value)) < 2**62 else float(value)
    if isinstance(value, list | tuple | np.ndarray) and (array := _numeric(value)) is not None:
        view = array.view()
        view.flags.writeable = False
        return view
    return value


def _numeric(value: Any) -> Any:
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array if array.dtype.kind in "biuf" else None


def set_parameter(state: State, name: str, value: Any) -> None:
    """A parameter that is a function is taken to go from floats to a float."""
    if inspect.isfunction(function := getattr(value, "py_func", value)):
        attach(state, name, value, Signature(float, (float,) * function.__code__.co_argcount))
    else:
        setattr(state, name, value)


def checked_arm(arm: Any, n_arms: int) -> int:
    """A whole float will do, since `t` is a float and `t - 1` is a natural arm."""
    if arm is None or not 0 <= arm < n_arms or int(arm) != arm:
        raise InputError("choose must return an arm, which is an integer from 0 to n_arms - 1")
    return int(arm)


def _users_module(formula: Formula) -> str:
    return "__main__" if str(formula.__module__).startswith("bandit_env.") else formula.__module__


def checked_index(index: float) -> float:
    if not index > -math.inf:
        raise ArithmeticError("the index formula gave NaN or minus infinity")
    return index


@functools.lru_cache(maxsize=1024)
def bound(formula: Formula, takes: tuple[str, ...], passes: tuple[str, ...], result: str = "{}") -> Formula:
    """A function of `takes` that calls `formula` on the expressions `passes`, such as `s.sigma`.

    It is generated as text, since Numba cannot look an attribute up by a name that is held in a variable.
    """
    if passes == takes and is_built_in(formula) and not formula.__closure__:
        return formula
    call = result.format(f"formula({', '.join(passes)})")
    module = formula.__module__ if is_built_in(formula) else _users_module(formula)
    scope: dict[str, Any] = {"__name__": module, "formula": formula}
    scope |= {"checked_arm": checked_arm, "checked_index": checked_index}
    exec(compile(f"def bound({', '.join(takes)}):\n    return {call}", __file__, "exec"), scope)
    adapter: Formula = scope["bound"]
    return adapter


OWN_STATE = (
    "An index or a posterior sees only one arm's total and pulls. For more, subclass RuleAgent: declare the "
    "state in initial_state, keep it up in learn, and return best_of(scores, rng) from choose"
)
_WAYS_OUT = {
    "name 'state' is not defined": OWN_STATE,
    "destination is read-only": "Parameters and `means` cannot be edited in place. A RuleAgent declares what "
    "it edits in initial_state, and an environment assigns a new array to `means`",
    "'float' object cannot be interpreted as an integer": "In a formula, t, the counts and an index's "
    "parameters are floats. Put int() around one that must be an integer",
    "'PolicyState' object has no attribute": "Declare it in initial_state, or make it a parameter of the "
    "formula, which is then read from the agent's attribute",
}


def explained(error: BaseException) -> str:
    """What a user's code raised, with the way out of the usual slips in a formula."""
    advice = "".join(f". {way}" for sign, way in _WAYS_OUT.items() if sign in str(error))
    return f"{type(error).__name__}: {error}{advice}"


def check_names(owner: Any, names: Iterable[str], taken: Collection[str]) -> None:
    for name in names:
        if name in taken or not (isinstance(name, str) and name.isidentifier()) or name in NOT_FIELDS:
            raise InputError(
                f"{type(owner).__name__} cannot use the name {_checks.shown(name)} for its state or a "
                "parameter, since it is taken or is no identifier. Rename it"
            )
