"""Compile a plain Python function together with all that it calls, and cache the result on disk.

Formulas carry no decorator, so importing them does not load Numba. Here each function is copied, with the
functions that it reaches replaced by compiled copies. Each copy, and its file in the cache, is named
after its fingerprint, so changed code or values make a new name.
"""

import contextlib
import enum
import functools
import gc
import re
import sys
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from bandit_env._engine import activity
from bandit_env._engine.compiler import (
    array_checks,
    cache,
    call_stack,
    checked,
    explaining,
    generator_type,
    internals,
    number_checks,
    state_type,
    versions,
)
from bandit_env._fingerprint import fingerprint, functions_in
from bandit_env._formulas.binding import is_built_in

_LEFT_TO_NUMBA = {"numpy", "numba", "scipy", *sys.stdlib_module_names} - {"__main__"}


@functools.cache
def _toolchain() -> str:
    """A hash of all that decides the machine code apart from the formula: versions, machine and compiler."""
    sources = []
    checks = array_checks, call_stack, checked, number_checks
    for module in (*checks, generator_type, internals, state_type, sys.modules[__name__]):
        assert module.__spec__ and module.__spec__.loader  # noqa: PT018
        sources.append(module.__spec__.loader.get_source(module.__name__))  # type: ignore[attr-defined]
    return fingerprint(np.__version__, numba.__version__, internals.machine(), *sources)


def _tag(function: FunctionType) -> str:
    theirs = (
        [] if is_built_in(function) else [each for each in functions_in(function) if not is_built_in(each)]
    )
    lines = [call_stack.number_of(each.__code__) for each in theirs]
    return fingerprint(_toolchain(), function, *lines, compiled=True)


_own_tag = functools.cache(_tag)  # nothing changes our own functions while the program runs


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _copy(function: FunctionType, tag: str) -> FunctionType:
    """A copy of the function whose name ends in `tag`, and whose globals and closure are still empty."""
    cells = tuple(CellType() for _ in function.__closure__ or ())
    copy = FunctionType(function.__code__, {"__name__": __name__}, function.__name__, None, cells or None)
    copy.__module__, copy.__qualname__ = __name__, f"{re.sub(r'[<>]', '', function.__name__)}_{tag}"
    return copy


def _options(function: FunctionType) -> dict[str, Any]:
    checks = {"boundscheck": False} if is_built_in(function) else checked.OPTIONS
    return internals.UNWRAPPED | {"error_model": "numpy"} | checks


_own_copies: dict[Any, Any] = {}


class _Linker:
    def __init__(self, tag: str) -> None:
        self._tag = tag
        self._copies: dict[Any, Any] = {}

    def fill(self, copy: FunctionType, function: FunctionType) -> None:
        names = _names(function.__code__)
        for name in function.__globals__.keys() & names:
            copy.__globals__[name] = self._linked(function.__globals__[name], names)
        for cell, original in zip(copy.__closure__ or (), function.__closure__ or (), strict=True):
            cell.cell_contents = self._linked(original.cell_contents, names)

    def _linked(self, value: Any, names: set[str]) -> Any:
        package = str(getattr(value, "__name__" if isinstance(value, ModuleType) else "__module__", ""))
        if package.partition(".")[0] in _LEFT_TO_NUMBA and not hasattr(value, "py_func"):
            return value
        if isinstance(value, ModuleType) or (
            isinstance(value, type) and not issubclass(value, BaseException | tuple | enum.Enum)
        ):
            return self._namespace(value, names)
        function = getattr(value, "py_func", value)
        return self._function(function) if isinstance(function, FunctionType) else value

    def _namespace(self, holder: Any, names: set[str]) -> ModuleType:
        """A stand-in for a module or a class, with compiled versions of the functions that `names` lists.

        It lets a user's formula call a function through a dot, as in `my_module.my_function(x)`.
        """
        key = holder, frozenset(names)
        if key not in self._copies:
            self._copies[key] = stand_in = ModuleType(holder.__name__)
            for name in names:
                if hasattr(holder, name):
                    setattr(stand_in, name, self._linked(getattr(holder, name), names))
        found: ModuleType = self._copies[key]
        return found

    def _function(self, function: FunctionType) -> Any:
        own = is_built_in(function)
        copies = _own_copies if own else self._copies
        if function not in copies:
            copy = _copy(function, _own_tag(function) if own else f"{self._tag}_{len(copies)}")
            copy.__defaults__ = (
                tuple(self._linked(each, set()) for each in function.__defaults__ or ()) or None
            )
            copy.__kwdefaults__ = function.__kwdefaults__
            copies[function] = numba.njit(
                copy, **_options(function), **(internals.INLINED if own else {}), forceinline=True
            )
            self.fill(copy, function)
        return copies[function]


_results: dict[tuple[str, Any], Any] = {}


def compiled(function: Any, signature: Any, entry: bool = False) -> Any:
    """Compile the function, or load it from the cache. With `entry`, Python can call it, without the GIL."""
    function = getattr(function, "py_func", function)
    with versions.importing():
        _toolchain()
    tag = _own_tag(function) if is_built_in(function) else _tag(function)
    if (tag, signature) not in _results:
        with internals.LOCK:
            if (tag, signature) not in _results:
                _results[tag, signature] = _load_or_compile(function, tag, signature, entry)
    return _results[tag, signature]


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector, which would add a tenth to the time that Numba takes to compile."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _load_or_compile(function: FunctionType, tag: str, signature: Any, entry: bool) -> Any:
    generator_type.link_samplers()
    name = f"{tag}_{fingerprint(str(signature))[:8]}"
    if content := cache.load(name):
        with contextlib.suppress(Exception):  # it may name a class of the user's that is not there now
            return internals.restored(content, is_built_in(function))
    copy = _copy(function, name)
    options = _options(function) | ({"no_cpython_wrapper": False, "nogil": True} if entry else {})
    with activity.noting(), _without_collections():
        try:
            _Linker(tag).fill(copy, function)
            result = internals.compile_result(numba.njit(copy, **options), signature)
        except Exception as error:  # Numba refuses what it does not know with errors of many classes
            raise explaining.reason_for(error, function) from error
        with contextlib.suppress(Exception):  # what cannot be stored is compiled again next time
            if content := internals.serialized(result):
                cache.save(name, content)
    return result
