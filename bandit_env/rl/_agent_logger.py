"""An agent wrapper that logs which arms are chosen, for a loop in which no true means are known."""

import dataclasses
import os
import weakref
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.agent import Agent, Arm, Reward, checked_reward
from bandit_env._policy.bulk import Floats, Ints
from bandit_env.rl._agent_tally import AgentTally
from bandit_env.rl._live_output import Output
from bandit_env.wrappers import AgentWrapper, DoublingTrick
from bandit_env.wrappers._base import first_of


class AgentLogger(AgentWrapper):
    """Log an agent's pulls and rewards to TensorBoard. It needs no environment.

    Put it outermost, since inside a doubling trick or an experiment each restart or repetition builds a new
    logger. The step counts rewards, and totals run on across `reset`. `state_dict` holds the totals, so after
    `load_state_dict` the curves go on from that checkpoint, and the first `update` drops their later points.

    | Tag | Value |
    |---|---|
    | `pulls/<arm>` | the pulls so far of each of the first 100 arms |
    | `share/<arm>` | their shares of the pulls since the point before |
    | `reward/mean`, `reward/recent` | the mean reward so far, and since the point before |
    | `horizon/guess` | the guess at each restart of a doubling trick inside |

    Args:
        agent: Any agent.
        log_dir, writer, resume: As for `TensorBoardLogger`.
        arm_names: What to call the arms in the tags. By default they are numbered.
    """

    # What is written stays written. In a slot, the tally is untouched when the agent's attributes are
    # rebuilt by `reset`, or put back after a refusal.
    __slots__ = ("_tally",)

    def __init__(
        self,
        agent: Agent,
        log_dir: str | os.PathLike[str] | None = None,
        *,
        writer: Any = None,
        resume: bool | None = None,
        arm_names: Iterable[object] | None = None,
    ) -> None:
        super().__init__(agent)
        if hasattr(self, "_tally"):
            return
        names = _checked_names(arm_names, self.n_arms)
        output = Output(log_dir, writer, resume)
        self._keep(AgentTally(output, names or range(self.n_arms), self._guess()))

        # A copy or a saved file has the writer's folder in the place of the writer.
        self._restate("arm_names", arm_names, names)
        self._restate("log_dir", log_dir, output.log_dir)
        if writer is not None and self._recipe.arguments.get("writer") is writer:
            arguments = self._recipe.arguments | {"log_dir": output.log_dir, "writer": None}
            self._recipe = dataclasses.replace(self._recipe, arguments=arguments)

    def update(self, arm: Arm, reward: Reward) -> None:
        with self._atomic:
            arm, reward = _checks.arm_number(arm, self.n_arms), checked_reward(self, reward)
            self._agent.update(arm, reward)
            self._tally.add([(arm, 1)], reward, self._guess())

    def flush(self) -> None:
        """Log the current step now."""
        with self._atomic:
            self._tally.flush()

    def close(self) -> None:
        """Log the current step, and free the folder."""
        with self._atomic:
            self._tally.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def get_state(self) -> dict[str, Any]:
        with self._atomic:
            return super().get_state() | {"logged": self._tally.checkpoint()}

    def set_state(self, state: dict[str, Any]) -> None:
        with self._atomic:
            super().set_state({name: value for name, value in state.items() if name != "logged"})
            self._tally.go_back_to(state["logged"], self._guess())

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_tally": self._tally}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._keep(vars(self).pop("_tally"))

    def _keep(self, tally: AgentTally) -> None:
        self._tally = tally
        weakref.finalize(self, tally.close)  # so that an exception which ends the program loses nothing

    def _guess(self) -> int | None:
        trick = first_of(DoublingTrick, self._agent)
        return trick.guess if trick else None

    def _take_many(self, arms: Ints, rewards: Floats) -> None:
        super()._take_many(arms, rewards)
        self._tally.add(enumerate(np.bincount(arms).tolist()), float(rewards.sum()), self._guess())

    def _take_totals(self, counts: Floats, sums: Floats) -> None:
        super()._take_totals(counts, sums)
        self._tally.add(enumerate(map(int, counts)), float(sums.sum()), self._guess())

    def _abilities(self) -> Abilities:
        return dataclasses.replace(super()._abilities(), not_compiled="AgentLogger logs from Python")

    def _assign(self, changes: dict[str, Any]) -> None:
        for name in changes.keys() & {"log_dir", "writer", "resume", "arm_names"}:
            raise InputError(f"{name} cannot be assigned to AgentLogger: build a new one", name)
        super()._assign(changes)


def _checked_names(arm_names: Any, n_arms: int) -> list[str] | None:
    if arm_names is None:
        return None
    is_list = isinstance(arm_names, Iterable) and not isinstance(arm_names, str)
    names = [str(name) for name in arm_names] if is_list else []
    if len(names) != n_arms:
        raise InputError(f"arm_names must list {n_arms:,} names, not {_checks.shown(arm_names)}", "arm_names")
    return names
