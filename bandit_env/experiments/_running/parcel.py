"""Send a simulation to another process, with the user's own code and its values as they are now.

A worker may not be able to import the user's files, and what it would import is not what a notebook has
changed since. So those classes, functions and modules travel by value.
"""

import contextlib
import functools
import io
import os
import secrets
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from bandit_env._checks import InputError
from bandit_env._fingerprint import needs_of
from bandit_env._fingerprint.origins import origin_of, package_of
from bandit_env.experiments._running.simulation import Simulation

_MODULE_FACTS = {"__file__", "__package__", "__path__", "__all__", "__getattr__"}
_TOKEN_BYTES = 16
_CachedFunction = type(functools.cache(int))

# A worker that is a thread of this process plays the original. Unpickling a class in the process that
# defined it would replace its methods with copies, which no longer see the user's globals.
_originals: weakref.WeakValueDictionary[tuple[int, bytes], Simulation] = weakref.WeakValueDictionary()
_importing = threading.Lock()


class _Contents(NamedTuple):
    simulation: Simulation
    modules: dict[str, ModuleType]  # those that its functions import as they run
    overloads: list[tuple[FunctionType, Any]]


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Of the user's modules, it takes only the attributes in `names`: others may be large, or open files."""

    def __init__(self, file: io.BytesIO, names: set[str], cleanup: contextlib.ExitStack) -> None:
        super().__init__(file)
        self._names, self._cleanup = names | _MODULE_FACTS, cleanup

    def _goes_by_value(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        if not module or origin_of(package_of(name)) != "user":
            return False
        file = vars(module).get("__file__")
        if not (name == "__main__" or (file.endswith(".py") if file else "__path__" in vars(module))):
            return False  # machine code
        if module.__name__ == name and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._cleanup.callback(cloudpickle.unregister_pickle_by_value, module)
        return True

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and self._goes_by_value(value.__name__):
            attributes = {name: each for name, each in vars(value).items() if name in self._names}
            if "__path__" in attributes:
                attributes["__path__"] = list(attributes["__path__"])
            return ModuleType, (value.__name__,), attributes, None, None, _fill
        if isinstance(value, type | FunctionType | _CachedFunction):
            by_value = self._goes_by_value(getattr(value, "__module__", None))
            if by_value and isinstance(value, _CachedFunction):
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _fill(module: ModuleType, attributes: dict[str, Any]) -> None:
    vars(module).update(attributes)


def packed(simulation: Simulation) -> bytes:
    needs, file = needs_of(simulation), io.BytesIO()
    with_parents = {name.rsplit(".", cut)[0] for name in needs.imports for cut in range(name.count(".") + 1)}
    contents = _Contents(simulation, {name: sys.modules[name] for name in with_parents}, needs.overloads)
    file.write(token := secrets.token_bytes(_TOKEN_BYTES))
    try:
        with contextlib.ExitStack() as cleanup:
            _Pickler(file, needs.names, cleanup).dump(contents)
    except Exception as error:
        raise InputError(f"agent {simulation.label!r} cannot be sent to a worker: {error}") from error
    _originals[os.getpid(), token] = simulation
    return file.getvalue()


@functools.lru_cache(maxsize=4)
def _unpacked(parcel: bytes) -> _Contents:
    contents: _Contents = cloudpickle.loads(memoryview(parcel)[_TOKEN_BYTES:])
    for function, implementation in contents.overloads:
        from numba.extending import overload

        overload(function, strict=False)(implementation)
    return contents


@contextlib.contextmanager
def opened(parcel: bytes) -> Iterator[Simulation]:
    """The simulation. The modules that came with it can be imported until this closes."""
    if original := _originals.get((os.getpid(), parcel[:_TOKEN_BYTES])):
        yield original
        return
    simulation, modules, _ = _unpacked(parcel)
    with _importing if modules else contextlib.nullcontext():  # another parcel may have the same names
        displaced = {name: sys.modules[name] for name in modules if name in sys.modules}
        sys.modules.update(modules)
        try:
            yield simulation
        finally:
            for name in modules.keys() - displaced.keys():
                del sys.modules[name]
            sys.modules.update(displaced)
