"""Policies that ask how unlikely it is that each arm is as good as the best so far."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bandit_env._formulas.choosing import best_of, padded, share_among_best
from bandit_env._formulas.state import State
from bandit_env._policy import families
from bandit_env._policy.bulk import Mask
from bandit_env._policy.rule import RuleAgent

Divergence = Callable[..., float]


def _best_mean(s: State) -> float:
    best = -math.inf
    for arm in range(len(s.pulls)):
        if s.pulls[arm] and s.mask[arm]:
            best = max(best, s.totals[arm] / s.pulls[arm])
    return best


def _log_pulls(s: State, arm: int) -> float:
    if s.logged[arm] != s.pulls[arm]:
        s.logged[arm], s.logs[arm] = s.pulls[arm], math.log(s.pulls[arm])
    log: float = s.logs[arm]
    return log


def _evidence(s: State, arm: int, mean: float, variance: float, kl: Divergence) -> float:
    """N kl(the arm's mean, `mean`) + ln N: the evidence that the arm falls short of `mean`."""
    pulls: float = s.pulls[arm]
    return pulls * kl(s.totals[arm] / pulls, mean) / variance + _log_pulls(s, arm) if pulls else -math.inf


def _floor(s: State, leader: int, level: float, variance: float, kl: Divergence, upper: Divergence) -> float:
    """The leader's mean above which it is the best, and every rival's evidence exceeds `level`."""
    floor, first, n_arms = -math.inf, s.rival, len(s.pulls)
    for turn in range(first, first + n_arms):
        arm = turn - n_arms * (turn >= n_arms)
        if arm == leader:
            continue
        if not s.pulls[arm]:
            return math.inf
        mean = s.totals[arm] / s.pulls[arm]
        if mean >= floor or _evidence(s, arm, floor, variance, kl) <= level:
            floor = max(floor, upper(mean, variance * (padded(level) - _log_pulls(s, arm)) / s.pulls[arm]))
            s.rival = arm
            if floor * s.pulls[leader] >= s.totals[leader]:  # the leader has no room
                return math.inf
    return padded(floor)


def _score(s: State, variance: float, kl: Divergence) -> None:
    best = _best_mean(s)
    for arm in range(len(s.pulls)):
        s.chances[arm] = -_evidence(s, arm, best, variance, kl) if s.mask[arm] else -math.inf


def _list_due(s: State, t: float, kl: Divergence) -> bool:
    """Put a 1 in `chances` for each available arm that is due. Return whether a new round had to begin."""
    for arm in range(len(s.pulls)):
        s.chances[arm] = s.due[arm] * s.mask[arm]
    for arm in range(len(s.pulls)):
        if s.chances[arm]:
            return False
    best, level = _best_mean(s), math.log(t)
    for arm in range(len(s.pulls)):
        s.chances[arm] = 1.0 if s.mask[arm] and _evidence(s, arm, best, 1.0, kl) <= level else 0.0
    return True


class _Divergences(RuleAgent):
    reward_range = families.UNIT_RANGE
    family: str = "bernoulli"
    sigma: float | None = None
    _kl, _upper, _variance = families.kl, families.upper, families.variance

    def scratch(self) -> dict[str, Any]:
        # `logs` holds the logarithm of each entry of `logged`, and `rival` is the arm that last set a floor.
        return {"logs": np.zeros(self.n_arms), "logged": np.ones(self.n_arms), "rival": 0}


class IMED(_Divergences):
    """IMED: anytime, and asymptotically optimal on rewards of its `family`.

    It pulls the arm with the least N kl(mean, best mean) + ln N. The source uses the divergence of the
    whole empirical distribution; this uses that of the family, which is the same for 0/1 rewards.
    `family` and `sigma` are as in `KLUCB`.

    Honda and Takemura (2015), "Non-asymptotic analysis of a new bandit algorithm for semi-bounded rewards".
    """

    state_as_lists = True

    def __init__(
        self, n_arms: int, *, family: str = "bernoulli", sigma: float | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed=seed)
        self._take_parameters(family=family, sigma=sigma)

    def _checked_parameters(self, family: str, sigma: float | None) -> dict[str, Any]:
        return families.assumed(self, family, sigma)

    @staticmethod
    def choose(state: State, t: float, rng: Generator, mask: Mask, _variance: float, _kl: Divergence) -> int:
        _score(state, _variance, _kl)
        return best_of(state.chances, rng)

    @staticmethod
    def distribution(state: State, t: float, mask: Mask, _variance: float, _kl: Divergence) -> None:
        _score(state, _variance, _kl)
        share_among_best(state.chances)

    @staticmethod
    def hold(
        state: State, arm: int, t: float, window: float, _variance: float, _kl: Divergence, _upper: Divergence
    ) -> tuple[float, float]:
        return _floor(state, arm, math.log(state.pulls[arm] + window), _variance, _kl, _upper), window

    def indices(self) -> NDArray[np.float64]:
        """Minus the source's index of each arm, so that the highest is pulled, as for other agents."""
        with self._atomic:
            _score(self._state, self._variance, self._kl)
            return np.array(self._state.chances)


class DMEDPlus(_Divergences):
    """DMED+: anytime, for rewards in [0, 1], and asymptotically optimal on 0/1 rewards.

    Each round pulls, in random order, every arm with N kl(mean, best mean) <= ln(t / N). The source tests
    the arms after every pull; this tests them at the start of a round, and uses the Bernoulli divergence.

    Honda and Takemura (2010), "An asymptotically optimal bandit algorithm for bounded support models". The
    name is from Garivier and Cappé (2011), whose plain DMED has ln t in place of ln(t / N).
    """

    refuses_history = "it works through lists of arms that it drew up itself"
    state_as_lists = True

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, seed=seed)

    def initial_state(self) -> dict[str, Any]:
        return {"due": np.zeros(self.n_arms), "n_due": 0.0}  # 1 for each arm that this round has yet to pull

    @staticmethod
    def choose(state: State, t: float, rng: Generator, mask: Mask, _kl: Divergence) -> int:
        if _list_due(state, t, _kl):
            state.n_due = 0.0
            for arm in range(len(state.pulls)):
                state.due[arm] = state.chances[arm]
                state.n_due += state.due[arm]
        return best_of(state.chances, rng)

    @staticmethod
    def distribution(state: State, t: float, mask: Mask, _kl: Divergence) -> None:
        _list_due(state, t, _kl)
        share_among_best(state.chances)

    @staticmethod
    def learn(state: State, arm: int, reward: float, t: float) -> None:
        state.n_due -= state.due[arm]
        state.due[arm] = 0.0

    @staticmethod
    def hold(
        state: State, arm: int, t: float, window: float, _kl: Divergence, _upper: Divergence
    ) -> tuple[float, float]:
        if state.n_due != 1:
            return math.inf, window
        return _floor(state, arm, math.log(t + window), 1.0, _kl, _upper), window
