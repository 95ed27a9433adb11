"""An `[[agents]]` table with a `sweep`: an agent for each combination."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._reports import sweep_labels
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing.agent_objects import as_table
from bandit_env.experiments._describing.agent_table import AgentTable, factory_of
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._describing.sweep import Sweep, opened

_WRAPPERS = ("forgetting", "doubling", "feedback")

Load = Callable[[str, str], Any]


class AgentSweep:
    """`feedback` is the experiment's, into which a key such as `feedback.batch` reaches if it has none."""

    def __init__(self, table: Mapping[str, Any], feedback: Mapping[str, Any] | None) -> None:
        self._given = opened(as_table(table))
        self.sweep = Sweep(self._given.pop("sweep"), _limits.AGENTS, "agents")
        self._reached = {key.partition(".")[0] for key in self.sweep.values}
        if fixed := min(self._reached & {"type", "label", "sweep"}, default=None):
            with _checks.within("sweep"):
                raise InputError(f"{fixed} cannot be swept. Write an [[agents]] table for each", fixed)
        self._inherited = {"feedback": opened(feedback)} if feedback and "feedback" in self._reached else {}

    @classmethod
    def of(cls, table: Any, feedback: Mapping[str, Any] | None, load: Load) -> "AgentSweep | None":
        """None without a sweep. An agent that has a parameter of that name keeps it."""
        if not (isinstance(table, Mapping) and "sweep" in table and "type" in table):
            return None
        with _arguments.users_code("reading the agent's signature", "type"):
            parameters = _checks.parameters(factory_of(as_table(table)["type"], load)[1])
        return None if "sweep" in parameters else cls(table, feedback)

    def agents(self, env: EnvTable, horizon: int, load: Load) -> Iterator[AgentTable]:
        for combination in self.sweep.combinations():
            with self.sweep.trying(combination):
                entry = AgentTable.from_table(
                    combination.applied_to(self._inherited | self._given), env, load
                )
                entry = self._counting_if_it_can(entry, env, horizon)
                entry.try_out(env, horizon)
            label, group = self._label(entry, combination.name), self._label(entry)
            yield dataclasses.replace(entry, label=label, group=group, swept=combination.recorded)

    def _counting_if_it_can(self, entry: AgentTable, env: EnvTable, horizon: int) -> AgentTable:
        """The experiment's `pending` is for its index policies, also where a sweep has taken it over."""
        is_own = {"feedback", "feedback.pending"} & {*self._given, *self.sweep.values}
        if is_own or not entry.feedback or entry.feedback.pending == "ignore":
            return entry
        prompt = dataclasses.replace(entry, feedback=None, has_own_feedback=False)
        prompt.try_out(env, horizon)
        return dataclasses.replace(entry, feedback=prompt.under(entry.feedback, env.n_arms, horizon).feedback)

    def _label(self, entry: AgentTable, swept: str = "") -> str:
        """The default label with the swept values in its brackets, or the user's with them behind it."""
        if "label" in self._given:
            return entry.label + f" ({swept})" * bool(swept)
        fixed = {key: value for key, value in self._given.items() if key not in self.sweep.values}
        shown = [_plain_values({key: fixed[key] for key in fixed if key not in ("type", *_WRAPPERS)}), swept]
        parts = [entry.stem + f"({', '.join(filter(None, shown))})" * any(shown)]
        for key in filter(fixed.__contains__, _WRAPPERS):
            if key not in self._reached:
                parts.append(entry.wrapper_labels().get(key, ""))
            else:
                inner = fixed[key] if isinstance(fixed[key], Mapping) else {"schedule": fixed[key]}
                left = {
                    name: item for name, item in inner.items() if f"{key}.{name}" not in self.sweep.values
                }
                parts.append(_plain_values(left).replace("schedule=", "").replace(", ", " "))
        return " ".join(filter(None, parts))


def _plain_values(table: Mapping[str, Any]) -> str:
    plain = {key: value for key, value in table.items() if isinstance(value, int | float | str)}
    return sweep_labels.listed({key: sweep_labels.text_of(value) for key, value in plain.items()})
