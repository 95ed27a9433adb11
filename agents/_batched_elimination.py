"""Successive elimination in a few batches."""

import decimal
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env import _checks, _limits
from bandit_env._formulas.choosing import best_of, in_step, share_among_best
from bandit_env._formulas.leaps import Game
from bandit_env._formulas.state import State
from bandit_env._policy.bulk import Mask
from bandit_env._policy.rule import LARGEST_HORIZON, RuleAgent, known_horizon

_GRIDS = ("minimax", "geometric", "arithmetic")


def _end(grid: str, i: int, batches: int, horizon: int) -> int:
    if grid == "arithmetic" or i == batches:
        return i * horizon // batches
    with decimal.localcontext(decimal.Context(prec=50)):  # in floats, the cube root of 10^6 is below 100
        half = decimal.Decimal("0.5")
        power = (1 - half**i) / (1 - half**batches) if grid == "minimax" else decimal.Decimal(i) / batches
        return min(horizon, int(horizon**power + half**80))


def _mean(s: State, arm: int) -> float:
    mean: float = s.totals[arm] / s.pulls[arm] if s.pulls[arm] else -1e300
    return mean


def _judge(s: State, ends: Sequence[float], width: float, commit: bool) -> int:
    """Mark in `remaining` the arms of the batch that the rewards have reached, and return its number."""
    batch, best = int(s.batch), -math.inf
    while batch + 1 < len(ends) and s.seen >= ends[batch]:
        batch += 1
    for arm in range(len(s.pulls)):
        best = best if s.dropped[arm] else max(best, _mean(s, arm))
    for arm in range(len(s.pulls)):
        gap, is_last = best - _mean(s, arm), commit and batch + 1 == len(ends)
        loses = batch > s.batch and gap > 0 and (is_last or gap * math.sqrt(s.pulls[arm]) >= width)
        s.remaining[arm] = 0.0 if s.dropped[arm] or loses else 1.0
    return batch


def _score(s: State, mask: Mask, last: int) -> None:
    """The next remaining arm in turn scores best. If the mask leaves none, the highest mean does."""
    for arm in range(len(s.pulls)):
        wait = (arm - last - 1) % len(s.pulls) if last >= 0 else 0
        s.chances[arm] = (
            (1e300 / (1 + wait) if s.remaining[arm] else _mean(s, arm)) if mask[arm] else -math.inf
        )


class BaSE(RuleAgent):
    """Batched successive elimination, for a known horizon T. It looks at its rewards only between batches.

    The remaining arms take turns. After a batch it drops each arm whose mean, over N rewards, is at least
    sigma sqrt(gamma ln(T K) / N) below the best remaining mean. Batch i of M ends at the floor of

    - T^((1 - 2^-i) / (1 - 2^-M)) on the `"minimax"` grid,
    - T^(i / M) on the `"geometric"` grid, and
    - i T / M on the `"arithmetic"` grid.

    With `commit`, the last batch goes to the best remaining mean. Without, it is shared like the others, as
    in the authors' code. The last batch goes on past the horizon. `ends` lists the steps that end a batch.

    Gao, Han, Ren and Zhou (2019), "Batched multi-armed bandits problem".

    >>> BaSE(n_arms=3, horizon=50_000).ends
    (484, 10658, 50000)
    """

    refuses_history = "it eliminates arms at steps that are set by its own horizon"
    state_as_lists = True
    takes_turns = True
    explores_by_power = True
    batches: int
    grid: str
    gamma: float
    sigma: float
    commit: bool
    _ends: Any

    def __init__(
        self,
        n_arms: int,
        horizon: int,
        *,
        batches: int = 3,
        grid: str = "minimax",
        gamma: float = 1.0,
        sigma: float = 1.0,
        commit: bool = True,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, known_horizon(horizon), seed=seed)
        self._take_parameters(
            horizon=self.horizon, batches=batches, grid=grid, gamma=gamma, sigma=sigma, commit=commit
        )

    def _checked_parameters(
        self, horizon: int, batches: int, grid: str, gamma: float, sigma: float, commit: bool
    ) -> dict[str, Any]:
        batches = _checks.integer("batches", batches, high=_limits.BATCH_ENDS)
        grid = _checks.choice("grid", grid, _GRIDS)
        gamma, sigma = _checks.real("gamma", gamma, above=0), _checks.real("sigma", sigma, above=0)
        steps = min(horizon, LARGEST_HORIZON)
        ends = {_end(grid, i + 1, batches, steps) for i in range(batches)}
        return {
            "batches": batches,
            "grid": grid,
            "commit": _checks.flag("commit", commit),
            "gamma": gamma,
            "sigma": sigma,
            "_ends": np.array(sorted(ends - {0}), float),
            "_width": sigma * math.sqrt(gamma * math.log(steps * self.n_arms)),
        }

    @property
    def ends(self) -> tuple[int, ...]:
        """The steps that end a batch."""
        return tuple(map(int, self._ends))

    def initial_state(self) -> dict[str, Any]:
        # Turns follow the last choice and not the pulls, which stand still while rewards are late.
        return {"dropped": np.zeros(self.n_arms), "batch": 0, "last": -1, "chosen": 0.0}

    def scratch(self) -> dict[str, Any]:
        return {"remaining": np.zeros(self.n_arms)}

    @staticmethod
    def choose(
        state: State,
        t: float,
        rng: Generator,
        mask: Mask,
        _ends: Sequence[float],
        _width: float,
        commit: bool,
    ) -> int:
        state.batch = _judge(state, _ends, _width, commit)
        for arm in range(len(state.pulls)):
            state.dropped[arm] = 1 - state.remaining[arm]
        _score(state, mask, state.last)
        state.last = arm = best_of(state.chances, rng)
        state.chosen += 1
        return arm

    @staticmethod
    def distribution(
        state: State, t: float, mask: Mask, _ends: Sequence[float], _width: float, commit: bool
    ) -> None:
        _judge(state, _ends, _width, commit)
        _score(state, mask, state.last if in_step(state) else -1)
        share_among_best(state.chances)

    @staticmethod
    def leap(state: State, game: Game, rng: Generator, _ends: Sequence[float]) -> None:
        # Whole rounds of turns are played an arm at a time.
        n_arms = len(state.pulls)
        while game.left > 0:
            first, remaining = state.choose(state, state.seen + 1, rng), 0.0
            for arm in range(n_arms):
                remaining += state.remaining[arm]
            steps = _ends[state.batch] - state.seen if state.batch + 1 < len(_ends) else math.inf
            rounds = min(steps, game.unordered) // remaining
            for i in range(n_arms if rounds else 1):
                arm = (first + i) % n_arms
                count = max(rounds, 1.0) * state.remaining[arm]
                while count > 0 and game.left > 0:
                    count -= game.pull(game, arm, -math.inf, count, rng)
                    state.last, state.chosen = arm, state.seen
