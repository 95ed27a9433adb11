"""What errors in compiled code lack: their line, numbers for their message, and a limit to recursion.

Each way out of a user's function that carries an error calls back into Python with its line. Code that raises
nothing pays nothing for this. A line is given relative to its function, so that a function which has only
moved in its file need not be compiled again.
"""

import contextlib
import ctypes
import hashlib
import threading
from collections.abc import Iterator
from types import CodeType
from typing import Any, NoReturn

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bandit_env._engine.compiler import internals
from bandit_env._engine.compiler.state_type import WORD
from bandit_env._fingerprint.bytecode import summary
from bandit_env._formulas.state import NotCompilable

_DEEPEST = 1000  # as in Python
_codes: dict[int, CodeType] = {}
_latest = threading.local()  # of the last error: its address as `error`, its `place` and its `numbers`


def number_of(code: CodeType) -> int:
    """The number by which compiled code names a function. It changes if the function's lines do."""
    text = repr([summary(code).digest, code.co_qualname, code.co_linetable])
    _codes[number := int(hashlib.sha256(text.encode()).hexdigest()[:15], 16)] = code
    return number


def _python(name: str, returns: Any, *takes: Any) -> Any:
    return ctypes.PYFUNCTYPE(returns, *takes)((name, ctypes.pythonapi))


# The depth is kept in CPython's storage for each thread, which compiled code can use without the GIL.
_DEPTH = _python("PyThread_tss_alloc", ctypes.c_void_p)()
_python("PyThread_tss_create", ctypes.c_int, ctypes.c_void_p)(_DEPTH)
_set_depth = _python("PyThread_tss_set", ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)


@ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)  # type: ignore[untyped-decorator]
def _note(error: int, number: int, line: int) -> None:
    _set_depth(_DEPTH, 0)
    if getattr(_latest, "error", None) != error and (code := _codes.get(number)):  # the innermost is first
        _latest.error, _latest.place = error, (code, code.co_firstlineno + line)


@ctypes.CFUNCTYPE(None, ctypes.c_double)  # type: ignore[untyped-decorator]
def _keep(number: float) -> None:
    vars(_latest).setdefault("numbers", []).append(number)


for _name, _address in {
    "keep": _keep,
    "note": _note,
    "depth": _DEPTH,
    "get": ctypes.pythonapi.PyThread_tss_get,
    "set": _set_depth,
}.items():
    llvmlite.binding.add_symbol(f"bandit_env_{_name}", ctypes.cast(_address, ctypes.c_void_p).value)


def note_line(builder: Any, error: Any, number: int, line: int) -> None:
    """Emit code that notes in which function, and at which line, the `error` was raised."""
    note = internals.c_function(builder, "bandit_env_note", ir.VoidType(), [WORD] * 3)
    builder.call(note, [error, WORD(number), WORD(line)])


@intrinsic  # type: ignore[untyped-decorator]
def add_to_error(typing: Any, number: Any) -> Any:
    """Pass a value from compiled code to the error that is raised next, so that its message can show it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        keep = internals.c_function(builder, "bandit_env_keep", ir.VoidType(), [ir.DoubleType()])
        builder.call(keep, arguments)

    return types.none(types.float64), build


@contextlib.contextmanager
def one_deeper(context: Any, builder: Any) -> Iterator[None]:
    """Count the depth of the call that is emitted inside this block, and raise if it recurses too deeply."""
    key = builder.ptrtoint(internals.c_function(builder, "bandit_env_depth", ir.VoidType(), []), WORD)
    store = internals.c_function(builder, "bandit_env_set", ir.IntType(32), [WORD, WORD])
    depth = builder.call(internals.c_function(builder, "bandit_env_get", WORD, [WORD]), [key])
    shallow = builder.icmp_signed("<", depth, WORD(_DEEPEST))
    internals.raise_unless(context, builder, shallow, NotCompilable, f"it recurses {_DEEPEST:,} calls deep")
    builder.call(store, [key, builder.add(depth, WORD(1))])
    yield
    builder.call(store, [key, depth])


def forget_error() -> None:
    vars(_latest).clear()


def raise_at_its_line(error: Exception) -> NoReturn:
    """Raise the error of compiled code again, with the user's line in its traceback or its message."""
    noted = dict(vars(_latest))
    forget_error()
    error.args += tuple(noted.get("numbers", ()))
    if "place" in noted:
        code, line = noted["place"]
        if isinstance(error, NotCompilable):
            raise NotCompilable(f"{error} ({code.co_filename}, line {line})") from None
        frame = compile("\n" * (line - 1) + "raise error", code.co_filename, "exec")
        exec(frame.replace(co_name=code.co_name), {"error": error.with_traceback(None)})
    raise error
