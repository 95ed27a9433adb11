"""An agent and an environment, compiled, and ready to play any repetitions."""

import itertools
import math
import threading
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bandit_env._engine import game, late_play, rewards, sparse
from bandit_env._engine.compiler.packing import Packer, Row, Shared, entry
from bandit_env._engine.curves import Curves
from bandit_env._engine.errors import StepError
from bandit_env._engine.lineup import Lineup
from bandit_env._engine.player import frozen
from bandit_env._engine.streams import reseedable
from bandit_env._formulas.leaps import step_by_step
from bandit_env._formulas.state import NotCompilable, Signature, State, attach
from bandit_env._policy.agent import Agent

Floats = NDArray[np.float64]
Seeds = NDArray[np.uint64]

_LARGEST_REWARD = 1e290  # sums must stay finite
_MEMO_CELLS = 2**18  # 2 MB, which the policies of an agent share equally, however many the horizon needs
_MOST_KEPT = 2**22  # words, in the stages of random phases that are kept for later repetitions


class Program:
    """A simulation that many threads may play. The constructor compiles the formulas, or loads them."""

    def __init__(self, agent: Agent, arms: State, checkpoints: Any) -> None:
        self._checkpoints = frozen(np.append(checkpoints, math.inf))
        self._horizon = float(checkpoints[-1])
        plan = agent.compiled_form()
        self._lateness, self._traffic = plan.lateness, plan.traffic(int(self._horizon), agent.n_arms)
        self._play = late_play.driver(self._traffic) if self._traffic else game.play_promptly
        leaping = () if self._traffic else (step_by_step, game.pull, rewards.walk)
        self._packer = Packer(game.simulate, self._play, *leaping)
        if not plan.phases:  # otherwise too few repetitions have the same policies to share their indices
            restarts = sum(
                1 for _ in itertools.takewhile(lambda each: each.end < self._horizon, plan.stages())
            )
            self._packer.memo_side = math.isqrt(_MEMO_CELLS // (restarts + 1))
        self._arms, self._laying_out = self._packer.pack(arms), threading.Lock()
        self._players: dict[bool, tuple[Lineup, int, Row | None]] = {}
        self._plan, self._binary = plan, arms.binary
        self._changes, self._best_totals = arms.changes, arms.best_totals
        low, high = agent.reward_range
        self._low = float(max(low, arms.low, -_LARGEST_REWARD))
        self._high = float(min(high, arms.high, _LARGEST_REWARD))
        # A sum cannot be checked against the agent's range, so the arms must promise to stay within it.
        self._sums = arms.binary or (arms.sums and low <= arms.low and arms.high <= high)
        self._player(np.zeros(1, int), is_sparse=False)

    def _player(self, phases: NDArray[np.int64], is_sparse: bool) -> tuple[Row, NDArray[np.int64]]:
        """The packed agent with the stages of these random phases, and the first stage of each phase.

        With `is_sparse`, its policies leap in the way that suits rare successes, which is compiled only then.
        """
        with self._laying_out:
            known = self._players.get(is_sparse)
            if not known or (self._plan.phases and known[0].own_words > _MOST_KEPT):
                plan = sparse.with_sparse_leap(self._plan) if is_sparse else self._plan
                self._players[is_sparse] = Lineup(plan, self._packer), 0, None
            lineup, size, player = self._players[is_sparse]
            distinct, where = np.unique(phases, return_inverse=True)
            firsts = np.array([lineup.reach(phase, self._horizon) for phase in distinct.tolist()])
            if not player or size < len(lineup.ends):
                player = self._packer.pack(lineup.state())
                self._players[is_sparse] = lineup, len(lineup.ends), player
            return player, firsts[where]

    def play(self, means: Floats, seeds: Seeds, change_seeds: Seeds, stop: Floats) -> Curves:
        """Play a repetition for each row of `means`, `seeds` and `change_seeds`."""
        count, n_arms = means.shape
        steady = not (self._changes or len(self._best_totals))
        out = Curves.zeros(count, len(self._checkpoints) - 1, n_arms, steady)
        state = sparse.new_game(self._low, self._high, self._binary)
        is_sparse = self._binary and not self._lateness and sparse.are_sparse(means)
        number = self._plan.phases.number if self._plan.phases else 1
        player, first_stages = self._player((seeds[:, 3] % np.uint64(number)).astype(np.int64), is_sparse)
        attach(state, "play", self._play, Signature(None, (State, float, Generator)))
        (rng_words, rng), (change_words, change_rng) = reseedable()
        vars(state).update(
            player=player,
            arms=self._arms,
            sums=self._sums,
            horizon=self._horizon,
            checkpoints=self._checkpoints,
            stop=Shared(stop),
            # For each repetition
            means=frozen(means),
            first_stages=frozen(first_stages, np.int64),
            seeds=frozen(seeds, np.uint64),
            change_seeds=frozen(change_seeds, np.uint64),
            regret_curves=Shared(out.regret),
            best_pull_curves=Shared(out.best_pulls),
            final_pulls=Shared(out.pulls),
            best_mean_sums=Shared(out.best_means),
            # Of the repetition under way
            repetition=0,
            rng=rng,
            rng_words=Shared(rng_words),
            change_rng=change_rng,
            change_words=Shared(change_words),
            gaps=np.zeros(n_arms),
            scales=np.zeros(n_arms),
            mark=0,  # the number of the next checkpoint
            **dict.fromkeys(("checkpoint", "played", "regret", "collected", "best_pulls", "best_mean"), 0.0),
        )
        if self._lateness and self._traffic:
            state.late = late_play.late_state(
                self._lateness, self._traffic, self._players[False][0].first, n_arms
            )
        row = self._packer.pack(state, sparse.FORMULAS if is_sparse else frozenset())
        simulate = entry(game.simulate, row)
        try:
            simulate(row.words.ctypes.data)
        except NotCompilable:
            raise
        except Exception as error:  # a user's formula raised
            played = int(row.view("played", row.words)[0])
            raise StepError(int(row.words[row.spans["repetition"]][0]), played + 1) from error
        if steady:
            return out._replace(best_means=means.max(axis=1, keepdims=True))
        steps = self._checkpoints[:-1].astype(int)
        if len(self._best_totals):  # the regret is counted against these
            out.best_means[:] = np.diff(self._best_totals[steps - 1], prepend=0)
        return out._replace(best_means=out.best_means / np.diff(steps, prepend=0))
