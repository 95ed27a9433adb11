"""Exponential weights."""

import math
from typing import Any

import numpy as np

from bandit_env import _checks
from bandit_env._formulas.state import State
from bandit_env._policy.derived import Derived
from bandit_env._policy.importance import ImportanceAgent, top_score
from bandit_env._policy.rule import formula_horizon, known_horizon


def _mix(s: State, rate: float, origin: float) -> None:
    """Give each arm its entry of `shares`, and split the rest in proportion to exp(rate (score - origin))."""
    chances = s.chances
    mass, rest = 0.0, 1.0
    for arm in range(len(chances)):
        exponent = rate * (s.scores[arm] - origin)
        if exponent != s.exponents[arm]:
            s.exponents[arm], s.weights[arm] = exponent, math.exp(exponent) if exponent > -700 else 0.0
        mass += s.weights[arm]
        rest -= s.shares[arm]
    scale = max(rest, 0.0) / mass
    for arm in range(len(chances)):
        chances[arm] = scale * s.weights[arm] + s.shares[arm]


def _share_by_gaps(s: State, most: float, level: float, scale: float) -> None:
    """Give each arm the share scale / gap^2, up to `most`."""
    lower, least_upper = s.shares, 1.0  # confidence bounds on the mean losses
    for arm in range(len(lower)):
        lower[arm] = 0.0
        if s.pulls[arm]:
            loss, radius = 1 - s.totals[arm] / s.pulls[arm], math.sqrt(level / (2 * s.pulls[arm]))
            lower[arm] = loss - radius
            least_upper = min(least_upper, loss + radius)
    for arm in range(len(lower)):
        gap = lower[arm] - least_upper
        s.shares[arm] = min(most, scale / (gap * gap)) if gap > 0 else most


class _ExponentialWeights(ImportanceAgent):
    def scratch(self) -> dict[str, Any]:
        return {"exponents": np.zeros(self.n_arms), "weights": np.ones(self.n_arms)}


class Exp3(_ExponentialWeights):
    """Exp3: for adversarial rewards in [0, 1] and a known horizon.

    Arm k is drawn with probability (1 - gamma) w_k / sum(w) + gamma / K, where ln w_k is gamma / K times
    its importance-weighted gain. `gamma` defaults to min(1, sqrt(K ln K / ((e - 1) T))), for which regret
    is at most 2.63 sqrt(T K ln K). Weights are kept as logarithms, so they cannot overflow.

    Auer, Cesa-Bianchi, Freund and Schapire (2002), "The nonstochastic multiarmed bandit problem".

    >>> agent = Exp3(n_arms=2, horizon=100, gamma=0.2, seed=0)
    >>> agent.update(0, 1.0)
    >>> agent.probabilities().round(4)
    array([0.5399, 0.4601])
    """

    state_as_lists = True
    explores_by_power = Derived(lambda agent: "gamma" in agent._left_open, True)
    gamma: float

    def __init__(
        self, n_arms: int, horizon: int, *, gamma: float | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)
        self._take_parameters(horizon=self.horizon, gamma=gamma)

    def _checked_parameters(self, horizon: int, gamma: float | None) -> dict[str, Any]:
        if gamma is None:
            size = self.n_arms * math.log(self.n_arms) / (math.e - 1)
            return {"gamma": min(1.0, math.sqrt(size / formula_horizon(horizon)))}
        if _checks.real("gamma", gamma, above=0) > 1:
            raise _checks.InputError(f"gamma must be at most 1, not {gamma}", "gamma")
        return {"gamma": float(gamma)}

    @staticmethod
    def distribution(state: State, t: float, gamma: float) -> None:
        share = gamma / len(state.pulls)
        for arm in range(len(state.pulls)):
            state.shares[arm] = share
        # Scores count from a round number near the top. It seldom moves, so most weights are still known.
        top = top_score(state)
        origin = math.floor(top * share) / share if share and abs(top) < 1e14 else top
        _mix(state, share, origin)


class Exp3PlusPlus(_ExponentialWeights):
    """Exp3++: anytime, for rewards in [0, 1] that may be adversarial or stochastic.

    Exponential weights on importance-weighted losses at the rate eta = sqrt(ln K / (t K)) / 2. Each arm
    also has the share min(1 / (2 K), eta, beta ln t / (t gap^2)), where the gap is a lower confidence bound
    built from radii sqrt(alpha ln(t K^(1/alpha)) / (2 N)). Regret is at most 4 sqrt(K T ln K).
    The source first pulls each arm once; here an arm never pulled has a gap of 0. With the default beta,
    the gap's share is not the least of the three before t is about 3e8, so until then it has no effect.

    Seldin and Lugosi (2017), "An improved parametrization and analysis of the EXP3++ algorithm for
    stochastic and adversarial bandits".
    """

    state_as_lists = True
    _baseline = 1.0
    alpha: float
    beta: float

    def __init__(
        self, n_arms: int, *, alpha: float = 3.0, beta: float = 256.0, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._take_parameters(alpha=alpha, beta=beta)

    def _checked_parameters(self, alpha: float, beta: float) -> dict[str, Any]:
        return {"alpha": _checks.real("alpha", alpha, above=0), "beta": _checks.real("beta", beta, above=0)}

    @staticmethod
    def distribution(state: State, t: float, alpha: float, beta: float) -> None:
        n_arms, log_t, log_k = len(state.pulls), math.log(t), math.log(len(state.pulls))
        rate = math.sqrt(log_k / (t * n_arms)) / 2
        most = min(0.5 / n_arms, rate)
        if beta * log_t >= t * most:  # no gap exceeds 1, so none can lower a share
            for arm in range(n_arms):
                state.shares[arm] = most
        else:
            _share_by_gaps(state, most, alpha * log_t + log_k, beta * log_t / t)
        _mix(state, rate, top_score(state))
