"""How the regret is read from a plain Gymnasium environment, in experiments and loggers alike."""

from collections.abc import Callable
from typing import Any

from bandit_env._checks import InputError
from bandit_env.envs._base import BanditEnv
from bandit_env.envs._table import RewardTable


def listed(means: Any) -> Any:
    """The attribute `means`, which may be a dict from each arm to its mean."""
    return [means[arm] for arm in range(len(means))] if isinstance(means, dict) else means


def gap_by_means(env: Any, arm: int) -> float | None:
    """None if the environment has no attribute `means`."""
    if (means := listed(getattr(env.unwrapped, "means", None))) is None:
        return None
    if len(means) != (n_arms := env.action_space.n):
        raise InputError(f"the environment has {len(means)} means for {n_arms} arms")
    return float(max(means)) - float(means[arm])


def expected_reward(env: Any) -> Callable[[int, Any, dict[str, Any]], float]:
    """A function from the arm, reward and info of the step just taken to the mean behind that reward.

    Where the means of that step are unknown, it gives the reward, which is right on average.
    """
    inner = env.unwrapped
    by_gaps = isinstance(inner, BanditEnv) and not isinstance(inner, RewardTable)

    def expected(arm: int, reward: Any, info: dict[str, Any]) -> float:
        if "gap" not in info:
            return float(listed(inner.means)[arm])
        if by_gaps and inner._known is not None:  # `means` may already be those of the next step
            return inner._best_mean - float(info["gap"])  # type: ignore[no-any-return]
        return float(reward)

    return expected


def repeats(regret: Any, gap: Any) -> Any:
    """An `info["regret"]` that has only ever repeated the gap is that step's, and not the sum so far."""
    return abs(regret - gap) <= 1e-6 * abs(gap)
