"""The interface that every agent has."""

import dataclasses
import math
import os
import reprlib
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bandit_env import _checks, _limits
from bandit_env._formulas.state import NotCompilable
from bandit_env._policy.abilities import Abilities, stated_by
from bandit_env._policy.attributes import MACHINERY, all_or_nothing, attributes_of, put_attributes
from bandit_env._policy.bulk import Binary, ByArm, Floats, checked_history, not_binary
from bandit_env._policy.own_checkpoints import unless_the_user_has_one
from bandit_env._policy.plan import Plan
from bandit_env._policy.recorded import Recorded
from bandit_env._policy.seeds import seed_sequence
from bandit_env._policy.showing import shown_agent

# With Any, a type checker accepts NumPy's scalars and Gymnasium's SupportsFloat in a call, and also a
# subclass whose `update` is annotated with int and float.
Arm: TypeAlias = int | Any
Reward: TypeAlias = float | Any


class Agent(Recorded):
    """A policy for a bandit with `n_arms` arms. Subclass it and write `act` and `update`.

    What an agent assigns while its `act` or `update` runs is what it has learned, and `reset` forgets it.
    What you assign to it from outside is a setting, which `reset`, `save`, restarts and experiments keep.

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

    def __init__(self, n_arms: int, seed: int | None = None, *, horizon: int | None = None) -> None:
        self.n_arms = _checks.integer("n_arms", n_arms, high=_limits.ARMS)
        if horizon is not None:
            self.horizon = _checks.integer("horizon", horizon)
        self.rng = np.random.default_rng(seed_sequence(seed))

    if TYPE_CHECKING:
        # A subclass may leave out the mask and `probabilities`. These signatures let a type checker accept
        # that, and still accept both on an agent of unknown class, such as the result of `Agent.load`.
        @abstractmethod
        def act(self, *args: Any, **kwargs: Any) -> int:
            """The arm to pull next. Built-in agents take `mask`, with a 1 for each arm that may be played."""

        def probabilities(self, *args: Any, **kwargs: Any) -> Floats:
            """The probability with which `act`, given the same mask, would now give each arm."""
            raise NotImplementedError

    else:

        @abstractmethod
        def act(self, observation: Any = None) -> int:
            """The arm to pull next. A bandit's observation says nothing, so it is ignored.

            Built-in agents also take `mask`, which has a 1 for each arm that may be played now.
            """

    @abstractmethod
    def update(self, arm: Arm, reward: Reward) -> None:
        """Learn that `arm`, which need not be the one just proposed, gave `reward`."""

    def update_many(self, arms: ArrayLike, rewards: ArrayLike) -> None:
        """Learn from these rewards, in order. If one is refused, the agent stays as it was."""
        with self._atomic:
            history = checked_history(arms, rewards, self.n_arms, self.reward_range)
            with all_or_nothing(self):
                update_each(self, *history)

    def add_totals(self, pulls: ByArm, totals: ByArm) -> None:
        """Learn that each arm gave `pulls` more rewards, whose sum is `totals`."""
        check_takes_totals(self)

    def reset(self, seed: int | None = None) -> None:
        """Forget what was learned, in the agents that this one was given too. Settings are kept.

        With a seed, the agent is exactly as new. Without one, it goes on from its random stream.
        """
        with self._atomic:
            if seed is not None:
                _checks.integer("seed", seed, low=0)
            self._reset_inside(seed)
            if seed is None and isinstance(getattr(self, "rng", None), np.random.Generator):
                seed = int(self.rng.integers(2**63))
            self._rebuild(seed)

    @property
    def unwrapped(self) -> Any:
        """The agent now playing: this one, unless it is a wrapper."""
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent, its random state included, to a JSON file, atomically."""
        from bandit_env import _saved_agents

        with self._atomic:
            _saved_agents.save(self, path)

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
        from bandit_env import _saved_agents

        return _saved_agents.load(path, cls, classes, seed)

    @unless_the_user_has_one
    def state_dict(self) -> dict[str, Any]:
        """A snapshot of the agent as plain dicts, lists, numbers and text, for `torch.save` or JSON."""
        from bandit_env import _saved_agents

        with self._atomic:
            return _saved_agents.snapshot(self)

    @unless_the_user_has_one
    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Go on from a snapshot that `state_dict` took of an agent that was built in the same way.

        Another kind of agent, or another number of arms, is refused, and this agent then stays as it was.
        """
        from bandit_env import _saved_agents

        with self._atomic:
            _saved_agents.restore(self, state)

    def get_state(self) -> dict[str, Any]:
        """What `save` and `state_dict` store beside the constructor's arguments: by default, every attribute.

        It is a method to override. Its values are the live objects, so use `state_dict` for a snapshot.
        """
        return {name: value for name, value in attributes_of(self).items() if name not in MACHINERY}

    def set_state(self, state: dict[str, Any]) -> None:
        """Restore the attributes that `get_state` returned, on an agent that was built in the same way."""
        put_attributes(self, state)

    def compiled_form(self) -> Plan:
        """What the engine needs to play this agent from where it stands. Only the engine calls this."""
        raise NotCompilable(stated_by(self).not_compiled)

    def _abilities(self) -> Abilities:
        able, policy = stated_by(self), self.unwrapped
        if policy is self:
            return able
        inner = abilities_of(policy)  # this is a wrapper that was written without AgentWrapper
        limits = {name: getattr(inner, name) for name in ("cannot_count", "longest_horizon", "instead")}
        return dataclasses.replace(able, **limits)

    @reprlib.recursive_repr()
    def __repr__(self) -> str:
        with self._atomic:
            return shown_agent(self)


def abilities_of(agent: Any) -> Abilities:
    """The `Abilities` of any object that has `act` and `update`."""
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
