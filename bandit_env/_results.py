"""What an experiment gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_env import _checks

Floats = NDArray[np.float64]

Z_95 = 1.959963984540054


def per_step(totals: Floats, t: NDArray[np.int64]) -> Floats:
    """What each step adds to the totals, on average since the checkpoint before."""
    return np.diff(totals, prepend=0) / np.diff(t, prepend=0)


def averaged(recent: Floats, t: NDArray[np.int64], kept: Any) -> Floats:
    """A curve such as `reward_recent` on fewer checkpoints, so that it still covers every step."""
    return per_step(np.cumsum(recent * np.diff(t, prepend=0))[kept], t[kept])


@dataclass(frozen=True, eq=False, repr=False)
class AgentResult:
    """One agent's results. Each curve has a value for each step in `t`.

    Attributes:
        label: The agent's name in reports.
        settings: Its table in the experiment, with defaults filled in.
        engine: `"compiled"` or `"gymnasium"`: which loop played it.
        reason: Why the Gymnasium loop played it, if it did.
        t: The checkpoints.
        regret_mean: The mean regret over repetitions.
        regret_stderr: Its standard error, which is NaN for a single repetition.
        best_arm_share: The share of the pulls up to t that went to a best arm.
        horizon_guess: T_i for a doubled agent, the horizon for one that is told it, and otherwise NaN.
        restarts: The steps after which a new agent took over. Under a random phase or a random delay they
            differ between repetitions, so this is empty and `horizon_guess` is NaN.
        pulls_mean: The mean number of pulls of each arm.
        final_regret: The regret at the horizon in each repetition.
        repetition_numbers: The number of the repetition behind each `final_regret`, where an unfinished run
            has left gaps. None means 0, 1, 2 and so on.
        reward_recent: The expected reward of a step, over the steps since the checkpoint before. It is NaN
            where a folder from an earlier release does not tell.
        best_arm_recent: The share of those steps' pulls that went to a best arm.
    """

    label: str
    settings: dict[str, Any]
    engine: str
    reason: str
    t: NDArray[np.int64]
    regret_mean: Floats
    regret_stderr: Floats
    best_arm_share: Floats
    horizon_guess: Floats
    restarts: NDArray[np.int64]
    pulls_mean: Floats
    final_regret: Floats
    repetition_numbers: NDArray[np.int64] | None = None
    _best_means: Floats | float = np.nan  # as in the engine's `Curves`

    @property
    def reward_recent(self) -> Floats:
        return self._best_means - per_step(self.regret_mean, self.t)

    @property
    def best_arm_recent(self) -> Floats:
        return per_step(self.best_arm_share * self.t, self.t).clip(0, 1)

    @property
    def repetitions(self) -> int:
        """How many repetitions this agent has finished."""
        return len(self.final_regret)

    @property
    def regret_band(self) -> tuple[Floats, Floats]:
        """The lower and upper ends of a 95% confidence interval for the mean, at each checkpoint."""
        half = Z_95 * np.nan_to_num(self.regret_stderr)
        return self.regret_mean - half, self.regret_mean + half

    def __repr__(self) -> str:
        return (
            f"<AgentResult {self.label!r}: regret {self.regret_mean[-1]:.4g} ± {self.regret_stderr[-1]:.2g}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class ResultData:
    """The numbers that reports are made from. The public `Results` adds the reports, and describes these."""

    name: str
    horizon: int
    repetitions: int
    arm_names: list[str]
    arm_means: list[float] | None
    lai_robbins: float | None
    agents: list[AgentResult] = field(default_factory=list)
    folder: Path | None = None
    changes: list[int] = field(default_factory=list)
    # For the label of an agent that sweeps: the label that it shares with the others, and its values
    _swept_agents: dict[str, tuple[str, dict[str, Any]]] = field(default_factory=dict, kw_only=True)

    def __getitem__(self, key: str | int) -> AgentResult:
        if not isinstance(key, str):
            return self.agents[key]
        by_label = {agent.label: agent for agent in self.agents}
        if key not in by_label:
            raise KeyError(str(_checks.unknown("label", key, by_label)))
        return by_label[key]

    def __contains__(self, key: object) -> bool:
        return any(key is agent or (isinstance(key, str) and key == agent.label) for agent in self.agents)

    def __iter__(self) -> Iterator[AgentResult]:
        return iter(self.agents)

    def __len__(self) -> int:
        return len(self.agents)
