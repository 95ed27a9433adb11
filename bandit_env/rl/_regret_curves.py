"""What the loggers of environments add to the live curves: the regret, and the pulls of a best arm."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from bandit_env._unpickling import writable
from bandit_env.rl._live_curves import LiveCurves, Sums
from bandit_env.rl._live_output import Output

NO_REGRET = "regret is unknown: the environment needs info['gap'], or an attribute `means`"


class Totals(NamedTuple):
    """What one logger has counted, over all environments and episodes."""

    pulls: Sequence[int]
    best_pulls: int
    regret: float


class RegretCurves(LiveCurves):
    shows_arms = True

    def __init__(self, output: Output, arm_names: Sequence[object], n_envs: int) -> None:
        super().__init__(output, arm_names, n_envs, ["best_pulls", "regret"])
        self.reward = 0.0
        self._episodes, self._episode_regret = 0, 0.0  # of those that ended since the last point
        self._ever_ended = self._logged > 0

    @abstractmethod
    def totals(self) -> Totals: ...

    def sums(self) -> Sums:
        by_arm, best_pulls, regret = self.totals()
        own = {"pulls": sum(by_arm), "reward": float(self.reward), "best_pulls": best_pulls}
        own |= {"regret": float(regret)} | dict(zip(self.arm_tags, by_arm, strict=False))
        return {name: self._carried[name] + value for name, value in own.items()}

    def _values(self, sums: Sums, recent: Sums) -> dict[str, float]:
        from bandit_env._reports import events

        values = {
            events.REGRET: sums["regret"] / self.n_envs,
            events.BEST_ARM_SHARE: sums["best_pulls"] / sums["pulls"],
            events.BEST_ARM_RECENT: recent["best_pulls"] / recent["pulls"],
        } | super()._values(sums, recent)
        if self._episodes:
            values["regret/episode"] = self._episode_regret / self._episodes
            self._episodes, self._episode_regret = 0, 0.0
        return {tag: value for tag, value in values.items() if self.shows_arms or tag not in self.arm_tags}

    def _sums_behind(self, step: int, values: dict[str, float]) -> Sums:
        from bandit_env._reports import events

        sums = super()._sums_behind(step, values)
        if events.REGRET in values:
            sums |= {"regret": values[events.REGRET], "best_pulls": values[events.BEST_ARM_SHARE] * step}
        return sums

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_episodes": 0, "_episode_regret": 0.0}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = writable(state)
        vars(self).update(state)
        if "_carried" not in state:  # an earlier release pickled it, just after a point
            self._carried = dict.fromkeys(["pulls", "reward", "best_pulls", "regret", *self.arm_tags], 0)
            self._last_sums = self.sums()

    def end_episodes(self, count: int, regret: float) -> None:
        self._episodes += count
        self._episode_regret += regret
        if not self._ever_ended:  # the last step of the first episode is worth a point
            self._ever_ended, self.left, self._wait = True, 1, 0
