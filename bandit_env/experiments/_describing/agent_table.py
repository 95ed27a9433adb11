"""One `[[agents]]` table of an experiment."""

import contextlib
import dataclasses
import functools
import itertools
import json
from collections.abc import Callable
from typing import Any

from bandit_env import _checks, _limits, agents
from bandit_env._checks import InputError
from bandit_env._formulas.state import NotCompilable
from bandit_env._policy.agent import abilities_of, range_error
from bandit_env._policy.tuning import Tunable
from bandit_env.agents import Agent
from bandit_env.experiments._describing import agent_labels
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing.env_facts import told_to_detector, told_to_policy
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._describing.own_code import OwnCode, running
from bandit_env.experiments._describing.wrapping import (
    FORGETTING,
    SUPPLIED,
    Doubling,
    Forgetting,
    timing_from,
    timing_table,
)
from bandit_env.wrappers import AgentWrapper, DoublingTrick, LateFeedback, NoRestartDoublingTrick
from bandit_env.wrappers._base import layers, new_agent, settings_inside
from bandit_env.wrappers._phase import PHASES, shifted
from bandit_env.wrappers._timing import Timing

AGENTS: dict[str, type[Agent]] = {
    name: cls
    for name in sorted(agents.__all__)
    if getattr(cls := getattr(agents, name), "__module__", "").startswith("bandit_env.agents.")
}
_ALIASES = {"random": "Uniform"}
UNKNOWN = "unknown"
_SUPPLIED = ("n_arms", "horizon", "seed")


def as_table(given: Any) -> dict[str, Any]:
    """From Python an entry may also be a name, a class, a partial, or an agent to take as the pattern."""
    if type(given) is LateFeedback:
        if isinstance(given.agent, LateFeedback):
            raise InputError("one LateFeedback is inside another. Give the batch and the delay to one")
        return as_table(given.agent) | {"feedback": given._timing._asdict()}
    if type(given) in FORGETTING.values():
        return _with_settings(
            _forgetting_table(type(given), {"horizon": UNKNOWN} | given._pattern_arguments()), given
        )
    if isinstance(given, functools.partial) and given.func in FORGETTING.values():
        return _forgetting_table(given.func, dict(zip(SUPPLIED, given.args, strict=False)) | given.keywords)
    if type(given) in (DoublingTrick, NoRestartDoublingTrick):
        return _with_settings(as_table(given._factory) | {"doubling": Doubling.of(given)._asdict()}, given)
    if (
        isinstance(given, AgentWrapper)
        and not given._was_given_agent()
        and (inside := settings_inside(given))
    ):
        raise InputError(
            f"{' and '.join(inside)} was assigned inside this {type(given).__name__}, and an experiment "
            "builds new agents from its arguments alone. Give the value there"
        )
    if isinstance(given, Agent):
        arguments = {name: value for name, value in given._pattern_arguments().items() if name != "n_arms"}
        untold = {"horizon": UNKNOWN} if _checks.parameters(type(given)).get("horizon") else {}
        return {"type": type(given)} | untold | {k: v for k, v in arguments.items() if v is not None}
    table = (
        {"type": given} if isinstance(given, str) or callable(given) else _arguments.table("an agent", given)
    )
    while isinstance(partial := table.get("type"), functools.partial) and not partial.args:
        table = partial.keywords | table | {"type": partial.func}
    return table


def _with_settings(table: dict[str, Any], wrapper: AgentWrapper) -> dict[str, Any]:
    """The table, with what has been assigned to the agents inside a wrapper that builds them."""
    for layer in layers(wrapper)[1:]:
        if isinstance(layer, Tunable) and layer._pattern_arguments() and layer._assigned:
            assigned = {k: v for k, v in layer._assigned.items() if k not in wrapper._TOLD_ANEW}
            is_keyed = type(layer) in FORGETTING.values() and "forgetting" in table
            table = table | ({"forgetting": table["forgetting"] | assigned} if is_keyed else assigned)
    return table


def _forgetting_table(wrapper: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    kind = next(key for key, each in FORGETTING.items() if each is wrapper)
    keys = {kind: _checks.parameters(wrapper)[kind].default}
    keys |= {name: value for name, value in arguments.items() if name not in SUPPLIED and value is not None}
    table = {key: value for key, value in as_table(arguments.get("agent")).items() if key != "horizon"}
    return table | {key: arguments[key] for key in arguments.keys() & {"horizon"}} | {"forgetting": keys}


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
    by_type: bool = False  # whether only types tell it from another agent of the experiment, as 5 from 5.0
    with_own_code: int = 1  # how many of the experiment's agents run the user's code, or play the user's arms

    @classmethod
    def from_table(cls, table: Any, env: EnvTable, load: Callable[[str, str], Any]) -> "AgentTable":
        given = as_table(table)
        if "type" not in given:
            mistyped = next((key for key in given if _checks.plain(str(key)) in ("type", "id", "name")), None)
            raise InputError("an agent needs the key 'type', such as type = \"KLUCB\"", mistyped)
        name, factory = factory_of(given.pop("type"), load)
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
        given = told_to_policy(factory, env, given) | given
        forgetting = forgetting and told_to_detector(forgetting, env, given)
        arguments = _arguments.with_defaults(factory, given, _SUPPLIED)
        late = None if feedback is None or feedback.is_prompt else feedback
        return cls(label, name, factory, arguments, told, doubling, forgetting, late, feedback is not None)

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
        """The wrappers, from the innermost: forgetting, doubling and feedback."""
        factory, arguments = self.factory, self.arguments
        if self.forgetting:
            factory = functools.partial(self.forgetting.wrapper, functools.partial(factory, **arguments))
            arguments = self.forgetting.arguments
        if self.doubling:
            agent: Agent = self.doubling.around(functools.partial(factory, **arguments), n_arms, seed)
        else:
            told = None if self.told == UNKNOWN else self.told or horizon
            agent = new_agent(factory, arguments, n_arms=n_arms, horizon=told, seed=seed)
        if not self.feedback:
            return agent
        with _checks.within("feedback"):
            return LateFeedback(agent, *self.feedback, seed=seed)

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
    is_shifted = agent._phase is not None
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
