"""Posterior sampling."""

import math

from numpy.random import Generator

from bandit_env._formulas.choosing import best_of
from bandit_env._formulas.state import State
from bandit_env._policy import families
from bandit_env._policy.bulk import Mask
from bandit_env._policy.posterior import PosteriorAgent
from bandit_env.agents import _posteriors
from bandit_env.agents._posteriors import draw_of_mean


class Thompson(PosteriorAgent):
    """Thompson sampling: anytime; pull the arm whose posterior gives the highest draw.

    After N rewards with the sum X, the posterior of an arm's mean depends on `family`:

    - `"bernoulli"`: Beta(1 + X, 1 + N - X), for rewards in [0, 1]. A fractional reward counts as that
      fraction of a success, where Agrawal and Goyal toss a coin with that probability.
    - `"gaussian"`, which giving `sigma` also chooses: Normal(X / N, sigma^2 / N), from a flat prior.
    - `"poisson"`: Gamma(1 + X) / N, from a flat prior.
    - `"exponential"`: X / Gamma(N), from Jeffreys's prior.

    The last three first pull each arm once.

    Thompson (1933); Agrawal and Goyal (2012), "Analysis of Thompson sampling for the multi-armed bandit
    problem".
    """

    family, sigma, reward_range = "bernoulli", None, families.UNIT_RANGE
    state_as_lists = True
    _family_number, _variance = families.number, families.variance  # `family` and `sigma`, for the formulas

    def __init__(
        self, n_arms: int, *, family: str = "bernoulli", sigma: float | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        families.assume(self, family, sigma)

    posterior_draw = staticmethod(_posteriors.draw)
    posterior_peak = staticmethod(_posteriors.peak)
    posterior_shape = staticmethod(_posteriors.shape)

    @staticmethod
    def choose(
        state: State, t: float, rng: Generator, mask: Mask, _family_number: int, _variance: float
    ) -> int:
        # The same choice as by `posterior_draw`. In Python, NumPy's samplers are the faster.
        for arm in range(len(state.pulls)):
            state.draws[arm] = (
                draw_of_mean(state.totals[arm], state.pulls[arm], _family_number, _variance, rng)
                if mask[arm]
                else -math.inf
            )
        return best_of(state.draws, rng)
