"""Find a policy's static methods, and bind each to the parameters that it names."""

import functools
from typing import Any, NamedTuple

from bandit_env._formulas import binding, leaps
from bandit_env._formulas.state import Formula


class ClassFormulas(NamedTuple):
    """The formulas of a class, ready to be put in a state."""

    formulas: dict[str, Formula | None]
    parameters: dict[str, Any]  # with their defaults
    on_lists: bool
    masked: set[str]  # the formulas that take a mask


@functools.lru_cache(maxsize=256)
def formulas_of(cls: Any, _members: tuple[Any, ...]) -> ClassFormulas:
    """`_members` makes a class whose methods were replaced count as a new one."""
    formulas: dict[str, Formula | None] = dict.fromkeys(cls._slots)
    parameters: dict[str, Any] = {}
    on_lists, promised = cls.state_as_lists, binding.depth(cls, "state_as_lists", static=False)
    masked: set[str] = set()
    for name, slot in cls._slots.items():
        mask = "mask" if "state" in slot.given else None
        if formula := binding.static_method(cls, name, slot.about):
            further = binding.further_parameters(formula, slot.given)
            parameters |= {key: default for key, default in further.items() if key != mask}
            takes = ("state", *(each for each in slot.given if each not in ("state", "horizon")))
            passes = [f"state.{each}" if each == "horizon" else each for each in slot.given]
            passes += [
                "state.mask" if each == mask else f"state.{binding.PARAMETER}{each}" for each in further
            ]
            masked |= {name} if mask in further else set()
            result = "{}" if binding.is_built_in(formula) else slot.result
            formulas[name] = binding.bound(formula, takes, tuple(passes), result)
            on_lists &= "state" not in slot.given or binding.depth(cls, name) >= promised
    formulas["leap"] = formulas["leap"] or (leaps.by_holding if formulas["hold"] else leaps.step_by_step)
    if "choose" in masked:
        formulas["choose_masked"] = formulas["choose_masked"] or formulas["choose"]
    return ClassFormulas(formulas, parameters, on_lists, masked)
