"""Numbers, arrays and functions under names, which the engine can lay out in memory."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

Formula = Callable[..., Any]

# The types of a state's formulas, and the names of the fields of a policy that must last.
NOT_FIELDS = ("_signatures", "_lasting")


class NotCompilable(Exception):
    """The reason why this needs the Gymnasium loop."""


class Signature(NamedTuple):
    """The types of a formula: `float`, `int`, `bool`, `None`, `Generator`, or a pair of floats as `tuple`.

    The class `State` stands for the state that holds the formula, and an instance for another of its kind.
    """

    returns: Any
    takes: tuple[Any, ...]


class State:
    """Fields that formulas read and write by name.

    A field is a number, None, an array, a list of numbers, a random generator, another state, or a formula.
    Compiled code calls a formula in a field through its address. So the caller is compiled only once,
    whatever formula is put there.
    """

    #: The first fields, which are all that formulas of other states can see. By default they see every field.
    INTERFACE: ClassVar[tuple[str, ...] | None] = None

    def __init__(self, **fields: Any) -> None:
        self._signatures: dict[str, Signature] = {}
        for name, value in fields.items():
            setattr(self, name, value)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

        def __setattr__(self, name: str, value: Any) -> None: ...

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in fields(self).items() if name not in self._signatures)
        return f"State({', '.join(shown)})"


def attach(state: State, name: str, formula: Formula | None, signature: Signature) -> None:
    """Put a formula in a field. None leaves the field empty, and then it must never be called."""
    setattr(state, name, formula)
    state._signatures[name] = signature


def fields(state: State) -> dict[str, Any]:
    return {name: value for name, value in vars(state).items() if name not in NOT_FIELDS}


def signature_of(state: State, name: str) -> Signature | None:
    return state._signatures.get(name)


def same(one: Any, other: Any) -> bool:
    """Whether two values of a field are equal."""
    if isinstance(one, State) and isinstance(other, State):
        return same_fields(one, other)
    try:
        return (
            one is other
            or bool(np.array_equal(one, other))
            or bool(np.array_equal(one, other, equal_nan=True))
        )
    except (TypeError, ValueError):
        return False


def same_fields(one: State, other: State) -> bool:
    ours, theirs = fields(one), fields(other)
    return ours.keys() == theirs.keys() and all(same(ours[name], theirs[name]) for name in ours)
