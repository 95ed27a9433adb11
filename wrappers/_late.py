"""Hold rewards back, as a nightly update or a slow conversion does."""

import contextlib
import copy
import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.state import NotCompilable
from bandit_env._policy.agent import (
    Agent,
    Arm,
    Reward,
    abilities_of,
    checked_reward,
    update_each,
)
from bandit_env._policy.asking import act_of
from bandit_env._policy.attributes import all_or_nothing
from bandit_env._policy.bulk import ByArm, Floats, Ints, checked_mask
from bandit_env._policy.lateness import Lateness, delay_scale, geometric_delay, in_turn, with_awaited
from bandit_env._policy.plan import Plan
from bandit_env._policy.rule import RuleAgent
from bandit_env._policy.seeds import seed_sequence
from bandit_env.wrappers._base import AgentWrapper, first_of, layers
from bandit_env.wrappers._doubling import DoublingTrick
from bandit_env.wrappers._forgetting import Forgetting
from bandit_env.wrappers._schedules import Schedule
from bandit_env.wrappers._timing import Timing


class LateFeedback(AgentWrapper):
    """Hand an agent its rewards in batches, or late, or both.

    Each `update` is one step. Its reward is ready `delay` steps later, and is handed over at the first batch
    end at which it is ready. Rewards that are handed over together come in the order of their steps.

    Args:
        agent: Any agent, doubled or not. A doubling trick counts the rewards that it has been handed.
        batch: The steps in a batch, a list of the steps at which batches end, or a `Schedule` of them.
            After the last step of a list, nothing more is handed over.
        delay: A number of steps, or `{"mean": 50}` for a geometric delay of 0 or more steps.
        pending: With `"count"`, an index policy counts its awaited pulls as if each had given the arm's
            current mean, and the arms that have no reward yet take turns. With `"ignore"`, it does not.
        seed: Seeds random delays. By default they follow from the agent's seed.

    `batch`, `delay` and `pending` may be assigned later. A reward in flight keeps its delay.

    If the agent refuses a reward, as a doubling trick does once its schedule has ended, that reward and the
    later ones stay in flight, and the `update` still counts. Each further call tries them again first, and
    changes nothing if it raises. You may then assign another `agent.schedule`.

    >>> from bandit_env.agents import KLUCB
    >>> agent = LateFeedback(KLUCB(n_arms=2), batch=3, delay=1)
    >>> agent.update_many([0, 1, 1, 1], [1.0, 0.0, 1.0, 1.0])
    >>> agent.unwrapped.pulls, agent.awaited
    (array([1, 1]), array([0, 2]))
    """

    batch: Any
    delay: Any
    pending: str
    _timing: Timing
    _end: float  # the step that ends the batch under way, or the batch whose hand-over is unfinished

    def __init__(
        self,
        agent: Agent,
        batch: int | Iterable[int] | Schedule | Callable[[int], int] = 1,
        delay: int | Mapping[str, float] = 0,
        pending: str = "ignore",
        *,
        seed: int | None = None,
    ) -> None:
        super().__init__(agent)
        self._seeded, self.rng = seed is not None, self._stream(seed)
        self._trick = first_of(DoublingTrick, agent)
        self._steps, self._end, self._awaited = 0, 1, [0] * self.n_arms
        self._in_flight: list[tuple[int, int, int, float]] = []  # a heap of (ready after, step, arm, reward)
        self._due: list[tuple[int, int, int, float]] = []  # in a hand-over, which `on_restart` may save
        self._take_parameters(batch=batch, delay=delay, pending=pending)
        self._restate("batch", batch, self.batch)
        self._restate("delay", delay, self.delay)
        self._follow_timing()

    def _checked_parameters(self, batch: Any, delay: Any, pending: str) -> dict[str, Any]:
        timing = Timing.checked(batch, delay, pending)
        if timing.pending == "count" and (reason := abilities_of(self._agent).cannot_count):
            raise InputError(
                f'pending = "count" is for index policies, and {reason}. Use "ignore"', "pending"
            )
        return timing._asdict()

    def update(self, arm: Arm, reward: Reward) -> None:
        with self._atomic:
            # A reward is checked now: once in flight, one that is never taken would hold up all others.
            arm, reward = _checks.arm_number(arm, self.n_arms), checked_reward(self, reward)
            if self._steps >= self._end:
                self._hand_over()
            delay, step = self.delay, self._steps + 1
            if type(delay) is dict:
                delay = geometric_delay(delay_scale(delay["mean"]), self.rng)
            heapq.heappush(self._in_flight, (step + int(delay), step, arm, reward))
            self.__dict__["_steps"] = step
            self._awaited[arm] += 1
            if step >= self._end:
                self._hand_over(defer_refusal=True)  # this update counts, so it is the next call that raises

    def act(self, observation: Any = None, mask: ByArm | None = None) -> int:
        with self._atomic:
            if self._steps >= self._end:
                self._hand_over()
            if self.pending == "ignore":
                return act_of(self._agent, observation, mask)
            with self._counting(mask) as played_for:
                return played_for(super().act(observation, mask))

    def probabilities(self, mask: ByArm | None = None) -> Floats:
        with self._atomic:
            chances = super().probabilities(mask)
            if self.pending == "ignore":
                return chances
            with self._counting(mask) as played_for:
                arms = [played_for(arm) for arm in range(self.n_arms)]
                return np.bincount(arms, self._agent.probabilities(mask), self.n_arms).astype(float)

    @property
    def awaited(self) -> Ints:
        """How many of each arm's rewards are in flight."""
        with self._atomic:
            return np.array(self._awaited)

    def _catch_up(self) -> None:
        if self._steps >= self._end:
            self._hand_over()

    def _hand_over(self, defer_refusal: bool = False) -> None:
        agent, due, trick = self._agent, self._due, self._trick
        in_flight, steps = self._in_flight, self._steps
        while in_flight and in_flight[0][0] <= steps:
            due.append(heapq.heappop(in_flight))
        if len(due) > 1:
            due.sort(key=lambda each: -each[1])
        try:
            while due:
                _, _, arm, reward = entry = due.pop()
                self._awaited[arm] -= 1
                seen = trick and trick._clock.seen
                agent.update(arm, reward)
        except BaseException as error:
            if trick and trick._clock.seen != seen:  # it took the reward, and then failed in its restart
                raise
            due.append(entry)
            self._awaited[arm] += 1
            if not (defer_refusal and isinstance(error, InputError)):
                raise
        else:
            self.__dict__["_end"] = self._timing.end_from(steps + 1)
        finally:
            while due:
                heapq.heappush(self._in_flight, due.pop())

    @contextlib.contextmanager
    def _counting(self, mask: ByArm | None) -> Iterator[Callable[[int], int]]:
        """Inside this block, the index policy sees its awaited pulls as if each had given the arm's mean.

        The block gets a function from the arm that the policy chooses to the arm to play.
        """
        available = [True] * self.n_arms if mask is None else checked_mask(mask, self.n_arms).tolist()
        self._catch_up()
        for layer in layers(self._agent)[:-1]:  # a restart or a new state must come before the edit
            layer._catch_up()
        policy = self.unwrapped
        assert isinstance(policy, RuleAgent)
        with policy._atomic:
            s = policy._fresh_state()
            totals, pulls, seen = list(s.totals), list(s.pulls), s.seen
            s.totals[:], s.pulls[:] = zip(*map(with_awaited, totals, pulls, self._awaited), strict=True)
            s.seen += len(self._in_flight)
            s.revise(s, -1, 1.0)
            try:
                yield lambda arm: in_turn(arm, pulls, self._awaited, available)
            finally:
                s = policy._state  # an act of its own may have assigned a parameter, which makes a new one
                s.totals[:], s.pulls[:], s.seen = totals, pulls, seen
                s.revise(s, -1, 1.0)

    def _take_many(self, arms: Ints, rewards: Floats) -> None:
        with all_or_nothing(self):
            update_each(self, arms, rewards)
            self._catch_up()

    def compiled_form(self) -> Plan:
        plan, timing = super().compiled_form(), self._timing
        if timing.is_prompt and not self._in_flight:
            return plan
        if plan.lateness or self._steps:
            raise NotCompilable("it is inside another LateFeedback, or has already played")
        lateness = Lateness(
            timing.ends,
            float(timing.mean_delay),
            timing.is_random,
            plan.abilities.takes_sums,
            plan.abilities.frozen,
            plan.abilities.takes_turns,
            counts=timing.pending == "count",
            counted_in="inner" if first_of(Forgetting, self) else None,
        )
        return plan._replace(lateness=lateness)

    def _stream(self, seed: int | None) -> np.random.Generator:
        """The random stream for delays. It differs from the stream of an agent with the same seed."""
        if seed is None and isinstance(stream := getattr(self._agent, "rng", None), np.random.Generator):
            seed = int(copy.deepcopy(stream).integers(2**63))
        return np.random.default_rng(seed_sequence(seed)).spawn(1)[0]

    def reset(self, seed: int | None = None) -> None:
        with self._atomic:
            seeded = self._seeded
            super().reset(seed)
            self._seeded = seeded
            if seed is not None and not seeded:  # as new, it follows the agent's seed
                vars(self)["rng"] = self._stream(None)

    def _follow_timing(self) -> None:
        self._timing = Timing(self.batch, self.delay, self.pending)
        if self._steps < self._end:  # otherwise a hand-over is unfinished
            self._end = self._timing.end_from(self._steps + 1)

    def _assign(self, changes: dict[str, Any]) -> None:
        super()._assign(changes)
        if not changes.keys().isdisjoint(Timing._fields):
            self._follow_timing()

    def get_state(self) -> dict[str, Any]:
        state = super().get_state()
        state.pop("_trick", None)
        for name in ("_timing", "_end", "_awaited"):  # these follow from the others
            del state[name]
        state["steps"], state["seeded"] = state.pop("_steps"), state.pop("_seeded")
        state["in_flight"] = [list(each) for each in sorted(state.pop("_in_flight") + state.pop("_due"))]
        return state | ({"overdue": True} if self._steps >= self._end else {})

    def set_state(self, state: dict[str, Any]) -> None:
        state, self._trick = dict(state), first_of(DoublingTrick, self._agent)
        self._steps, self._seeded = _checks.integer("steps", state.pop("steps"), low=0), state.pop("seeded")
        self._end = self._steps + (not state.pop("overdue", False))
        self._in_flight, self._awaited = [], [0] * self.n_arms
        for ready, step, arm, reward in state.pop("in_flight"):
            when = _checks.integer("in_flight", ready), _checks.integer("in_flight", step, high=self._steps)
            entry = *when, _checks.arm_number(arm, self.n_arms), checked_reward(self, reward)
            heapq.heappush(self._in_flight, entry)
            self._awaited[arm] += 1
        super().set_state(state)
        self._follow_timing()
