"""Optimally confident upper bounds."""

from typing import Any

from bandit_env import _checks
from bandit_env._formulas.choosing import log_plus
from bandit_env._policy.index import IndexAgent
from bandit_env._policy.rule import known_horizon
from bandit_env.agents._ucb import upper_bound


class OCUCB(IndexAgent):
    """Optimally Confident UCB: for sub-Gaussian rewards and a known horizon.

    The index at step t is mean + sigma sqrt((alpha / N) log+(psi T / t)). The formula and the defaults are
    those of Lattimore's libbandit, except that our t is one higher: its t counts the pulls already made. The
    floor on the logarithm matters only past the horizon.

    Under `NoRestartDoublingTrick`, t starts again at each guess, as in Algorithm 2 of Besson and Kaufmann. If
    it ran on, T / t would stay bounded, and an unlucky best arm would be dropped for good.

    Lattimore (2015), "Optimally confident UCB: improved regret for finite-armed bandits".

    >>> round(OCUCB.index(total=2, pulls=4, t=20, horizon=1000, sigma=1, alpha=3, psi=2), 4)
    2.3585
    """

    drift = "falls"
    counts_down = True  # it compares its clock with the step at which play ends
    _counts_anew = True
    sigma: float
    alpha: float
    psi: float

    def __init__(
        self,
        n_arms: int,
        horizon: int,
        *,
        sigma: float = 1.0,
        alpha: float = 3.0,
        psi: float = 2.0,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)
        self._take_parameters(sigma=sigma, alpha=alpha, psi=psi)

    def _checked_parameters(self, sigma: float, alpha: float, psi: float) -> dict[str, Any]:
        return {
            "sigma": _checks.real("sigma", sigma, above=0),
            "alpha": _checks.real("alpha", alpha, above=0),
            "psi": _checks.real("psi", psi, low=1),
        }

    @staticmethod
    def index(
        total: float, pulls: float, t: float, horizon: float, sigma: float, alpha: float, psi: float
    ) -> float:
        return upper_bound(total, pulls, sigma, alpha / 2 * log_plus(psi * horizon / t))
