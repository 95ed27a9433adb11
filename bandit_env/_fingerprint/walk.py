"""A hash of some values and of all the code and data that they reach.

Stored results and cached machine code are both reused only while this hash stays the same. It is the same
in every process, and comments, docstrings, file names and line numbers do not enter it.
"""

import collections
import contextlib
import functools
import hashlib
import importlib.util
import sys
from collections.abc import Iterable, Mapping
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

from bandit_env._fingerprint import bytecode
from bandit_env._fingerprint.contents import (
    METHODS,
    PLAIN,
    as_variable,
    contents_of,
    in_order,
    members_of,
    without_dunders,
)
from bandit_env._fingerprint.origins import Origin, origin_of, package_of
from bandit_env._marks import unmarked

_NEVER_FOLLOWED = {"numpy", "numba", "llvmlite"}


def fingerprint(*values: Any, compiled: bool = False) -> str:
    """The hash of `values` as they are now.

    By default, only the user's code is read: that of bandit-env, of the standard library and of installed
    packages counts by its name. An installed package is the user's if one of `values` is its class or
    function. With `compiled`, the functions of every package are read, except for those of NumPy, Numba and
    the standard library.
    """
    return hashlib.sha256(repr(_Walk(values, compiled).parts).encode()).hexdigest()[:20]


def names_read(function: Any) -> set[str]:
    """The names of the globals and attributes in `function` and in all that is compiled with it."""
    return _Walk([function], compiled=True).names


def functions_in(*values: Any, compiled: bool = True) -> list[FunctionType]:
    """The functions whose code enters the fingerprint of `values`."""
    return _Walk(values, compiled).functions


class Needs(NamedTuple):
    """What another process must be given, beside a pickle of some value, to run it."""

    names: set[str]  # those attributes of the user's modules that its code may read
    imports: set[str]  # the user's modules that it imports as it runs
    overloads: list[tuple[FunctionType, Any]]  # its functions that Numba has another implementation of


def needs_of(value: Any) -> Needs:
    walk = _Walk([value], compiled=False)
    return Needs(walk.names | walk.strings, walk.imports, walk.overloaded)


def _defining_package(value: Any) -> str:
    while isinstance(value, functools.partial | MethodType):
        value = value.func if isinstance(value, functools.partial) else value.__func__
    return package_of(getattr(value, "__module__", None) or type(value).__module__)


def _module_of(cls: type) -> str:
    """A class made by a call of `type` or `make_dataclass` claims the module that did the work."""
    borrowed = (
        cls.__module__ in ("abc", "types") and vars(sys.modules[cls.__module__]).get(cls.__name__) is not cls
    )
    return "__main__" if borrowed else cls.__module__


class _Walk:
    """Visits each object once, breadth first, and lists in `parts` all that tells it from another."""

    def __init__(self, roots: Iterable[Any], compiled: bool) -> None:
        self.parts: list[Any] = []
        self.names: set[str] = set()
        self.origins: dict[str, Origin] = {}
        self._compiled, self._roots = compiled, tuple(roots)
        self._root_packages = set(map(_defining_package, filter(callable, self._roots))) - {"gymnasium"}
        self.strings: set[str] = set()  # they may name attributes too, through getattr
        self.imports: set[str] = set()
        self.functions: list[FunctionType] = []
        self.overloaded: list[tuple[FunctionType, Any]] = []
        self._numbers: dict[int, tuple[int, Any]] = {}  # it holds the objects, so that no id is reused
        self._waiting: collections.deque[Any] = collections.deque()
        # Of a module, only the attributes count that some code names. These hold the ones not yet named.
        self._namespaces: list[dict[str, Any]] = []
        self._add(*self._roots)
        while self._waiting:
            while self._waiting:
                self._visit(self._waiting.popleft())
            named = self.names | self.strings
            for number, unread in enumerate(self._namespaces):
                for name in sorted(unread.keys() & named):
                    self._add(number, name, as_variable(unread.pop(name)))

    def _is_users(self, module: str | None) -> bool:
        if (package := package_of(module)) not in self.origins:
            self.origins[package] = "python" if package in _NEVER_FOLLOWED else origin_of(package)
        origin = self.origins[package]
        return origin == "user" or (origin == "installed" and package in self._root_packages)

    def _follows(self, module: str | None) -> bool:
        return self._is_users(module) or (self._compiled and self.origins[package_of(module)] != "python")

    def _add(self, *values: Any) -> None:
        for value in map(unmarked, values):
            kind = type(value)
            if kind in PLAIN:
                self.parts.append(value)
                if kind is str:
                    self.strings.add(value)
            elif kind is int:
                self.parts.append(("int", hex(value)))
            elif kind is tuple:  # whether two equal tuples are one object is the compiler's choice
                self.parts.append(("tuple", len(value)))
                self._add(*value)
            else:
                if id(value) not in self._numbers:
                    self._numbers[id(value)] = len(self._numbers), value
                    self._waiting.append(value)
                self.parts.append(self._numbers[id(value)][0])

    def _add_named(self, members: Mapping[str, Any]) -> None:
        self.parts.append(names := sorted(members, key=str))
        self._add(*(as_variable(members[name]) for name in names))

    def _visit(self, value: Any) -> None:
        kind = type(value)
        self.parts.append(("next", kind.__name__))
        if kind is FunctionType:
            self._function(value)
        elif issubclass(kind, type):
            self._class(value)
        elif issubclass(kind, ModuleType):
            self._module(value)
        elif kind is CodeType:
            self._add(bytecode.summary(value).digest)
        elif kind is CellType:
            with contextlib.suppress(ValueError):  # it is still empty
                self._add(value.cell_contents)
        elif kind is list:
            self._add(*value)
        elif kind in (dict, MappingProxyType):
            self._add(*value.items())
        else:
            self._add(kind)
            self._instance(value)

    def _function(self, function: FunctionType) -> None:
        code, scope = function.__code__, function.__globals__
        cells = function.__closure__ or ()
        if not self._follows(scope.get("__name__", function.__module__)):
            self.parts += [package_of(function.__module__) * (not cells), code.co_qualname]
            exported = getattr(sys.modules.get(function.__module__), "__dict__", {}).get(function.__name__)
            if exported is not function or self._follows(function.__module__):  # it may wrap the user's
                self._add(vars(function).get("__wrapped__"), *cells)
            return
        summary = bytecode.summary(code)
        self.functions.append(function)
        self.parts.append(summary.digest)
        self.names |= summary.names
        self.strings |= summary.strings
        overloads = self._overloads.get(id(function), ())
        self.overloaded += [(function, each) for each in overloads]
        self._add(function.__defaults__, *cells, *overloads)
        self._add_named(function.__kwdefaults__ or {})
        self._add_named(without_dunders(vars(function)))
        read = without_dunders({name: scope[name] for name in summary.globals if name in scope})
        self._add_named(read)
        modules = [module for each in summary.imports if (module := self._imported(each, scope))]
        self._add(*modules)
        self._lookups_by_string(summary, scope, [*read.values(), *modules])

    def _lookups_by_string(self, summary: bytecode.Summary, scope: dict[str, Any], read: list[Any]) -> None:
        if "globals" in summary.globals or "eval" in summary.globals:
            self._namespaces.append(without_dunders(scope))
        if "make" in summary.names:  # gymnasium.make finds an environment by its id
            self._namespaces.append(dict(getattr(sys.modules.get("gymnasium"), "registry", {})))
        if not summary.names.isdisjoint(("getattr", "vars", "__dict__")):  # then any name may be meant
            for module in read:
                if isinstance(module, ModuleType) and self._is_users(module.__name__):
                    self._add(*sorted(without_dunders(vars(module))))

    def _imported(self, statement: bytecode.Import, scope: dict[str, Any]) -> ModuleType | None:
        """The module that an import inside a function gives, if it is the user's. It is imported now."""
        with contextlib.suppress(Exception, SystemExit):  # the function will say so, if it ever gets there
            name = importlib.util.resolve_name(
                "." * statement.level + statement.module, scope.get("__package__")
            )
            if self._is_users(name):
                module = __import__(name, fromlist=statement.names)
                self.imports.add(name)
                return module
        return None

    @functools.cached_property
    def _overloads(self) -> dict[int, list[Any]]:
        """The implementations that `numba.extending.overload` has given to functions, by their ids."""
        registry = getattr(sys.modules.get("numba.core.typing.templates"), "builtin_registry", None)
        found: dict[int, list[Any]] = {}
        for function, kind in getattr(registry, "globals", ()):
            if type(function) is FunctionType and not str(function.__module__).startswith(("numpy", "numba")):
                templates = getattr(kind, "templates", ())
                found.setdefault(id(function), []).extend(
                    getattr(t, "_overload_func", None) for t in templates
                )
        return found

    def _module(self, module: ModuleType) -> None:
        if self._follows(module.__name__):
            self._namespaces.append(without_dunders(vars(module)))
            self._add(vars(module).get("__getattr__"))
        else:
            self.parts.append(module.__name__)

    def _class(self, cls: type) -> None:
        self.parts.append(cls.__name__)
        module = _module_of(cls)
        if not self._follows(module):
            self.parts.append(package_of(module))
            self._add(*(base for base in cls.__mro__ if self._follows(base.__module__)))
            self._add(vars(cls).get("_fields"))
            return
        self._add(*cls.__bases__, type(cls))
        members = members_of(cls)
        if self._is_users(module) or any(cls is root for root in self._roots):
            self._add_named(members)
        else:  # a library's methods lead to the whole library, and Numba cannot call them
            self._add(members.pop("_fields", None))
            self._namespaces.append({k: v for k, v in members.items() if not isinstance(v, METHODS)})

    def _instance(self, value: Any) -> None:
        kind, attributes = type(value), getattr(value, "__dict__", {})
        if package_of(kind.__module__) == "gymnasium" and "entry_point" in attributes:
            self._registration(attributes)
        elif self._is_users(kind.__module__):  # its pickle may leave some attributes out
            self._add(*contents_of(value), in_order(attributes))
        elif "__wrapped__" in attributes and package_of(kind.__module__) != "numba":
            self._add(attributes["__wrapped__"])
        else:
            self._add(*contents_of(value))

    def _registration(self, spec: Mapping[str, Any]) -> None:
        """An environment or a wrapper in Gymnasium's registry, which may name its class as "module:Class"."""
        if spec["entry_point"] == "bandit_env.envs._testbed:single":  # stored runs know it as it first was
            kwargs = {"n_arms": 10, "mean_normal": (0.0, 1.0)} | spec["kwargs"]
            spec = {**spec, "entry_point": "bandit_env.envs:GaussianBandit", "kwargs": kwargs}
        self._add(*map(spec.get, ("entry_point", "kwargs", "additional_wrappers", "max_episode_steps")))
        if isinstance(spec["entry_point"], str):
            module, _, name = spec["entry_point"].partition(":")
            self._add(self._imported(bytecode.Import(module, names=(name,)), {}), name)
