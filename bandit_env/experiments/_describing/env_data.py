"""Write down a built-in environment that was given DataFrames or Series, so that its file can be run."""

from typing import Any

import numpy as np

from bandit_env import _limits
from bandit_env.envs import EmpiricalBandit, RewardTable
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing.env_table import EnvTable

_MOST_NUMBERS = _limits.EXPERIMENT_BYTES // 32  # a file with more could be too large to read


def _recorded_rewards(env: EmpiricalBandit) -> dict[str, Any] | None:
    names, starts, values, ranks = records = env._records
    successes = np.add.reduceat(np.diff(ranks) * values, starts[:-1])
    if records.binary() or env._is_summary:
        counts = {"trials": env.counts, "successes": successes.astype(int) if records.binary() else successes}
        return {key: dict(zip(names, each.tolist(), strict=True)) for key, each in counts.items()}
    if ranks[-1] > _MOST_NUMBERS:
        return None
    samples = np.split(np.repeat(values, np.diff(ranks)), ranks[starts[1:-1]])
    return {"rewards": {name: each.tolist() for name, each in zip(names, samples, strict=True)}}


def _table_of_rewards(env: RewardTable) -> dict[str, Any] | None:
    if env.rewards.size > _MOST_NUMBERS:
        return None
    columns = [str(arm) for arm in range(env.n_arms)]  # so that none is taken for a step number
    return {"rewards": env.rewards.tolist(), "arm_names": list(env.arm_names), "columns": columns}


def table_with_data(table: EnvTable) -> dict[str, Any]:
    """The `[env]` table, with the numbers that were read in place of the objects that held them."""
    written, env = table.table(), table.env
    if not (table.built_in and _arguments.objects_in(table.arguments)):
        return written
    if isinstance(env, EmpiricalBandit | RewardTable):
        data = _recorded_rewards(env) if isinstance(env, EmpiricalBandit) else _table_of_rewards(env)
        return {"id": written["id"], "totals": False} | data if data else written
    objects = [name for name, value in table.arguments.items() if _arguments.objects_in(value)]
    read = {name: getattr(env, name) for name in (*objects, "arm_names") if hasattr(env, name)}
    return written | dict(_arguments.written(read))
