"""What has happened in an episode, of one bandit or of each in a vector."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_env._unpickling import writable

Observation = NDArray[np.float32]

LARGEST = 1e38  # finite in float32; Gymnasium's checker warns of infinite bounds


class History:
    """The sums are kept in float64."""

    pulls: NDArray[np.float64]
    totals: NDArray[np.float64]
    last: NDArray[np.float64]  # the last arm, one-hot, and its reward

    def __init__(self, n_arms: int, horizon: int | None) -> None:
        self.horizon = horizon  # without one, the steps left are not shown
        self.steps: Any = 0
        self.pulls, self.totals, self.last = np.zeros(n_arms), np.zeros(n_arms), np.zeros(n_arms + 1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(writable(state))

    def add(self, arm: Any, reward: Any) -> None:
        self._add(arm, -1, min(max(reward, -LARGEST), LARGEST))

    def _add(self, cell: Any, last_cell: Any, reward: Any) -> None:
        self.steps += 1
        self.pulls[cell] += 1
        self.totals[cell] += reward
        self.last.fill(0)
        self.last[cell], self.last[last_cell] = 1, reward

    def clear(self) -> None:
        self.steps = self.pulls[:] = self.totals[:] = self.last[:] = 0

    def seen_as(self, features: Callable[["History"], NDArray[np.float64]]) -> Observation:
        if self.horizon is None:
            return features(self).astype(np.float32)
        left = self._left(min(self.horizon, LARGEST))
        return np.concatenate([features(self), left], axis=-1, dtype=np.float32, casting="unsafe")

    def _left(self, horizon: float) -> Any:
        return [max(horizon - self.steps, 0)]


class Histories(History):
    """The same, with a row for each environment."""

    def __init__(self, n_arms: int, horizon: int | None, n_envs: int) -> None:
        self.horizon, self._rows = horizon, np.arange(n_envs)
        self.steps, self.pulls, self.totals, self.last = (
            np.zeros((n_envs, width)) for width in (1, n_arms, n_arms, n_arms + 1)
        )

    def add(self, arm: Any, reward: Any) -> None:
        self._add((self._rows, arm), (..., -1), np.clip(reward, -LARGEST, LARGEST))

    def clear(self, mask: Any = True) -> None:
        self.steps[mask] = self.pulls[mask] = self.totals[mask] = self.last[mask] = 0

    def _left(self, horizon: float) -> Any:
        return np.maximum(float(horizon) - self.steps, 0)
