"""The interface that every agent has."""

import dataclasses
import functools
import inspect
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from types import MethodType
from typing import Any, Self

import numpy as np
from fastrlock.rlock import FastRLock  # the standard lock would add a tenth to a step
from numpy.typing import ArrayLike

from bandit_env import _checks, _limits
from bandit_env._formulas.state import NotCompilable
from bandit_env._policy.abilities import Abilities, stated_by
from bandit_env._policy.bulk import Binary, all_or_nothing, checked_history, not_binary
from bandit_env._policy.plan import Plan

# Gymnasium seeds an environment with default_rng(seed). This key gives an agent with the same seed
# another stream, so that its tie-breaks are independent of its rewards.
_AGENT_STREAM = 0xA6E27

# By an agent's id, the lock that each of its public calls holds. As an attribute it would get into copies and
# files, and as a slot it would keep a subclass from having a second base with slots. An entry stays
# until a new agent has that id, so that a `__del__` can still save the old one.
LOCKS: dict[int, FastRLock] = {}


def seed_sequence(seed: int | None) -> np.random.SeedSequence:
    entropy = None if seed is None else _checks.integer("seed", seed, low=0)
    return np.random.SeedSequence(entropy, spawn_key=(_AGENT_STREAM,))


class Agent(ABC):
    """A policy for a bandit with `n_arms` arms. Subclass it and write `act` and `update`.

    Attributes:
        n_arms: The number of arms.
        horizon: The number of steps that the agent was told it will play, or None.
        rng: The agent's own random stream.
        reward_range: The lowest and the highest reward that the agent can take.
        refuses_history: Why the agent cannot be handed an earlier agent's observations, if it cannot.
        explores_by_power: True if the steps that it spends exploring grow as a power of its horizon, such as
            sqrt(T). A doubling trick then warns of an exponential schedule.
    """

    horizon: int | None = None
    reward_range: tuple[float, float] = (-math.inf, math.inf)
    refuses_history: str | None = None
    _call: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        agent = super().__new__(cls)
        LOCKS[id(agent)] = FastRLock()
        agent._call = args, kwargs  # lets any subclass reset, print and save itself
        return agent

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # help() and editors would otherwise show the catch-all signature of __new__.
        signature = inspect.signature(cls.__init__)
        cls.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])  # type: ignore[attr-defined]

    def __init__(self, n_arms: int, seed: int | None = None, *, horizon: int | None = None) -> None:
        self.n_arms = _checks.integer("n_arms", n_arms, high=_limits.ARMS)
        if horizon is not None:
            self.horizon = _checks.integer("horizon", horizon)
        self.rng = np.random.default_rng(seed_sequence(seed))

    @property
    def _atomic(self) -> FastRLock:
        """Its lock. `act` and `update` spare themselves this call."""
        return LOCKS[id(self)]

    @abstractmethod
    def act(self, observation: Any = None) -> int:
        """The arm to pull next. A bandit's observation says nothing, so it is ignored.

        Built-in agents also take `mask`, which has a 1 for each arm that may be played now.
        """

    @abstractmethod
    def update(self, arm: int, reward: float) -> None:
        """Learn that `arm`, which need not be the one just proposed, gave `reward`."""

    def update_many(self, arms: ArrayLike, rewards: ArrayLike) -> None:
        """Learn from these rewards, in order. If one is refused, the agent stays as it was."""
        with self._atomic:
            history = checked_history(arms, rewards, self.n_arms, self.reward_range)
            with all_or_nothing([self]):
                update_each(self, *history)

    def add_totals(self, pulls: ArrayLike, totals: ArrayLike) -> None:
        """Learn that each arm gave `pulls` more rewards, whose sum is `totals`."""
        check_takes_totals(self)

    def _abilities(self) -> Abilities:
        able, policy = stated_by(self), self.unwrapped
        if policy is self:
            return able
        inner = abilities_of(policy)  # it is a wrapper that was written without AgentWrapper
        limits = {name: getattr(inner, name) for name in ("cannot_count", "longest_horizon", "instead")}
        return dataclasses.replace(able, **limits)

    def reset(self, seed: int | None = None) -> None:
        """Forget everything. With a seed, be exactly as new; without, go on from the current stream."""
        with self._atomic:
            if seed is not None:
                _checks.integer("seed", seed, low=0)
            elif isinstance(getattr(self, "rng", None), np.random.Generator):
                seed = int(self.rng.integers(2**63))
            self._rebuild(self._arguments() | ({"seed": seed} if _checks.accepts(type(self), "seed") else {}))

    def _rebuild(self, arguments: dict[str, Any]) -> None:
        vars(self).clear()
        self._call = (), arguments
        self.__init__(**arguments)  # type: ignore[misc]

    @property
    def unwrapped(self) -> "Agent":
        """The agent now playing: this one, unless it is a wrapper."""
        return self

    def compiled_form(self) -> Plan:
        """What the engine needs to play this agent from where it stands. Only the engine calls this."""
        raise NotCompilable(stated_by(self).not_compiled)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent, its random state included, to a JSON file, atomically."""
        from bandit_env._saved_agents import save

        with self._atomic:
            save(self, path)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        classes: Iterable[Callable[..., Any]] = (),
        *,
        seed: int | None = None,
    ) -> Self:
        """Read what `save` wrote. Nothing is imported: pass your own classes or functions in `classes`.

        The agent goes on with the saved random stream. Give each worker that loads one file its own `seed`.
        """
        from bandit_env._saved_agents import load

        return load(path, cls, classes, seed)

    def get_state(self) -> dict[str, Any]:
        """What `save` stores beside the constructor's arguments: by default, every attribute."""
        return {name: value for name, value in vars(self).items() if name != "_call"}

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` gave, on a newly constructed agent."""
        vars(self).update(state)

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments by name, without the seed."""
        args, kwargs = self._call
        named = dict(zip(_positional_names(type(self)) if args else (), args, strict=False)) | kwargs
        return {name: value for name, value in named.items() if name != "seed"}

    def _pattern_arguments(self) -> dict[str, Any]:
        """The arguments from which others build new agents like this one, if arguments are enough."""
        return self._arguments()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __repr__(self) -> str:
        with self._atomic:
            return f"{type(self).__name__}({listed(self._arguments())})"


def listed(arguments: dict[str, Any]) -> str:
    return ", ".join(f"{name}={_shown(value)}" for name, value in arguments.items())


def _shown(value: Any) -> str:
    if isinstance(value, functools.partial):
        parts = *map(_shown, (value.func, *value.args)), listed(value.keywords)
        return f"partial({', '.join(filter(None, parts))})"
    if isinstance(value, type):
        return value.__name__
    return repr(value) if isinstance(value, Agent) else _checks.shown(value)


@functools.lru_cache(maxsize=256)
def _positional_names(cls: type) -> tuple[str, ...]:
    """Those of the constructor. What it takes as `*args` is named by the base class that gets it."""
    names: list[str] = []
    for base in (each for each in cls.__mro__[:-1] if "__init__" in vars(each)):
        found = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
        names += [each.name for each in found if each.kind < each.VAR_POSITIONAL and each.name not in names]
        if all(each.kind != each.VAR_POSITIONAL for each in found):
            break
    return tuple(names)


def abilities_of(agent: Any) -> Abilities:
    """The record of any object that has `act` and `update`."""
    return agent._abilities() if isinstance(agent, Agent) else stated_by(agent)


def check_takes_totals(agent: Agent) -> None:
    if reason := agent._abilities().needs_order:
        raise _checks.InputError(
            f"{type(agent).__name__} cannot learn from totals: {reason}. "
            "Give update_many the rewards in order"
        )


def update_each(agent: Any, arms: Any, rewards: Any) -> None:
    for arm, reward in zip(arms.tolist(), rewards.tolist(), strict=True):
        agent.update(arm, reward)


@functools.lru_cache(maxsize=256)
def _takes(act: Callable[..., int], is_method: bool) -> tuple[bool, bool]:
    """Whether it takes an observation, and a mask. A decorator and the function under it must both do so."""

    def takes(*args: None, **kwargs: None) -> bool:
        try:
            for follow in (False, True):
                inspect.signature(act, follow_wrapped=follow).bind_partial(
                    *[None] * is_method, *args, **kwargs
                )
        except (TypeError, ValueError):
            return False
        return True

    return takes(None), takes(mask=None)


def _what_act_takes(agent: Any) -> tuple[bool, bool]:
    act = agent.act
    return _takes(act.__func__, True) if type(act) is MethodType else _takes(act, False)


def takes_observation(agent: Any) -> bool:
    return _what_act_takes(agent)[0]


def act_of(agent: Any, observation: Any, mask: Any) -> int:
    """Ask an agent whose `act` need not take an observation or a mask."""
    if observation is mask is None:
        return agent.act()  # type: ignore[no-any-return]
    observes, masks = _what_act_takes(agent)
    given = (observation,) if observes and observation is not None else ()
    if mask is not None and not masks:
        raise _checks.InputError(f"{type(agent).__name__}.act takes no mask. Add the parameter to it", "mask")
    arm: int = agent.act(*given) if mask is None else agent.act(*given, mask=mask)
    return arm


def create(factory: Callable[..., Agent], arguments: dict[str, Any], **offered: Any) -> Agent:
    """Call `factory` with `arguments`, and with those of `offered` that it takes."""
    taken = {name: value for name, value in offered.items() if _checks.accepts(factory, name)}
    return factory(**taken | arguments)


def checked_reward(agent: Agent, reward: Any) -> float:
    """`reward` as a finite float within the agent's range."""
    try:
        finite = math.isfinite(reward) and abs(value := float(reward)) < 1e290  # sums must stay finite
    except (TypeError, OverflowError):
        finite = False
    if not finite:
        raise _checks.InputError(f"the reward must be a finite number, not {_checks.shown(reward)}", "reward")
    low, high = bounds = agent.reward_range
    if not low <= value <= high:
        raise range_error(agent, f"it got {value!r}")
    if type(bounds) is Binary and value % 1:
        raise not_binary(f"the reward is {value!r}")
    return value


def range_error(agent: Agent, found: str) -> _checks.InputError:
    low, high = agent.reward_range
    return _checks.InputError(
        f"{abilities_of(agent).name} needs rewards in [{low:g}, {high:g}], but {found}. Rescale "
        "the rewards, or give sigma or family to an agent that takes it: UCB, AFHG, MOSS, KLUCB or Thompson"
    )
