"""Forgetting by a sliding window.

No reward is ever subtracted from a total, since its rounding error would stay there for good. The rewards lie
in a ring. Whenever it comes round, each place notes the sum of the `later` rewards of the same arm. An arm's
total is then its `older` part, which can be looked up there, plus its `newer` part, which only grows.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bandit_env import _checks, _limits
from bandit_env._formulas.state import State
from bandit_env._policy.agent import Agent
from bandit_env.wrappers._forgetting import AUTO, Forgetting, remember

_LONGEST_LIST = 10**5


def _add_up(s: State, t: float) -> None:
    """From the rewards in the window, compute the three kinds of sums that the module describes."""
    for arm in range(len(s.pulls)):
        s.older[arm] = s.newer[arm] = 0.0
    for place in range(s.oldest):
        s.newer[s.arms[place]] += s.rewards[place]
    for place in range(len(s.arms) - 1 if t > len(s.arms) else -1, s.oldest - 1, -1):
        s.later[place] = s.older[s.arms[place]]
        s.older[s.arms[place]] += s.rewards[place]


def _find_given(s: State, t: float) -> None:
    """Add up each arm's rewards that a user gave to `unwrapped`, past the wrapper.

    The window never drops those.
    """
    has_more = s.inner.seen != min(t - 1, len(s.arms))
    for arm in range(len(s.pulls)):
        s.given[arm] = s.inner.totals[arm] - (s.older[arm] + s.newer[arm]) if has_more else 0.0


class SlidingWindow(Forgetting):
    """Let a policy see only the last `window` rewards. Around `KLUCB` it is SW-klUCB.

    The policy's clock counts the rewards that it still has.

    Args:
        agent: A policy that needs only each arm's totals: its class, a `functools.partial`, or a new agent.
        n_arms: The number of arms, unless `agent` is an agent.
        horizon: It is passed on to the policy, and tunes the window.
        window: How many rewards are kept. `"auto"` is 2 sqrt(T ln T / breakpoints), and at most 10^7.
        breakpoints: How often the arms are expected to change within the horizon.
        seed: Seeds the policy.

    Garivier and Moulines (2011), "On upper-confidence bound policies for switching bandit problems".

    >>> from bandit_env.agents import KLUCB
    >>> agent = SlidingWindow(KLUCB, n_arms=2, window=2)
    >>> agent.update_many([0, 1, 1], [1.0, 0.0, 1.0])
    >>> agent.pulls, agent.unwrapped.pulls
    (array([1, 2]), array([0, 2]))
    """

    _KIND = "window"

    def __init__(
        self,
        agent: Agent | Callable[..., Agent],
        n_arms: int | None = None,
        horizon: int | None = None,
        *,
        window: int | str = AUTO,
        breakpoints: int = 1,
        seed: int | None = None,
    ) -> None:
        super().__init__(agent, n_arms, horizon, seed)
        changes = _checks.integer("breakpoints", breakpoints)
        if isinstance(window, str) and window == AUTO:
            steps = self._steps_to_tune("window")
            window = max(
                self.n_arms + 1, int(min(2 * math.sqrt(steps * math.log(steps) / changes), _limits.WINDOW))
            )
        self.window = _checks.integer("window", window, high=_limits.WINDOW)

    @property
    def state_as_lists(self) -> bool:  # type: ignore[override]
        """Lists are faster in Python, but a long window is kept in arrays, which take a third of the room."""
        return self.window <= _LONGEST_LIST

    def initial_state(self) -> dict[str, Any]:
        # A ring of the rewards in the window, and the place in it of the oldest.
        return {"arms": np.zeros(self.window, np.int64), "rewards": np.zeros(self.window), "oldest": 0}

    def scratch(self) -> dict[str, Any]:
        by_arm = {name: np.zeros(self.n_arms) for name in ("older", "newer", "given")}
        return by_arm | {"later": np.zeros(self.window), "inner_seen": -1.0}

    @staticmethod
    def learn(state: State, arm: int, reward: float, t: float) -> None:
        s, inner, place = state, state.inner, state.oldest
        if place == 0 or inner.seen != s.inner_seen:
            _add_up(s, t)
            if inner.seen != s.inner_seen:
                _find_given(s, t)
        if t > len(s.arms):
            old = s.arms[place]
            if inner.revises:
                inner.revise(inner, old, 1.0)
            s.older[old] = s.later[place]
            inner.totals[old] = s.given[old] + s.older[old] + s.newer[old]
            inner.pulls[old] -= 1
            inner.seen -= 1
        s.arms[place], s.rewards[place] = arm, reward
        s.oldest = place + 1 if place + 1 < len(s.arms) else 0
        s.newer[arm] += reward
        remember(s, arm, reward, t)
        s.inner_seen = inner.seen
