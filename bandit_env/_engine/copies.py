"""Many copies of an agent in compiled code, stepped at once."""

import copy
from typing import Any

import numba
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bandit_env._engine.compiler.packing import Packer, Shared, entry
from bandit_env._engine.compiler.state_type import state_in
from bandit_env._engine.lineup import Lineup
from bandit_env._engine.player import restart_if_due
from bandit_env._formulas.state import NotCompilable, State, fields
from bandit_env._policy.agent import Agent
from bandit_env._policy.asking import act_of
from bandit_env._policy.protocol import lift_mask, observe, set_mask
from bandit_env._unpickling import OlderObject, also_found_in
from bandit_env.envs._room import check_room
from bandit_env.wrappers._base import first_of
from bandit_env.wrappers._doubling import DoublingTrick

_UPDATE, _ACT, _ACT_MASKED = range(3)
_RESET_BYTES = 2**26  # of rows that are reset at once, through a temporary copy

also_found_in(__name__, Copies=OlderObject)  # rl/_older_batches.py reads what it is given


def _step(copies: State) -> None:
    """Choose an arm for each copy, or give each its reward. It is compiled."""
    for i in range(len(copies.arms)):
        if not copies.idle[i]:
            player = state_in(copies.rows[i], copies.player)
            policy = player.policy
            if copies.task[0] == _UPDATE:
                observe(policy, copies.arms[i], 1.0, copies.rewards[i])
                player.seen += 1
                restart_if_due(player)
                continue
            if copies.task[0] == _ACT_MASKED:
                set_mask(policy, copies.masks[i])
            copies.arms[i] = policy.choose(policy, policy.seen + 1, copies.rng)
            if copies.task[0] == _ACT_MASKED:
                lift_mask(policy)


def _phases(agent: Agent, n: int, rng: Generator) -> NDArray[np.int64]:
    phases = agent.compiled_form().phases
    return rng.integers(phases.number, size=n) if phases else np.zeros(n, np.int64)


def _check_size(n: int, words: int) -> None:
    check_room("n", n, 8 * words, "Use fewer copies, fewer arms or a shorter window")


class CompiledCopies:
    """Copies of an agent, each a row of words. `rng` must use SFC64, and `agent` must not change later."""

    def __init__(self, agent: Agent, n: int, rng: Generator) -> None:
        self._set_up(agent, rng, _phases(agent, n, rng))
        self._reach(0)
        self._lay_out(None)

    def _set_up(self, agent: Agent, rng: Generator, phases: NDArray[np.int64]) -> None:
        self._agent, self._rng, self._phases, n = agent, rng, phases, len(phases)
        self._arms, self._rewards = np.zeros(n, np.int64), np.zeros(n)
        self._idle, self._task = np.zeros(n, bool), np.zeros(1, np.int64)
        self._packer, self._masks = Packer(_step), np.ones((n, agent.n_arms), bool)
        self._lineup = Lineup(plan := agent.compiled_form(), self._packer)
        self._most_seen = float(plan.seen)

    def act(self, idle: NDArray[np.bool_], masks: NDArray[np.bool_] | None) -> NDArray[np.int64]:
        self._arms[:] = 0
        if masks is not None:
            self._masks[:], self._arms[:] = masks, masks.argmax(axis=1)
        self._run(idle, _ACT if masks is None else _ACT_MASKED)
        return self._arms.copy()

    def update(self, idle: NDArray[np.bool_], arms: NDArray[np.int64], rewards: NDArray[Any]) -> None:
        self._arms[:], self._rewards[:] = arms, rewards
        self._run(idle, _UPDATE)
        self._most_seen += 1

    def reset(self, mask: NDArray[np.bool_]) -> None:
        for part in np.array_split(np.flatnonzero(mask), 1 + self._rows.nbytes // _RESET_BYTES):
            self._rows[part] = self._new_rows[self._kinds[part]]

    def field(self, name: str) -> NDArray[np.float64]:
        """`totals` or `pulls` of each copy's policy."""
        policies = self._rows[:, self._player.spans["policy"]]
        place = next(field.word for field in self._lineup.first.layout if field.name == name)
        words = np.take_along_axis(policies, policies[:, place, None] + np.arange(self._agent.n_arms), axis=1)
        return words.view(np.float64)

    def _run(self, idle: NDArray[np.bool_], task: int) -> None:
        if self._most_seen + 1 >= self._laid_out:  # this step may bring a restart that is not yet laid out
            seen = self._player.view("seen", self._rows)[:, 0]
            if (needed := seen[~idle].max(initial=0) + 1) >= self._laid_out:
                self._reach(needed, beyond=len(self._phase_of) // len(self._new_rows) // 8 + 1)
                self._lay_out(self._rows)
            self._most_seen = seen.max()
        self._idle[:], self._task[0] = idle, task
        self._compiled_step(self._address)

    def _reach(self, steps: float, beyond: int = 0) -> None:
        """Pack the stages that play the first `steps`, and `beyond` further stages.

        Refuse rows that are too wide.
        """
        for phase in np.flatnonzero(np.bincount(self._phases)).tolist():
            self._lineup.reach(phase, steps, beyond)
            _check_size(len(self._phases), len(self._lineup.first.words))

    def _lay_out(self, rows: Any) -> None:
        """Make a new row for each copy. If the old `rows` are given, what the copies have learned is kept."""
        lineup, (phases, self._kinds) = self._lineup, np.unique(self._phases, return_inverse=True)
        firsts = [lineup.reach(phase, 0) for phase in phases.tolist()]
        self._phase_of = list(lineup.phase_of)  # without any later stage that is refused for its size
        self._laid_out = min(map(lineup.end_of, phases.tolist()))
        self._player = player = self._packer.pack(lineup.state())
        policy, stage = player.spans["policy"], player.spans["stage"].start
        self._new_rows = np.tile(player.words, (len(phases), 1))
        for row, first in zip(self._new_rows, firsts, strict=True):
            row[policy] = lineup.words_of_stage(first)
        self._new_rows[:, stage] = firsts
        player.view("end", self._new_rows)[:, 0] = [lineup.ends[each] for each in firsts]
        self._rows = self._new_rows[self._kinds]
        if rows is not None:
            for name in ("seen", "end", "stage"):
                self._rows[:, player.spans[name]] = rows[:, player.spans[name]]
            self._rows[:, policy.start : rows.shape[1]] = rows[:, policy.start :]
        shared = {"arms": self._arms, "rewards": self._rewards, "idle": self._idle, "task": self._task}
        shared |= {"rows": self._rows, "masks": self._masks}
        state = State(player=player, rng=self._rng, **{name: Shared(each) for name, each in shared.items()})
        self._row = self._packer.pack(state)
        self._compiled_step, self._address = entry(_step, self._row), self._row.words.ctypes.data

    def __getstate__(self) -> tuple[Any, ...]:
        return self._agent, self._rng, self._phases, self._rows, self._phase_of, self._most_seen

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        agent, rng, phases, rows, phase_of, most_seen = state
        self._set_up(agent, rng, phases)
        self._most_seen, lineup = most_seen, self._lineup
        lineup.add_again(phase_of)
        self._lay_out(rows)
        start, stage_of = self._player.spans["policy"].start, rows[:, self._player.spans["stage"].start]
        for stage in np.unique(stage_of).tolist():
            places = np.array(lineup.addresses[stage])
            self._rows[np.ix_(stage_of == stage, start + places)] = lineup.words_of_stage(stage)[places]


def _words_in(value: Any) -> int:
    """How many numbers a state holds, with its arrays and the states inside it."""
    if isinstance(value, State):
        return sum(map(_words_in, fields(value).values()))
    return int(np.size(value)) if isinstance(value, list | np.ndarray) else 1


class PlainCopies:
    """The same interface with Python agents, so that a debugger can follow the formulas."""

    def __init__(self, agent: Agent, n: int, rng: Generator) -> None:
        _check_size(n, _words_in(next(agent.compiled_form().stages()).policy))
        self._agent, self._rng = agent, rng
        self._phases = _phases(agent, n, rng) if agent.compiled_form().phases else None
        self._agents = [self._copy(i) for i in range(n)]

    def _copy(self, i: int) -> Agent:
        agent = copy.deepcopy(self._agent)
        if self._phases is not None and (trick := first_of(DoublingTrick, agent)):
            trick._begin(int(self._phases[i]))  # noqa: SLF001
        return agent

    def act(self, idle: NDArray[np.bool_], masks: NDArray[np.bool_] | None) -> NDArray[np.int64]:
        for agent in self._agents:
            agent.unwrapped.rng = self._rng
        arms = np.zeros(len(idle), np.int64) if masks is None else masks.argmax(axis=1)
        for i in np.flatnonzero(~idle):
            arms[i] = act_of(self._agents[i], None, None if masks is None else masks[i])
        return arms

    def update(self, idle: NDArray[np.bool_], arms: NDArray[np.int64], rewards: NDArray[Any]) -> None:
        for i in np.flatnonzero(~idle):
            self._agents[i].update(arms[i], rewards[i])

    def reset(self, mask: NDArray[np.bool_]) -> None:
        for i in np.flatnonzero(mask).tolist():
            self._agents[i] = self._copy(i)

    def field(self, name: str) -> NDArray[np.float64]:
        return np.array(
            [getattr(next(agent.compiled_form().stages()).policy, name) for agent in self._agents]
        )


def copies_of(agent: Agent, n: int, rng: Generator) -> CompiledCopies | PlainCopies:
    if agent.compiled_form().lateness:
        raise NotCompilable("copies do not hold rewards back as LateFeedback does")
    return (PlainCopies if numba.config.DISABLE_JIT else CompiledCopies)(agent, n, rng)
