"""Running totals of a live loop, written to TensorBoard at ever wider intervals."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from bandit_env._checks import InputError
from bandit_env.rl._live_folder import CurveEnd, last_values
from bandit_env.rl._live_output import Output
from bandit_env.wrappers import Restart

_SPACING = 25  # points are t / 25 steps apart: about 370 in 10^7 steps
_MOST_ARMS = 100

Sums = dict[str, float]  # over all environments and episodes: "pulls", "reward", each arm's tag, and others


class LiveCurves(ABC):
    """A subclass counts the pulls. The step of a point is the number of pulls for each environment.

    It holds no environment, so it can outlive its wrapper at exit, and be copied with an agent.
    """

    _wait = 0  # after resuming, the steps from the first one to the next point

    def __init__(self, output: Output, arm_names: Sequence[object], n_envs: int, names: list[str]) -> None:
        """`names` are those of the subclass's own sums."""
        from bandit_env._reports import labels

        shown = [str(name) for name in arm_names[:_MOST_ARMS]]
        unique = shown if len(set(shown)) == len(shown) else [f"{i} {name}" for i, name in enumerate(shown)]
        self.arm_tags = [f"pulls/{labels.one_line(name)}" for name in unique]
        self.output, self.n_envs = output, n_envs
        self.left = 1  # steps until `when_due` is to be called
        self._carried: Sums = dict.fromkeys(["pulls", "reward", *names, *self.arm_tags], 0)
        self._last_sums = dict(self._carried)  # at the last point
        self._logged = self._restarted = 0
        self._copied_at = -1  # a copy or a resumed logger writes nothing until it has left this step
        if output.resume and output.end:
            self._resume(output.end)

    @abstractmethod
    def sums(self) -> Sums:
        """What was carried over from an earlier logger, and what this one has counted."""

    def _values(self, sums: Sums, recent: Sums) -> dict[str, float]:
        """A point's values by tag. `recent` has the sums since the point before."""
        from bandit_env._reports import events

        return {
            events.REWARD_MEAN: sums["reward"] / sums["pulls"],
            events.REWARD_RECENT: recent["reward"] / recent["pulls"],
        } | {tag: sums[tag] / self.n_envs for tag in self.arm_tags}

    def _sums_behind(self, step: int, values: dict[str, float]) -> Sums:
        """The sums for one environment that a point's values stand for."""
        from bandit_env._reports import events

        arms = {tag: value for tag, value in values.items() if tag.startswith("pulls/")}
        return {"pulls": step, "reward": values.get(events.REWARD_MEAN, 0) * step, **arms}

    @property
    def step(self) -> int:
        return int(self.sums()["pulls"]) // self.n_envs

    def _resume(self, end: CurveEnd) -> None:
        folder, totals, notice = self.output.folder, end.totals, ""
        assert folder
        if totals is None:
            sums = self._sums_behind(*last_values(folder))
            totals = {"environments": 1, "last_guess": end.step + 1, "sums": sums}
            notice = (
                f"{folder} holds no exact totals, which earlier releases did not store. Its curve goes on "
                f"from the values at step {end.step:,}, which TensorBoard has rounded to 7 digits"
            )
        elif not end.closed:
            notice = (
                f"the last logger of {folder} was not closed. Its curve goes on from step {end.step:,}, "
                "and leaves out any pulls that this last logger made after that step"
            )
        if odd := totals["sums"].keys() ^ self._carried.keys():
            self.output.close()
            raise InputError(
                f"the curve in {folder} is of other arms or of another kind of logger: only one of the two "
                f"has {min(odd)!r}. Choose another folder, or pass resume=False",
                "resume",
            )
        sums, before = totals["sums"], totals["environments"]
        if before != self.n_envs:  # the curves are means over the environments, and those stay as they are
            sums = {name: value * self.n_envs / before for name, value in sums.items()}
        self._go_on(end.curve, sums, sums, totals["last_guess"], _spacing(end.step))
        self.output.notice = notice

    def _go_on(self, curve: str, sums: Sums, last_sums: Sums, last_guess: int, left: int) -> None:
        self._carried, self._last_sums, self._restarted = dict(sums), dict(last_sums), last_guess
        self._logged = int(last_sums["pulls"]) // self.n_envs
        self.left, self._wait = 1, left - 1
        self._copied_at = int(sums["pulls"]) // self.n_envs
        self.output.continue_from(curve, self._logged, last_guess)

    def __getstate__(self) -> dict[str, Any]:
        """The original logs the step that it is at, and a copy is silent until it is stepped."""
        self.point()
        return vars(self) | {"_copied_at": self.step, "left": 1, "_wait": self.left + self._wait - 1}

    def when_due(self) -> None:
        """The first step of a continued curve only takes over the folder, since a point would be noisy."""
        if self._wait:
            self.left, self._wait = self._wait, 0
            self._write(self.step, {})
        else:
            self.point()

    def point(self) -> None:
        """Write the totals, unless this step has a point."""
        sums, step = self.sums(), self.step
        if step > self._logged and step != self._copied_at:
            recent = {name: value - self._last_sums[name] for name, value in sums.items()}
            self._logged, self._last_sums = step, sums
            self.left, self._wait = _spacing(step), 0
            self._write(step, self._values(sums, recent))
        else:
            self.left = max(self.left, 1)

    def restart(self, restart: Restart) -> None:
        self.guessed(restart.t, restart.guess)

    def guessed(self, old_guess: int, new_guess: int) -> None:
        """With a point on each side of a restart, the curve of the guesses is a staircase."""
        from bandit_env._reports import events

        self.point()
        if self.step == self._copied_at:
            return
        for step, guess in enumerate((old_guess, new_guess), self.step):
            if step > self._restarted:
                self._restarted = step
                self._write(step, {events.HORIZON_GUESS: float(min(guess, 10**38))})

    def _write(self, step: int, values: dict[str, float]) -> None:
        totals = {"environments": self.n_envs, "last_guess": self._restarted, "sums": self.sums()}
        self.output.write(step, values, self.step, totals)

    def flush(self) -> None:
        self.point()
        self.output.flush()

    def close(self) -> None:
        try:
            self.point()
        finally:
            self.left, self._wait = 1, self.left + self._wait - 1
            self.output.close()


def _spacing(step: int) -> int:
    return max(1, step // _SPACING)
