"""What Numba's own checks of bounds leave out. `site` is described in checked.py.

Those do not cover operations in place, `.flat`, or arrays as indices. Nor does Numba copy an operand that
overlaps the array being written, as NumPy does.
"""

import operator
from typing import Any

import numpy as np
from numba import errors, types
from numba.core import cgutils
from numba.np import arrayobj

from bandit_env._engine.compiler.state_type import WORD
from bandit_env._formulas.whole import no_fraction_in


def check(site: Any, expression: Any) -> None:
    if expression.op == "inplace_binop" and _is_array(site, expression.lhs):
        _check_casting(site, expression)
        if expression.fn is not operator.imatmul:
            expression._kws["rhs"] = _operand_for(site, expression.lhs, expression.rhs)
    elif expression.op == "call":
        function, given = getattr(site.kind(expression.func), "typing_key", None), expression.args
        if isinstance(function, np.ufunc) and len(given) > function.nin and _is_array(site, given[-1]):
            inputs = [_operand_for(site, given[-1], each) for each in given[: function.nin]]
            expression._kws["args"] = [*inputs, *given[function.nin :]]
    elif expression.op in ("getitem", "static_getitem"):
        name = "index" if expression.op == "getitem" else "index_var"
        expression._kws[name] = _checked_index(site, expression.value, expression._kws[name])


def check_store(site: Any, statement: Any) -> None:
    """Emit the checks for the statement `target[index] = value`."""
    name = "index_var" if hasattr(statement, "index_var") else "index"
    target, index = statement.target, getattr(statement, name)
    _check_whole(site, target, statement.value)
    by_arrays = index is not None and any(isinstance(kind, types.Array) for kind in _parts(site.kind(index)))
    if by_arrays and _is_array(site, target) and _is_array(site, statement.value):
        statement.value = _apart_from(site, target, statement.value)
    setattr(statement, name, _checked_index(site, target, index))


def _is_array(site: Any, variable: Any) -> bool:
    return isinstance(site.kind(variable), types.Array)


def _element(kind: Any) -> Any:
    return getattr(kind, "dtype", kind)


def _parts(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _opened(site: Any, kind: Any, value: Any) -> Any:
    return site.context.make_array(kind)(site.context, site.builder, value)


def _shape(site: Any, kind: Any, value: Any) -> list[Any]:
    return list(cgutils.unpack_tuple(site.builder, _opened(site, kind, value).shape, kind.ndim))


# Writing in place


def _check_casting(site: Any, expression: Any) -> None:
    target, operand = (_element(site.kind(each)) for each in (expression.lhs, expression.rhs))
    if not isinstance(target, types.Float | types.Complex) and (
        isinstance(operand, types.Float) or expression.fn is operator.itruediv
    ):
        raise errors.TypingError(f"an array of {target} cannot take floats in place", expression.loc)


def _operand_for(site: Any, target: Any, operand: Any) -> Any:
    """Check that an operand broadcasts to the target array, and return it, or a copy if the two overlap."""
    if not _is_array(site, operand) or operand.name == target.name:
        return operand
    builder = site.builder
    ours, theirs = (_shape(site, site.kind(each), site.value(each)) for each in (target, operand))
    fits = cgutils.true_bit if len(theirs) <= len(ours) else cgutils.false_bit
    for own, other in zip(reversed(ours), reversed(theirs), strict=False):
        either = (builder.icmp_signed("==", other, each) for each in (own, WORD(1)))
        fits = builder.and_(fits, builder.or_(*either))
    site.require(fits, ValueError, "operands could not be broadcast together")
    return _apart_from(site, target, operand)


def _copy_if(array: Any, needed: bool) -> Any:
    return np.copy(array) if needed else array


def _apart_from(site: Any, target: Any, operand: Any) -> Any:
    context, builder, kind = site.context, site.builder, site.kind(operand)
    is_new = getattr(site.definition(operand), "op", None) in ("arrayexpr", "binop")
    fields = {site.field(target), site.field(operand)}
    if is_new or not kind.mutable or (len(fields) == 2 and None not in fields):
        return operand
    extents = []
    for each in (target, operand):
        array = _opened(site, site.kind(each), site.value(each))
        shape, strides = (cgutils.unpack_tuple(builder, part) for part in (array.shape, array.strides))
        extents += arrayobj.get_array_memory_extents(
            context, builder, site.kind(each), array, shape, strides, array.data
        )
    given = site.value(operand), arrayobj.extents_may_overlap(context, builder, *extents)
    apart = context.compile_internal(builder, _copy_if, kind(kind, types.boolean), given)
    site.afterwards.callback(site.decref, kind, apart)
    return site.stand_in(operand, apart, kind)


def _is_whole(array: Any) -> bool:
    for each in array.flat:  # noqa: SIM110 (Numba compiles no generator expression)
        if each != np.floor(each):
            return False
    return True


def _check_whole(site: Any, target: Any, stored: Any) -> None:
    """Refuse to store a fraction in an integer array of a state, where NumPy would silently round it."""
    holder, kind, name = site.kind(target), site.kind(stored), site.field(target)
    holder = getattr(holder, "array_type", holder)
    if not (name and isinstance(_element(holder), types.Integer) and isinstance(_element(kind), types.Float)):
        return
    builder, value = site.builder, site.value(stored)
    if isinstance(kind, types.Array):
        whole = site.context.compile_internal(builder, _is_whole, types.boolean(kind), [value])
    elif isinstance(kind, types.Float):
        whole = builder.fcmp_ordered("==", builder.sitofp(builder.fptosi(value, WORD), value.type), value)
    else:
        return
    site.require(whole, ValueError, no_fraction_in(name, holder.dtype))


# Indices


def _checked_index(site: Any, target: Any, index: Any) -> Any:
    if index is None:
        return None
    kind, builder = site.kind(target), site.builder
    if isinstance(kind, types.NumpyFlatType) and isinstance(site.kind(index), types.Integer):
        size = site.context.get_function(len, types.intp(kind))(builder, [site.value(target)])
        place = site.value(index, types.intp)
        place = builder.select(builder.icmp_signed("<", place, WORD(0)), builder.add(place, size), place)
        site.require(builder.icmp_unsigned("<", place, size), IndexError, "index is out of bounds")
        return site.stand_in(index, place, types.intp)
    parts = _parts(site.kind(index))
    if isinstance(kind, types.Array) and any(isinstance(part, types.Array) for part in parts):
        values = [site.value(index)]
        if isinstance(site.kind(index), types.BaseTuple):
            values = cgutils.unpack_tuple(builder, values[0])
        _check_axes(site, _shape(site, kind, site.value(target)), parts, values)
    return index


def _is_mask(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.boolean


def _are_within(indices: Any, length: int) -> bool:
    for index in indices.flat:  # noqa: SIM110
        if not -length <= index < length:
            return False
    return True


def _check_axes(site: Any, shape: list[Any], parts: list[Any], values: list[Any]) -> None:
    builder, axis = site.builder, 0
    widths = [
        part.ndim if _is_mask(part) else int(part not in (types.none, types.ellipsis)) for part in parts
    ]
    for part, value, width in zip(parts, values, widths, strict=True):
        if _is_mask(part):
            for own, other in zip(shape[axis:], _shape(site, part, value), strict=False):
                message = "boolean index did not match indexed array"
                site.require(builder.icmp_signed("==", own, other), IndexError, message)
        elif isinstance(part, types.Array):
            signature = types.boolean(part, types.intp)
            within = site.context.compile_internal(builder, _are_within, signature, [value, shape[axis]])
            site.require(within, IndexError, "index is out of bounds")
        elif isinstance(part, types.Integer):
            place = builder.add(site.context.cast(builder, value, part, types.intp), shape[axis])
            within = builder.icmp_unsigned("<", place, builder.add(shape[axis], shape[axis]))
            site.require(within, IndexError, "index is out of bounds")
        axis += len(shape) - sum(widths) if part == types.ellipsis else width
