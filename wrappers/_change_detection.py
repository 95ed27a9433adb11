"""Restart a policy when a generalised likelihood ratio test finds that an arm has changed.

The test takes the best split of an arm's n rewards. Its statistic is convex in (s, the sum of the first s),
so the best split is a corner of the convex hull of those points. A random walk's hull has about 2 ln n
corners, so only they are kept, and every split is still tested.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._formulas.choosing import in_step
from bandit_env._formulas.state import State
from bandit_env._policy.agent import Agent, abilities_of
from bandit_env._policy.asking import act_of
from bandit_env._policy.bulk import checked_mask
from bandit_env._policy.derived import Derived
from bandit_env._policy.families import FAMILIES, UNIT_RANGE, checked_family
from bandit_env.wrappers._forgetting import Forgetting, ask, keep_deadline, remember

_CORNERS = 128  # on each side of a hull; if a smooth trend ever makes more, every other one is dropped


def _add_corner(s: State, side: int, count: float, total: float) -> None:
    """Add a point to one side of an arm's convex hull. Arm k's upper side is 2k, and its lower 2k + 1."""
    counts, sums, size = s.corner_counts[side], s.corner_sums[side], s.corners[side]
    sign = 1.0 - 2 * (side % 2)
    while size > 0:
        start, base = (counts[size - 2], sums[size - 2]) if size > 1 else (0.0, 0.0)
        if (
            sign * ((sums[size - 1] - base) * (count - start) - (total - base) * (counts[size - 1] - start))
            > 0
        ):
            break
        size -= 1
    if size == len(counts):
        size //= 2
        for i in range(size):
            counts[i], sums[i] = counts[2 * i + 1], sums[2 * i + 1]
    counts[size], sums[size], s.corners[side] = count, total, size + 1


def _evidence(s: State, arm: int, kl: Callable[..., float]) -> float:
    """The test statistic for a change in the arm's mean.

    Split the arm's n rewards, whose mean is m, into the first j with the mean m1 and the rest with the mean
    m2. The statistic is the largest j kl(m1, m) + (n - j) kl(m2, m) over all j.
    """
    count, total, most = s.inner.pulls[arm], s.inner.totals[arm], 0.0
    for side in range(2 * arm, 2 * arm + 2):
        for i in range(s.corners[side] - 1):
            first, gain = s.corner_counts[side][i], s.corner_sums[side][i]
            before = first * kl(gain / first, total / count)
            most = max(most, before + (count - first) * kl((total - gain) / (count - first), total / count))
    return most


def _period(s: State, share: float, grows: bool) -> float:
    """The length of a cycle of choices that begins by pulling each arm once, whatever the policy wants.

    Those forced pulls make up `share` of the cycle. With `grows`, that share rises with each detected change.
    """
    n_arms = len(s.pulls)
    share *= math.sqrt(s.detections + 1) if grows else 1.0
    return max(n_arms + 1.0, n_arms / share // 1) if share > 0 else math.inf


def _forced_arm(s: State, share: float, grows: bool) -> int:
    """The arm that the next choice is forced to, or -1."""
    place = s.chosen % _period(s, share, grows) if share > 0 else math.inf
    return int(place) if place < len(s.pulls) else -1


class RestartOnChange(Forgetting):
    """Forget an arm's rewards, or all arms', when a test finds that its mean has changed.

    Around `KLUCB` it is GLR-klUCB. An arm has changed when some split s of its n rewards has
    s kl(first mean, mean) + (n - s) kl(second mean, mean) >= ln(n^1.5 / delta). The policy's clock counts the
    rewards that it still has, where the source's local variant gives each arm the time since its own restart.

    Args:
        agent, n_arms, horizon, seed: As in `SlidingWindow`.
        detector: `"glr"`, the only one.
        scope: `"local"` forgets the arm that changed, and `"global"` forgets all arms.
        delta: The test's level, by default 1 / sqrt(T). A smaller one makes it ask for more evidence.
        forced: The share of steps that pull the arms in turn, so that a change in a bad arm is seen. By
            default it is sqrt(k K ln T / T) after k - 1 detections.
        forced_scale: A factor on that default, which is often too large. Try 0.1.
        every: An arm is tested after every so many of its rewards.
        family, sigma: They choose the divergence, as in `KLUCB`. By default they are the policy's, and for a
            policy that has neither, rewards must lie in [0, 1].

    Besson, Kaufmann, Maillard and Seznec (2022), "Efficient change-point detection for tackling
    piecewise-stationary bandits".
    """

    state_as_lists = True
    _KIND = "detector"
    scope: str
    delta: float
    forced: float
    forced_scale: float
    every: int
    _grows: bool  # whether the forced share grows with each detection

    def __init__(
        self,
        agent: Agent | Callable[..., Agent],
        n_arms: int | None = None,
        horizon: int | None = None,
        *,
        detector: str = "glr",
        scope: str = "local",
        delta: float | None = None,
        forced: float | None = None,
        forced_scale: float = 1.0,
        every: int = 10,
        family: str | None = None,
        sigma: float | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(agent, n_arms, horizon, seed)
        _checks.choice("detector", detector, ["glr"])
        _checks.integer("n_arms", self.n_arms, high=_limits.COPIES // (40 * _CORNERS))
        self._take_parameters(scope=scope, delta=delta, forced=forced, forced_scale=forced_scale, every=every)
        self._told = family, sigma
        self._assumed()

    def _checked_parameters(
        self, scope: str, delta: float | None, forced: float | None, forced_scale: float, every: int
    ) -> dict[str, Any]:
        checked: dict[str, Any] = {
            "scope": _checks.choice("scope", scope, ("local", "global")),
            "every": _checks.integer("every", every),
            "forced_scale": _checks.real("forced_scale", forced_scale, low=0),
            "_grows": forced is None,
        }
        if delta is None:
            delta = self._steps_to_tune("delta") ** -0.5
        if forced is None:
            steps = self._steps_to_tune("forced")
            forced = min(1.0, forced_scale * math.sqrt(self.n_arms * math.log(steps) / steps))
        elif forced_scale != 1:
            raise InputError(
                "forced_scale scales the default share, so give it or forced, not both", "forced_scale"
            )
        shares = {
            "delta": _checks.real("delta", delta, above=0),
            "forced": _checks.real("forced", forced, low=0),
        }
        for name, value in shares.items():
            if value > 1:
                raise InputError(f"{name} must be at most 1, not {value:g}", name)
        return checked | shares

    @property
    def detections(self) -> int:
        """How many changes it has found."""
        with self._atomic:
            return int(self._state.detections)

    def initial_state(self) -> dict[str, Any]:
        hulls = {name: np.zeros((2 * self.n_arms, _CORNERS)) for name in ("corner_counts", "corner_sums")}
        return hulls | {"corners": np.zeros(2 * self.n_arms, np.int64), "chosen": 0.0, "detections": 0.0}

    @staticmethod
    def choose(state: State, t: float, rng: Generator, forced: float = 0, _grows: bool = False) -> int:
        arm = _forced_arm(state, forced, _grows)
        state.chosen += 1  # and not t, which stands still while rewards are late
        return arm if arm >= 0 and state.mask[arm] else ask(state, rng)

    @staticmethod
    def learn(
        state: State,
        arm: int,
        reward: float,
        t: float,
        every: int,
        delta: float,
        _is_global: bool,
        _variance: float,
        _kl: Callable[..., float],
    ) -> None:
        inner = state.inner
        remember(state, arm, reward, t)
        count = inner.pulls[arm]
        for side in range(2 * arm, 2 * arm + 2):
            _add_corner(state, side, count, inner.totals[arm])
        if (
            int(count) % every
            or _evidence(state, arm, _kl) < _variance * math.log(count**1.5 / delta)
            or count < 2
        ):
            return
        state.detections += 1
        for each in range(len(inner.pulls)):
            if _is_global or each == arm:
                inner.seen -= inner.pulls[each]
                inner.totals[each] = inner.pulls[each] = 0.0
                state.corners[2 * each] = state.corners[2 * each + 1] = 0
        keep_deadline(state, t)
        if inner.revises:
            inner.revise(inner, -1, 1.0)

    def act(self, observation: Any = None, mask: Any = None) -> int:
        """The forced arm if one is due, and otherwise the arm that the agent inside chooses."""
        with self._atomic:
            state, available = self._fresh_state(), mask is None or checked_mask(mask, self.n_arms)
            arm = _forced_arm(state, self.forced, self._grows)
            if arm < 0 or not (available is True or available[arm]):
                arm = act_of(self._agent, observation, mask)
            state.chosen += 1
            return arm

    def probabilities(self, mask: Any = None) -> Any:
        with self._atomic:
            state, chances = self._fresh_state(), super().probabilities(mask)
            if in_step(state):
                forced = (np.arange(self.n_arms) == _forced_arm(state, self.forced, self._grows)) * 1.0
            else:
                forced = np.full(self.n_arms, 1 / _period(state, self.forced, self._grows))
            forced *= True if mask is None else checked_mask(mask, self.n_arms)
            return forced + (1 - forced.sum()) * chances

    def _assumed(self) -> tuple[str, float]:
        """The family and the variance that the test assumes: its own if it has any, or else the policy's."""
        (family, sigma), inner = self._told, abilities_of(self._agent)
        if family is None and sigma is None and self._agent.reward_range != UNIT_RANGE:
            family, sigma = inner.family, inner.sigma
        family, sigma = checked_family(family or "bernoulli", sigma)
        return family, (sigma or 1.0) ** 2

    def scratch(self) -> dict[str, Any]:
        (low, high), (least, most) = self._agent.reward_range, FAMILIES[self._assumed()[0]].reward_range
        return {"low": float(max(low, least)), "high": float(min(high, most))}

    def _range(self) -> tuple[float, float]:
        """The range of rewards that both the policy and the test can take."""
        with self._atomic:
            state = self._fresh_state()
            return state.low, state.high

    reward_range = Derived(_range, Agent.reward_range)
    _is_global = property(lambda self: self.scope == "global")
    _kl = property(lambda self: FAMILIES[self._assumed()[0]].divergence.kl)
    _variance = property(lambda self: self._assumed()[1])
