"""Counting the pulls and the rewards that an agent is given."""

from collections.abc import Iterable, Sequence
from typing import Any

from bandit_env._checks import InputError
from bandit_env.rl._live_curves import LiveCurves, Sums
from bandit_env.rl._live_output import Output


class AgentTally(LiveCurves):
    def __init__(self, output: Output, arm_names: Sequence[object], guess: int | None) -> None:
        super().__init__(output, arm_names, n_envs=1, names=[])
        self._guess = guess

    def sums(self) -> Sums:
        return dict(self._carried)

    def add(self, pulls_by_arm: Iterable[tuple[int, int]], reward: float, guess: int | None) -> None:
        """Count some pulls, with the sum of their rewards and the guess of the horizon after them."""
        sums, steps = self._carried, 0
        for arm, pulls in pulls_by_arm:
            steps += pulls
            if arm < len(self.arm_tags):
                sums[self.arm_tags[arm]] += pulls
        sums["pulls"] += steps
        sums["reward"] += reward
        self.left -= steps
        if self.left <= 0:
            self._wait = max(0, self._wait + self.left)
            self.when_due()
        if guess and self._guess and guess != self._guess:
            # Among many pulls, the restart may have come before the last one.
            old, self._guess = self._guess if steps == 1 else guess, guess
            self.guessed(old, guess)

    def _values(self, sums: Sums, recent: Sums) -> dict[str, float]:
        shares = {tag.replace("pulls/", "share/", 1): recent[tag] / recent["pulls"] for tag in self.arm_tags}
        return super()._values(sums, recent) | shares

    def checkpoint(self) -> dict[str, Any]:
        """The arguments of `_go_on`."""
        return {
            "curve": self.output.curve,
            "sums": self.sums(),
            "last_sums": dict(self._last_sums),
            "last_guess": self._restarted,
            "left": self.left + self._wait,
        }

    def go_back_to(self, checkpoint: dict[str, Any], guess: int | None) -> None:
        if checkpoint["sums"].keys() != self._carried.keys():
            raise InputError("its logger has other arm_names")
        self._go_on(**checkpoint)
        self._guess = guess
