"""In a user's own loop, run the built-in formulas of a policy with many arms as compiled code.

The policy gets a state whose fields are read from a packed row, so Python and compiled code work on the same
memory. They draw the same numbers from the agent's own generator, so the arms that it pulls do not change.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._engine.compiler import generator_type
from bandit_env._engine.compiler.packing import Packer, Row
from bandit_env._engine.compiler.twin import Twin
from bandit_env._formulas.state import State
from bandit_env._policy.protocol import PolicyState


def _number_at(word: int, kind: type) -> property:
    """The property for a number that is held in this word of the row."""
    view = "_as_floats" if kind is float else "_as_integers"

    def read(state: State) -> Any:
        return kind(getattr(state, view)[word])

    def write(state: State, value: Any) -> None:
        getattr(state, view)[word] = kind(value)

    return property(read, write)


class _InRow(PolicyState):
    """A state whose arrays are views of a row. A subclass for each layout has a property for each number."""

    def __init__(self, row: Row, twin: Twin) -> None:
        vars(self).update({name: value for name, value in vars(twin.state).items() if name not in twin.views})
        vars(self).update({name: view for name, view in twin.views.items() if view.ndim})
        self._row, self._as_integers = row, row.words.data
        self._as_floats = row.words.view(np.float64).data


@functools.cache
def _class_with(numbers: tuple[tuple[str, int, type], ...]) -> type[_InRow]:
    return type("PolicyState", (_InRow,), {name: _number_at(word, kind) for name, word, kind in numbers})


def _choosing(
    compiled: Callable[..., int], in_python: Callable[..., int], address: int
) -> Callable[..., int]:
    @functools.lru_cache(maxsize=1)
    def address_of(rng: Generator) -> int:
        return generator_type.address_of(rng, generator_type.ANY_GENERATOR)

    def choose(state: State, t: float, rng: Generator) -> int:
        return compiled(address, t, address_of(rng)) if type(rng) is Generator else in_python(state, t, rng)

    return choose


def _on_row(compiled: Callable[..., None], address: int) -> Callable[..., None]:
    return lambda _, *arguments: compiled(address, *arguments)


def compiled_state(blank: State, knowledge: dict[str, Any]) -> State:
    """A state with this knowledge, whose `choose`, `learn` and `distribution` are compiled.

    `blank` is a new state of the policy, whose fields have the types that the formulas are compiled for.
    """
    packer = Packer(generator=generator_type.ANY_GENERATOR)
    row = packer.pack(blank, frozenset(("choose", "learn", "distribution")))
    twin = Twin(blank, packer, row.words)
    numbers = (name for name, view in twin.views.items() if not view.ndim)
    layout: Any = tuple((name, row.spans[name].start, type(getattr(blank, name))) for name in numbers)
    state = _class_with(layout)(row, twin)
    for name, value in knowledge.items():
        twin.views[name][...] = value
    state.choose = _choosing(twin.compiled("choose"), blank.choose, twin.address)
    for name in {"learn", "distribution"}.intersection(twin.compiled_formulas()):
        setattr(state, name, _on_row(twin.compiled(name), twin.address))
    return state
