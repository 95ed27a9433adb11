"""An approximation of the finite-horizon Gittins index."""

from typing import Any

from bandit_env import _checks
from bandit_env._formulas.choosing import log_plus
from bandit_env._policy.index import IndexAgent
from bandit_env._policy.rule import known_horizon
from bandit_env.agents._ucb import upper_bound


class AFHG(IndexAgent):
    """Approximated Finite-Horizon Gittins index, for Gaussian rewards and a known horizon.

    The index is mean + sigma sqrt((2 alpha / N) log+(x / sqrt(max(1, ln x)))), where
    x = max(1, T - t + 1) / N. The source's formula is undefined for x <= 1 and diverges just above 1;
    the floors change it only for x < e.

    `alpha=0.5` is the formula of Besson and Kaufmann (2018), and no regret bound is proved for it. It
    explores little, and now and then settles on a wrong arm for good, so look at the maximum regret as well
    as the mean. `alpha=1` doubles the term under the root, which gives a higher median and a much lighter
    tail. Neither is the approximation in Lattimore's own code.

    Lattimore (2016), "Regret analysis of the finite-horizon Gittins index strategy for multi-armed bandits".

    >>> round(AFHG.index(total=2.5, pulls=5, t=1, horizon=1000, sigma=1, alpha=0.5), 10)
    1.4449468472
    """

    drift = "falls"
    counts_down = True
    sigma: float
    alpha: float

    def __init__(
        self, n_arms: int, horizon: int, *, sigma: float = 1.0, alpha: float = 0.5, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)
        self._take_parameters(sigma=sigma, alpha=alpha)

    def _checked_parameters(self, sigma: float, alpha: float) -> dict[str, Any]:
        return {
            "sigma": _checks.real("sigma", sigma, above=0),
            "alpha": _checks.real("alpha", alpha, above=0),
        }

    @staticmethod
    def index(total: float, pulls: float, t: float, horizon: float, sigma: float, alpha: float) -> float:
        log_x = log_plus((horizon - t + 1) / pulls)
        return upper_bound(total, pulls, sigma, alpha * (log_x - log_plus(log_x) / 2))
