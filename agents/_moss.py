"""Minimax-optimal upper confidence bounds."""

from typing import Any

from bandit_env import _checks
from bandit_env._formulas.choosing import log_plus
from bandit_env._policy.families import scale_and_range
from bandit_env._policy.index import IndexAgent
from bandit_env._policy.rule import known_horizon
from bandit_env.agents._ucb import upper_bound


class MOSS(IndexAgent):
    """MOSS: minimax optimal, for a known horizon.

    The index is mean + sqrt(log+(T / (K N)) / N) for rewards in [0, 1], where regret is at most
    49 sqrt(K T). Given `sigma`, it takes any sub-Gaussian rewards and scales the bonus by 2 sigma.

    Audibert and Bubeck (2009), "Minimax policies for adversarial and stochastic bandits".

    >>> round(MOSS.index(total=2, pulls=4, t=5, horizon=1000, n_arms=2, sigma=0.5), 4)
    1.5987
    """

    drift = "still"
    sigma: float

    def __init__(
        self, n_arms: int, horizon: int, *, sigma: float | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)
        self._take_parameters(sigma=sigma)

    def _checked_parameters(self, sigma: float | None) -> dict[str, Any]:
        return scale_and_range(sigma)

    @staticmethod
    def index(total: float, pulls: float, t: float, horizon: float, n_arms: float, sigma: float) -> float:
        return upper_bound(total, pulls, sigma, 2 * log_plus(horizon / (n_arms * pulls)))


class MOSSAnytime(IndexAgent):
    """MOSS with the rewards seen, n, in place of the horizon: anytime and minimax optimal.

    The index is mean + sqrt((1 + alpha) log+(n / (K N)) / (2 N)) for rewards in [0, 1]. With the default
    alpha, regret is at most 113 sqrt(K T) + 1. Given `sigma`, the bonus is scaled by 2 sigma.

    Degenne and Perchet (2016), "Anytime optimal algorithms in stochastic multi-armed bandits".
    """

    drift = "rises"
    alpha: float
    sigma: float

    def __init__(
        self, n_arms: int, *, alpha: float = 1.35, sigma: float | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._take_parameters(alpha=alpha, sigma=sigma)

    def _checked_parameters(self, alpha: float, sigma: float | None) -> dict[str, Any]:
        return {"alpha": _checks.real("alpha", alpha, low=0)} | scale_and_range(sigma)

    @staticmethod
    def index(
        total: float, pulls: float, t: float, horizon: float, n_arms: float, sigma: float, alpha: float
    ) -> float:
        return upper_bound(total, pulls, sigma, (1 + alpha) * log_plus((t - 1) / (n_arms * pulls)))
