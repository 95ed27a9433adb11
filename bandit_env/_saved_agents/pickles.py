"""Bring an agent that an earlier release pickled up to date. No constructor runs."""

from typing import Any

from bandit_env import _checks, agents, wrappers
from bandit_env._files.text import check_version
from bandit_env._formulas.binding import is_built_in
from bandit_env._policy.recipe import Recipe
from bandit_env._policy.recorded import PICKLE_VERSION
from bandit_env._policy.tuning import Tunable
from bandit_env._saved_agents.older import COPIED_BY_WRAPPERS, named_rows, taken_settings
from bandit_env.wrappers._base import first_of
from bandit_env.wrappers._clock import Clock
from bandit_env.wrappers._forgetting import Forgetting


def upgrade(agent: Any, version: object) -> None:
    check_version("the pickled agent", version, PICKLE_VERSION)
    held = vars(agent)
    recipe = Recipe.of_call(type(agent), *held.pop("_call", ((), {})))
    held["_recipe"] = Recipe(recipe.cls, recipe.arguments, taken_settings(held))
    if isinstance(agent, agents.RuleAgent):
        _upgrade_policy(agent, held)
    if isinstance(agent, wrappers.DoublingTrick):
        _upgrade_trick(agent, held)
    if isinstance(agent, wrappers.LateFeedback):
        held["_trick"] = first_of(wrappers.DoublingTrick, held["_agent"])
    if isinstance(agent, Forgetting):
        _upgrade_forgetting(agent, held)
    if isinstance(agent, Tunable):
        _note_open_parameters(agent)


def _upgrade_policy(agent: agents.RuleAgent, held: dict[str, Any]) -> None:
    if state := held.pop("_state", None):  # the first release pickled its whole state
        totals, pulls, table, notes, horizon, _ = state
        known = {"totals": totals, "pulls": pulls, "seen": float(held["_seen"]), "horizon": horizon}
        held["_unpickled"] = known | named_rows(agent, table, notes)
    held.pop("_seen", None)
    if isinstance(agent, agents.Thompson) and held.get("sigma"):
        held.setdefault("family", "gaussian")
    if "family" in agent._parameter_names and is_built_in(type(agent)):
        held.update(family=agent.family, sigma=agent.sigma, reward_range=agent.reward_range)  # type: ignore[attr-defined]
    if isinstance(agent, agents.BaSE) and "_unpickled" in held:
        held["_unpickled"].setdefault("chosen", held["_unpickled"]["seen"])
    if is_built_in(type(agent)) and agent._OPTIONAL and "_optional_taken" not in held:
        held.update(dict.fromkeys(agent._OPTIONAL), _optional_taken=agent._OPTIONAL)


def _upgrade_trick(agent: wrappers.DoublingTrick, held: dict[str, Any]) -> None:
    held["_clock"] = Clock(held["schedule"], held.pop("_phase", None), held.pop("_seen"), held.pop("_term"))
    del held["_guess"]
    held.pop("_terms", None)
    agent._restate("schedule", agent._recipe.arguments.get("schedule"), held["schedule"])
    if "_checks_rewards" not in held:  # it is from one of the first two releases
        _drop_copies(held, {"reward_range"})
        held.setdefault("random_phase", False)
        held["_checks_rewards"] = True


def _upgrade_forgetting(agent: Forgetting, held: dict[str, Any]) -> None:
    given = agent._recipe.given()
    _drop_copies(held, COPIED_BY_WRAPPERS)
    vars(held["_agent"])["_forgotten_by"] = agent._KIND
    agent._note_factory(given.get("agent"))
    if isinstance(agent, wrappers.Discounted):
        held["_breakpoints"] = given.get("breakpoints", 1)
    if isinstance(agent, wrappers.RestartOnChange):
        held.setdefault("forced_scale", 1.0)
        held.setdefault("_told", (given.get("family"), given.get("sigma")))


def _drop_copies(held: dict[str, Any], names: set[str]) -> None:
    """Drop the wrapper's copies of its agent's attributes, which it now reads from that agent."""
    for name in names & held.keys():
        if name[0] == "_" or held[name] == getattr(held["_agent"], name, None):
            del held[name]


def _note_open_parameters(agent: Tunable) -> None:
    given, parameters = agent._recipe.given(), _checks.parameters(type(agent))
    names = [name for name in agent._parameter_names if name in parameters and name in vars(agent)]
    agent._note_open({name: given.get(name, parameters[name].default) for name in names}, vars(agent))
