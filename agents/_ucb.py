"""Upper confidence bounds for sub-Gaussian rewards."""

import math
from typing import Any

from bandit_env import _checks
from bandit_env._formulas.choosing import log_plus
from bandit_env._policy.families import UNIT_RANGE
from bandit_env._policy.index import IndexAgent


def upper_bound(total: float, pulls: float, sigma: float, level: float) -> float:
    """The bound that a sub-Gaussian mean exceeds with probability at most exp(-level)."""
    return total / pulls + sigma * math.sqrt(2 * level / pulls)


class UCB(IndexAgent):
    """Gaussian UCB: anytime and asymptotically optimal for Gaussian rewards of known `sigma`.

    The index is mean + sigma sqrt(2 ln(n) / N), after n rewards in all and N from the arm: kl-UCB with
    the Gaussian divergence, and the Gaussian baseline of Besson and Kaufmann (2018).

    With `c` in place of `sigma`, it is mean + c sqrt(ln(t) / N) at step t = n + 1, as in chapter 2 of Sutton
    and Barto (2018), "Reinforcement Learning: An Introduction".

    >>> round(UCB.index(total=2, pulls=4, t=101, horizon=math.inf, sigma=1), 4)
    2.0174
    """

    drift = "rises"
    _OPTIONAL = ("c",)
    sigma: float
    c: float | None

    def __init__(
        self, n_arms: int, *, sigma: float = 1.0, c: float | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._take_parameters(sigma=sigma, c=c)

    def _checked_parameters(self, sigma: float, c: float | None) -> dict[str, Any]:
        sigma = _checks.real("sigma", sigma, above=0)
        if c is not None and _checks.real("c", c, above=0) and sigma != 1:
            raise _checks.InputError("c takes the place of sigma: give one of them, not both", "c")
        return {"sigma": sigma, "c": c}

    @property
    def _book_c(self) -> float:
        return float(self._optional_value("c") or 0)

    @staticmethod
    def index(
        total: float, pulls: float, t: float, horizon: float, sigma: float, _book_c: float = 0.0
    ) -> float:
        if _book_c:
            return upper_bound(total, pulls, _book_c, log_plus(t) / 2)
        return upper_bound(total, pulls, sigma, log_plus(t - 1))


class UCB1(UCB):
    """UCB1: the classic anytime policy for rewards in [0, 1].

    The index is mean + sqrt(2 ln(n) / N), which is `UCB` with sigma = 1. Its regret is at most
    8 sum(ln(T) / gap) + (1 + pi^2 / 3) sum(gap).

    Auer, Cesa-Bianchi and Fischer (2002), "Finite-time analysis of the multiarmed bandit problem".
    """

    reward_range = UNIT_RANGE

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, sigma=1.0, seed=seed)
