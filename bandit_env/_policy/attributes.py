"""Read an agent's attributes and put them back, those in `__slots__` included."""

import contextlib
import copy
import functools
from collections.abc import Iterator
from types import MemberDescriptorType
from typing import Any

from bandit_env._formulas.binding import is_built_in
from bandit_env._policy.holding import agents_inside, has_recipe

MACHINERY = ("_recipe", "_atomic", "_constructing")  # the attributes that are no part of an agent's state


@functools.lru_cache(maxsize=256)
def _slots_of(cls: type) -> tuple[str, ...]:
    members = (
        vars(base).items() for base in cls.__mro__ if "__slots__" in vars(base) and not is_built_in(base)
    )
    return tuple(name for each in members for name, member in each if type(member) is MemberDescriptorType)


def attributes_of(agent: Any) -> dict[str, Any]:
    in_slots = {name: getattr(agent, name) for name in _slots_of(agent.__class__) if hasattr(agent, name)}
    return {**vars(agent), **in_slots}


def put_attributes(agent: Any, attributes: dict[str, Any]) -> None:
    """Set these attributes as they are, without any check, and without noting a setting."""
    slots = _slots_of(agent.__class__)
    vars(agent).update({name: value for name, value in attributes.items() if name not in slots})
    for name in attributes.keys() & slots:
        object.__setattr__(agent, name, attributes[name])


def restore(agent: Any, attributes: dict[str, Any]) -> None:
    """Replace the agent's attributes by these, but keep its lock.

    The new values are set before the others are deleted, so another thread never finds an attribute missing.
    """
    put_attributes(agent, attributes)
    for name in vars(agent).keys() - {*attributes, "_atomic"}:
        del vars(agent)[name]


@contextlib.contextmanager
def all_or_nothing(agent: Any) -> Iterator[None]:
    """If anything is raised, put back the attributes of the agent and of the agents inside it.

    An attribute that cannot be copied is kept as it is.
    """
    agents = [agent, *(inner for inner, _ in agents_inside(agent))] if has_recipe(agent) else [agent]
    copies = {id(each): each for each in agents}

    def kept(name: str, value: Any) -> Any:
        try:
            return value if callable(value) or name == "_recipe" else copy.deepcopy(value, copies)
        except (TypeError, RuntimeError):
            return value

    def snapshot(each: Any) -> dict[str, Any]:
        attributes = each._attributes() if has_recipe(each) else attributes_of(each)
        return {name: kept(name, value) for name, value in attributes.items()}

    before = [snapshot(each) for each in agents]
    try:
        yield
    except BaseException:
        for each, attributes in zip(agents, before, strict=True):
            restore(each, attributes)
        raise
