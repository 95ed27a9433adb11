"""Replay parts of a repetition in Python, to see that a user's compiled formulas do what they do there.

The first steps are all replayed. After them come a few steps around each round number, where policies end
their phases, and compiled code plays the steps between. Where that would take too long, the totals are scaled
up to the next round number.
"""

import contextlib
import copy
import itertools
import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._checks import InputError
from bandit_env._engine.agreement import Mismatch, Referee
from bandit_env._engine.compiler.packing import Packer, entry
from bandit_env._engine.compiler.twin import Twin
from bandit_env._formulas.binding import is_built_in
from bandit_env._formulas.leaps import Game, step_by_step
from bandit_env._formulas.state import NotCompilable, State, fields, signature_of
from bandit_env._policy.agent import Agent
from bandit_env._policy.plan import Plan
from bandit_env._policy.protocol import observe
from bandit_env.envs import BernoulliBandit

SECONDS = 0.3  # of CPU time for a run, which its agents share
_FIRST_STEPS = 300
_AROUND = 3  # steps on each side of a round number
_LEAP = 12.0  # steps
_FARTHEST_PLAYED = 2**18
_MOST_STAGES = 64


def replay(agent: Agent, arms: State, horizon: int, seconds: float = SECONDS, leaps: bool = True) -> None:
    """Raise `NotCompilable` if a user's formula differs when compiled. This changes `agent` and `arms`."""
    plan = agent.compiled_form()
    of_arms, of_policy = _is_users(arms), _is_users(next(plan.stages()).policy)
    if of_arms:
        _replay_arms(arms, horizon, seconds / 4)
    if of_policy:
        wanted = {"distribution"} if plan.lateness and plan.lateness.frozen else set()
        wanted |= {"leap"} if leaps and not plan.lateness else set()
        policy, steps = _longest_stage(plan, horizon)
        game = _game(policy, arms, agent.reward_range)
        _PolicyReplay(game, frozenset(wanted), seconds * (1 - of_arms / 4)).play(policy.seen + steps)


def replay_alone(agent: Agent) -> None:
    """Run `replay` on a copy of the agent, with made-up Bernoulli arms and without leaps."""
    if _is_users(next(agent.compiled_form().stages()).policy):
        arms = BernoulliBandit(np.linspace(0.2, 0.8, agent.n_arms)).compiled_form()
        replay(copy.deepcopy(agent), arms, min(getattr(agent, "horizon", None) or 10**6, 10**6), leaps=False)


def _is_users(state: State) -> bool:
    return any(
        _is_users(value) if isinstance(value, State) else value is not None and not is_built_in(value)
        for name, value in fields(state).items()
        if isinstance(value, State) or signature_of(state, name)
    )


def _longest_stage(plan: Plan, horizon: int) -> tuple[State, float]:
    """The policy that plays longest, and for how many steps. All the stages have the same formulas."""
    found, start, last = [], float(plan.seen), float(plan.seen + horizon)
    with contextlib.suppress(InputError):  # a later policy may be out of reach
        for policy, end in itertools.islice(plan.stages(), _MOST_STAGES):
            found.append((policy, min(end, last) - (policy.seen if "seen" in plan.carried else start)))
            if (start := end) >= last:
                break
    return max(found, key=lambda each: each[1])


def _round_numbers(last: float) -> list[float]:
    numbers = {float(2**k) for k in range(6, 50)} | {m * 10.0**k for k in range(2, 16) for m in (1, 2, 5)}
    return sorted(each for each in numbers | {last // 2, last} if each <= last)


@contextlib.contextmanager
def _verdict_of(referee: Referee) -> Iterator[None]:
    """Let only a `Mismatch` out of this block, and then give the referee's warning, if it has one.

    Any other error just ends the replay. If the real run meets that error too, the run reports it.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except Mismatch:
        raise
    except Exception:
        pass
    if referee.notice:
        warnings.warn(referee.notice, RuntimeWarning, stacklevel=2)


def _replay_arms(arms: State, horizon: int, seconds: float) -> None:
    packer = Packer()
    row = packer.pack(arms, frozenset(("sample", "sample_sum", "tail", "change")))
    started = time.thread_time()
    originals, referee = fields(arms), Referee(Twin(arms, packer, row.words), started + seconds)
    referee.watch(referee.root)
    early, late = range(1, min(horizon, _FIRST_STEPS) + 1), _round_numbers(horizon)
    steps = sorted({int(each) + i for each in late for i in (-1, 0, 1) if _FIRST_STEPS < each + i <= horizon})
    due, rng = 1.0 if arms.changes else math.inf, referee.rng
    with _verdict_of(referee):
        for part, share in ((early, 0.5), (steps, 1.0)):
            for i, t in enumerate(part):
                if time.thread_time() > started + share * seconds:
                    break
                referee.step, arm = t, i % len(arms.means)
                if t >= due:
                    due = arms.change(arms, t, rng)
                if not arms.binary:
                    arms.sample(arms, arm, t, rng)
                if arms.sums:
                    arms.sample_sum(arms, arm, t + 1, rng)
                if arms.has_tail:
                    arms.tail(arms, arm)
    vars(arms).update(originals)


def _pull(game: State, arm: int, floor: float, most: float, rng: Generator) -> float:
    """The replay's `game.pull`, which draws the rewards one by one, so that it also runs in Python."""
    policy, arms, count = game.policy, game.arms, 0.0
    if not (0 <= arm < len(arms.means) and game.left > 0):
        raise IndexError("game.pull needs an arm, and a step left to play")
    while True:
        if arms.binary:
            reward = 1.0 if rng.random() < arms.means[arm] else 0.0
        else:
            reward = arms.sample(arms, arm, int(policy.seen + 1), rng)
        observe(policy, arm, 1.0, min(max(reward, game.low), game.high))
        count += 1
        game.left = game.unordered = game.left - 1
        if count + 1 > most or game.left <= 0 or not policy.totals[arm] > floor * policy.pulls[arm]:
            return count


def _play_on(game: State) -> None:
    step_by_step(game.policy, game, game.rng)  # type: ignore[arg-type]


def _game(policy: State, arms: State, reward_range: Any) -> Game:
    game = Game(
        _pull, *(float(min(max(each, reward_range[0]), reward_range[1])) for each in (arms.low, arms.high))
    )
    game.rng, game.policy, game.arms = np.random.Generator(np.random.SFC64(1)), policy, arms
    return game


class _PolicyReplay:
    def __init__(self, game: Game, wanted: frozenset[str], seconds: float) -> None:
        self._game, self._policy, self._wanted = game, game.policy, wanted
        packer = Packer(_play_on, _pull)
        self._row = packer.pack(game, wanted)
        self._compiled_play, self._twin = entry(_play_on, self._row), Twin(game, packer, self._row.words)
        self._started, self._seconds = time.thread_time(), seconds
        self._referee = Referee(self._twin, self._started + seconds)
        self._referee.watch(self._twin.inner["policy"])

    def _used(self) -> float:
        """The share of the replay's CPU time that is used up."""
        return (time.thread_time() - self._started) / self._seconds

    def play(self, last: float) -> None:
        policy = self._policy
        with _verdict_of(self._referee):
            dense = min(last, policy.seen + _FIRST_STEPS)
            while policy.seen < dense and self._used() < 0.3:
                self._step()
            for number in _round_numbers(last):
                if policy.seen < number - _AROUND - 1:
                    self._reach(number - _AROUND - 1)
                while policy.seen < min(number + _AROUND, last) and self._used() < 1:
                    self._step()
                if self._used() >= 1:
                    return
                if "leap" in self._wanted and policy.leap is not step_by_step and policy.seen < last:
                    self._game.left = self._game.unordered = min(_LEAP, last - policy.seen)
                    policy.leap(policy, self._game, self._referee.rng)

    def _step(self) -> None:
        policy, rng = self._policy, self._referee.rng
        self._referee.step, self._game.left = int(t := policy.seen + 1), 1.0
        if "distribution" in self._wanted:
            policy.distribution(policy, t)
        _pull(self._game, policy.choose(policy, t, rng), math.inf, 1.0, rng)

    def _reach(self, seen: float) -> None:
        """Bring the policy to `seen` rewards, by play while time allows, and then by scaling its totals."""
        policy, referee = self._policy, self._referee
        chunk = 16.0
        while referee.is_real and policy.seen < min(seen, _FARTHEST_PLAYED) and self._used() < 0.7:
            self._game.left = min(chunk, seen - policy.seen)
            before = self._used()
            self._play_compiled()
            chunk *= 4 if self._used() - before < 0.03 else 1
        if policy.seen < seen:
            referee.is_real, referee.step = False, int(seen)
            factor = seen / max(policy.seen, 1)
            policy.totals[:], policy.pulls[:] = (
                _scaled(each, factor) for each in (policy.totals, policy.pulls)
            )
            policy.seen = seen
            if policy.revises:
                policy.revise(policy, -1, 1.0)

    def _play_compiled(self) -> None:
        self._twin.to_words()
        try:
            self._compiled_play(self._twin.address)
        except NotCompilable as reason:
            step = int(self._twin.inner["policy"].views["seen"]) + 1
            raise Mismatch(f"at step {step:,}, {reason}") from reason
        self._twin.to_python()


def _scaled(values: Any, factor: float) -> list[float]:
    """The values times `factor`. If a value is a whole number, its product is rounded down to one too."""
    values = np.asarray(values)
    return np.where(values % 1, values * factor, np.floor(values * factor)).tolist()  # type: ignore[no-any-return]
