"""Give the state of a run folder of format 1 or 2 the best means, from which its rewards follow."""

import contextlib
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from bandit_env import envs
from bandit_env._engine.streams import uniforms
from bandit_env._results import Floats, per_step
from bandit_env.envs._parametric import ParametricBandit
from bandit_env.experiments._storing.sums import Arrays


def with_best_means(arrays: Arrays, experiment_file: Path, arm_means: list[float] | None) -> Arrays:
    """They are NaN where the folder does not tell, as under a random walk or in a table of rewards."""
    best = np.full((len(arrays["block_ranges"]), 1), np.nan)
    with contextlib.suppress(
        OSError, ValueError, LookupError, TypeError
    ):  # the file is no part of the record
        best = _best_means(arrays, tomllib.loads(experiment_file.read_text("utf-8")), arm_means)
    n_arms = arrays["block_sums"].shape[1] - 2 * len(arrays["t"])
    sums = np.hstack([arrays["block_sums"], best * arrays["block_ranges"][:, 1:]])
    return arrays | {"n_arms": np.array(n_arms), "block_sums": sums}


def _best_means(arrays: Arrays, experiment: dict[str, Any], arm_means: list[float] | None) -> Floats:
    """The average for each block of repetitions."""
    t, arguments = arrays["t"], dict(experiment["env"])
    blocks = [range(start, start + size) for start, size in arrays["block_ranges"].tolist()]
    kind = vars(envs).get(arguments.pop("id").removesuffix("-v0"), object)
    if kind is envs.RewardTable or not (arm_means or issubclass(kind, ParametricBandit)):
        raise LookupError
    if arm_means:
        _check_regret_is_by_means(arrays, np.array(arm_means))
        return np.full((len(blocks), 1), max(arm_means))
    if (env := kind(**arguments)).random_walk:
        raise LookupError
    drawn = (env._spread(uniforms(experiment["seed"], block, env.n_arms)) for block in blocks)
    first = np.array([means.max(axis=1).mean() for means in drawn])
    if not env.changes:
        return first[:, None]
    starts = np.minimum([0, *(change["step"] - 1 for change in env.changes), t[-1]], t[-1])
    later = [max(change["means"]) for change in env.changes]
    totals = [np.interp(t, starts, np.r_[0, np.cumsum(np.diff(starts) * [best, *later])]) for best in first]
    return per_step(np.array(totals), t)


def _check_regret_is_by_means(arrays: Arrays, means: Floats) -> None:
    """It is not for a user's subclass of `RewardTable`, whose regret counts the rewards that came."""
    sums, width = arrays["block_sums"], len(arrays["t"])
    if not np.allclose(sums[:, 2 * width :] @ (means.max() - means), sums[:, width - 1], rtol=1e-6, atol=0):
        raise LookupError
