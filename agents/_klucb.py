"""Upper confidence bounds from the divergence of a family of rewards."""

import math
from collections.abc import Callable
from typing import Any

from bandit_env._formulas.choosing import log_plus
from bandit_env._policy import families
from bandit_env._policy.divergences import bernoulli
from bandit_env._policy.index import IndexAgent
from bandit_env._policy.rule import known_horizon

Divergence = Callable[..., float]


def _radius(pulls: float, t: float) -> float:
    return log_plus(t - 1) / pulls


def augmented_log(y: float) -> float:
    """log+(y (1 + (log+ y)^2)), which is 0 up to y = 1."""
    log = log_plus(y)
    return log + math.log(1 + log * log) if log > 0 else 0.0


def _radius_plus_plus(pulls: float, horizon: float, n_arms: float) -> float:
    return augmented_log(horizon / (n_arms * pulls)) / pulls


class KLUCB(IndexAgent):
    """kl-UCB: anytime, and asymptotically optimal on rewards of its `family`.

    The index is the largest q with kl(mean, q) <= ln(n) / N, after n rewards in all and N from the arm.
    As its authors advise in practice, the c ln ln n term of their analysis is left out.

    `family` chooses the divergence kl. It is `"bernoulli"`, `"gaussian"`, `"poisson"` or `"exponential"`, and
    giving `sigma` makes it Gaussian. The Bernoulli one takes any rewards in [0, 1], and explores more than it
    needs to unless they are 0 or 1.

    Garivier and Cappé (2011), "The KL-UCB algorithm for bounded stochastic bandits and beyond".

    >>> agent = KLUCB(n_arms=2, seed=0)
    >>> for arm, reward in [(0, 1), (0, 0), (1, 0)]:
    ...     agent.update(arm, reward)
    >>> agent.indices().round(4), agent.act()
    (array([0.9082, 0.6667]), 0)
    """

    drift = "rises"
    family: str = "bernoulli"
    sigma: float | None = None
    reward_range = families.UNIT_RANGE
    # `_upper(mean, radius)` is the largest q with kl(mean, q) <= radius, and `_variance` is sigma^2 or 1.
    _upper, _margin, _variance = families.upper, families.margin, families.variance

    def __init__(
        self, n_arms: int, *, family: str = "bernoulli", sigma: float | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._take_parameters(family=family, sigma=sigma)

    def _checked_parameters(self, family: str, sigma: float | None) -> dict[str, Any]:
        return families.assumed(self, family, sigma)

    @staticmethod
    def index(
        total: float,
        pulls: float,
        t: float,
        horizon: float,
        _variance: float = 1.0,
        _upper: Divergence = bernoulli.upper,
    ) -> float:
        return _upper(total / pulls, _variance * _radius(pulls, t))

    @staticmethod
    def index_margin(
        bar: float,
        total: float,
        pulls: float,
        t: float,
        horizon: float,
        _variance: float,
        _margin: Divergence,
    ) -> float:
        return _margin(total / pulls, _variance * _radius(pulls, t), bar)


class KLUCBPlusPlus(IndexAgent):
    """kl-UCB++: both minimax and asymptotically optimal on rewards of its `family`, for a known horizon.

    The index is the largest q with kl(mean, q) <= log+(y (1 + (log+ y)^2)) / N, where y = T / (K N).
    `family` and `sigma` are as in `KLUCB`. The source's minimax bound needs a bounded variance.

    Ménard and Garivier (2017), "A minimax and asymptotically optimal algorithm for stochastic bandits".

    >>> round(KLUCBPlusPlus.index(total=3, pulls=10, t=11, horizon=45_678, n_arms=9), 10)
    0.8936147417
    """

    drift = "still"
    family: str = "bernoulli"
    sigma: float | None = None
    reward_range = families.UNIT_RANGE
    _upper, _margin, _variance = families.upper, families.margin, families.variance

    def __init__(
        self,
        n_arms: int,
        horizon: int,
        *,
        family: str = "bernoulli",
        sigma: float | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)
        self._take_parameters(family=family, sigma=sigma)

    def _checked_parameters(self, family: str, sigma: float | None) -> dict[str, Any]:
        return families.assumed(self, family, sigma)

    @staticmethod
    def index(
        total: float,
        pulls: float,
        t: float,
        horizon: float,
        n_arms: float,
        _variance: float = 1.0,
        _upper: Divergence = bernoulli.upper,
    ) -> float:
        return _upper(total / pulls, _variance * _radius_plus_plus(pulls, horizon, n_arms))

    @staticmethod
    def index_margin(
        bar: float,
        total: float,
        pulls: float,
        t: float,
        horizon: float,
        n_arms: float,
        _variance: float,
        _margin: Divergence,
    ) -> float:
        return _margin(total / pulls, _variance * _radius_plus_plus(pulls, horizon, n_arms), bar)
