"""Lay a `State` out as a row of words, with its formulas compiled."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numpy.random import Generator
from numpy.typing import NDArray

from bandit_env import _checks
from bandit_env._engine.compiler import call_stack, generator_type, internals, linking
from bandit_env._engine.compiler.state_type import Field, FormulaType, StateType
from bandit_env._fingerprint import names_read
from bandit_env._formulas.binding import PARAMETER, bound, is_built_in
from bandit_env._formulas.sharing import TOGETHER, Memo
from bandit_env._formulas.state import Formula, NotCompilable, Signature, State, fields, signature_of

Words = NDArray[np.int64]

_NO_TABLE = np.zeros((0, 0))  # always the same, so that rows which lack a memo do not differ in its address
_TYPES = {
    float: types.float64,
    int: types.int64,
    bool: types.boolean,
    None: types.none,
    type(None): types.none,
    tuple: types.UniTuple(types.float64, 2),
    Generator: generator_type.GENERATOR,
}


class Shared(NamedTuple):
    """Marks an array that compiled code edits in place. Other writable arrays are copied into the row."""

    array: NDArray[Any]


class Row(NamedTuple):
    """A state as 64-bit words, with its layout. A state that has a `Row` as a field packs a copy of it."""

    words: Words
    layout: tuple[Field, ...]
    interface: StateType
    spans: dict[str, slice]  # the words that hold each number, array and inner state
    addresses: list[int]  # the words that mean something in this process only
    keeps: list[Any]  # what they point to

    def view(self, name: str, words: Words) -> Any:
        """View the field `name` of `words` as floats.

        `words` is one row with this layout, or an array of them.
        """
        return words[..., self.spans[name]].view(np.float64)


@functools.cache
def _state_type(layout: tuple[Field, ...]) -> StateType:
    return StateType(layout)


@functools.cache
def _formula_type(signature: Signature, generator: Any) -> FormulaType:
    kinds = _TYPES | {Generator: generator}
    takes = (
        StateType if each is State or isinstance(each, State) else kinds[each] for each in signature.takes
    )
    return FormulaType(_TYPES[signature.returns], tuple(takes))


@functools.cache
def _array_type(dtype: Any, dimensions: int, read_only: bool) -> Any:
    return types.Array(numba.from_dtype(dtype), dimensions, "C", readonly=read_only)


_own_names = functools.cache(names_read)


def _seen_by(formula: Formula, layout: tuple[Field, ...]) -> StateType:
    """The type of the state as the formula sees it, which has only the fields that the formula names.

    One compiled copy of the formula then serves every state that has those fields in the same places.
    """
    read = _own_names if is_built_in(formula) else names_read
    names = {name for each in TOGETHER.get(formula, [formula]) for name in read(each)}
    return _state_type(tuple(field for field in layout if field.name in names))


class Packer:
    """It compiles each formula as that is when first met, so use a new packer for each run.

    A formula is left out unless its name is read by one of `callers`, or by a formula that they reach.
    """

    def __init__(self, *callers: Formula, generator: Any = generator_type.GENERATOR) -> None:
        if numba.config.DISABLE_JIT:
            raise NotCompilable("NUMBA_DISABLE_JIT is set")
        self._names = functools.cache(lambda each: (_own_names if is_built_in(each) else names_read)(each))
        self._called = frozenset[str]().union(*map(self._names, callers))
        self._generator = generator  # the type of the formulas' parameter `rng`
        self.memo_side = 0  # the longest side that the table of a Memo may have
        self._addresses: dict[tuple[Formula, StateType], int] = {}

    def pack(self, state: State, called: frozenset[str] = frozenset()) -> Row:
        called = self._reached(state, called | self._called)
        head: list[int] = []
        keeps: list[Any] = []
        layout, spans, addresses, formulas = [], {}, [], []
        inside: list[tuple[str, int, Any]] = []
        for name, given in fields(state).items():
            word, outside = len(head), False
            value: Any = self._table_for(given) if isinstance(given, Memo) else given
            if signature := signature_of(state, name):
                kind, cells = _formula_type(signature, self._generator), [0]
                formulas += [(word, value, signature)] * (value is not None and name in called)
            elif isinstance(value, State | Row):
                row = value if isinstance(value, Row) else self.pack(value, called)
                kind, cells = row.interface, [0]
                inside.append((name, word, row))
            elif isinstance(value, Generator):
                kind, cells, outside = _TYPES[Generator], [generator_type.address_of(value)], True
                keeps.append(value)
            elif isinstance(value, list | np.ndarray | Shared):
                array = _contiguous(name, value)
                outside = isinstance(value, Shared) or not array.flags.writeable
                kind = _array_type(array.dtype, array.ndim, not array.flags.writeable)
                cells = [array.ctypes.data if outside else 0, *array.shape]
                keeps += [array] * outside
                inside += [(name, word, array)] * (not outside)
            else:
                kind, cells = _number(name, value)
                spans[name] = slice(word, word + 1)
            head += cells
            addresses += [word] * outside
            layout.append(Field(name, word, kind, outside))

        parts, size = [], len(head)
        for name, word, content in inside:
            if isinstance(content, Row):
                addresses += [size + each for each in content.addresses]
                keeps += content.keeps
            parts.append(content.words if isinstance(content, Row) else _as_words(content))
            head[word], spans[name] = size, slice(size, size := size + len(parts[-1]))
        whole = tuple(layout)
        own = _state_type(whole)  # it stands for the layout, which is slow to hash
        for word, formula, signature in formulas:
            head[word] = self._address(formula, signature, own)
            addresses.append(word)
        interface = _state_type(whole[: len(state.INTERFACE or whole)])
        return Row(
            np.concatenate([np.array(head, np.int64), *parts]), whole, interface, spans, addresses, keeps
        )

    def _table_for(self, memo: Memo) -> Shared:
        side = min(memo.side, self.memo_side)
        return Shared(np.zeros((side, side)) if side else _NO_TABLE)

    def _reached(self, state: State, called: frozenset[str]) -> frozenset[str]:
        waiting = {name: each for name, each in fields(state).items() if signature_of(state, name) and each}
        while names := waiting.keys() & called:
            called = called.union(*(self._names(waiting.pop(name)) for name in names))
        return called

    def _address(self, formula: Formula, signature: Signature, kind: StateType) -> int:
        key = formula, kind
        if key not in self._addresses:
            layout = tuple(kind.fields.values())
            if State not in signature.takes:  # a parameter, which may be anything that can be called
                names = tuple(f"x{i}" for i in range(len(signature.takes)))
                formula = bound(formula, names, names)
            takes = [self._type_of(each, formula, layout) for each in signature.takes]
            result = linking.compiled(formula, _TYPES[signature.returns](*takes))
            self._addresses[key] = internals.address_of(result)
        return self._addresses[key]

    def _type_of(self, taken: Any, formula: Formula, layout: tuple[Field, ...]) -> Any:
        if isinstance(taken, State):
            return self.pack(taken).interface
        if taken is Generator:
            return self._generator
        return _seen_by(formula, layout) if taken is State else _TYPES[taken]


def _number(name: str, value: Any) -> tuple[Any, list[int]]:
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) is float:
        return types.float64, [int(np.float64(value).view(np.int64))]
    if value is None or (isinstance(value, int) and abs(value) < 2**63):
        return _TYPES[type(value) if value is None or isinstance(value, bool) else int], [int(value or 0)]
    raise NotCompilable(
        f"its {name.removeprefix(PARAMETER)} is {_checks.shown(value)}, which is no number or array"
    )


def _contiguous(name: str, value: Any) -> NDArray[Any]:
    try:
        given = np.asarray(value.array if isinstance(value, Shared) else value)
    except ValueError:
        given = np.array(None)
    if (
        given.dtype.kind not in "biuf"
        or not given.ndim
        or not given.dtype.isnative
        or given.dtype.char in "eg"
    ):
        raise NotCompilable(
            f"its {name.removeprefix(PARAMETER)} is {_checks.shown(value)}, which is no array of numbers"
        )
    array = np.ascontiguousarray(given)
    if array is not given:
        array.flags.writeable = given.flags.writeable
    return array


def _as_words(array: NDArray[Any]) -> Words:
    content = array.reshape(-1).view(np.uint8)
    if len(content) % 8:
        content = np.append(content, np.zeros(-len(content) % 8, np.uint8))
    return content.view(np.int64)


def entry(formula: Formula, row: Row) -> Callable[[int], None]:
    """Compile `formula(state)` so that Python can call it. The call takes the address of a row like `row`."""
    signature = types.none(_seen_by(formula, row.layout))
    compiled = internals.entry_point(linking.compiled(formula, signature, entry=True))

    def call(address: int) -> None:
        try:
            compiled(address)
        except Exception as error:
            call_stack.raise_at_its_line(error)

    return call
