"""One `[[agents]]` table of an experiment."""

import contextlib
import dataclasses
import functools
import itertools
import json
from collections.abc import Callable
from typing import Any

import numpy as np

from bandit_env import _checks, _limits, agents
from bandit_env._checks import InputError
from bandit_env._formulas.state import NotCompilable
from bandit_env._policy.agent import abilities_of, range_error
from bandit_env._policy.containers import copied
from bandit_env._policy.recipe import Recipe, create, fresh, holds_agents, recipe_of
from bandit_env.agents import Agent
from bandit_env.experiments._describing import agent_labels
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing.agent_objects import ASSIGNED, UNKNOWN, as_table
from bandit_env.experiments._describing.env_facts import (
    Facts,
    facts_of,
    tell_inside,
    told_to_detector,
    told_to_policy,
)
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._describing.own_code import OwnCode, running
from bandit_env.experiments._describing.wrapping import (
    Doubling,
    Forgetting,
    timing_from,
    timing_table,
)
from bandit_env.wrappers import AgentWrapper, DoublingTrick, LateFeedback
from bandit_env.wrappers._base import layers
from bandit_env.wrappers._phase import PHASES, shifted
from bandit_env.wrappers._timing import Timing

AGENTS: dict[str, type[Agent]] = {
    name: cls
    for name in sorted(agents.__all__)
    if getattr(cls := getattr(agents, name), "__module__", "").startswith("bandit_env.agents.")
}
_ALIASES = {"random": "Uniform"}
_EDITABLE = np.ndarray, list, dict, set
_SUPPLIED = ("n_arms", "horizon", "seed")


def factory_of(given: Any, load: Callable[[str, str], Any]) -> tuple[str, Callable[..., Agent]]:
    if callable(given):
        name = getattr(given, "__qualname__", "<")
        if given in AGENTS.values():
            return name, given
        return _arguments.written(given) if "<" in name else f"{given.__module__}:{name}", given
    if ":" not in _checks.text("type", given):
        try:
            name = _ALIASES.get(_checks.plain(given)) or _checks.choice("type", given, AGENTS)
        except InputError as error:
            raise InputError(f'{error}. Your own class is written "my_module:MyAgent"', "type") from None
        return name, AGENTS[name]
    module, _, path = given.partition(":")
    found = load(module, "type")
    for name in path.split("."):
        if not hasattr(found, name):
            public = [each for each, value in vars(found).items() if callable(value) and each[0] != "_"]
            raise _checks.unknown(f"name in {module}:", name, public, "type")
        found = getattr(found, name)
    if not callable(found):
        raise InputError(f"{given} must be an agent's class, or a function that builds an agent", "type")
    return given, found


def _as_recipe(value: Any) -> Any:
    return recipe_of(value) if isinstance(value, Agent) else value


def _shown(type_name: str, factory: Callable[..., Agent]) -> str:
    return _arguments.name_of(factory) if type_name.startswith(_arguments.UNWRITABLE) else type_name


@dataclasses.dataclass(frozen=True)
class AgentTable:
    """An agent, checked, that can be built anew for each repetition."""

    label: str
    type: str
    factory: Callable[..., Agent]
    arguments: dict[str, Any]
    told: int | str | None  # the horizon that it is told, if that is not the true one
    doubling: Doubling | None
    forgetting: Forgetting | None = None
    feedback: Timing | None = None  # None if each reward comes before the next pull
    has_own_feedback: bool = False  # in place of the experiment's
    group: str = ""  # the label that it shares with the other agents of its sweep
    swept: dict[str, Any] = dataclasses.field(default_factory=dict)  # its values in that sweep
    assigned: Recipe | None = None  # the settings of an agent from Python that are none of its arguments
    facts: Facts = dataclasses.field(default_factory=dict)  # of the environment, for the policies inside it
    by_type: bool = False  # whether only types tell it from another agent of the experiment, as 5 from 5.0
    with_own_code: int = 1  # how many of the experiment's agents run the user's code, or play the user's arms

    @classmethod
    def from_table(cls, table: Any, env: EnvTable, load: Callable[[str, str], Any]) -> "AgentTable":
        given = as_table(table)
        if "type" not in given:
            mistyped = next((key for key in given if _checks.plain(str(key)) in ("type", "id", "name")), None)
            raise InputError("an agent needs the key 'type', such as type = \"KLUCB\"", mistyped)
        name, factory = factory_of(given.pop("type"), load)
        assigned = given.pop(ASSIGNED) if isinstance(given.get(ASSIGNED), Recipe) else None
        label = _checks.text("label", given.pop("label")) if "label" in given else ""
        with _checks.within("doubling"):
            doubling = Doubling.from_table(given.pop("doubling")) if "doubling" in given else None
        with _arguments.users_code(f"reading the signature of {_shown(name, factory)}", "type"):
            parameters = _checks.parameters(factory)
        # An agent that has a parameter of one of these names keeps it.
        wrappers = {key: given.pop(key) for key in given.keys() & {"forgetting", "feedback"} - {*parameters}}
        with _checks.within("forgetting"):
            forgetting = Forgetting.from_table(wrappers.get("forgetting", {}))
        with _checks.within("feedback"):
            feedback = timing_from(wrappers["feedback"]) if "feedback" in wrappers else None
        for key, source in {"n_arms": "the environment", "seed": "the experiment's seed"}.items():
            if key in given:
                raise InputError(f"an agent takes {key} from {source}: remove the key", key)
        own = [key for key in parameters if key not in ("n_arms", "seed")]
        known = ["type", "label", "doubling", "forgetting", "feedback", "sweep", *own]
        _arguments.check_keys(given, known + ["horizon"] * bool(forgetting), _shown(name, factory))

        told = given.pop("horizon", None)
        if told is not None and doubling:
            raise InputError(
                "a doubled agent takes its horizons from the schedule: remove the key", "horizon"
            )
        if told is not None and told != UNKNOWN:
            if isinstance(told, str):
                raise InputError(
                    f'horizon must be a whole number or "{UNKNOWN}", not {told[:60]!r}', "horizon"
                )
            told = _checks.integer("horizon", told, high=10**300)
        around = agent_labels.of_wrappers(forgetting, doubling, feedback).values()
        label = label or " ".join(
            [agent_labels.of_policy(agent_labels.stem_of(name, factory), given, told), *around]
        )
        given = told_to_policy(factory, facts := facts_of(env), given) | given
        factory, given = copied((factory, given), _as_recipe)
        forgetting = forgetting and told_to_detector(forgetting, env, given)
        arguments = _arguments.with_defaults(factory, given, _SUPPLIED)
        late = None if feedback is None or feedback.is_prompt else feedback
        entry = cls(label, name, factory, arguments, told, doubling, forgetting, late, feedback is not None)
        return dataclasses.replace(entry, assigned=assigned, facts=facts)

    @property
    def stem(self) -> str:
        return agent_labels.stem_of(self.type, self.factory)

    def wrapper_labels(self) -> dict[str, str]:
        return agent_labels.of_wrappers(self.forgetting, self.doubling, self.feedback)

    def under(self, feedback: Timing | None, n_arms: int, horizon: int) -> "AgentTable":
        """The agent under the experiment's feedback. Only an index policy counts its awaited pulls."""
        if self.has_own_feedback or feedback is None or feedback.is_prompt:
            return self
        if "feedback" in self.arguments:
            raise InputError(f"{self.label} has a parameter named feedback. Rename it", "feedback")
        if feedback.pending == "count":
            with running([self.own_code()]):
                policy = getattr(agent := self.build(n_arms, horizon, seed=0), "unwrapped", agent)
            if not isinstance(policy, agents.IndexAgent):
                feedback = feedback._replace(pending="ignore")
        return dataclasses.replace(self, feedback=feedback)

    def build(self, n_arms: int, horizon: int, seed: int) -> Agent:
        """A new agent. The wrappers are, from the innermost: forgetting, doubling and feedback."""
        agent = self._built_untold(n_arms, horizon, seed)
        tell_inside(self._inside_wrappers(agent), self.facts)
        if not self.feedback:
            return agent
        with _checks.within("feedback"):
            return LateFeedback(agent, *self.feedback, seed=seed)

    def _built_untold(self, n_arms: int, horizon: int, seed: int) -> Agent:
        factory, arguments = fresh((self.factory, self.arguments), functools.partial(self.factory).func, seed)
        if self.forgetting:
            factory = functools.partial(self.forgetting.wrapper, functools.partial(factory, **arguments))
            arguments = self.forgetting.arguments
        if self.doubling:
            agent: Agent = self.doubling.around(functools.partial(factory, **arguments), n_arms, seed)
        else:
            told = None if self.told == UNKNOWN else self.told or horizon
            agent = create(factory, arguments, n_arms=n_arms, horizon=told, seed=seed)
        if self.assigned:
            self.assigned.pass_on(self._inside_wrappers(agent), seed)
        return agent

    def _inside_wrappers(self, agent: Agent) -> Any:
        """What the factory has built, without the doubling and the forgetting that the table adds."""
        return layers(agent)[bool(self.doubling) + bool(self.forgetting)]

    def try_out(self, env: EnvTable, horizon: int) -> None:
        """Refuse now what would fail later."""
        name = _shown(self.type, self.factory)
        with running([self.own_code()]), _arguments.users_code(f"building {name}"):
            try:
                agent = self.build(env.n_arms, horizon, seed=0)
            except InputError as error:
                if self.forgetting and error.argument == "agent":
                    error._place = ("forgetting",)
                elif self.forgetting and error.argument in (*self.forgetting.arguments, "delta", "forced"):
                    error._place = ("forgetting", *error._place)
                elif self.doubling and error.argument in ("restart", "random_phase"):
                    error._place = ("doubling", *error._place)
                raise
            if not (hasattr(agent, "act") and hasattr(agent, "update")):
                raise InputError(f"{name} gives {_checks.shown(agent)}, which has no act and update", "type")
            if isinstance(agent, AgentWrapper) and agent.n_arms != env.n_arms:
                raise InputError(
                    f"{name} has {agent.n_arms:,} arms, and the environment {env.n_arms:,}", "type"
                )
            with _checks.within("doubling"):
                segments_of(agent, horizon)
            if self.feedback:
                with _checks.within("feedback"):
                    self.feedback.ends(horizon)
                    with contextlib.suppress(NotCompilable):
                        agent.compiled_form().traffic(horizon, env.n_arms)
        low, high = getattr(agent, "reward_range", Agent.reward_range)
        least, most = env.fact("reward_range") or (low, high)
        if (least < low or most > high) and (env.built_in or most - least < float("inf")):
            with _checks.within("type"):
                raise range_error(agent, f"those of {env.id} lie in [{least:g}, {most:g}]")

    def table(self) -> dict[str, Any]:
        table = {"type": self.type, "label": self.label, "horizon": self.told} | self.arguments
        return dict(_arguments.written(table | self._wrapper_tables()))

    def _wrapper_tables(self) -> dict[str, Any]:
        tables = {
            "forgetting": self.forgetting and self.forgetting.arguments,
            "doubling": self.doubling and self.doubling.table(),
            "feedback": self.feedback and timing_table(self.feedback),
            ASSIGNED: self.assigned,
        }
        return {key: table for key, table in tables.items() if table}

    def table_in_file(self) -> dict[str, Any]:
        """Its table beside the experiment's `[feedback]`."""
        table = self.table()
        if self.has_own_feedback:
            return table | {"feedback": table.get("feedback", {})}
        return {key: value for key, value in table.items() if not (key == "feedback" and self.feedback)}

    def identity(self) -> str:
        """What decides its results, apart from its code. A later release's new default does not change it."""
        settings = self._deciding_settings()
        types = json.dumps(_arguments.written(self.arguments), sort_keys=True)
        return _arguments.digest([settings, types] if self.by_type else settings)

    def _deciding_settings(self) -> dict[str, Any]:
        parameters, table = _checks.parameters(self.factory), self.table()
        same = {key for key, each in parameters.items() if type(each.default) in (bool, int, float, str)}
        same = {key for key in same & self.arguments.keys() if table.get(key) == parameters[key].default}
        if table.get("family") == "gaussian" and "sigma" in table:  # sigma alone says as much
            same.add("family")
        return {key: value for key, value in table.items() if key not in (*same, "label")}

    def correction(self, n_arms: int, horizon: int) -> str | None:
        """What has been corrected in this agent's play, so that results of earlier releases do not serve."""
        if not (code := self.own_code()) and not (self.doubling and not self.doubling.restart):
            return None
        with running([code]):
            agent = self._built_untold(n_arms, horizon, seed=0)
            able, is_told = abilities_of(agent), tell_inside(self._inside_wrappers(agent), self.facts)
        whole = functools.partial(self.factory, **self.arguments)
        given = [*whole.args, *whole.keywords.values()]
        may_be_edited = able.not_compiled and any(isinstance(each, _EDITABLE) for each in given)
        if self.assigned or is_told or may_be_edited or holds_agents(given):
            return (
                "the agents, arrays and containers that it is given now start new in each repetition, and a "
                "policy inside it is told the family and sigma of the rewards"
            )
        if self.doubling and not self.doubling.restart and able.counts_anew:
            return "without restarts, OCUCB now counts its steps anew from each guess, since it could stick"
        return None

    def source_digest(self) -> str:
        """A hash of the text of its own class or function. It serves where fingerprints cannot."""
        return _arguments.digest(_arguments.source_of(self.factory))

    def own_code(self) -> OwnCode | None:
        """None for a built-in agent whose arguments and schedule are plain data."""
        objects = _arguments.objects_in([self.arguments, *self._wrapper_tables().values()])
        return OwnCode(self.factory, objects) if objects or self.factory not in AGENTS.values() else None

    def fingerprint(self) -> str | None:
        """A hash of its settings and of all that the user's code reaches now, if it has such code."""
        if not (code := self.own_code()):
            return None
        return _arguments.digest([_arguments.without_hashes(self._deciding_settings()), code.fingerprint()])


def segments_of(agent: Agent, horizon: int) -> list[tuple[int, int]]:
    """(T_(i-1), T_i) for each agent that a doubling trick plays, in its earliest phase. Others have none."""
    agent = agent.agent if isinstance(agent, LateFeedback) else agent
    if not isinstance(agent, DoublingTrick):
        return []
    is_shifted = agent._clock.phase is not None
    limit = _limits.RESTARTS_IN_A_PHASE if is_shifted else _limits.RESTARTS
    if agent.schedule._rough_restarts(horizon) < 1.01 * _limits.RESTARTS:  # spares 100,000 exact terms
        terms = shifted(agent.schedule, 0) if is_shifted else agent.schedule
        segments = list(itertools.islice(terms.segments(horizon), _limits.RESTARTS + 2))
        if len(segments) - 1 <= limit:
            if abilities_of(agent).longest_horizon is not None:
                others = (shifted(agent.schedule, each) for each in range(PHASES * is_shifted))
                for each in (terms, *others):
                    for start, end in each.segments(horizon):
                        agent._check_segment(start, end)
            return segments
    raise InputError(
        f"the schedule restarts more than the limit of {limit:,} times in {horizon:,} steps. Use a faster one"
    )
