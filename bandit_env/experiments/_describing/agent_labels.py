"""The parts of an agent's default label."""

from collections.abc import Callable
from typing import Any

from bandit_env.agents import Agent
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing.wrapping import Doubling, Forgetting, timing_label
from bandit_env.wrappers._timing import Timing


def stem_of(type_name: str, factory: Callable[..., Agent]) -> str:
    if type_name.startswith(_arguments.UNWRITABLE):
        return getattr(factory, "__name__", "") or "agent"
    return type_name.split(":")[-1]


def of_wrappers(
    forgetting: Forgetting | None, doubling: Doubling | None, feedback: Timing | None
) -> dict[str, str]:
    wrappers = {"forgetting": forgetting, "doubling": doubling}
    labels = {key: each.label() for key, each in wrappers.items() if each}
    return labels | ({"feedback": timing_label(feedback)} if feedback else {})


def of_policy(stem: str, given: dict[str, Any], told: Any) -> str:
    shown = {
        name: value
        for name, value in (given | {"horizon": told}).items()
        if isinstance(value, int | float | str) or ((stem, name) == ("Thompson", "prior") and value)
    }
    listed = ", ".join(f"{name}={value}" for name, value in shown.items())
    return stem + f"({listed})" * bool(listed)
