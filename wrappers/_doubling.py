"""Algorithm 1 of Besson and Kaufmann (2018): doubling with restarts."""

import contextlib
import copy
import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in, is_class
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.agent import LOCKS, Agent, abilities_of, act_of, checked_reward
from bandit_env._policy.bulk import Floats, Ints
from bandit_env._policy.plan import Phases, Plan, Stage
from bandit_env._policy.rule import LARGEST_HORIZON, RuleAgent, formula_horizon
from bandit_env.wrappers._base import AgentWrapper, teach
from bandit_env.wrappers._exploration import WARNS, lost_bound
from bandit_env.wrappers._phase import PHASES, shifted
from bandit_env.wrappers._schedules import Exponential, Schedule, as_schedule

HORIZON_RULES = ("segment", "cumulative")
_ASSIGNED_HERE = {"schedule", "horizon_rule", "random_phase", "on_restart"}


class Restart(NamedTuple):
    """What `on_restart` is told when a new agent takes over."""

    t: int  # the steps played so far: T_(i-1)
    term: int  # i
    guess: int  # T_i
    horizon: int  # what the new agent is told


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
        schedule: A `Schedule`, a list of terms, or a function from i to T_i.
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
    random_phase: bool
    explores_by_power = False
    _TOLD_ANEW = ("horizon",)

    def __init__(
        self,
        agent: Callable[..., Agent],
        n_arms: int,
        schedule: Schedule | Iterable[int] | Callable[[int], int] = Exponential(),  # noqa: B008 (frozen)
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
        self.schedule = as_schedule(schedule)
        self.horizon_rule = _checks.choice("horizon_rule", horizon_rule, HORIZON_RULES)
        vars(self).setdefault(
            "random_phase", _checks.flag("random_phase", random_phase)
        )  # or a subclass's own
        self.on_restart, self._factory, self._seen = on_restart, agent, 0
        self._begin(self._drawn_phase() if random_phase else None)
        self._warn_of_a_lost_bound()
        is_policy = is_class(agent) and isinstance(self._agent, RuleAgent) and is_built_in(type(self._agent))
        self._checks_rewards = not (is_policy and is_built_in(type(self)))  # a built-in policy does so itself

    def act(self, observation: Any = None, mask: ArrayLike | None = None) -> int:
        with LOCKS[id(self)]:
            if self._seen == self._guess:
                self._restart()
            return act_of(self._agent, observation, mask)

    def update(self, arm: int, reward: float) -> None:
        with LOCKS[id(self)]:
            if self._seen == self._guess:
                self._restart()
            if self._checks_rewards:
                arm, reward = _checks.arm_number(arm, self.n_arms), checked_reward(self, reward)
            self._agent.update(arm, reward)
            self._count(1, (arm,), (reward,))

    def _count(self, steps: int, arms: Any = (), rewards: Any = ()) -> None:
        """Note that the agent has had these rewards. After the T_i-th, restart."""
        seen = self.__dict__["_seen"] = self._seen + steps
        if seen == self._guess and self._has_next_term():
            self._restart()

    def _restart(self) -> None:
        """Agent i takes over, and plays up to step T_i."""
        term = self._next_term()
        guess = self._terms[term]
        self._agent, self._term, self._guess = self._new_agent(guess), term, guess
        if self.on_restart:
            self.on_restart(Restart(self._seen, term, guess, self._told(self._seen, guess)))

    def _new_agent(self, guess: int) -> Any:
        return self._build_inner(horizon=self._told(self._seen, guess), seed=int(self.rng.integers(2**63)))

    def _told(self, start: int, end: int) -> int:
        """The horizon of the agent that plays from one of these steps to the other."""
        return end - start if self.horizon_rule == "segment" else end

    @property
    def guess(self) -> int:
        """T_i, the step after which the next restart comes."""
        return self._guess

    # The terms

    def _drawn_phase(self) -> int:
        return int(self.rng.integers(PHASES))

    def _shift(self, phase: int | None) -> None:
        self._phase, self._terms = phase, self.schedule if phase is None else shifted(self.schedule, phase)

    def _begin(self, phase: int | None) -> None:
        self._shift(phase)
        self._term, self._guess = 0, self._terms[0]
        self._agent = self._new_agent(self._guess)

    def _warn_of_a_lost_bound(self) -> None:
        if WARNS.get() and (warning := lost_bound(self.schedule, self._agent)):
            warnings.warn(warning, RuntimeWarning, stacklevel=4)

    # A schedule that ends, or outgrows the agent

    def _check_segment(self, start: int, end: int) -> None:
        able = abilities_of(self._agent)
        able.check_restart(start, self._deadline(able, start, end))

    def _deadline(self, able: Abilities, start: int, end: int) -> int:
        """The horizon that the policy's formulas see."""
        return self._told(start, end)

    def _next_term(self) -> int:
        term = self._terms._first_above(self._seen, self._term + 1)
        self._check_segment(self._seen, self._terms[term])
        return term

    def _has_next_term(self) -> bool:
        try:
            self._next_term()
        except InputError:  # which is an error only if there is a next step
            return False
        return True

    def _catch_up(self) -> None:
        if self._seen == self._guess:
            self._restart()

    # Many rewards at once

    def _take_many(self, arms: Ints, rewards: Floats) -> None:
        with self._holding_callbacks():
            while size := self._room(len(arms)):
                teach(self._agent, arms[:size], rewards[:size])
                self._count(size, arms[:size], rewards[:size])
                arms, rewards = arms[size:], rewards[size:]

    def _take_totals(self, counts: Floats, sums: Floats) -> None:
        """Totals have no order, so a restart among them splits each arm's in proportion."""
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
        """How many of these the agent now playing gets."""
        if rewards:
            self._catch_up()
        return min(rewards, self._guess - self._seen)

    @contextlib.contextmanager
    def _holding_callbacks(self) -> Iterator[None]:
        """All or nothing. `on_restart` hears of the restarts once all has gone well."""
        restarts: list[Restart] = []
        on_restart = self.on_restart
        with self._all_or_nothing():
            vars(self)["on_restart"] = restarts.append
            yield
            vars(self)["on_restart"] = on_restart
        for restart in restarts if on_restart else ():
            on_restart(restart)  # type: ignore[misc]

    # The engine

    def _abilities(self) -> Abilities:
        able = super()._abilities()
        obstacles = {
            "a function builds the doubled agent; use its class, or functools.partial": not is_class(
                self._factory
            ),
            "it has an on_restart callback": self.on_restart,
            f"it doubles a {type(self._agent).__name__}": not isinstance(self._agent, RuleAgent),
        }
        reason = able.not_compiled or next((reason for reason in obstacles if obstacles[reason]), None)
        return dataclasses.replace(able, not_compiled=reason, explores_by_power=False)

    def compiled_form(self) -> Plan:
        """Each copy of an agent that has not yet played draws its own phase."""
        plan = super().compiled_form()._replace(stages=self._stages, seen=self._seen)
        if self._phase is None or self._seen:
            return plan
        outline = None if plan.abilities.longest_horizon else functools.partial(self._outline, plan.abilities)
        return plan._replace(stages=lambda: self._stages(0), phases=Phases(PHASES, self._stages, outline))

    def _stages(self, phase: int | None = None) -> Iterator[Stage]:
        later = copy.copy(self)
        vars(later)["rng"] = copy.deepcopy(self.rng)
        if phase is not None:
            later._begin(phase)
        while True:
            yield Stage(later._agent._fresh_state(), formula_horizon(later._guess))
            later._seen = later._guess
            later._restart()

    def _outline(self, able: Abilities, phase: int) -> Iterator[tuple[float, float]]:
        for start, end in shifted(self.schedule, phase).segments(LARGEST_HORIZON):
            yield formula_horizon(self._deadline(able, start, end)), formula_horizon(end)

    # Settings and saving

    def _assign(self, changes: dict[str, Any], lasting: bool) -> None:
        own = {name: changes[name] for name in changes.keys() & _ASSIGNED_HERE}
        super()._assign({name: value for name, value in changes.items() if name not in own}, lasting)
        if "horizon_rule" in own:  # from the next restart on
            own["horizon_rule"] = _checks.choice("horizon_rule", own["horizon_rule"], HORIZON_RULES)
        if "schedule" in own:
            own["schedule"] = as_schedule(own["schedule"])
        _checks.flag("random_phase", own.get("random_phase", False))
        vars(self).update(own)
        self._checks_rewards |= "reward_range" in changes
        self._note_arguments({name: value for name, value in own.items() if name != "on_restart"}, lasting)
        if own.keys() & {"schedule", "random_phase"}:
            self._follow_schedule(own.get("random_phase", self._phase is not None))

    def _follow_schedule(self, is_shifted: bool) -> None:
        self._shift((self._drawn_phase() if self._phase is None else self._phase) if is_shifted else None)
        self._warn_of_a_lost_bound()
        if not self._seen:
            self._begin(self._phase)
        elif self._seen == self._guess:  # the old schedule could not give the restart that is due
            self._term = -1
            self._restart()
        else:  # the agent now playing goes on until the next of the new terms
            self._term = self._terms._first_above(self._seen, 0)
            self._guess = self._terms[self._term]

    def _rebuild(self, arguments: dict[str, Any]) -> None:
        on_restart = self.on_restart
        super()._rebuild(arguments)
        vars(self)["on_restart"] = on_restart

    def _arguments(self) -> dict[str, Any]:
        arguments = {name: value for name, value in super()._arguments().items() if name != "on_restart"}
        return arguments | {"schedule": self.schedule} if "schedule" in arguments | self._tuned else arguments

    def get_state(self) -> dict[str, Any]:
        state = super().get_state()
        for name in (
            "schedule",
            "on_restart",
            "_terms",
            "_guess",
            "_checks_rewards",
        ):  # the arguments give these
            del state[name]
        for name in ("seen", "term", "phase"):
            state[name] = state.pop(f"_{name}")
        return state

    def set_state(self, state: dict[str, Any]) -> None:
        state = dict(state)
        self._term = _checks.integer("term", state.pop("term"), low=0)
        phase = state.pop("phase")
        self._shift(phase if phase is None else _checks.integer("phase", phase, low=0, high=PHASES - 1))
        self._guess = self._terms[self._term]
        self._seen = _checks.integer("seen", state.pop("seen"), low=0, high=self._guess)
        super().set_state(state)
        self._checks_rewards |= "reward_range" in state
