"""One agent's progress through its repetitions."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_env._engine.compiler.versions import UnusableNumba
from bandit_env._engine.errors import NotCompilable
from bandit_env._policy.rule import LARGEST_HORIZON
from bandit_env._results import AgentResult
from bandit_env.experiments._describing.agent_table import AgentTable, segments_of
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._running.libraries import Versions
from bandit_env.experiments._running.simulation import AgentError, Simulation
from bandit_env.experiments._storing.sums import Arrays, RepetitionSums, result_of
from bandit_env.wrappers._timing import Timing

Ints = NDArray[np.int64]


def around_restarts(restarts: Ints, horizon: int, each: int) -> Ints:
    """The step of each restart, and `each` steps after it that follow the steep climb of the regret."""
    lengths = np.diff(restarts, append=horizon)
    after = lengths[:, None] ** np.linspace(0, 1, each + 2)[1:-1]
    return np.append(restarts, restarts[:, None] + after.astype(np.int64))


def grid(checkpoints: str | int | list[int], horizon: int, restarts: Ints) -> Ints:
    """The steps at which curves are recorded. By default they are under 1,000, which TensorBoard shows."""
    if isinstance(checkpoints, list):
        return np.array(checkpoints)
    count = 160 if isinstance(checkpoints, str) else checkpoints
    steps = [-(-horizon * i // count) for i in range(1, count + 1)]
    if isinstance(checkpoints, str):
        steps += [min(round(horizon ** (i / 119)), horizon) for i in range(120)]
        if 0 < len(restarts) <= 700:
            steps += around_restarts(restarts, horizon, min(8, 700 // len(restarts) - 1)).tolist()
    return np.unique(steps)


def _takeovers(terms: list[int], feedback: Timing | None, horizon: int) -> Ints:
    """The steps after which a doubling trick has had that many rewards. Random ones are left out."""
    if not feedback:
        return np.array(terms, np.int64)
    steps = (
        [] if feedback.is_random else [feedback.end_from(term + int(feedback.mean_delay)) for term in terms]
    )
    return np.array([step for step in steps if step < horizon], np.int64)


class AgentRun:
    """What to play for one agent, and the sums of the repetitions that are finished."""

    def __init__(
        self,
        agent: AgentTable,
        setting: EnvTable,
        horizon: int,
        repetitions: int,
        seed: int,
        checkpoints: Any,
    ) -> None:
        """`checkpoints` is as in an experiment, or a function from the restarts to the steps."""
        built = agent.build(setting.n_arms, horizon, seed=0)
        ends = [end for _, end in segments_of(built, horizon)]
        is_shifted = bool(agent.doubling and agent.doubling.random_phase)  # repetitions then differ
        takeovers = _takeovers([] if is_shifted else ends[:-1], agent.feedback, horizon)
        self.restarts = np.unique(takeovers)
        steps = (
            checkpoints(self.restarts) if callable(checkpoints) else grid(checkpoints, horizon, self.restarts)
        )
        told: list[Any] = ends or [getattr(built, "horizon", None) or math.nan]
        guesses = [float(min(each, LARGEST_HORIZON)) for each in told]
        if is_shifted or (len(ends) > 1 and agent.feedback and agent.feedback.is_random):
            guesses = [math.nan]
        self._horizon_guess = np.array(guesses)[takeovers.searchsorted(steps)]
        self.agent = agent
        self.simulation = Simulation.of(agent, setting, seed, steps)
        self.sums = RepetitionSums(repetitions)
        self.library_versions: list[Versions] = []  # of the processes that have played it in this run
        self.error: AgentError | None = None

    @property
    def repetitions(self) -> int:
        return len(self.sums.final_regret)

    def arrays(self) -> Arrays:
        """All that is known of the agent so far, as it is stored."""
        facts = {
            "t": self.simulation.checkpoints,
            "n_arms": np.array(self.simulation.n_arms),
            "restarts": self.restarts,
            "horizon_guess": self._horizon_guess,
        }
        return facts | {"reason": np.array(self.simulation.reason)} | self.sums.arrays()

    def resume(self, arrays: Arrays) -> None:
        self.simulation = self.simulation.resumed(arrays["t"], str(arrays["reason"]))
        self._horizon_guess = arrays["horizon_guess"]
        self.sums = RepetitionSums.from_arrays(arrays, self.repetitions)

    def fall_back(self, reason: NotCompilable) -> None:
        """Go on in the Gymnasium loop. Compiled repetitions go, unless the fault is only Numba's.

        They may be wrong, and those that ran through are no fair sample of all.
        """
        self.simulation = self.simulation.in_gymnasium(reason)
        if not isinstance(reason, UnusableNumba):
            self.sums = RepetitionSums(self.repetitions)

    def result(self) -> AgentResult:
        return result_of(self.agent.table(), self.arrays())
