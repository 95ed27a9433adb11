"""A candidate as Python and as TOML, ready to paste."""

from typing import Any

from bandit_env.advice._candidate import Candidate
from bandit_env.experiments._describing import toml_file
from bandit_env.experiments._describing.agent_objects import UNKNOWN
from bandit_env.experiments._describing.agent_table import AGENTS
from bandit_env.experiments._describing.wrapping import FORGETTING
from bandit_env.wrappers._timing import Timing


def _settings(candidate: Candidate) -> dict[str, Any]:
    """Without the label, and without the family where a built-in agent has its default."""
    table = {key: value for key, value in candidate.settings.items() if key != "label"}
    if table["type"] in AGENTS and table.get("family") == "bernoulli":
        del table["family"]
    return table


def _listed(arguments: dict[str, Any]) -> str:
    return "".join(f", {key}={value!r}" for key, value in arguments.items())


def _schedule(table: dict[str, Any], wrappers: set[str]) -> str:
    wrappers.add(kind := table["schedule"].title())
    numbers: dict[str, Any] = {key: table[key] for key in ("t0", "a", "b", "step", "terms") if key in table}
    return f"{kind}({_listed(numbers)[2:]})"


def python(candidate: Candidate, n_arms: int) -> str:
    arguments = {key: value for key, value in _settings(candidate).items() if value != UNKNOWN}
    module, _, name = arguments.pop("type").rpartition(":")
    imports = [f"from {module or 'bandit_env.agents'} import {name.partition('.')[0]}"]
    forgetting, doubling, feedback = (
        arguments.pop(key, {}) for key in ("forgetting", "doubling", "feedback")
    )
    wrappers: set[str] = set()
    call, listed = f"{name}(", _listed(arguments)  # the innermost call, up to n_arms and after it
    factory = f"partial({name}{listed})" if listed else name
    if forgetting:
        told = {"horizon": arguments.pop("horizon")} if "horizon" in arguments else {}
        inner = f"partial({name}{_listed(arguments)})" if arguments else name
        wrappers.add(name := next(each.__name__ for key, each in FORGETTING.items() if key in forgetting))
        call, listed = f"{name}({inner}, ", _listed(told | forgetting)
        factory = f"partial({name}, {inner}{listed})"
    if doubling:
        wrappers.add(name := "DoublingTrick" if doubling["restart"] else "NoRestartDoublingTrick")
        call, listed = f"{name}({factory}, ", f", schedule={_schedule(doubling, wrappers)}"
        listed += ", random_phase=True" * ("random_phase" in doubling)
    lines = [f"agent = {call}n_arms={n_arms}{listed})"]
    if feedback:
        wrappers.add("LateFeedback")
        keys = {key: value for key, value in feedback.items() if value != Timing._field_defaults[key]}
        batch = (
            f", batch={_schedule(keys.pop('batch'), wrappers)}" if isinstance(keys.get("batch"), dict) else ""
        )
        lines.append(f"agent = LateFeedback(agent{batch}{_listed(keys)})")
    imports = ["from functools import partial"] * ("partial(" in lines[0]) + imports
    imports += [f"from bandit_env.wrappers import {', '.join(sorted(wrappers))}"] * bool(wrappers)
    return "\n".join(imports + lines)


def toml(candidate: Candidate) -> str:
    return toml_file.section("[[agents]]", _settings(candidate)).rstrip()
