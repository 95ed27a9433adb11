"""Checks that integers do not outgrow the 64 bits of compiled code. `site` is described in checked.py."""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types

from bandit_env._engine.compiler.state_type import WORD
from bandit_env._formulas.state import NotCompilable

_REAL = ir.DoubleType()
_OVERFLOWING = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_ROUNDING = (int, round, math.floor, math.ceil, math.trunc)
_TOO_LARGE = "an integer outgrows 64 bits. Use a float for it"


def check(site: Any, expression: Any, result: Any) -> None:
    """Emit a check if the expression is integer arithmetic that can overflow. `result` is its type."""
    if expression.op in ("binop", "inplace_binop"):
        function = expression.fn if expression.op == "binop" else expression.immutable_fn
        operands = [expression.lhs, expression.rhs]
    elif expression.op == "call":
        callee, operands = site.kind(expression.func), expression.args
        function = callee.typing_key if isinstance(callee, types.Function) else None
    else:
        return
    kinds = [site.kind(each) for each in operands]
    if function in _ROUNDING and len(kinds) == 1 and isinstance(kinds[0], types.Float):
        message = "it makes an integer of NaN, of infinity or of a number beyond 2^63"
        site.require(_fits(site.builder, site.value(operands[0], types.float64)), NotCompilable, message)
    elif len(kinds) == 2 and all(map(_is_whole, kinds)) and (result == types.int64 or function is divmod):
        _check_pair(site, function, *(site.value(each, types.int64) for each in operands))


def _is_whole(kind: Any) -> bool:
    """Whether this is a type of integers to check. `uint64` is not, since it wraps around in NumPy too."""
    return isinstance(kind, types.Integer | types.Boolean) and kind != types.uint64


def _fits(builder: Any, real: Any) -> Any:
    size = builder.call(builder.module.declare_intrinsic("llvm.fabs", [_REAL]), [real])
    return builder.fcmp_ordered("<", size, _REAL(2.0**63))


def _check_pair(site: Any, function: Any, left: Any, right: Any) -> None:
    builder = site.builder
    if function in _OVERFLOWING:
        outcome = getattr(builder, f"{_OVERFLOWING[function]}_with_overflow")(left, right)
        site.require(builder.not_(builder.extract_value(outcome, 1)), NotCompilable, _TOO_LARGE)
    elif function in (operator.mod, operator.floordiv, divmod):
        site.require(builder.icmp_signed("!=", right, WORD(0)), NotCompilable, "it divides an integer by 0")
    elif function in (operator.lshift, operator.rshift):
        message = "it shifts an integer by a count that is not from 0 to 63"
        site.require(builder.icmp_unsigned("<", right, WORD(64)), NotCompilable, message)
        if function is operator.lshift:
            back = builder.ashr(builder.shl(left, right), right)
            site.require(builder.icmp_signed("==", back, left), NotCompilable, _TOO_LARGE)
    elif function in (operator.pow, pow):
        reals = [builder.sitofp(each, _REAL) for each in (left, right)]
        power = builder.call(builder.module.declare_intrinsic("llvm.pow", [_REAL]), reals)
        site.require(
            builder.and_(builder.icmp_signed(">=", right, WORD(0)), _fits(builder, power)),
            NotCompilable,
            "it raises an integer to a negative power, or beyond 2^63. "
            "Make the base a float, as in 2.0 ** -n",
        )
