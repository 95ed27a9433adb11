"""A check of your own agent against the contract that every built-in one keeps."""

import copy
import functools
import pickle
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._engine.compiler import versions
from bandit_env._engine.streams import seed_words
from bandit_env._formulas import leaps
from bandit_env._formulas.binding import explained
from bandit_env._formulas.state import NotCompilable
from bandit_env._policy.agent import Agent
from bandit_env._policy.recipe import create
from bandit_env._policy.rule import RuleAgent
from bandit_env.envs import BernoulliBandit
from bandit_env.experiments._describing import index_probes
from bandit_env.wrappers import DoublingTrick, Geometric, NoRestartDoublingTrick

__all__ = ["check_agent"]

_REPETITIONS = 1000
_LONG = 100_000  # steps, over which the compiled formulas are compared with Python in parts


def check_agent(agent: Callable[..., Agent], n_arms: int = 3, horizon: int = 300, **arguments: Any) -> None:
    """Play an agent's class through what experiments, wrappers and services will ask of it.

    It checks valid arms, seeding, `reset`, copying, saving, and both doubling tricks. For a `RuleAgent` it
    also checks that the compiled formulas choose the arms that the class chooses, and that leaps keep their
    distribution. One that cannot be compiled gets a warning that says why. An index that needs a horizon
    and gets none fails, and one that may count down to its horizon without saying so gets a warning.

    Args:
        agent: The class, or a `functools.partial` of it.
        n_arms: How many arms to try it on.
        horizon: What it is told, and for how many steps it plays.
        arguments: Further arguments of the class.

    Raises:
        AssertionError: It names the check that failed, and the usual cause.

    >>> from bandit_env.agents import UCB
    >>> check_agent(UCB, sigma=0.5)
    """
    if isinstance(agent, Agent) or not callable(agent):
        raise InputError(f"pass the agent's class, not {_checks.shown(agent)}", "agent")
    trial = _Trial(functools.partial(agent, **arguments), n_arms, _checks.integer("horizon", horizon, low=8))
    for what, check in {
        "playing": trial.seeding,
        "the horizon": trial.horizon,
        "reset": trial.resetting,
        "copying": trial.copying,
        "saving": trial.saving,
        "the doubling tricks": trial.doubling,
        "the engine": trial.engine,
    }.items():
        try:
            check()
        except NotCompilable as reason:
            warnings.warn(f"{trial.name} will run in the Gymnasium loop: {reason}", stacklevel=2)
        except Exception as error:
            cause = error if isinstance(error, AssertionError) else explained(error)
            raise AssertionError(f"{trial.name} fails the check of {what}: {cause}") from error


def _agree(ours: list[int], theirs: list[int], what: str, cause: str) -> None:
    for step, (one, other) in enumerate(zip(ours, theirs, strict=True), 1):
        if one != other:
            raise AssertionError(f"{what} choose the arms {one} and {other} at step {step}. {cause}")


class _Trial:
    def __init__(self, factory: "functools.partial[Agent]", n_arms: int, horizon: int) -> None:
        self._factory, self._n_arms, self._horizon = factory, n_arms, horizon
        self._means = np.linspace(0.35, 0.65, n_arms)
        self.name = getattr(factory.func, "__name__", "the agent")
        low, high = self._new().reward_range
        failure = 0.0 if low <= 0 < high else low if low > -np.inf else high - 1
        self._rewards = float(failure), float(min(failure + 1, high))

    def _new(self, seed: int = 0, horizon: int | None = None) -> Agent:
        told = {} if "horizon" in self._factory.keywords else {"horizon": horizon or self._horizon}
        return create(self._factory, {}, n_arms=self._n_arms, seed=seed, **told)

    def _reward(self, arm: Any, uniform: Any) -> Any:
        return np.where(uniform < self._means[arm], *reversed(self._rewards))

    def _play(self, agent: Agent, part: float = 1, rng: np.random.Generator | None = None) -> list[int]:
        arms = []
        for uniform in np.random.default_rng(0).random(int(part * self._horizon)):
            if rng:
                agent.unwrapped.rng = rng
            arms.append(arm := _checks.arm_number(agent.act(), self._n_arms))
            agent.update(arm, float(self._reward(arm, uniform)))
        return arms

    def _doubled(self) -> list[Agent]:
        tricks = [DoublingTrick, *[NoRestartDoublingTrick] * (not self._new().refuses_history)]
        return [
            trick(self._factory, self._n_arms, Geometric(self._horizon // 8, 2), seed=0) for trick in tricks
        ]

    def horizon(self) -> None:
        if slip := index_probes.missing_horizon(agent := self._new()):
            raise AssertionError(slip)
        if slip := index_probes.unstated_countdown(agent):
            warnings.warn(f"{self.name}: {slip}", RuntimeWarning, stacklevel=3)

    def seeding(self) -> None:
        cause = "Pass `seed` on to the base class, draw only from its `rng`, and keep no state in the class"
        _agree(self._play(self._new()), self._play(self._new()), "two agents with the same seed", cause)

    def resetting(self) -> None:
        self._play(agent := self._new(seed=1))
        agent.reset(seed=0)
        cause = "Make all state in __init__, and leave the arguments unchanged"
        _agree(self._play(agent), self._play(self._new()), "a reset agent and a new one", cause)

    def copying(self) -> None:
        self._play(agent := self._new(), 0.5)
        twins = [copy.deepcopy(agent)]
        if "<locals>" not in type(agent).__qualname__:  # pickle cannot find a class that a function defines
            twins.append(pickle.loads(pickle.dumps(agent)))
        arms = self._play(agent, 0.5)
        for twin in twins:
            _agree(
                arms, self._play(twin, 0.5), "an agent and its copy", "What must last cannot be in scratch"
            )

    def saving(self, agent: Agent | None = None) -> None:
        self._play(agent := agent or self._new(), 0.5)
        own: list[Any] = [
            self._factory.func,
            type(agent.unwrapped),
            *filter(callable, self._factory.keywords.values()),
        ]
        with tempfile.TemporaryDirectory() as folder:
            agent.save(path := Path(folder, "agent.json"))
            loaded = Agent.load(path, [each for each in own if hasattr(each, "__name__")])
        cause = "What must last belongs in initial_state, or in get_state and set_state"
        _agree(self._play(agent, 0.5), self._play(loaded, 0.5), "an agent and its saved copy", cause)

    def doubling(self) -> None:
        for agent in self._doubled():
            self.saving(agent)

    def engine(self) -> None:
        if not isinstance(self._new(), RuleAgent):
            return
        self._same_in_late_steps()
        for agent in (self._new(), *self._doubled()):
            self._same_arms(agent)
        if next(self._new().compiled_form().stages()).policy.leap is not leaps.step_by_step:
            self._same_distribution()

    def _same_in_late_steps(self) -> None:
        with versions.importing():
            from bandit_env._engine.agreement import Mismatch
            from bandit_env._engine.replay import replay_alone
        try:
            agent = self._new(horizon=max(self._horizon, _LONG))
        except InputError:  # it cannot be told so long a horizon
            agent = self._new()
        try:
            replay_alone(agent)
        except Mismatch as mismatch:
            if isinstance(mismatch.__cause__, NotCompilable):  # the compiled code has given up by itself
                raise
            raise AssertionError(str(mismatch)) from mismatch

    def _copies(self, agent: Agent, count: int, seed: int) -> Any:
        """The arms that compiled copies pull, a row a step. The first copy has the rewards of `_play`."""
        from bandit_env._engine.copies import copies_of

        copies = copies_of(agent, count, np.random.Generator(np.random.SFC64(seed)))
        idle, arms = np.zeros(count, bool), []
        for uniforms in np.random.default_rng(0).random((count, self._horizon)).T:
            arms.append(copies.act(idle, None))
            copies.update(idle, arms[-1], self._reward(arms[-1], uniforms))
        return np.array(arms)

    def _same_arms(self, agent: Agent) -> None:
        compiled = self._copies(agent, 1, seed=1)[:, 0].tolist()
        stepped = self._play(agent, rng=np.random.Generator(np.random.SFC64(1)))
        cause = "Compiled, a global keeps its first value"
        _agree(stepped, compiled, "the class and the compiled formulas", cause)

    def _same_distribution(self) -> None:
        from bandit_env._engine.program import Program

        if self._rewards != (0, 1):
            return
        program = Program(self._new(), BernoulliBandit(self._means).compiled_form(), [self._horizon])
        seeds = seed_words(0, range(_REPETITIONS))
        leaping = program.play(np.tile(self._means, (_REPETITIONS, 1)), seeds, seeds, np.zeros(1)).pulls
        stepping = (self._copies(self._new(), _REPETITIONS, seed=2)[..., None] == range(self._n_arms)).sum(
            axis=0
        )
        error = np.sqrt((leaping.var(axis=0) + stepping.var(axis=0)) / _REPETITIONS)
        for arm, (ours, plain) in enumerate(zip(leaping.mean(axis=0), stepping.mean(axis=0), strict=True)):
            if abs(ours - plain) > 5 * error[arm]:
                raise AssertionError(
                    f"arm {arm} gets {ours:.1f} pulls with leaps and {plain:.1f} without. "
                    "What drift, hold or leap states is not true"
                )
