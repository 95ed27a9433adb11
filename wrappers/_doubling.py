"""Algorithm 1 of Besson and Kaufmann (2018): doubling with restarts."""

import contextlib
import copy
import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in, is_class
from bandit_env._marks import run_as
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.agent import Agent, Arm, Reward, abilities_of, checked_reward
from bandit_env._policy.asking import act_of
from bandit_env._policy.attributes import all_or_nothing, restore
from bandit_env._policy.bulk import ByArm, Floats, Ints
from bandit_env._policy.plan import Phases, Plan, Stage
from bandit_env._policy.recipe import Recipe
from bandit_env._policy.rule import LARGEST_HORIZON, RuleAgent, formula_horizon
from bandit_env.wrappers._base import AgentWrapper, teach
from bandit_env.wrappers._clock import Clock
from bandit_env.wrappers._exploration import WARNS, lost_bound
from bandit_env.wrappers._phase import PHASES, shifted
from bandit_env.wrappers._schedules import Exponential, Schedule, as_schedule

HORIZON_RULES = ("segment", "cumulative")
_DEPTH_OF_USER = 5  # in the stack of a warning from the constructor or an assignment


class Restart(NamedTuple):
    """What `on_restart` is told when a new agent takes over.

    Attributes:
        t: The steps played so far, T_(i-1).
        term: The number i of the new guess.
        guess: The new guess, T_i.
        horizon: What the new agent is told.
    """

    t: int
    term: int
    guess: int
    horizon: int


class DoublingTrick(AgentWrapper):
    """Play a horizon-aware agent without knowing the horizon, by restarting it on ever longer ones.

    Agent i starts knowing nothing and plays steps T_(i-1) + 1 to T_i. Steps are counted in rewards: the
    restart comes with the T_i-th `update`, and a reward that arrives later goes to the new agent.

    If the schedule has ended, or its next term is past the agent's `longest_horizon`, that `update` still
    counts. The next call raises and changes nothing, and you may then assign another `schedule`.

    Args:
        agent: A class or other callable that returns an agent. It is given those of `n_arms`, `horizon`
            and `seed` that it takes. Use `functools.partial` for further arguments.
        n_arms: The number of arms.
        schedule: A `Schedule`, `"geometric"` or `"exponential"` for that schedule with its defaults, a list
            of terms, or a function from i to T_i.
        horizon_rule: `"segment"` tells agent i the horizon T_i - T_(i-1), as the paper's theorems do.
            `"cumulative"` tells it T_i, as the paper's figures do.
        random_phase: Shift a geometric or an exponential schedule by a random fraction of a term, so that
            no horizon comes just after a restart for sure. It lowers the expected loss.
        on_restart: Called with a `Restart` each time a new agent takes over. It is not saved.
        seed: Seeds the wrapper, which draws the phase and seeds each agent.

    >>> from bandit_env.agents import KLUCBPlusPlus
    >>> agent = DoublingTrick(KLUCBPlusPlus, n_arms=3, schedule=[2, 10], on_restart=print, seed=0)
    >>> for _ in range(3):
    ...     agent.update(agent.act(), 1.0)
    Restart(t=2, term=1, guess=10, horizon=8)
    """

    horizon = None
    explores_by_power = False
    schedule: Schedule | Any
    horizon_rule: str
    random_phase: bool
    _clock: Clock
    _NOT_SAVED = ("on_restart",)

    def __init__(
        self,
        agent: Callable[..., Agent],
        n_arms: int,
        schedule: Schedule | str | Iterable[int] | Callable[[int], int] = Exponential(),  # noqa: B008 (frozen)
        horizon_rule: str = "segment",
        *,
        random_phase: bool = False,
        on_restart: Callable[[Restart], object] | None = None,
        seed: int | None = None,
    ) -> None:
        Agent.__init__(self, n_arms, seed)
        if not callable(agent):
            raise InputError(
                f"pass the agent's class or a function that builds it, not {_checks.shown(agent)}", "agent"
            )
        checked = self._checked_parameters(schedule, horizon_rule, random_phase)
        self.schedule, self.horizon_rule = checked["schedule"], checked["horizon_rule"]
        self._restate("schedule", schedule, self.schedule)
        vars(self).setdefault("random_phase", random_phase)  # a subclass may have an attribute of this name
        self.on_restart, self._factory = on_restart, agent
        self._begin(self._drawn_phase() if random_phase else None)
        self._warn_of_a_lost_bound()
        is_policy = is_class(agent) and isinstance(self._agent, RuleAgent) and is_built_in(type(self._agent))
        self._checks_rewards = not (is_policy and is_built_in(type(self)))  # a built-in policy does so itself

    def _checked_parameters(self, schedule: Any, horizon_rule: str, random_phase: bool) -> dict[str, Any]:
        return {
            "schedule": as_schedule(schedule),
            "horizon_rule": _checks.choice("horizon_rule", horizon_rule, HORIZON_RULES),
            "random_phase": _checks.flag("random_phase", random_phase),
        }

    def act(self, observation: Any = None, mask: ByArm | None = None) -> int:
        with self._atomic:
            if self._clock.seen == self._clock.guess:  # tested here, to spare most steps a call
                self._catch_up()
            return act_of(self._agent, observation, mask)

    def update(self, arm: Arm, reward: Reward) -> None:
        with self._atomic:
            if self._clock.seen == self._clock.guess:
                self._catch_up()
            if self._checks_rewards:
                arm, reward = _checks.arm_number(arm, self.n_arms), checked_reward(self, reward)
            self._agent.update(arm, reward)
            self._count(1, (arm,), (reward,))

    @property
    def guess(self) -> int:
        """T_i, the step after which the next restart comes."""
        return self._clock.guess

    def _count(self, steps: int, arms: Any = (), rewards: Any = ()) -> None:
        """Count `steps` more rewards, and restart if the count since the first step reaches `guess`."""
        clock = self._clock
        clock.seen += steps
        if clock.seen == clock.guess:
            try:
                following = self._next_clock()
            except InputError:  # the schedule has ended, which is an error only if there is a next step
                return
            self._restart(following)

    def _catch_up(self) -> None:
        if self._clock.seen == self._clock.guess:
            self._restart(self._next_clock())

    def _restart(self, clock: Clock) -> None:
        """Let a new agent take over, and play the segment that `clock` is in."""
        self._agent, self._clock = self._new_agent(clock), clock
        if self.on_restart:
            restart = Restart(clock.seen, clock.term, clock.guess, self._told(clock.seen, clock.guess))
            run_as(None, self.on_restart, restart)

    def _new_agent(self, clock: Clock) -> Any:
        horizon = self._told(clock.seen, clock.guess)
        return self._build_inner(int(self.rng.integers(2**63)), horizon, is_retold=True)

    def _told(self, start: int, end: int) -> int:
        """The horizon of the agent that plays from one of these steps to the other."""
        return end - start if self.horizon_rule == "segment" else end

    def _begin(self, phase: int | None) -> None:
        self._clock = Clock(self.schedule, phase)
        self._agent = self._new_agent(self._clock)

    def _drawn_phase(self) -> int:
        return int(self.rng.integers(PHASES))

    def _warn_of_a_lost_bound(self) -> None:
        if WARNS.get() and (warning := lost_bound(self.schedule, self._agent)):
            warnings.warn(warning, RuntimeWarning, stacklevel=_DEPTH_OF_USER)

    # A schedule that outgrows the agent

    def _next_clock(self) -> Clock:
        clock = self._clock.in_next_segment()
        self._check_segment(clock.seen, clock.guess)
        return clock

    def _check_segment(self, start: int, end: int) -> None:
        able = abilities_of(self._agent)
        able.check_restart(start, self._deadline(able, start, end))

    def _deadline(self, able: Abilities, start: int, end: int) -> int:
        """The value of `state.horizon` for the policy that plays from step `start` to step `end`.

        With restarts it is the horizon that the agent is told. Without them, it may be the step `end`.
        """
        return self._told(start, end)

    # Many rewards at once

    def _take_many(self, arms: Ints, rewards: Floats) -> None:
        with self._holding_callbacks():
            while size := self._room(len(arms)):
                teach(self._agent, arms[:size], rewards[:size])
                self._count(size, arms[:size], rewards[:size])
                arms, rewards = arms[size:], rewards[size:]

    def _take_totals(self, counts: Floats, sums: Floats) -> None:
        """Take in each arm's count and sum of rewards.

        If they reach past a restart, the new agent gets the same fraction of each arm's count and sum.
        """
        whole = left = int(counts.sum())
        with self._holding_callbacks():
            while (size := self._room(left)) < left:
                self._count(size)  # these would go to an agent that is about to be dropped
                left -= size
            if left < whole:
                share = np.diff([0, *(int(end) * left // whole for end in counts.cumsum())])
                counts, sums = share, sums / np.maximum(counts, 1) * share
            self._agent.add_totals(counts, sums)
            self._count(left)

    def _room(self, rewards: int) -> int:
        """Given this many more `rewards`, how many of them the present agent gets before the next restart."""
        if rewards:
            self._catch_up()
        return min(rewards, self._clock.steps_left)

    @contextlib.contextmanager
    def _holding_callbacks(self) -> Iterator[None]:
        """Hold back the calls of `on_restart` until the block has succeeded. If the block raises, undo it."""
        restarts: list[Restart] = []
        on_restart = self.on_restart
        with all_or_nothing(self):
            vars(self)["on_restart"] = restarts.append
            yield
            vars(self)["on_restart"] = on_restart
        for restart in restarts if on_restart else ():
            run_as(None, on_restart, restart)  # type: ignore[arg-type]

    # The engine

    def _abilities(self) -> Abilities:
        able = super()._abilities()
        if not is_class(self._factory):
            reason = "a function builds the doubled agent; use its class, or functools.partial"
        elif self.on_restart:
            reason = "it has an on_restart callback"
        elif not isinstance(self._agent, RuleAgent):
            reason = f"it doubles a {type(self._agent).__name__}"
        else:
            reason = None
        return dataclasses.replace(able, not_compiled=able.not_compiled or reason, explores_by_power=False)

    def compiled_form(self) -> Plan:
        """The plan of all the restarts.

        Before play has begun, it lets each repetition shift the schedule anew.
        """
        plan = super().compiled_form()._replace(stages=self._stages, seen=self._clock.seen)
        if self._clock.phase is None or self._clock.seen:
            return plan
        outline = None if plan.abilities.longest_horizon else functools.partial(self._outline, plan.abilities)
        return plan._replace(stages=lambda: self._stages(0), phases=Phases(PHASES, self._stages, outline))

    def _stages(self, phase: int | None = None) -> Iterator[Stage]:
        later = copy.copy(self)
        vars(later).update(rng=copy.deepcopy(self.rng), _clock=copy.copy(self._clock))
        if phase is not None:
            later._begin(phase)
        while True:
            yield Stage(later._agent._fresh_state(), formula_horizon(later.guess))
            later._clock.seen = later.guess
            later._catch_up()

    def _outline(self, able: Abilities, phase: int) -> Iterator[tuple[float, float]]:
        for start, end in shifted(self.schedule, phase).segments(LARGEST_HORIZON):
            yield formula_horizon(self._deadline(able, start, end)), formula_horizon(end)

    # Settings and saving

    def _assign(self, changes: dict[str, Any]) -> None:
        before = dict(vars(self))
        try:
            super()._assign(changes)
            self._checks_rewards |= "reward_range" in changes
            if changes.keys() & {"schedule", "random_phase"}:
                self._follow_schedule(changes.get("random_phase", self._clock.phase is not None))
        except BaseException:
            restore(self, before)
            raise

    def _follow_schedule(self, is_shifted: bool) -> None:
        old = self._clock
        phase = (self._drawn_phase() if old.phase is None else old.phase) if is_shifted else None
        clock = old.on(self.schedule, phase)
        self._warn_of_a_lost_bound()
        if not old.seen:
            self._begin(phase)
        elif old.steps_left:  # the agent now playing goes on until the next of the new terms
            self._clock = clock
        else:  # the old schedule could not give the restart that is due
            self._check_segment(clock.seen, clock.guess)
            self._restart(clock)

    def _for_successor(self, recipe: Recipe) -> Recipe:
        """Leave out an assigned horizon, since each new agent is told the horizon of its own segment."""
        return recipe.without("horizon")

    def get_state(self) -> dict[str, Any]:
        with self._atomic:
            state, clock = super().get_state(), self._clock
            del state["on_restart"], state["_clock"], state["_checks_rewards"]
            return state | {"seen": clock.seen, "term": clock.term, "phase": clock.phase}

    def set_state(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (phase := state.pop("phase")) is not None:
            phase = _checks.integer("phase", phase, low=0, high=PHASES - 1)
        term = _checks.integer("term", state.pop("term"), low=0)
        clock = Clock(state.get("schedule", self.schedule), phase, term=term)
        clock.seen = _checks.integer("seen", state.pop("seen"), low=0, high=clock.guess)
        super().set_state(state | {"_clock": clock})
        self._checks_rewards |= "reward_range" in state
