"""Running totals of a live loop, written to TensorBoard at ever wider intervals."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from bandit_env.rl._live_output import Output
from bandit_env.wrappers import Restart

_SPACING = 25  # points are t / 25 steps apart: about 370 in 10^7 steps
_MOST_ARMS = 100

NO_REGRET = "regret is unknown: the environment needs info['gap'], or an attribute `means`"


class Totals(NamedTuple):
    """Sums over all environments and episodes."""

    pulls: Sequence[int]
    best_pulls: int
    regret: float


class LiveCurves(ABC):
    """A subclass counts the pulls. The step of a point is the number of pulls for each environment.

    It holds no environment, so it can outlive its wrapper at exit, and be copied with an agent.
    """

    _at_last_point = (0, 0, 0.0)  # the pulls, those of a best arm, and the sum of the rewards

    def __init__(self, output: Output, arm_names: Sequence[object], n_envs: int) -> None:
        from bandit_env._reports import labels

        shown = [str(name) for name in arm_names[:_MOST_ARMS]]
        unique = shown if len(set(shown)) == len(shown) else [f"{i} {name}" for i, name in enumerate(shown)]
        self.arm_tags = [f"pulls/{labels.one_line(name)}" for name in unique]
        self.output, self.n_envs = output, n_envs
        self.reward = 0.0
        self.left = 1  # steps until the next point
        self._episodes, self._episode_regret = 0, 0.0  # of those that ended since the last point
        self._ever_ended = False
        self._logged = self._restarted = 0
        self._copied_at = -1

    @abstractmethod
    def totals(self) -> Totals: ...

    @property
    def step(self) -> int:
        return sum(self.totals().pulls) // self.n_envs

    def __getstate__(self) -> dict[str, Any]:
        """The original logs the step that it is at, and a copy is silent until it is stepped."""
        self.point()
        return vars(self) | {"_copied_at": self.step, "_episodes": 0, "_episode_regret": 0.0}

    def end_episodes(self, count: int, regret: float) -> None:
        self._episodes += count
        self._episode_regret += regret
        if not self._ever_ended:  # the last step of the first episode is worth a point
            self._ever_ended, self.left = True, 1

    def point(self) -> None:
        """Write the totals, unless this step has a point."""
        from bandit_env._reports import events

        by_arm, best_pulls, regret = self.totals()
        pulls = sum(by_arm)
        step = pulls // self.n_envs
        self.left = max(1, step // _SPACING)
        if step > self._logged:
            pulls_then, best_pulls_then, reward_then = self._at_last_point
            self._at_last_point = pulls, best_pulls, self.reward
            values = {
                events.REGRET: regret / self.n_envs,
                events.BEST_ARM_SHARE: best_pulls / pulls,
                events.BEST_ARM_RECENT: (best_pulls - best_pulls_then) / (pulls - pulls_then),
                "reward/mean": self.reward / pulls,
                events.REWARD_RECENT: (self.reward - reward_then) / (pulls - pulls_then),
            } | {tag: count / self.n_envs for tag, count in zip(self.arm_tags, by_arm, strict=False)}
            if self._episodes:
                values["regret/episode"] = self._episode_regret / self._episodes
            self._logged, self._episodes, self._episode_regret = step, 0, 0.0
            self.output.write(step, values)

    def restart(self, restart: Restart) -> None:
        """With a point on each side of a restart, the curve of the guesses is a staircase."""
        from bandit_env._reports import events

        self.point()
        if self.step == self._copied_at:
            return
        for step, guess in enumerate((restart.t, restart.guess), self.step):
            if step > self._restarted:
                self._restarted = step
                self.output.write(step, {events.HORIZON_GUESS: float(min(guess, 10**38))})

    def flush(self) -> None:
        self.point()
        self.output.flush()

    def close(self) -> None:
        self.point()
        self.output.close()
