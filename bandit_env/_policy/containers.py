"""Look into lists, tuples, dicts and sets, at any depth, for the agents and the arrays that they hold."""

import collections
import copy
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

_CONTAINERS = (list, tuple, dict, set, frozenset, collections.deque)
_SCALARS = {type(None), bool, int, float, str}


def is_agent(value: Any) -> bool:
    """An agent need not be an `Agent`. It is any object with `act`, `update` and `n_arms`."""
    return hasattr(type(value), "act") and hasattr(type(value), "update") and hasattr(value, "n_arms")


def found_in(values: Iterable[Any], is_wanted: Callable[[Any], bool]) -> Iterator[Any]:
    """Each wanted object among the values or in their containers, once, in the order in which they stand."""
    return _search(values, is_wanted, set())


def _search(values: Iterable[Any], is_wanted: Callable[[Any], bool], seen: set[int]) -> Iterator[Any]:
    for value in values:
        if type(value) in _SCALARS or id(value) in seen:
            continue
        if is_wanted(value):
            seen.add(id(value))
            yield value
        elif isinstance(value, _CONTAINERS):
            seen.add(id(value))
            yield from _search(value.values() if isinstance(value, dict) else value, is_wanted, seen)


def copied(value: Any, agent_for: Callable[[Any], Any] = lambda other: other) -> Any:
    """A copy of the containers, partials and arrays in `value`. Any other object goes through `agent_for`.

    That function gives what takes the place of an agent, and returns everything else as it is.
    """
    return value if type(value) in _SCALARS else _Copier(agent_for).copy(value)


class _Copier:
    """Copies values. An object that is met twice is copied once, and that one copy stands in both places."""

    def __init__(self, agent_for: Callable[[Any], Any]) -> None:
        self._agent_for = agent_for
        self._copies: dict[int, Any] = {}

    def copy(self, value: Any) -> Any:
        if type(value) in _SCALARS:
            return value
        if id(value) not in self._copies:
            self._copies[id(value)] = self._new(value)
        return self._copies[id(value)]

    def _new(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.copy() if value.flags.writeable else value
        if type(value) is functools.partial:
            keywords = {name: self.copy(each) for name, each in value.keywords.items()}
            return functools.partial(value.func, *map(self.copy, value.args), **keywords)
        if is_agent(value) or not isinstance(value, (*_CONTAINERS, np.ndarray)):
            return self._agent_for(value)
        if isinstance(value, tuple | set | frozenset):
            return getattr(value, "_make", type(value))(map(self.copy, value))  # a named tuple has _make
        self._copies[id(value)] = result = copy.copy(value)  # noted first, since it may hold itself
        if isinstance(value, np.ndarray):
            items: Any = np.ndenumerate(value)
        else:
            items = value.items() if isinstance(value, dict) else enumerate(value)
        for key, item in items:
            result[key] = self.copy(item)
        return result
