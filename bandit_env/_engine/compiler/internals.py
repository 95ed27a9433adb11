"""Uses of Numba beyond its documented interface. The others are in the checks of users' functions."""

import os
import pickle
import sys
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing.templates import AttributeTemplate
from numba.np.arrayobj import populate_array

__all__ = ["LOCK", "AttributeTemplate"]

LOCK = global_compiler_lock
PACKAGE = os.path.dirname(str(sys.modules["bandit_env"].__file__)) + os.sep

#: For a function that only compiled code calls. It saves a third of the time that compiling takes.
UNWRAPPED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class _WithoutEnvironments:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        pass


class _ForLinking(JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that is optimised and turned into machine code only as a part of its callers."""

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Inlined(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.state.library = _ForLinking(self.state.targetctx.codegen(), "inlined")


#: For a helper that touches no Python object, as `print` would. It saves a tenth of the time.
INLINED = {"pipeline_class": _Inlined}


def machine() -> str:
    """The processor, LLVM and Python ABI that machine code is built for. They are in its cache key."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr([processor, llvmlite.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", "")])


def serialized(result: Any) -> bytes | None:
    """The compiled function as bytes for the cache, or None if it cannot be stored.

    Code cannot be stored if it holds the address of a large array or is recursive, since loading it would
    abort the process.
    """
    content = b"" if result.library.has_dynamic_globals else bytes(dumps(result._reduce()))
    return content if content and b".numba.unresolved$" not in content else None


def restored(content: bytes, is_ours: bool) -> Any:
    """Load a compiled function from the bytes that `serialized` gave.

    Built-in formulas need only Numba's runtime, which spares the quarter second that loading all of Numba's
    implementations takes.
    """
    if is_ours:
        rtsys.initialize(cpu_target.target_context)
    else:
        cpu_target.target_context.refresh()
    return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(content))


def compile_result(dispatcher: Any, signature: Any) -> Any:
    dispatcher.compile(signature)
    return dispatcher.overloads[signature.args]


def address_of(result: Any) -> int:
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def entry_point(result: Any) -> Callable[..., Any]:
    """The function by which Python calls this compiled code. It does not check the types of its arguments."""
    entry: Callable[..., Any] = result.entry_point
    return entry


def call_address(context: Any, builder: Any, address: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    """Call compiled code by Numba's own convention, in which exceptions pass up to the caller."""
    convention, returns = context.call_conv, signature.return_type
    function = builder.inttoptr(address, convention.get_function_type(returns, signature.args).as_pointer())
    status, result = convention.call_function(builder, function, returns, signature.args, arguments)
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result


def raise_unless(context: Any, builder: Any, condition: Any, error: type[Exception], message: str) -> None:
    with builder.if_then(builder.not_(condition), likely=False):
        context.call_conv.return_user_exc(builder, error, (message,))


def array_at(context: Any, builder: Any, kind: Any, address: Any, shape: Sequence[Any]) -> Any:
    """A contiguous array on memory that it does not own, so that no reference is counted."""
    array = context.make_array(kind)(context, builder)
    element = context.get_data_type(kind.dtype)
    strides = [size := ir.IntType(64)(context.get_abi_sizeof(element))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, builder.bitcast(address, element.as_pointer()), list(shape), strides, size, None)
    return array._getvalue()


def data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def placement(context: Any, builder: Any, kind: Any, array: Any) -> list[Any]:
    """The words that say which memory an array covers: its address, its shape and its strides."""
    opened = context.make_array(kind)(context, builder, array)
    lengths = (cgutils.unpack_tuple(builder, each, kind.ndim) for each in (opened.shape, opened.strides))
    return [builder.ptrtoint(opened.data, ir.IntType(64)), *(word for each in lengths for word in each)]


def zeroed_words(builder: Any, count: int) -> Any:
    return cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), count), zfill=True)


def c_function(builder: Any, name: str, returns: Any, takes: Sequence[Any]) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(returns, takes), name)
