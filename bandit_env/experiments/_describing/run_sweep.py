"""The `[sweep]` table of an experiment: the keys of a run for each combination."""

from collections.abc import Iterator, Mapping
from typing import Any

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env.experiments._describing import checkpoints
from bandit_env.experiments._describing.agent_table import AgentTable
from bandit_env.experiments._describing.sweep import Combination, Sweep, opened

_SWEPT = 'A [sweep] takes horizon, and keys such as "env.n_arms" and "feedback.batch"'


def _check_key(key: str, env: Any) -> None:
    if key == "horizon" or key.partition(".")[0] in ("env", "feedback"):
        return
    if key in ("seed", "repetitions"):
        hint = "Each repetition has a seed of its own already, so raise repetitions"
    elif key in ("batch", "delay", "pending"):
        hint = f'Write "feedback.{key}"'
    elif key in ("n_arms", "means", "mean_range", "mean_normal", *(env if isinstance(env, Mapping) else ())):
        hint = f'Write "env.{key}"'
    else:
        hint = "An agent's argument is swept in its own table, as in sweep = { epsilon = [0.01, 0.1] }"
    raise InputError(f"{_checks.shown(key)} cannot be swept here. {_SWEPT}. {hint}", key)


class RunSweep(Sweep):
    """`keys` are the experiment's other keys."""

    def __init__(self, table: Any, keys: dict[str, Any]) -> None:
        super().__init__(table, _limits.SWEEP_RUNS, "runs")
        self.keys = opened(keys)
        with _checks.within("sweep"):
            for key in self.values:
                _check_key(key, keys["env"])
            horizons = [
                _checks.integer("horizon", each, high=_limits.HORIZON)
                for each in self.values.get("horizon", ())
            ]
        self.horizon = max(horizons or [_checks.integer("horizon", keys["horizon"], high=_limits.HORIZON)])
        self.checkpoints = checkpoints.checked(keys["checkpoints"], self.horizon)

    def runs(self) -> Iterator[tuple[Combination, dict[str, Any]]]:
        for combination in self.combinations():
            keys = combination.applied_to(self.keys)
            keys["checkpoints"] = checkpoints.up_to(self.checkpoints, keys["horizon"])
            yield combination, keys | {"name": f"{keys['name']}, {combination.name}"}

    def check_that_it_applies_to(self, agents: list[AgentTable]) -> None:
        key = next((key for key in self.values if key.startswith("feedback")), None)
        if key and all(each.has_own_feedback and not each.swept for each in agents):
            raise InputError(f"sweeping {key} changes nothing, as each agent has a feedback of its own", key)


def swept_keys(table: Mapping[str, Any]) -> set[str]:
    """The keys at the top of a file that its `[sweep]` gives values to."""
    return set(table["sweep"]) if isinstance(table.get("sweep"), Mapping) else set()


def ending_at(horizon: Any, table: dict[str, Any]) -> dict[str, Any]:
    """A file's keys for another horizon, which also ends its checkpoints and its swept horizons."""
    horizon = _checks.integer("horizon", horizon, high=_limits.HORIZON)
    table = table | {"horizon": horizon}
    if "checkpoints" in table:
        table["checkpoints"] = checkpoints.up_to(table["checkpoints"], horizon)
    if "horizon" in swept_keys(table) and isinstance(listed := table["sweep"]["horizon"], list):
        shorter = [each for each in checkpoints.up_to(listed, horizon) if each != horizon]
        table["sweep"] = table["sweep"] | {"horizon": [*shorter, horizon]}
    return table
