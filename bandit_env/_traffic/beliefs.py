"""From beliefs about the arms' means to intervals, chances of being the highest, and expected losses."""

import functools
import math
from typing import NamedTuple

import numpy as np

from bandit_env import _limits
from bandit_env._checks import InputError
from bandit_env._results import Z_95, Floats
from bandit_env.agents import Thompson

MOST_CORRELATED_ARMS = 2000
_DRAWS_LOG2, _NUMBERS_LOG2 = 16, 23  # at most so many joint draws, and so many numbers in all of them
_SCORES = np.linspace(-7, 7, 141)  # the quantiles of each belief are tabulated at these normal scores
_MOST_PANELS = 200
_NORMAL_FROM = 1e9  # successes and failures. With more, SciPy 1.15 gives NaN for some quantiles.


class Estimates(NamedTuple):
    """For each arm, a 95% interval for its mean, the chance that it is the best, and its expected gap."""

    low: Floats
    high: Floats
    chance_best: Floats
    expected_loss: Floats


def _beta_quantiles(a: Floats, b: Floats, scores: Floats) -> Floats:
    """At these normal scores. For huge counts, the log-odds are taken to be normal."""
    from scipy.special import betaincinv, expit, ndtr

    huge = np.minimum(a, b) > _NORMAL_FROM
    exact = betaincinv(np.where(huge, 1, a), np.where(huge, 1, b), ndtr(scores))
    return np.where(huge, expit(np.log(a / b) + np.sqrt(1 / a + 1 / b) * scores), exact)


class Rates:
    """Beta posteriors, one for each arm. Their scale, on which a shared error is added, is the log-odds."""

    def __init__(self, successes: Floats, failures: Floats, prior: tuple[float, float]) -> None:
        self._counts, self._prior = (successes, failures), prior
        self._a, self._b = prior[0] + successes[:, None], prior[1] + failures[:, None]
        self.means = (self._a / (self._a + self._b))[:, 0]

    def quantiles(self, scores: Floats) -> Floats:
        return _beta_quantiles(self._a, self._b, scores)

    def below(self, arm: int, rates: Floats) -> Floats:
        from scipy.special import betainc

        return np.asarray(betainc(self._a[arm], self._b[arm], rates))

    def chances(self) -> Floats:
        agent = Thompson(len(self.means), prior=self._prior)
        pulls = np.round(np.add(*self._counts))
        agent.add_totals(pulls=pulls, totals=np.minimum(self._counts[0], pulls))
        return agent.probabilities()

    def draws(self, scores: Floats, shifts: Floats) -> Floats:
        """Log-odds. A shift moves the counts, and so moves a belief as far as that rests on them."""
        rising, falling = self.quantiles(_SCORES), _beta_quantiles(self._b, self._a, -_SCORES)
        table = np.log(np.maximum(rising, 1e-300) / np.maximum(falling, 1e-300))
        own = [np.interp(each, _SCORES, row) for each, row in zip(scores, table, strict=True)]
        return np.asarray(own + shifts * (1 - sum(self._prior) / (self._a + self._b)))

    def unscaled(self, draws: Floats) -> Floats:
        from scipy.special import expit

        return np.asarray(expit(draws))


class Means:
    """Normal beliefs, one for each arm."""

    def __init__(self, means: Floats, errors: Floats) -> None:
        self.means, self._errors = means, errors

    def quantiles(self, scores: Floats) -> Floats:
        return self.means[:, None] + self._errors[:, None] * scores

    def below(self, arm: int, means: Floats) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr((means - self.means[arm]) / self._errors[arm]))

    def chances(self) -> Floats:
        """`Thompson` has one sigma for all arms, so each gets the number of pulls that gives its error."""
        means, errors, most = self.means, self._errors, _limits.HORIZON // len(self.means)
        pulls = np.round(most * (errors.min() / errors) ** 2)
        if pulls.min() < 1000:
            raise InputError(
                f"the standard errors of the means range from {errors.min():.3g} to {errors.max():.3g}, "
                "which is too wide to compare them. Check that all rewards are in the same unit"
            )
        agent = Thompson(len(means), sigma=math.sqrt(most))
        agent.add_totals(pulls=pulls, totals=pulls * (means - means.max()) / errors.min())
        return agent.probabilities()

    def draws(self, scores: Floats, shifts: Floats) -> Floats:
        return self.quantiles(scores) + shifts

    def unscaled(self, draws: Floats) -> Floats:
        return draws


def _expected_losses(beliefs: Rates | Means) -> Floats:
    """One arm's loss is the integral of the chance that its mean is below x while another's is above.

    The loss of each other arm differs from it by the difference of their means.
    """
    marks = beliefs.quantiles(_SCORES[::5])
    leader = int(marks[:, 0].argmax())
    rivals = np.flatnonzero((marks[:, -1] > marks[leader, 0]) & (np.arange(len(marks)) != leader))
    others = np.unique(marks[rivals])[::-1]
    others = others[others > marks[leader, 0]]
    edges = np.union1d(marks[leader], others[:: 1 + len(others) // _MOST_PANELS])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    halves = np.diff(edges)[:, None] / 2
    places = edges[:-1, None] + halves * (1 + nodes)
    all_below = functools.reduce(np.multiply, (beliefs.below(int(arm), places) for arm in rivals), np.ones(1))
    loss = (halves * weights * beliefs.below(leader, places) * (1 - all_below)).sum()
    return np.asarray(np.maximum(loss + (beliefs.means[leader] - beliefs.means), 0))


@functools.lru_cache(maxsize=2)
def _normal_scores(dimensions: int, draws_log2: int) -> Floats:
    from scipy.special import ndtri
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, seed=0).random_base2(draws_log2)
    return np.ascontiguousarray(ndtri(points + 2.0**-31).T)  # the middle of each point's cell, never 0


def estimates(beliefs: Rates | Means, shared: Floats | None = None) -> Estimates:
    """By quadrature if the arms' errors are independent. With a `shared` error, from fixed Sobol' draws."""
    if shared is None:
        low, high = beliefs.quantiles(np.array([-Z_95, Z_95])).T
        return Estimates(low, high, beliefs.chances(), _expected_losses(beliefs))
    n_arms, dimensions = len(shared), sum(shared.shape)
    scores = _normal_scores(dimensions, min(_DRAWS_LOG2, _NUMBERS_LOG2 - dimensions.bit_length()))
    draws = beliefs.draws(scores[:n_arms], shared @ scores[n_arms:])
    best, means = draws == draws.max(axis=0), beliefs.unscaled(draws)
    low, high = np.quantile(means, [0.025, 0.975], axis=1)
    return Estimates(
        low, high, (best / best.sum(axis=0)).mean(axis=1), (means.max(axis=0) - means).mean(axis=1)
    )
