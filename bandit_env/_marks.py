"""Which agent's own code is running now. That tells what an agent learns from what a user sets.

A *marked* method notes its agent in a context variable for as long as it runs. Whatever judges a user's code,
as a fingerprint does, looks through the mark with `unmarked`.
"""

import contextvars
import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class _Flag:
    """The context variable. A cluster gets marked methods by value, so it must be pickled by its name."""

    def __init__(self) -> None:
        variable: contextvars.ContextVar[Any] = contextvars.ContextVar("running_agent", default=None)
        self.get, self.set, self.reset = variable.get, variable.set, variable.reset

    def __reduce__(self) -> str:
        return "_FLAG"


_FLAG = _Flag()
running_agent = _FLAG.get


def run_as(agent: Any, function: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> _Result:
    """Call the function as the own code of `agent`, or with None as the code of a user outside all agents."""
    token = _FLAG.set(agent)
    try:
        return function(*args, **kwargs)
    finally:
        _FLAG.reset(token)


def _marked(method: Callable[..., Any]) -> Any:
    def marked_method(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        token = _FLAG.set(self)  # this runs at every step, so it spares the call of `run_as`
        try:
            return method(self, *args, **kwargs)
        finally:
            _FLAG.reset(token)

    return marked_method


_MARK = _marked(print).__code__


class _MarkedDescriptor:
    """Marks a method that is no plain function, such as a `functools.partialmethod`."""

    def __init__(self, member: Any, is_inherited: bool) -> None:
        self.__wrapped__, self.__inherited__ = member, is_inherited

    def __get__(self, agent: Any, cls: type | None = None) -> Any:
        bound = self.__wrapped__.__get__(agent, cls)
        return bound if agent is None else functools.wraps(bound)(functools.partial(run_as, agent, bound))


def is_marked(value: Any) -> bool:
    return value.__code__ == _MARK if type(value) is FunctionType else type(value) is _MarkedDescriptor


def unmarked(value: Any) -> Any:
    return value.__wrapped__ if is_marked(value) else value


def _call_inherited(cls: type, name: str, agent: Any, /, *args: Any, **kwargs: Any) -> Any:
    return getattr(super(cls, agent), name)(*args, **kwargs)


def mark(cls: type, name: str, method: Any, through: Callable[..., Any] | None = None) -> None:
    """Mark the method that the class has under this name. One from a mixin is marked in the class.

    With `through`, a call of the method becomes `through(method, agent, ...)`.
    """
    if method is None or is_marked(method):
        return
    is_inherited = name not in vars(cls)
    if type(method) is FunctionType:
        call = functools.partial(_call_inherited, cls, name) if is_inherited else method
        marked = _marked(functools.partial(through, call) if through else call)
        functools.update_wrapper(marked, method).__dict__["__inherited__"] = is_inherited
        setattr(cls, name, marked)
    elif not through and hasattr(method, "__get__") and type(method).__module__ != "builtins":
        setattr(cls, name, _MarkedDescriptor(method, is_inherited))


def as_written(cls: type) -> dict[str, Any]:
    """The members of the class as they would be without any mark."""
    return {
        name: unmarked(member)
        for name, member in list(vars(cls).items())
        if not (is_marked(member) and member.__inherited__)
    }
