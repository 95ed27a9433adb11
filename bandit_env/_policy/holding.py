"""The agents that an agent holds, and the level of what it assigns to them."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from bandit_env._policy.containers import found_in

BY_USER = math.inf  # the level of a setting that no reset forgets


def has_recipe(value: Any) -> bool:
    """Whether the value is an `Agent`.

    Importing that class here would be circular, so look for its recipe.
    """
    return hasattr(type(value), "_recipe")


def agents_inside(agent: Any) -> Iterator[tuple[Any, int]]:
    """Each `Agent` that this one holds, with its depth: 1 if it is held directly, and so on."""
    seen, layer, depth = {id(agent)}, [agent], 0
    while layer:
        holders, layer, depth = layer, [], depth + 1
        for holder in holders:
            for inner in found_in(_holdings(holder), has_recipe):
                if id(inner) not in seen:
                    seen.add(id(inner))
                    layer.append(inner)
                    yield inner, depth


def _holdings(agent: Any) -> Iterator[Any]:
    """The holder's arguments and attributes, with long lists last, so that a search can stop before them."""
    yield vars(agent).get("_agent")
    held = [*agent._recipe.arguments.values(), *vars(agent).values()]
    yield from sorted(held, key=lambda each: len(each) if type(each) in (list, dict) else 0)


def built_inside(agent: Any) -> list[Any]:
    """The agents that this agent has built itself. Two agents of one class list them in the same order."""
    recipe, attributes = agent._recipe, dict(vars(agent))
    given = {id(each) for each in (agent, *found_in([recipe.arguments, recipe.settings], has_recipe))}
    playing = attributes.pop("_agent", None)  # last, since it may be any of the others
    return [each for each in found_in([*attributes.values(), playing], has_recipe) if id(each) not in given]


def level_of(agent: Any, holder: Any) -> float:
    """The depth of `agent` inside `holder`, or `BY_USER` if `holder` does not hold it."""
    if holder.__dict__.get("_agent") is agent:  # the usual case, which may come at every step
        return 1
    return next((depth for inner, depth in agents_inside(holder) if inner is agent), BY_USER)


def claim_settings(agent: Any) -> None:
    """Let the `reset` of the wrapper that has just built this agent forget what was assigned to it."""
    if not has_recipe(agent):
        return
    for each, depth in [(agent, 0), *agents_inside(agent)]:
        if settings := each._recipe.settings:
            claimed = {(name, min(level, depth + 1)): value for (name, level), value in settings.items()}
            each._recipe = dataclasses.replace(each._recipe, settings=claimed)
