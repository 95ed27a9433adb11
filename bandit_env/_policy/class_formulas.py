"""Find a policy's static methods and flags, and bind each method to the parameters that it names."""

import functools
from typing import Any, NamedTuple

from bandit_env._formulas import binding, leaps
from bandit_env._formulas.state import Formula
from bandit_env._policy.protocol import FLAGS


class ClassFormulas(NamedTuple):
    """The formulas of a class, ready to be put in a state."""

    written: dict[str, Formula]  # the static methods that have not lapsed
    formulas: dict[str, Formula | None]  # the same, as the state holds them
    parameters: dict[str, Any]  # with their defaults
    masked: set[str]  # the formulas that honour a mask: those that take one, and all built-in ones
    lapsed: set[str]  # the flags that have lapsed


def formulas_of(cls: Any) -> ClassFormulas:
    return _formulas_of(cls, tuple([getattr(cls, name, None) for name in cls._slots]))


@functools.lru_cache(maxsize=256)
def _formulas_of(cls: Any, _members: tuple[Any, ...]) -> ClassFormulas:
    """`_members` is only a part of the cache's key, so that replacing a method of the class is noticed."""
    lapsed = {name for name, about in FLAGS.items() if binding.lapsed(cls, name, about, static=False)}
    found = ClassFormulas({}, dict.fromkeys(cls._slots), {}, set(), lapsed)
    for name, slot in cls._slots.items():
        if not (written := binding.written(cls, name, slot)):
            continue
        formula, further = written
        mask = "mask" if "state" in slot.given else None
        reads = ["state.mask" if each == mask else f"state.{binding.PARAMETER}{each}" for each in further]
        found.written[name], found.formulas[name] = formula, binding.for_slot(slot, formula, reads)
        found.parameters.update({each: default for each, default in further.items() if each != mask})
        if mask in further or binding.is_built_in(formula):
            found.masked.add(name)
    if "leap" not in found.written:
        found.formulas["leap"] = leaps.by_holding if "hold" in found.written else leaps.step_by_step
    return found


def flag(agent: Any, name: str) -> Any:
    """The value of a flag such as `drift`, or None if it is not set.

    It is also None if the flag is inherited, and a subclass has replaced a formula that the flag describes.
    """
    if name not in vars(agent) and name in formulas_of(type(agent)).lapsed:
        return None
    return getattr(agent, name, None)
