"""Compile a user's function with checks wherever Numba would silently depart from Python.

A check raises Python's error if that is certain. Otherwise it raises `NotCompilable`, and the Gymnasium loop
then gives whatever Python gives. Built-in formulas are compiled without any of this.
"""

import contextlib
import dis
from typing import Any

from llvmlite import ir as llvm
from numba import errors, types
from numba.core import analysis, ir
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.core.untyped_passes import IRProcessing

from bandit_env._engine.compiler import array_checks, call_stack, internals, number_checks
from bandit_env._engine.compiler.state_type import WORD, FormulaType, StateType

_READ = "$is_assigned_"  # before a variable's name, it names a copy of that variable's flag
_NO_ERROR = (0, -2, -3)  # the statuses for a value, for None and for the end of a generator


def _may_be_read_first(name: str, blocks: Any, uses: Any, definitions: Any) -> bool:
    reached = [min(blocks)]
    for label in reached:
        if name not in definitions[label]:
            reached += set(blocks[label].terminator.get_targets()).difference(reached)
    return any(name in uses[label] for label in reached)


@register_pass(mutates_CFG=False, analysis_only=False)
class _FlagAssignments(FunctionPass):  # type: ignore[misc]
    """A compiler pass that makes reading a variable before its assignment an error, as it is in Python."""

    _name = "bandit_env_flag_assignments"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        blocks, code = state.func_ir.blocks, state.func_id.code
        first, (uses, definitions) = blocks[min(blocks)], analysis.compute_use_defs(blocks)
        # A comprehension puts an outer variable aside, and a closure captures one, assigned or not.
        aside = {each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_FAST_AND_CLEAR"}
        plain = set(code.co_varnames) - aside - set(code.co_cellvars)
        flags = {
            name: first.scope.redefine("$flag", first.loc)
            for name in sorted(set().union(*uses.values()))
            if name.partition(".")[0] in plain and _may_be_read_first(name, blocks, uses, definitions)
        }
        for block in blocks.values():
            body = [ir.Assign(ir.Const(False, first.loc), flag, first.loc) for flag in flags.values()]
            body *= block is first
            for each in block.body:
                assigns = isinstance(each, ir.Assign)
                read = [each.value] if assigns and isinstance(each.value, ir.Var) else each.list_vars()
                for name in sorted(
                    flags.keys() & {v.name for v in read if not (assigns and v is each.target)}
                ):
                    body.append(
                        ir.Assign(flags[name], block.scope.redefine(_READ + name, each.loc), each.loc)
                    )
                body.append(each)
                if assigns and each.target.name in flags:
                    body.append(ir.Assign(ir.Const(True, each.loc), flags[each.target.name], each.loc))
            block.body = body
        state.func_ir._definitions = build_definitions(blocks)
        return bool(flags)


class _CheckedLower(Lower):  # type: ignore[misc]
    """Numba's code generator, with our checks before each statement. The checks receive it as `site`."""

    def lower_inst(self, statement: Any) -> None:
        current, known = self.builder.block, len(self.function.blocks)
        self._stand_ins: dict[str, Any] = {}
        with contextlib.ExitStack() as self.afterwards:
            self._check(statement)
            super().lower_inst(statement)
        for block in (current, *self.function.blocks[known:]):
            self._note_line(block, statement.loc.line)

    def loadvar(self, name: str) -> Any:
        return self._stand_ins[name] if name in getattr(self, "_stand_ins", ()) else super().loadvar(name)

    # What the checks use

    def kind(self, variable: Any) -> Any:
        return types.unliteral(self.typeof(variable.name))

    def value(self, variable: Any, kind: Any = None) -> Any:
        given = self.loadvar(variable.name), self.typeof(variable.name)
        return self.context.cast(self.builder, *given, kind or self.kind(variable))

    def require(self, condition: Any, error: type[Exception], message: str) -> None:
        internals.raise_unless(self.context, self.builder, condition, error, message)

    def stand_in(self, variable: Any, value: Any, kind: Any) -> Any:
        """Make a new variable that holds `value`.

        A check can then have the statement use it for `variable`.
        """
        new = variable.scope.redefine("$stand_in", variable.loc)
        self.fndesc.typemap[new.name], self._stand_ins[new.name] = kind, value
        return new

    def definition(self, variable: Any) -> Any:
        """The expression that gives the variable its value, if there is just one."""
        with contextlib.suppress(KeyError):
            if isinstance(found := self.func_ir.get_definition(variable), ir.Expr):
                return found
        return None

    def field(self, variable: Any) -> str | None:
        """The field of a state that the variable is known to be, or to be a view of."""
        if not (found := self.definition(variable)):
            return None
        if found.op == "getattr" and isinstance(self.kind(found.value), StateType):
            return str(found.attr)
        index = found.index if found.op == "getitem" else found._kws.get("index_var")
        is_view = index is not None and isinstance(self.kind(index), types.Integer | types.SliceType)
        return self.field(found.value) if is_view or found.op == "getattr" else None

    # The checks

    def _check(self, statement: Any) -> None:
        if isinstance(statement, ir.SetAttr):
            self._check_field(statement)
        elif isinstance(statement, ir.SetItem | ir.StaticSetItem):
            array_checks.check_store(self, statement)
        elif isinstance(statement, ir.Assign) and statement.target.name.startswith(_READ):
            name = statement.target.name.removeprefix(_READ).partition(".")[0]
            message = f"the variable {name!r} is read before it has a value"
            self.require(self.value(statement.value), UnboundLocalError, message)
        elif isinstance(statement, ir.Assign) and isinstance(expression := statement.value, ir.Expr):
            number_checks.check(self, expression, self.kind(statement.target))
            array_checks.check(self, expression)
            if expression.op == "call":
                self._check_call(expression)

    def _check_field(self, statement: Any) -> None:
        """Refuse a float for an integer field, where compiled code would round it and Python would not."""
        state, name, given = self.kind(statement.target), statement.attr, self.kind(statement.value)
        if isinstance(state, StateType) and not state.can_hold(name, given):
            kind = state.fields[name].kind
            message = f"state.{name} starts as {kind}, so it cannot hold {given}. Start it at 0.0"
            raise errors.TypingError(message, statement.loc)

    def _check_call(self, call: Any) -> None:
        callee = self.kind(call.func)
        on_a_state = isinstance(callee, FormulaType) and callee.takes[:1] == (StateType,)
        if on_a_state and call.args:
            found, given = self.definition(call.func), self.kind(call.args[0])
            holder = self.kind(found.value) if found and found.op == "getattr" else given
            if given != holder or not isinstance(given, StateType):
                message = "a formula takes the state that holds it first, as in game.pull(game, arm, ...)"
                self.require(llvm.IntType(1)(0), TypeError, message)
        if on_a_state or isinstance(callee, types.RecursiveCall):
            self.afterwards.enter_context(call_stack.one_deeper(self.context, self.builder))

    def _note_line(self, block: Any, line: int) -> None:
        """If this LLVM block leaves a user's function with an error, emit code that notes its line."""
        last, code = block.terminator, self.func_ir.func_id.code
        if not isinstance(last, llvm.Ret) or getattr(last.return_value, "constant", None) in _NO_ERROR:
            return
        if not code.co_filename.startswith(internals.PACKAGE) and line >= code.co_firstlineno:
            (builder := llvm.IRBuilder(block)).position_before(last)
            error = builder.ptrtoint(builder.load(self.function.args[1]), WORD)
            call_stack.note_line(builder, error, call_stack.number_of(code), line - code.co_firstlineno)


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(NativeLowering):  # type: ignore[misc]
    _name = "bandit_env_checked_lowering"
    lowering_class = _CheckedLower


class _Checked(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_FlagAssignments, IRProcessing)
        place = [each for each, _ in pipeline.passes].index(NativeLowering)
        pipeline.passes[place] = _CheckedLowering, "checked lowering"
        pipeline.finalize()
        return [pipeline]


OPTIONS = {"pipeline_class": _Checked, "boundscheck": True}
