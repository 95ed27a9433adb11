"""The base of every agent wrapper."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import built_in_base, overridden
from bandit_env._formulas.state import NotCompilable
from bandit_env._marks import run_as, running_agent
from bandit_env._policy.abilities import Abilities, stated_by, wrapped
from bandit_env._policy.agent import Agent, Arm, Reward, abilities_of, check_takes_totals, update_each
from bandit_env._policy.asking import act_of
from bandit_env._policy.attributes import all_or_nothing
from bandit_env._policy.bulk import ByArm, Floats, Ints, checked_history, checked_totals
from bandit_env._policy.derived import Derived
from bandit_env._policy.holding import BY_USER, agents_inside, claim_settings, level_of
from bandit_env._policy.own_act import warn_of_own_act
from bandit_env._policy.plan import Plan
from bandit_env._policy.recipe import create, recipe_of, with_new_agents
from bandit_env._policy.tuning import Tunable
from bandit_env.wrappers._assignments import check_assignable

W = TypeVar("W", bound="AgentWrapper")


def _forwarded(name: str) -> Any:
    """An attribute that is read from the agent inside, unless the wrapper has set its own."""
    default = getattr(Agent, name, None)
    return Derived(lambda wrapper: getattr(wrapper._agent, name, default), default)


_INNER_RNG = _forwarded("rng")


class AgentWrapper(Tunable):
    """The base of agent wrappers, yours included. It forwards everything to `agent`.

    Override only what your wrapper changes. `update_many` goes through your `update`. A wrapper that takes
    other rewards than the agent inside states its own `reward_range`, and one that chooses other arms writes
    its own `probabilities`. A parameter of the agent inside can be read here, and is assigned to `unwrapped`.
    Your wrapper may assign another agent to `self.agent` at any time.

    >>> from bandit_env.agents import Thompson
    >>> class Flipped(AgentWrapper):
    ...     def update(self, arm, reward):
    ...         self.agent.update(arm, 1 - reward)
    >>> agent = Flipped(Thompson(n_arms=2))
    >>> agent.update_many([0, 1], [1.0, 0.25])
    >>> agent.means
    array([0.  , 0.75])
    """

    horizon = _forwarded("horizon")
    refuses_history = _forwarded("refuses_history")
    reward_range = _forwarded("reward_range")
    rng = _INNER_RNG

    _agent: Any
    _factory: Callable[..., Agent]  # only in a wrapper that builds its agents

    def __init__(self, agent: Agent) -> None:
        self.n_arms = _checked_agent(agent).n_arms
        self._play_by(agent)

    @property
    def agent(self) -> Any:
        """The agent right inside this wrapper."""
        return self.__dict__.get("agent", self._agent)

    @agent.setter
    def agent(self, agent: Any) -> None:
        if built_in_base(type(self)) is not AgentWrapper:  # the constructor of a subclass uses the name
            vars(self)["agent"] = agent
        elif vars(self).setdefault("n_arms", _checked_agent(agent).n_arms) != agent.n_arms:
            raise InputError(f"the new agent has {agent.n_arms:,} arms, not {self.n_arms:,}", "agent")
        else:
            vars(self).pop("agent", None)  # an older pickle may have this attribute
            self._play_by(agent)

    def act(self, observation: Any = None, mask: ByArm | None = None) -> int:
        with self._atomic:
            self._catch_up()
            return act_of(self._agent, observation, mask)

    def update(self, arm: Arm, reward: Reward) -> None:
        with self._atomic:
            self._agent.update(arm, reward)

    def probabilities(self, mask: ByArm | None = None) -> Floats:
        """The probability with which `act`, given the same mask, would now give each arm."""
        with self._atomic:
            self._catch_up()
            if not (chances := getattr(self._agent, "probabilities", None)):
                raise InputError(f"{type(self._agent).__name__} has no method probabilities")
            warn_of_own_act(self)
            return np.asarray(chances() if mask is None else chances(mask=mask))

    def update_many(self, arms: ArrayLike, rewards: ArrayLike) -> None:
        with self._atomic:
            if not overridden(self, ["update"]):
                self._take_many(*checked_history(arms, rewards, self.n_arms, self.reward_range))
                return
            history = checked_history(arms, rewards, self.n_arms, Agent.reward_range)  # it may rescale them
            with all_or_nothing(self):
                update_each(self, *history)

    def add_totals(self, pulls: ByArm, totals: ByArm) -> None:
        with self._atomic:
            check_takes_totals(self)
            self._take_totals(*checked_totals(self, pulls, totals))

    @property
    def unwrapped(self) -> Any:
        with self._atomic:
            return getattr(self._agent, "unwrapped", self._agent)

    def compiled_form(self) -> Plan:
        if reason := self._abilities().not_compiled:
            raise NotCompilable(reason)
        return self._agent.compiled_form()  # type: ignore[no-any-return]

    def get_state(self) -> dict[str, Any]:
        with self._atomic:
            state = {k: v for k, v in super().get_state().items() if k not in ("agent", "_agent", "_factory")}
            given = self._given_agents()
            is_only_given = len(given) == 1 and given[0] is self._agent  # then the arguments hold it
            return state if is_only_given else state | {"agent": self._agent}

    def set_state(self, state: dict[str, Any]) -> None:
        with self._atomic:
            old = self._agent
            if "agent" in state or not self._was_given(old):
                new = state["agent"] if "agent" in state else self._given_agents()[0]
                vars(self).update({name: new for name, value in vars(self).items() if value is old})
            super().set_state({name: value for name, value in state.items() if name != "agent"})

    def __getattr__(self, name: str) -> Any:
        if name[0] == "_" or "_agent" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._agent, name)

    # What a built-in wrapper may change

    def _catch_up(self) -> None:
        """Finish the work that a failed call left undone: a restart, or passing on late rewards."""

    def _take_many(self, arms: Ints, rewards: Floats) -> None:
        teach(self._agent, arms, rewards)

    def _take_totals(self, counts: Floats, sums: Floats) -> None:
        self._catch_up()
        self._agent.add_totals(counts, sums)

    def _abilities(self) -> Abilities:
        return wrapped(stated_by(self), abilities_of(self._agent), type(self._agent).__name__)

    # The agent inside

    def _play_by(self, agent: Any) -> None:
        self._agent = agent
        if running_agent() is self and not self._was_given(agent):
            claim_settings(agent)

    def _build_inner(self, seed: int, horizon: int | None, is_retold: bool = False) -> Any:
        """A new agent from the factory, with the settings of the agent before it.

        With `is_retold`, this horizon replaces any that the factory, or an agent in the factory, has.
        """
        factory = with_new_agents(self._factory, seed, horizon if is_retold else None)
        keeps_own = not is_retold and "horizon" in getattr(factory, "keywords", ())
        told = {} if keeps_own else {"horizon": horizon}
        agent = run_as(None, create, factory, {}, n_arms=self.n_arms, seed=seed, **told)
        if not (hasattr(agent, "act") and hasattr(agent, "update")):
            raise InputError(f"the callable must return an agent, not {_checks.shown(agent)}", "agent")
        if agent is not (before := vars(self).get("_agent")):
            claim_settings(agent)
            if isinstance(before, Agent):
                self._for_successor(recipe_of(before, 1, (id(self),))).pass_on(agent, seed)
        return agent

    def _was_given(self, agent: Any) -> bool:
        return any(each is agent for each in self._recipe.given_agents())

    def _rebuild(self, seed: int | None) -> None:
        super()._rebuild(seed)
        if not (_checks.accepts(type(self), "seed") or self._was_given(self._agent)):
            self._agent.reset(seed)

    # Assignments

    def _assign(self, changes: dict[str, Any]) -> None:
        for name, value in changes.items():
            check_assignable(layers(self), name, value)
        if "rng" in changes:
            has_own_stream = inspect.getattr_static(self, "rng") is not _INNER_RNG
            self._reseed_inside(changes["rng"], has_own_stream)
            changes = {name: value for name, value in changes.items() if name != "rng" or has_own_stream}
        super()._assign(changes)

    def _reseed_inside(self, rng: Any, has_own_stream: bool) -> None:
        """Make an assignment of `rng` reach the agents inside.

        Each gets a new generator that is seeded from `rng`. But if the wrapper draws no numbers of its own,
        `self.agent` gets the very generator `rng`.
        """
        if has_own_stream and running_agent() is self:
            return
        held = [inner for inner, depth in agents_inside(self) if depth == 1 and inner is not self._agent]
        others = [inner for inner in held if level_of(self, inner) == BY_USER]  # not a wrapper around it
        seeded = [self._agent, *others] if has_own_stream else others
        if seeded and not isinstance(rng, np.random.Generator):
            raise InputError(f"rng must be a NumPy Generator, not {_checks.shown(rng)}", "rng")
        for inner in seeded:
            inner.rng = np.random.default_rng(rng.integers(2**63))
        if not has_own_stream:
            self._agent.rng = rng


def _checked_agent(agent: Any) -> Any:
    if isinstance(agent, type) or not all(hasattr(agent, name) for name in ("act", "update", "n_arms")):
        raise InputError(f"pass an agent, such as KLUCB(n_arms=9), not {_checks.shown(agent)}", "agent")
    return agent


def layers(agent: Any) -> list[Any]:
    """The wrappers from the outside in, and then the policy."""
    return [agent, *layers(agent._agent)] if isinstance(agent, AgentWrapper) else [agent]


def first_of(kind: type[W], agent: Any) -> W | None:
    """The outermost wrapper of this kind."""
    return next((layer for layer in layers(agent) if isinstance(layer, kind)), None)


def teach(agent: Any, arms: Ints, rewards: Floats) -> None:
    """Give an agent many rewards, through `update_many` or else `update`.

    If one is refused, undo them all.
    """
    if hasattr(agent, "update_many"):
        agent.update_many(arms, rewards)
    else:
        with all_or_nothing(agent):
            update_each(agent, arms, rewards)
