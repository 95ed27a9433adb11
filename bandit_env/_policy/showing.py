"""An agent as `repr` shows it: the call that would build it, and its other settings."""

import functools
from typing import Any

from bandit_env import _checks
from bandit_env._policy.holding import BY_USER, has_recipe
from bandit_env._policy.recipe import POSITIONAL, Recipe, recipe_of


def shown_agent(agent: Any) -> str:
    recipe: Recipe = agent._recipe
    given = recipe.given()
    others = {name: value for name, value in recipe.assigned(BY_USER).items() if not recipe.takes(name)}
    inside = list(recipe_of(agent).built)  # an agent that it was given shows its own settings
    for each in inside:
        others |= each.assigned(BY_USER)
        inside += each.inside()
    call = _listed({name: value for name, value in given.items() if name not in agent._NOT_SAVED})
    return f"{type(agent).__name__}({call})" + (f" with {_listed(others)}" if others else "")


def _listed(arguments: dict[str, Any]) -> str:
    named = (f"{name}={_shown(value)}" for name, value in arguments.items() if name != POSITIONAL)
    return ", ".join([*map(_shown, arguments.get(POSITIONAL, ())), *named])


def _shown(value: Any) -> str:
    if isinstance(value, functools.partial):
        return f"partial({_listed({POSITIONAL: (value.func, *value.args)} | value.keywords)})"
    if isinstance(value, type):
        return value.__name__
    return repr(value) if has_recipe(value) else _checks.shown(value)
