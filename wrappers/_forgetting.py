"""The base of the wrappers that let a policy forget old rewards, for arms that change."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

from numpy.random import Generator

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in, is_class
from bandit_env._formulas.state import State
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.agent import Agent, Arm, Reward, abilities_of, checked_reward, update_each
from bandit_env._policy.attributes import all_or_nothing
from bandit_env._policy.bulk import Floats, Ints
from bandit_env._policy.plan import Plan
from bandit_env._policy.protocol import lift_mask, observe, set_mask
from bandit_env._policy.recipe import as_partial, fresh, recipe_of
from bandit_env._policy.rule import RuleAgent, formula_horizon
from bandit_env._policy.stateful import knowledge_of
from bandit_env.wrappers._base import AgentWrapper

AUTO = "auto"


def ask(s: State, rng: Generator) -> int:
    """The arm that the inner policy chooses, on the rewards that it remembers."""
    if s._masked:
        set_mask(s.inner, s.mask)
    arm: int = s.inner.choose(s.inner, s.inner.seen + 1, rng)
    if s._masked:
        lift_mask(s.inner)
    return arm


def remember(s: State, arm: int, reward: float, t: float) -> None:
    """Give the inner policy the reward of step t."""
    observe(s.inner, arm, 1.0, reward)
    keep_deadline(s, t)


def keep_deadline(s: State, t: float) -> None:
    """Keep the steps left right for an inner policy that counts down.

    That policy's step counts only the rewards that it remembers, so its horizon is lowered by those
    forgotten.
    """
    if s.inner_counts_down:
        s.inner.horizon = s.inner_horizon - (t - s.inner.seen)
        if s.deadline_outdates:
            s.inner.revise(s.inner, -1, 1.0)


class Forgetting(AgentWrapper, RuleAgent):
    """A wrapper that is itself a policy, whose `learn` edits the totals of the policy inside.

    `pulls` and `means` are those of all rewards, and `unwrapped` shows what is remembered.
    """

    refuses_history = "it forgets rewards by their age, so it needs them one by one and in order"
    horizon: int | None = None
    state_as_lists = True
    _KIND: ClassVar[str]
    _agent: RuleAgent

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if is_built_in(cls.act) and not is_built_in(cls.choose):
            cls.act = Forgetting._act_by_own_formula  # type: ignore[method-assign, assignment]

    def __init__(
        self, agent: Agent | Callable[..., Agent], n_arms: int | None, horizon: int | None, seed: int | None
    ) -> None:
        given, recipe = agent, None
        if isinstance(agent, Agent):
            if isinstance(agent, RuleAgent) and agent.pulls.any():
                raise InputError(
                    "the agent already has rewards, whose ages are unknown. Pass a new one", "agent"
                )
            if n_arms is not None and _checks.integer("n_arms", n_arms) != agent.n_arms:
                raise InputError(
                    f"the agent has {agent.n_arms:,} arms, not {n_arms:,}. The second argument is n_arms, "
                    "so give a window or a discount by name",
                    "n_arms",
                )
            n_arms, horizon = agent.n_arms, horizon or agent.horizon
            seed = int(copy.deepcopy(agent.rng).integers(2**63)) if seed is None else seed
            (recipe := recipe_of(agent)).check_copyable()
            arguments = {name: value for name, value in recipe.given().items() if name != "n_arms"}
            agent = as_partial(type(agent), fresh(arguments, type(agent), seed))
        if not callable(agent):
            raise InputError(f"pass an agent or its class, not {_checks.shown(agent)}", "agent")
        if n_arms is None:
            raise InputError("with an agent's class, give n_arms too", "n_arms")
        RuleAgent.__init__(self, n_arms, horizon, seed=seed)
        self._factory = agent
        self._agent = self._build_inner(int(vars(self).pop("rng").integers(2**63)), horizon)
        if recipe:
            recipe.complete(self._agent, seed)
        self._note_factory(given)
        self._checked_inner()

    def _note_factory(self, given: Any) -> None:
        """In the recipe, replace the `given` agent by `self._factory`, which builds agents like it.

        The wrapper plays a new agent from that factory, and never the given one.
        """
        arguments = self._recipe.arguments
        if "agent" in arguments and arguments["agent"] is given:
            first = {"agent": self._factory, "n_arms": self.n_arms, "horizon": self.horizon}
            taken = {k: v for k, v in first.items() if v is not None and _checks.accepts(type(self), k)}
            rest = {name: value for name, value in arguments.items() if name not in first}
            self._recipe = dataclasses.replace(self._recipe, arguments=taken | rest)

    def update(self, arm: Arm, reward: Reward) -> None:
        with self._atomic, self._agent._atomic:
            arm, reward = _checks.arm_number(arm, self.n_arms), checked_reward(self, reward)
            observe(self._fresh_state(), arm, 1.0, reward)

    def _take_many(self, arms: Ints, rewards: Floats) -> None:
        with self._agent._atomic, all_or_nothing(self):
            update_each(self, arms, rewards)

    @staticmethod
    def choose(state: State, t: float, rng: Generator) -> int:
        return ask(state, rng)

    def _act_by_own_formula(self, observation: Any = None, mask: Any = None) -> int:
        """The `act` of a subclass that writes its own `choose`."""
        with self._atomic, self._agent._atomic:
            self._fresh_state()
            return RuleAgent.act(self, observation, mask)

    def _checked_inner(self) -> Abilities:
        (able := abilities_of(self._agent)).check_forgets(self._KIND)
        self._agent._forgotten_by = self._KIND
        return able

    def scratch(self) -> dict[str, Any]:
        inner, able = self._agent._fresh_state(), self._checked_inner()
        return {
            "inner": inner,
            "inner_counts_down": able.counts_down,
            "inner_horizon": formula_horizon(self._agent.horizon),
            # Bounds on an index that only falls as the end comes nearer still hold.
            "deadline_outdates": inner.revises and able.drift != "falls",
        }

    def _start_from(self, knowledge: dict[str, Any]) -> None:
        super()._start_from(knowledge)
        keep_deadline(self._state, self._state.seen)

    def _fresh_state(self) -> State:
        """The state, built again first if an assignment has given the inner agent a new one."""
        state, agent = RuleAgent._fresh_state(self) if self._watched else self._state, self._agent
        if state.inner is not (agent._fresh_state() if agent._watched else agent._state):
            self._start_from(knowledge_of(state))
            return self._state
        return state

    def _catch_up(self) -> None:
        if self._state.inner_counts_down:
            self._fresh_state()

    def _steps_to_tune(self, name: str) -> float:
        if self.horizon is None:
            raise InputError(f"give {name} as a number, or a horizon from which to tune it", name)
        return formula_horizon(self.horizon)

    def _abilities(self) -> Abilities:
        own, able = RuleAgent._abilities(self), super()._abilities()
        unknown = "a function builds the agent that forgets; use its class, or functools.partial"
        return dataclasses.replace(
            able,
            not_compiled=able.not_compiled or (None if is_class(self._factory) else unknown),
            needs_order=own.needs_order,
            masks=own.masks and able.masks,
            takes_sums=False,
            frozen=False,
            takes_turns=False,
            leap=own.leap,
            races=False,
        )

    def compiled_form(self) -> Plan:
        return RuleAgent.compiled_form(self)

    def _derived_by_constructor(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Derive no attributes, because an assignment to a wrapper never runs its constructor."""
        return {}
