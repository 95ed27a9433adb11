"""Posterior sampling."""

import math
from typing import Any

from numpy.random import Generator

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._formulas.choosing import best_of
from bandit_env._formulas.state import State
from bandit_env._policy import families
from bandit_env._policy.bulk import Mask
from bandit_env._policy.families import BERNOULLI
from bandit_env._policy.posterior import PosteriorAgent
from bandit_env.agents import _posteriors
from bandit_env.agents._posteriors import draw, draw_of_mean

_LEAST_PRIOR = 1e-100


def checked_prior(prior: Any) -> tuple[float, float]:
    """The two parameters of a Beta law."""
    if (not isinstance(prior, tuple | list) and getattr(prior, "ndim", 0) != 1) or len(prior) != 2:
        raise InputError(f"prior must be two numbers, such as (1, 30), not {_checks.shown(prior)}", "prior")
    a, b = (_checks.real("prior", each, above=0) for each in prior)
    if min(a, b) < _LEAST_PRIOR or max(a, b) > _limits.HORIZON:
        raise InputError(f"prior must lie between {_LEAST_PRIOR:g} and {_limits.HORIZON:g}", "prior")
    return a, b


class Thompson(PosteriorAgent):
    """Thompson sampling: anytime; pull the arm whose posterior gives the highest draw.

    After N rewards with the sum X, the posterior of an arm's mean depends on `family`:

    - `"bernoulli"`: Beta(a + X, b + N - X), for rewards in [0, 1]. `prior` is (a, b), by default (1, 1). A
      fractional reward counts as that fraction of a success, where Agrawal and Goyal toss a coin with that
      probability.
    - `"gaussian"`, which giving `sigma` also chooses: Normal(X / N, sigma^2 / N), from a flat prior.
    - `"poisson"`: Gamma(1 + X) / N, from a flat prior.
    - `"exponential"`: X / Gamma(N), from Jeffreys's prior.

    The last three first pull each arm once. The Bernoulli form is asymptotically optimal on 0/1 rewards.

    Thompson (1933); Agrawal and Goyal (2012), "Analysis of Thompson sampling for the multi-armed bandit
    problem".
    """

    family: str = "bernoulli"
    sigma: float | None = None
    reward_range = families.UNIT_RANGE
    _OPTIONAL = ("prior",)
    state_as_lists = True
    _family_number, _variance = families.number, families.variance  # `family` and `sigma`, for the formulas
    prior: tuple[float, float] | None

    def __init__(
        self,
        n_arms: int,
        *,
        family: str = "bernoulli",
        sigma: float | None = None,
        prior: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._take_parameters(family=family, sigma=sigma, prior=prior)

    def _checked_parameters(self, family: str, sigma: float | None, prior: Any) -> dict[str, Any]:
        assumed = families.assumed(self, family, sigma)
        if prior is not None and assumed["family"] != "bernoulli":
            raise InputError(
                f"prior is for rewards in [0, 1], and the family is {assumed['family']!r}", "prior"
            )
        return assumed | {"prior": prior if prior is None else checked_prior(prior)}

    def _beta_prior(self) -> tuple[float, float]:
        return (1.0, 1.0) if (prior := self._optional_value("prior")) is None else checked_prior(prior)

    _beta_a, _beta_b = (
        property(lambda self: self._beta_prior()[0]),
        property(lambda self: self._beta_prior()[1]),
    )

    posterior_draw = staticmethod(_posteriors.draw)
    posterior_peak = staticmethod(_posteriors.peak)
    posterior_shape = staticmethod(_posteriors.shape)

    @staticmethod
    def choose(
        state: State,
        t: float,
        rng: Generator,
        mask: Mask,
        _family_number: int,
        _variance: float,
        _beta_a: float = 1.0,
        _beta_b: float = 1.0,
    ) -> int:
        # The same choice as by `posterior_draw`. In Python, NumPy's samplers are the faster, but with a
        # parameter below 1 a Beta draw may round to 0 or 1.
        draws, totals, pulls = state.draws, state.totals, state.pulls
        by_beta = _family_number == BERNOULLI and _beta_a >= 1 and _beta_b >= 1
        for arm in range(len(pulls)):
            if not mask[arm]:
                draws[arm] = -math.inf
            elif by_beta:
                draws[arm] = rng.beta(_beta_a + totals[arm], _beta_b + pulls[arm] - totals[arm])
            elif _family_number == BERNOULLI:
                draws[arm] = draw(totals[arm], pulls[arm], rng, BERNOULLI, _variance, _beta_a, _beta_b)
            else:
                draws[arm] = draw_of_mean(totals[arm], pulls[arm], _family_number, _variance, rng)
        return best_of(draws, rng)
