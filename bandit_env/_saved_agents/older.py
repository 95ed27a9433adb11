"""Bring the state of an agent that was saved in an earlier format up to date."""

import dataclasses
from typing import Any

from bandit_env import _checks, agents, wrappers
from bandit_env._formulas.binding import is_built_in
from bandit_env._formulas.state import same
from bandit_env._policy.holding import BY_USER
from bandit_env._policy.tuning import Tunable

# Up to version 2, a wrapper held copies of these attributes of its agent.
COPIED_BY_WRAPPERS = {"reward_range", "rng", "_family", "_variance"}


def upgraded(agent: agents.Agent, state: dict[str, Any], version: int) -> dict[str, Any]:
    """`agent` is newly built from the saved arguments."""
    if version == 1 and isinstance(agent, agents.RuleAgent):
        state = _from_version_1(agent, state)
    if version < 3 and isinstance(agent, Tunable):
        state = _from_version_2(agent, state)
    return _from_version_3(agent, state) if version < 4 else state


def named_rows(agent: Any, table: list[Any], notes: list[float]) -> dict[str, Any]:
    """The first release held a policy's own state in numbered rows and notes."""
    if isinstance(agent, agents.DMEDPlus):
        return {"due": table[0], "n_due": notes[0]}
    if isinstance(agent, agents.UCBR | agents.ExploreThenCommit):
        return {"dropped": table[0], "round": notes[0], "committed": notes[1]}
    if isinstance(agent, agents.Exp3 | agents.Exp3PlusPlus | agents.TsallisINF):
        return {"scores": table[0], "older": table[2], "older_weights": table[3]}
    return {}


def taken_settings(attributes: dict[str, Any]) -> dict[tuple[str, float], Any]:
    """Remove the attributes in which earlier releases noted assignments, and return the settings."""
    attributes.pop("_tuned", None)
    assigned = attributes.pop("_assigned", {}) | attributes.pop("_adjusted", {})
    return {(name, BY_USER): value for name, value in assigned.items()}


def _from_version_1(agent: agents.RuleAgent, state: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had numbered rows, and knew no families."""
    state, blank = dict(state), agents.RuleAgent.get_state(agent)
    if "table" in state:
        state["declared"] = blank["declared"] | named_rows(agent, state.pop("table"), state.pop("notes"))
    if state.get("sigma") and "family" in blank and isinstance(agent, agents.Thompson):
        state["family"] = "gaussian"
    return {key: blank[key] for key in ("family", "sigma", "reward_range") if key in blank} | state


def _from_version_2(agent: Tunable, state: dict[str, Any]) -> dict[str, Any]:
    if isinstance(agent, wrappers.AgentWrapper) and "_factory" in vars(agent):
        copied = COPIED_BY_WRAPPERS - vars(agent).keys()
        state = {name: value for name, value in state.items() if name not in copied}
    if isinstance(agent, wrappers.DoublingTrick):
        state = state | {"phase": None}
    if isinstance(agent, agents.BaSE):
        state = state | {"declared": {"chosen": float(sum(state["pulls"]))} | state["declared"]}
    if isinstance(agent, agents.RuleAgent) and is_built_in(type(agent)):  # the first release's assignments
        arguments = state.keys() & vars(agent).keys() & _checks.parameters(type(agent)).keys()
        assigned = {name: state[name] for name in arguments if not same(state[name], vars(agent)[name])}
        state = state | {"_assigned": assigned}
    return state


def _from_version_3(agent: agents.Agent, state: dict[str, Any]) -> dict[str, Any]:
    """The settings were a part of the state. An attribute that the file lacks keeps its first value."""
    state = {name: value for name, value in state.items() if name != "_call"}
    agent._recipe = dataclasses.replace(agent._recipe, settings=taken_settings(state))
    if not isinstance(agent, Tunable):
        return state
    added = agent.get_state().keys() & vars(agent).keys() - {"rng"}
    return {name: vars(agent)[name] for name in added} | state
