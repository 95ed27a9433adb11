"""The base of every agent wrapper."""

import contextlib
import copy
import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in, overridden
from bandit_env._formulas.state import NotCompilable, same
from bandit_env._policy.abilities import Abilities, stated_by, wrapped
from bandit_env._policy.agent import (
    LOCKS,
    Agent,
    abilities_of,
    act_of,
    check_takes_totals,
    create,
    listed,
    update_each,
)
from bandit_env._policy.bulk import Floats, Ints, all_or_nothing, checked_history, checked_totals
from bandit_env._policy.own_act import check_chances_apply
from bandit_env._policy.plan import Plan
from bandit_env._policy.protocol import STEPS
from bandit_env._policy.tuning import Derived, Tunable

W = TypeVar("W", bound="AgentWrapper")


def _forwarded(name: str) -> Any:
    """The inner agent's attribute as it is now, unless the wrapper has its own."""
    default = getattr(Agent, name, None)
    return Derived(lambda wrapper: getattr(wrapper._agent, name, default), default)


_INNER_RNG = _forwarded("rng")


class AgentWrapper(Tunable):
    """The base of agent wrappers, yours included. It forwards everything to `agent`.

    Override only what your wrapper changes. `update_many` goes through your `update`. A wrapper that takes
    other rewards than the agent inside states its own `reward_range`, and one that chooses other arms writes
    its own `probabilities`. A parameter of the agent inside can be read here, and is assigned to `unwrapped`.

    >>> from bandit_env.agents import Thompson
    >>> class Flipped(AgentWrapper):
    ...     def update(self, arm, reward):
    ...         self.agent.update(arm, 1 - reward)
    >>> agent = Flipped(Thompson(n_arms=2))
    >>> agent.update_many([0, 1], [1.0, 0.25])
    >>> agent.means
    array([0.  , 0.75])
    """

    agent: Any = Derived(lambda wrapper: wrapper._agent)
    horizon = _forwarded("horizon")
    refuses_history = _forwarded("refuses_history")
    reward_range = _forwarded("reward_range")
    rng = _INNER_RNG

    _agent: Any
    _factory: Callable[..., Agent]  # only in a wrapper that builds its agents
    _ASSIGNABLE: ClassVar[tuple[str, ...] | None] = None  # if only some of its built-in arguments are
    _TOLD_ANEW: ClassVar[tuple[str, ...]] = ()  # settings of its agent that the next one does not take over

    def __init__(self, agent: Agent) -> None:
        if isinstance(agent, type) or not all(hasattr(agent, name) for name in ("act", "update", "n_arms")):
            raise InputError(f"pass an agent, such as KLUCB(n_arms=9), not {_checks.shown(agent)}", "agent")
        self._agent, self.n_arms = agent, agent.n_arms

    def act(self, observation: Any = None, mask: ArrayLike | None = None) -> int:
        with LOCKS[id(self)]:
            self._catch_up()
            return act_of(self._agent, observation, mask)

    def update(self, arm: int, reward: float) -> None:
        with LOCKS[id(self)]:
            self._agent.update(arm, reward)

    def probabilities(self, mask: ArrayLike | None = None) -> Floats:
        """The probability with which `act`, given the same mask, would now give each arm."""
        with self._atomic:
            self._catch_up()
            check_chances_apply(self, refuse_in_doubt=_built_in_base(type(self)) is AgentWrapper)
            if not (chances := getattr(self._agent, "probabilities", None)):
                raise InputError(f"{type(self._agent).__name__} has no method probabilities")
            return np.asarray(chances() if mask is None else chances(mask=mask))

    def update_many(self, arms: ArrayLike, rewards: ArrayLike) -> None:
        with self._atomic:
            if not overridden(self, ["update"]):
                self._take_many(*checked_history(arms, rewards, self.n_arms, self.reward_range))
                return
            history = checked_history(arms, rewards, self.n_arms, Agent.reward_range)  # it may rescale them
            with self._all_or_nothing():
                update_each(self, *history)

    def add_totals(self, pulls: ArrayLike, totals: ArrayLike) -> None:
        with self._atomic:
            check_takes_totals(self)
            self._take_totals(*checked_totals(self, pulls, totals))

    @property
    def unwrapped(self) -> Agent:
        with self._atomic:
            return getattr(self._agent, "unwrapped", self._agent)  # type: ignore[no-any-return]

    def compiled_form(self) -> Plan:
        if reason := self._abilities().not_compiled:
            raise NotCompilable(reason)
        return self._agent.compiled_form()  # type: ignore[no-any-return]

    def get_state(self) -> dict[str, Any]:
        with self._atomic:
            held = {id(each) for each in (self._agent, *self._given_agents())}  # the constructor sets these
            state = {
                k: v
                for k, v in super().get_state().items()
                if id(v) not in held and k not in ("agent", "_factory")
            }
            return state if self._was_given_agent() else state | {"agent": self._agent}

    def set_state(self, state: dict[str, Any]) -> None:
        with self._atomic:
            if not self._was_given_agent():
                new = self._agent
                vars(self).update({name: state["agent"] for name, each in vars(self).items() if each is new})
            super().set_state({name: value for name, value in state.items() if name != "agent"})

    def reset(self, seed: int | None = None) -> None:
        with self._atomic:
            was_given, before = self._was_given_agent(), self._agent
            for number, agent in enumerate(self._given_agents()):
                agent.reset(seed if seed is None else seed + number)
            super().reset(seed)
            if not was_given:
                if not _checks.accepts(type(self), "seed"):
                    self._agent.reset(seed)
                self._pass_settings(before, self._agent)

    def __repr__(self) -> str:
        with self._atomic:
            settings = {} if self._was_given_agent() else settings_inside(self)
            return super().__repr__() + f" with {listed(settings)}" * bool(settings)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name[0] == "_" or "_agent" not in vars(self):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return getattr(self._agent, name)

    # What a built-in wrapper may change

    def _catch_up(self) -> None:
        """Do first what an earlier call had to leave undone."""

    def _take_many(self, arms: Ints, rewards: Floats) -> None:
        teach(self._agent, arms, rewards)

    def _take_totals(self, counts: Floats, sums: Floats) -> None:
        self._catch_up()
        self._agent.add_totals(counts, sums)

    def _abilities(self) -> Abilities:
        return wrapped(stated_by(self), abilities_of(self._agent), type(self._agent).__name__)

    def _assign(self, changes: dict[str, Any], lasting: bool) -> None:
        for name, value in changes.items():
            if reason := self._refusal(name, value, lasting):
                raise InputError(f"{name} cannot be assigned to {type(self).__name__}: {reason}", name)
        if "rng" in changes and inspect.getattr_static(self, "rng") is _INNER_RNG:
            self._agent.rng = changes["rng"]
            changes = {name: value for name, value in changes.items() if name != "rng"}
        super()._assign(changes, lasting)

    def _derived_from(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """A user's argument can be assigned only if the constructor does no more than check and keep it."""
        cls = type(self)
        if arguments.keys() <= _checks.parameters(_built_in_base(cls)).keys():
            return super()._derived_from(arguments)
        given = self._arguments() | self._tuned | ({"seed": 0} if _checks.accepts(cls, "seed") else {})
        twins = [cls(**with_copies(given | changes)) for changes in ({}, {}, arguments)]
        old, again, new = (vars(twin) | {"_agent": repr(twin._agent), "_call": None} for twin in twins)
        changed = {
            name
            for name in new
            if same(old.get(name), again.get(name)) and not same(old.get(name), new[name])
        }
        if changed - {*arguments, "reward_range"} or not all(
            same(new.get(k), v) for k, v in arguments.items()
        ):
            raise InputError(
                f"{' and '.join(arguments)} cannot be assigned to {cls.__name__}, since its constructor "
                "builds on the value. Build a new one",
                next(iter(arguments)),
            )
        return arguments | {name: new[name] for name in changed}

    # What it may use

    def _build_inner(self, **offered: Any) -> Any:
        """A new agent from the factory. What was assigned to the one before it still holds."""
        agent = new_agent(self._factory, {}, "horizon" in self._TOLD_ANEW, n_arms=self.n_arms, **offered)
        if not (hasattr(agent, "act") and hasattr(agent, "update")):
            raise InputError(f"the callable must return an agent, not {_checks.shown(agent)}", "agent")
        self._pass_settings(vars(self).get("_agent"), agent)
        return agent

    def _pass_settings(self, old: Any, new: Any) -> None:
        """Assign to each layer of a new agent what a user has assigned to that layer of the old one."""
        for theirs, ours in zip(layers(old), layers(new), strict=False):
            if isinstance(theirs, Tunable) and type(ours) is type(theirs) and theirs._lasting_settings():
                ours._assign_all(
                    {k: v for k, v in theirs._lasting_settings().items() if k not in self._TOLD_ANEW}
                )

    def _all_or_nothing(self) -> contextlib.AbstractContextManager[None]:
        return all_or_nothing(layers(self))

    def _given_agents(self) -> list[Any]:
        return [each for each in self._arguments().values() if isinstance(each, Agent) or each is self._agent]

    def _was_given_agent(self) -> bool:
        return any(each is self._agent for each in self._arguments().values())

    def _refusal(self, name: str, value: Any, lasting: bool) -> str | None:
        """Why this assignment would have no effect, or a wrong one."""
        own, inner = _checks.parameters(type(self)), type(self._agent).__name__
        if name == "agent" or (name in own and self._arguments().get(name) is self._agent):
            return "build a new wrapper"
        if name in own and self._ASSIGNABLE is not None and name not in self._ASSIGNABLE:
            return "build a new one" if name in _checks.parameters(_built_in_base(type(self))) else None
        if name == "reward_range" and not overridden(self, ["update"]):
            low, high = getattr(self._agent, name, Agent.reward_range)
            return (
                None if low <= value[0] <= value[1] <= high else f"the {inner} takes only [{low:g}, {high:g}]"
            )
        is_argument = any(name in _checks.parameters(type(each)) for each in layers(self._agent))
        is_inside = is_argument or any(hasattr(each, name) for each in layers(self._agent))
        is_own = name in (*own, *vars(self), "rng", "seed", "reward_range", "act", "update", "probabilities")
        is_own |= any(name in vars(base) for base in type(self).__mro__ if not is_built_in(base))
        # In play, a wrapper may begin to keep state of its own under a name that is no argument inside.
        if is_inside and not is_own and (lasting or is_argument):
            kept = ". A new agent at each restart or reset is given it too" * ("_factory" in vars(self))
            return f"it belongs to the {inner} inside. Assign to `agent` or to `unwrapped`{kept}"
        return None


def _built_in_base(cls: type) -> type:
    return next(base for base in cls.__mro__ if is_built_in(base))


def layers(agent: Any) -> list[Any]:
    """The wrappers from the outside in, and then the policy."""
    return [agent, *layers(agent._agent)] if isinstance(agent, AgentWrapper) else [agent]


def first_of(kind: type[W], agent: Any) -> W | None:
    """The outermost wrapper of this kind."""
    return next((layer for layer in layers(agent) if isinstance(layer, kind)), None)


def _takes_horizon(agent: Any) -> bool:
    return isinstance(agent, Agent) and "horizon" in _checks.parameters(type(agent))


def new_agent(
    factory: Callable[..., Agent], arguments: dict[str, Any], retold: bool = False, **offered: Any
) -> Agent:
    """As `create`. An agent that it would give to a wrapper is a pattern, of which that gets a new copy.

    With `retold`, the copy has the horizon that is offered in place of its own.
    """
    whole = functools.partial(factory)
    if not (isinstance(whole.func, type) and issubclass(whole.func, AgentWrapper)):
        return create(factory, arguments, **offered)

    def fresh(value: Any) -> Any:
        if isinstance(value, Agent):
            for layer in layers(value):
                if isinstance(layer, Tunable) and layer._adjusted.keys() & STEPS:
                    layer._pattern_arguments()  # which refuses it, since the method belongs to the pattern
            value = copy.deepcopy(value)
            if retold and (told := next(filter(_takes_horizon, layers(value)), None)):
                told._rebuild(told._arguments() | {"horizon": offered["horizon"]})
                vars(told).get("_assigned", {}).pop("horizon", None)
            value.reset(offered.get("seed"))
        return value

    keywords, arguments = ({name: fresh(each[name]) for name in each} for each in (whole.keywords, arguments))
    return create(functools.partial(whole.func, *map(fresh, whole.args), **keywords), arguments, **offered)


def with_copies(arguments: dict[str, Any]) -> dict[str, Any]:
    """For a constructor that must not touch the agents among them."""
    return {
        name: copy.deepcopy(each) if isinstance(each, Agent) else each for name, each in arguments.items()
    }


def teach(agent: Any, arms: Ints, rewards: Floats) -> None:
    """`update_many`, also for an agent that has only `update`."""
    if hasattr(agent, "update_many"):
        agent.update_many(arms, rewards)
    else:
        with all_or_nothing([agent]):
            update_each(agent, arms, rewards)


def settings_inside(wrapper: AgentWrapper) -> dict[str, Any]:
    inside = (layer for layer in layers(wrapper._agent) if isinstance(layer, Tunable))
    return {name: value for layer in inside for name, value in layer._lasting_settings().items()}
