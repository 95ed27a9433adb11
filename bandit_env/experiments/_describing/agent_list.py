"""The `agents` of an experiment: its tables, and the agents that they stand for."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing.agent_objects import as_table
from bandit_env.experiments._describing.agent_sweep import AgentSweep, Load
from bandit_env.experiments._describing.agent_table import AgentTable
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._describing.sweep import opened
from bandit_env.wrappers._timing import Timing


def _numbered(label: str, taken: set[str]) -> str:
    """The label, with a number if it needs one to be new. It is added to `taken`."""
    free, number = label, 1
    while free in taken:
        free = f"{label} ({(number := number + 1)})"
    taken.add(free)
    return free


def _under(
    feedback: Timing | None, agents: list[AgentTable], env: EnvTable, horizon: int
) -> list[AgentTable]:
    late = [entry.under(feedback, env.n_arms, horizon) for entry in agents]
    for entry, before in zip(late, agents, strict=True):
        if entry is not before:
            entry.try_out(env, horizon)
    sharing = [each.feedback for each in late if each.feedback and not each.has_own_feedback]
    if sharing and feedback not in sharing:
        with _checks.within("feedback"):
            raise InputError(
                'pending = "count" is for index policies, and none of the agents that it applies to is '
                'one. Use "ignore"',
                "pending",
            )
    return late


def _among_each_other(agents: list[AgentTable], env: EnvTable) -> list[AgentTable]:
    """The agents, each with what it needs to know of the others. A user's class may tell 5 from 5.0."""
    keys = {i: entry.identity() for i, entry in enumerate(agents) if entry.own_code()}
    typed = {(key, dataclasses.replace(agents[i], by_type=True).identity()) for i, key in keys.items()}
    variants, count = Counter(key for key, _ in typed), len(keys) if env.built_in else len(agents)
    return [
        dataclasses.replace(entry, by_type=variants[keys.get(i, "")] > 1, with_own_code=count)
        for i, entry in enumerate(agents)
    ]


class AgentList:
    """A table stands for one agent, or with a `sweep` for several. `size` counts them before any is built."""

    def __init__(self, tables: list[Any], feedback: Mapping[str, Any] | None, load: Load) -> None:
        self._tables, self._load = [opened(each) for each in tables], load
        self._sweeps: list[AgentSweep | None] = []
        self._starts: list[int] = []  # the position of each table's first agent
        self.size = 0
        for i, table in enumerate(tables):
            with _checks.within("agents", i):
                self._sweeps.append(own := AgentSweep.of(table, feedback, load))
            self._starts.append(self.size)
            self.size += own.sweep.size if own else 1
        _checks.integer("the number of agents", self.size, high=_limits.AGENTS)

    def built(self, env: EnvTable, horizon: int, feedback: Timing | None) -> list[AgentTable]:
        labels: set[str] = set()
        families = []
        for i in range(len(self._tables)):
            with _checks.within("agents", i):
                families.append(list(self._labelled(i, env, horizon, labels)))
        groups = {first.label for first, *_ in families if not first.swept}
        agents = []
        for family in families:
            if group := family[0].group:
                group = _numbered(group + f" over {', '.join(family[0].swept)}" * (group in groups), groups)
            agents += [dataclasses.replace(entry, group=group) for entry in family]
        return _among_each_other(_under(feedback, agents, env, horizon), env)

    def _labelled(self, i: int, env: EnvTable, horizon: int, labels: set[str]) -> Iterator[AgentTable]:
        table = self._tables[i]
        if sweep := self._sweeps[i]:
            entries = list(sweep.agents(env, horizon, self._load))
        else:
            entries = [AgentTable.from_table(table, env, self._load)]
            entries[0].try_out(env, horizon)
        for entry in entries:
            if entry.label in labels and isinstance(table, Mapping) and "label" in table:
                raise InputError(f"two agents have the label {_checks.shown(entry.label)}", "label")
            yield dataclasses.replace(entry, label=_numbered(entry.label, labels))

    def tables(self, agents: list[AgentTable], filled: bool) -> Iterator[dict[str, Any]]:
        """The tables for a file. A sweep's gets no defaults, since they can depend on the swept values."""
        for given, own, start in zip(self._tables, self._sweeps, self._starts, strict=True):
            if filled and not own:
                yield agents[start].table_in_file()
            else:
                table = opened(as_table(given)) | {"type": agents[start].type}
                yield _arguments.written(table | ({"sweep": own.sweep.values} if own else {}))
