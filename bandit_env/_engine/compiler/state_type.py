"""A `State` in compiled code: one pointer, to a row of 64-bit words.

A number, a generator or a formula takes one word. An array takes one for its place and one for each of its
lengths. The place of an array or a state that the row itself holds is a distance from the row's start, so a
row can be copied or moved.
"""

import hashlib
from typing import Any, NamedTuple

from llvmlite import ir
from numba import errors, types
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from bandit_env._engine.compiler import internals
from bandit_env._formulas.state import NotCompilable

WORD = ir.IntType(64)


class Field(NamedTuple):
    name: str
    word: int
    kind: Any  # its Numba type
    outside: bool = False  # whether an array lies outside the row, at an address


class StateType(types.Type):  # type: ignore[misc]
    def __init__(self, fields: tuple[Field, ...]) -> None:
        self.fields = {field.name: field for field in fields}
        super().__init__(f"State_{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}")

    def can_hold(self, name: str, given: Any) -> bool:
        """Whether the field `name` can hold a value of the type `given` without rounding it."""
        widths = (types.Boolean, types.Integer, types.Float)
        kind = self.fields[name].kind
        if isinstance(kind, types.Array):
            return isinstance(given, types.Array)
        return any(
            isinstance(kind, each) and isinstance(given, widths[: i + 1]) for i, each in enumerate(widths)
        )


class FormulaType(types.Callable):  # type: ignore[misc]
    """The Numba type of a pointer to a compiled formula. The formula may be given a state of any layout."""

    def __init__(self, returns: Any, takes: tuple[Any, ...]) -> None:
        self.returns, self.takes = returns, takes
        super().__init__(f"Formula({', '.join(map(str, takes))}) -> {returns}")

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or len(arguments) != len(self.takes):
            return None
        pairs = list(zip(arguments, self.takes, strict=True))
        takes = [given if kind is StateType else kind for given, kind in pairs]
        if any(
            context.can_convert(given, kind) is None for given, kind in zip(arguments, takes, strict=True)
        ):
            return None
        return self.returns(*takes).replace(recvr=self)

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return FormulaType


def held_as(kind: type, value: Any) -> None:
    """Tell Numba to represent the type `kind` by the LLVM type `value`, such as a pointer."""

    @register_model(kind)
    class Model(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, numba_type: Any) -> None:
            super().__init__(manager, numba_type, value)


held_as(StateType, WORD.as_pointer())
held_as(FormulaType, WORD)


@unbox(StateType)  # type: ignore[untyped-decorator]
def _from_address(state: StateType, address: Any, python: Any) -> Any:
    word = python.unbox(types.int64, address)
    return NativeValue(python.builder.inttoptr(word.value, WORD.as_pointer()), word.is_error)


@lower_builtin(FormulaType, FormulaType, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    present = builder.icmp_signed("!=", arguments[0], WORD(0))
    internals.raise_unless(context, builder, present, TypeError, "a formula calls one that is not there")
    own = signature.return_type(*signature.args[1:])
    return internals.call_address(context, builder, arguments[0], own, arguments[1:])


@infer_getattr
class _Attributes(internals.AttributeTemplate):  # type: ignore[misc]
    key = StateType

    def generic_resolve(self, state: StateType, name: str) -> Any:
        return state.fields[name].kind if name in state.fields else None


def _cell(builder: Any, row: Any, word: int, kind: Any = WORD) -> Any:
    return builder.bitcast(builder.gep(row, [WORD(word)], inbounds=True), kind.as_pointer())


def _fixed(builder: Any, row: Any, word: int) -> Any:
    """Load a constant word from the row. LLVM is told that it is constant, and can move it out of loops."""
    value = builder.load(_cell(builder, row, word))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(StateType)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, state: StateType, row: Any, name: str) -> Any:
    _, word, kind, outside = state.fields[name]
    if kind == types.none:
        return context.get_dummy_value()
    if kind == types.boolean:
        return builder.icmp_signed("!=", builder.load(_cell(builder, row, word)), WORD(0))
    if not isinstance(kind, StateType | types.Array):
        return builder.load(_cell(builder, row, word, context.get_value_type(kind)))
    place = _fixed(builder, row, word)
    address = builder.inttoptr(place, row.type) if outside else builder.gep(row, [place], inbounds=True)
    if isinstance(kind, StateType):
        return address
    shape = [_fixed(builder, row, word + 1 + i) for i in range(kind.ndim)]
    return internals.array_at(context, builder, kind, address, shape)


@lower_setattr_generic(StateType)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (state, given), (row, value) = signature.args, arguments
    _, word, kind, _ = state.fields[name]
    if isinstance(kind, types.Array):  # `state.x *= 2` assigns the same array back, and that is all that may
        own = internals.placement(context, builder, kind, _read(context, builder, state, row, name))
        same = ir.IntType(1)(given.dtype == kind.dtype and given.ndim == kind.ndim)
        for pair in zip(own, internals.placement(context, builder, given, value), strict=False):
            same = builder.and_(same, builder.icmp_signed("==", *pair))
        advice = (
            f"it gives state.{name} a new array. Write state.{name}[:] = ... to fill the one that is there"
        )
        internals.raise_unless(context, builder, same, NotCompilable, advice)
        return
    if not state.can_hold(name, given):
        raise errors.TypingError(f"state.{name} cannot be assigned")
    stored = types.int64 if kind == types.boolean else kind
    value = context.cast(builder, value, given, stored)
    builder.store(value, _cell(builder, row, word, value.type))


@intrinsic  # type: ignore[untyped-decorator]
def words_of(typing: Any, state: Any, count: Any) -> Any:
    """The first `count` words of a state's row, as an array."""
    kind = types.int64[::1]

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return internals.array_at(context, builder, kind, arguments[0], arguments[1:])

    return kind(state, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def state_in(typing: Any, words: Any, like: Any) -> Any:
    """The state whose row is this array of words. It is laid out as `like` is."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return internals.data_of(context, builder, words, arguments[0])

    return like(words, like), build
