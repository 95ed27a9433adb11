"""The unit of work: some repetitions of one agent. It runs in a thread, a process or on a cluster."""

import dataclasses
import functools
import os
import threading
import time
import traceback
import warnings
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandit_env import _version
from bandit_env._engine import gym_loop
from bandit_env._engine.compiler import versions
from bandit_env._engine.cost import rough_seconds
from bandit_env._engine.errors import StepError
from bandit_env._engine.streams import CHANGE, seed_words
from bandit_env._formulas.binding import explained, is_class
from bandit_env._formulas.state import NotCompilable, same_fields
from bandit_env._results import Floats
from bandit_env.agents import Agent
from bandit_env.envs._promises import try_seeding
from bandit_env.experiments._describing.agent_table import AgentTable
from bandit_env.experiments._describing.env_table import EnvTable, draws_means, means_of
from bandit_env.experiments._storing.sums import Block, blocks_of

if TYPE_CHECKING:
    from bandit_env._engine.program import Program


class AgentError(RuntimeError):
    """An agent, or the environment that it played, raised. The message names the repetition and the step.

    Attributes:
        results: What the other agents gave, as `Results`.
    """

    results: Any = None
    _repetition = 0


class Batch(NamedTuple):
    final_regret: Floats
    blocks: list[Block]
    seconds: float


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation:
    label: str
    make_env: Callable[[], Any]
    make_agent: Callable[[int], Agent]
    n_arms: int
    seed: int
    checkpoints: NDArray[np.int64]  # the last is the horizon
    reason: str = ""  # why it takes the Gymnasium loop, if it does
    outside_reads: tuple[str, ...] = ()  # where the user's code reads what its fingerprint does not cover
    replay_share: float = 0.0  # of the run's time for comparing the user's formulas with Python

    @classmethod
    def of(cls, table: AgentTable, env: EnvTable, seed: int, checkpoints: NDArray[np.int64]) -> "Simulation":
        make_agent = functools.partial(table.build, env.n_arms, int(checkpoints[-1]))
        codes = [code for code in (table.own_code(), env.own_code()) if code]
        reads = tuple(read for code in codes for read in code.outside_reads())
        share = 1 / min(table.with_own_code, _MOST_SHARES) if codes else 0.0
        simulation = cls(table.label, env.make, make_agent, env.n_arms, seed, checkpoints, "", reads, share)
        try:
            if isinstance(env.compiled_form, NotCompilable):
                if env not in _seeding_tried:
                    _seeding_tried.add(env)
                    try_seeding(env.make, env.id)
                return simulation.in_gymnasium(env.compiled_form)
            _check_compilable(table.factory, make_agent)
        except NotCompilable as reason:
            return simulation.in_gymnasium(reason)
        return simulation

    def in_gymnasium(self, reason: NotCompilable) -> "Simulation":
        if isinstance(reason, versions.UnusableNumba):
            warnings.warn(f"{reason}. Meanwhile, the far slower Gymnasium loop plays", RuntimeWarning, 2)
        return dataclasses.replace(self, reason=str(reason))

    def resumed(self, checkpoints: NDArray[np.int64], reason: str) -> "Simulation":
        """The simulation that continues stored results, on their steps and in their loop."""
        if self.outside_reads:
            warnings.warn(
                "stored results are reused, though your code reads files or environment variables, which "
                f"cannot be checked ({', '.join(self.outside_reads)}). If one has changed, run again with "
                "--overwrite. What a module reads into a global as it is imported is checked",
                RuntimeWarning,
                stacklevel=2,
            )
        simulation = dataclasses.replace(self, checkpoints=checkpoints)
        return simulation.in_gymnasium(NotCompilable(reason)) if reason else simulation

    @property
    def row_width(self) -> int:
        return 2 * len(self.checkpoints) + self.n_arms

    def run(self, repetitions: range, stop: Floats) -> Batch:
        """Setting stop[0] ends it early, with results that mean nothing."""
        program = None if self.reason else self.program()
        started, env, seeds = time.perf_counter(), self.make_env(), seed_words(self.seed, repetitions)
        try:
            if program:
                means = means_of(env.unwrapped, self.seed, repetitions)
                curves = program.play(means, seeds, seed_words(self.seed, repetitions, CHANGE), stop)
            else:
                drawn = draws_means(env.unwrapped)
                given = means_of(env.unwrapped, self.seed, repetitions) if drawn else None
                curves = gym_loop.play(
                    self.make_env, self.make_agent, self.n_arms, given, self.checkpoints, seeds, stop
                )
        except StepError as error:
            raise _failure(self.label, repetitions[error.row], error) from error.__cause__
        finally:
            env.close()
        blocks = list(blocks_of(np.hstack(curves), repetitions.start, len(self.checkpoints)))
        return Batch(curves.regret[:, -1].copy(), blocks, time.perf_counter() - started)

    def program(self) -> "Program":
        """It is compiled or loaded once in each process."""
        if self not in _programs:  # else it need not wait while another is being compiled
            with _building:
                if self not in _programs:
                    _programs[self] = self._built()
        if isinstance(program := _programs[self], NotCompilable):
            raise type(program)(*program.args)
        return program

    def _built(self) -> "Program | NotCompilable":
        try:
            with versions.importing():
                from bandit_env._engine.program import Program
                from bandit_env._engine.replay import SECONDS, replay
            program = Program(self.make_agent(0), self.make_env().unwrapped.compiled_form(), self.checkpoints)
            if self.replay_share:
                env = self.make_env().unwrapped
                (arms := env.compiled_form()).means[:] = means_of(env, self.seed, range(1))[0]
                replay(self.make_agent(0), arms, int(self.checkpoints[-1]), SECONDS * self.replay_share)
            return program
        except NotCompilable as reason:
            return type(reason)(*reason.args)  # without its traceback, which would keep this simulation alive

    @functools.cached_property
    def seconds(self) -> float:
        """A rough guess of how long a repetition takes on one core."""
        horizon = int(self.checkpoints[-1])
        if self.reason:
            return 1e-5 * horizon
        return rough_seconds(self.make_agent(0).compiled_form(), self.make_env().unwrapped, horizon)


_programs: "weakref.WeakKeyDictionary[Simulation, Program | NotCompilable]" = weakref.WeakKeyDictionary()
_seeding_tried: "weakref.WeakSet[EnvTable]" = weakref.WeakSet()
_MOST_SHARES = 16  # a replay with less time would show little
_building = threading.Lock()
_PACKAGE = os.path.dirname(_version.__file__) + os.sep


def _check_compilable(factory: Any, make_agent: Callable[[int], Agent]) -> None:
    """What can be said without compiling. One policy serves all repetitions, whatever its seed."""
    agent = make_agent(0)
    if not isinstance(agent, Agent):
        raise NotCompilable(f"{type(agent).__name__} is neither a RuleAgent nor an IndexAgent")
    plan = agent.compiled_form()
    if not is_class(factory):
        raise NotCompilable("a function builds it; use its class, or functools.partial")
    if (policy := next(plan.stages()).policy).seen:
        raise NotCompilable(f"{type(agent.unwrapped).__name__} starts with observations")
    if not same_fields(policy, next(make_agent(1).compiled_form().stages()).policy):
        raise NotCompilable("its parameters or its first state depend on its seed")


def _failure(label: str, repetition: int, error: StepError) -> AgentError:
    cause, where = error.__cause__, ""
    assert cause
    for frame, line in traceback.walk_tb(cause.__traceback__):
        file = frame.f_code.co_filename
        if not (file.startswith(_PACKAGE) or "site-packages" in file):
            where = f" ({file}, line {line})"
    failure = AgentError(
        f"agent {label!r} failed in repetition {repetition} at step {error.step}: {explained(cause)}{where}"
    )
    failure._repetition = repetition
    return failure
