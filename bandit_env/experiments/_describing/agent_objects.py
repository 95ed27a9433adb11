"""From Python, an entry of `agents` may also be a name, a class, a partial or an agent. Make it a table."""

import dataclasses
import functools
from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in
from bandit_env._policy.assigning import is_read
from bandit_env._policy.recipe import POSITIONAL, Recipe, recipe_of
from bandit_env.agents import Agent, RuleAgent
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing.wrapping import FORGETTING, SUPPLIED
from bandit_env.wrappers import DoublingTrick, LateFeedback, NoRestartDoublingTrick
from bandit_env.wrappers._schedules import as_schedule
from bandit_env.wrappers._timing import Timing

UNKNOWN = "unknown"  # the horizon of an agent that is told none
ASSIGNED = "assigned"  # the key of a recipe whose settings no other key of the table can hold


def as_table(given: Any) -> dict[str, Any]:
    if isinstance(given, Agent | Recipe):
        return _table_of(recipe_of(given) if isinstance(given, Agent) else given)
    if isinstance(given, functools.partial) and given.func in FORGETTING.values():
        return _forgetting_table(given.func, dict(zip(SUPPLIED, given.args, strict=False)) | given.keywords)
    table = (
        {"type": given} if isinstance(given, str) or callable(given) else _arguments.table("an agent", given)
    )
    while isinstance(partial := table.get("type"), functools.partial) and not partial.args:
        table = partial.keywords | table | {"type": partial.func}
    return table


def _table_of(recipe: Recipe) -> dict[str, Any]:
    """A built-in wrapper becomes the key that a file has for it."""
    recipe.check_copyable()
    cls, given = recipe.cls, {name: value for name, value in recipe.given().items() if name != "n_arms"}
    if cls is LateFeedback:
        if "feedback" in (table := as_table(given.pop("agent"))):
            raise InputError("one LateFeedback is inside another. Give the batch and the delay to one")
        return table | {"feedback": Timing.checked(**given)._asdict()}
    if cls in FORGETTING.values():
        return _with_settings(_forgetting_table(cls, {"horizon": UNKNOWN} | given), recipe)
    if cls in (DoublingTrick, NoRestartDoublingTrick):
        doubling = {
            "schedule": as_schedule(given.get("schedule", "exponential")),
            "restart": cls is DoublingTrick,
            "horizon_rule": given.get("horizon_rule", "segment"),
            "random_phase": given.get("random_phase", False),
        }
        return _with_settings(as_table(given["agent"]) | {"doubling": doubling}, recipe)
    factory = functools.partial(cls, *given.pop(POSITIONAL)) if POSITIONAL in given else cls
    untold = {"horizon": UNKNOWN} if _checks.parameters(factory).get("horizon") else {}
    table = {"type": factory} | untold | {name: value for name, value in given.items() if value is not None}
    return table | _remaining_settings(recipe)


def _forgetting_table(wrapper: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    kind = next(key for key, each in FORGETTING.items() if each is wrapper)
    keys = {kind: _checks.parameters(wrapper)[kind].default}
    keys |= {name: value for name, value in arguments.items() if name not in SUPPLIED and value is not None}
    table = {key: value for key, value in as_table(arguments.get("agent")).items() if key != "horizon"}
    return table | {key: arguments[key] for key in arguments.keys() & {"horizon"}} | {"forgetting": keys}


def _with_settings(table: dict[str, Any], wrapper: Recipe) -> dict[str, Any]:
    """The table of a wrapper that builds its agent, with what was assigned to that agent."""
    if not (wrapper.built and (inner := wrapper.built[-1]).has_settings()):
        return table
    arguments = {
        name: value for name, value in inner.given().items() if name in inner.assigned() and inner.takes(name)
    }
    if inner.cls in FORGETTING.values() and "forgetting" in table:
        return _with_settings(table | {"forgetting": table["forgetting"] | arguments}, inner)
    if table["type"] is inner.cls:
        return table | arguments | _remaining_settings(inner)
    return table | {ASSIGNED: inner}


def _remaining_settings(recipe: Recipe) -> dict[str, Recipe]:
    """The settings that an agent would lack if it were built from the arguments alone."""
    cls, remaining = recipe.cls, recipe.beyond_arguments()
    if is_built_in(cls) and issubclass(cls, RuleAgent):  # a name that no formula reads changes nothing
        remaining = {key: value for key, value in remaining.items() if is_read(cls, key[0])}
    rest = dataclasses.replace(recipe, arguments={}, settings=remaining)
    return {ASSIGNED: rest} if rest.has_settings() else {}
