"""Counting the pulls and the regret of one environment, as an experiment counts them."""

from collections.abc import Sequence
from typing import Any, SupportsFloat

from bandit_env._checks import InputError
from bandit_env.envs import BanditEnv
from bandit_env.envs._plain import gap_by_means, repeats
from bandit_env.rl._live_output import Output
from bandit_env.rl._regret_curves import NO_REGRET, RegretCurves, Totals


class Tally(RegretCurves):
    def __init__(self, output: Output, arm_names: Sequence[object]) -> None:
        super().__init__(output, arm_names, n_envs=1)
        self.pulls, self.best_pulls = [0] * len(arm_names), 0
        self.regret = 0.0  # in the current episode
        self._earlier = 0.0  # in all the episodes before
        self._midway = True  # whether the episode may have begun before the logger was put on
        self._ended, self._pulls_before = False, 0
        self._sees_ends = False  # if not, a time limit may be outside the logger, and a reset ends an episode
        self._pulled = False  # in the step under way
        self._by_step: bool | None = None  # whether info["regret"] has only ever repeated the gap
        self._waiting: tuple[int, float | None] | None = None

    def totals(self) -> Totals:
        return Totals(self.pulls, self.best_pulls, self._earlier + self.regret)

    def stepped(self, env: Any, action: Any, result: Any) -> None:
        self._settle({})
        self._pulled = True
        if self._by_step is None:
            self._by_step = not isinstance(env.unwrapped, BanditEnv)
        arm = int(action) - int(env.action_space.start)
        if "gap" in result[4]:
            self._count(arm, result[4]["gap"], result[4])
        else:
            self._waiting = arm, gap_by_means(env, arm)

    def finish_step(self, reward: SupportsFloat, info: dict[str, Any]) -> bool:
        """Take what came out of the wrappers. Return whether the step was a pull, and not only a reset."""
        self._settle(info)
        pulled, self._pulled = self._pulled, False
        if pulled:
            self.reward += float(reward)
        return pulled

    def _settle(self, info: dict[str, Any]) -> None:
        """Count a pull that had no gap. A wrapper may have added one to `info`, or else the means give it."""
        if self._waiting:
            (arm, gap), self._waiting = self._waiting, None
            if (gap := info.get("gap", gap)) is None:
                raise InputError(NO_REGRET, "env")
            self._count(arm, gap, info)

    def _count(self, arm: int, gap: float, info: dict[str, Any]) -> None:
        self.pulls[arm] += 1
        self.best_pulls += bool(gap == 0)
        self._by_step = self._by_step and bool(repeats(info.get("regret", gap), gap))
        summed = self.regret + float(gap)
        self.regret = summed if self._by_step else float(info.get("regret", summed))
        if self._midway:
            self._earlier, self._midway = float(gap) - self.regret, False

    def ended(self) -> None:
        """The episode is over, though a loop may ignore that and step on."""
        if not self._ended and sum(self.pulls) > self._pulls_before:
            self._ended = True
            self.end_episodes(1, self.regret)
        self._sees_ends = True

    def began(self, env: Any, mask: Any) -> None:
        self._settle({})
        pulls = sum(self.pulls)
        same_step = self._pulled and not self._ended  # a wrapper resets before the logger hears of the end
        if same_step or (not self._sees_ends and pulls > self._pulls_before):
            self.end_episodes(1, self.regret)
        self._earlier += self.regret
        self.regret, self._midway, self._ended, self._pulls_before = 0.0, False, False, pulls
