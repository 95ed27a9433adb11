"""Rewards of any scale, such as the returns of an RL agent, brought to mean 0 and deviation 1."""

import collections
import dataclasses
import math
from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.agent import Agent, Arm, Reward, checked_reward, update_each
from bandit_env._policy.attributes import all_or_nothing
from bandit_env._policy.bulk import Floats, Ints
from bandit_env.wrappers._base import AgentWrapper


class Standardized(AgentWrapper):
    """Hand an agent (reward - mean) / deviation, so that its play is the same at any scale and origin.

    The mean and the standard deviation are those of the last `memory` rewards of all arms, the new one
    included. While the deviation is 0, the agent is handed 0. Where the scale is known and does not change,
    an agent that is told its `sigma` does better.

    Args:
        agent: An agent that takes any real reward, such as `Thompson(n_arms, family="gaussian")`.
        memory: The number of rewards, at least 2.

    >>> from bandit_env.agents import Thompson
    >>> agent = Standardized(Thompson(n_arms=2, family="gaussian"))
    >>> agent.update_many([0, 1], [-5000.0, -3000.0])
    >>> agent.means
    array([0., 1.])
    """

    memory: int
    reward_range = Agent.reward_range  # so an experiment does not tell the agent inside the rewards' sigma

    def __init__(self, agent: Agent, memory: int = 1000) -> None:
        super().__init__(agent)
        low, high = getattr(agent, "reward_range", self.reward_range)
        if math.isfinite(low) or math.isfinite(high):
            raise InputError(
                f"standardised rewards may be any number, but {self._abilities().name} needs rewards in "
                f'[{low:g}, {high:g}]. Use Thompson(n_arms, family="gaussian") or UCB(n_arms, sigma=1)',
                "agent",
            )
        self._take_parameters(memory=memory)
        self._recent: collections.deque[float] = collections.deque()
        self._sums = 0, 0  # of the recent rewards and of their squares, as `_whole` gives them

    def _checked_parameters(self, memory: int) -> dict[str, Any]:
        return {"memory": _checks.integer("memory", memory, low=2)}

    def update(self, arm: Arm, reward: Reward) -> None:
        with self._atomic:
            recent, before = self._recent, self._sums
            recent.append(checked_reward(self, reward))
            new = _whole(recent[-1])
            total, squares = before[0] + new, before[1] + new * new
            forgotten = [recent.popleft() for _ in range(len(recent) - self.memory)]
            for old in map(_whole, forgotten):
                total, squares = total - old, squares - old * old
            self._sums = total, squares

            # These are n times the distance from the mean, and n² times the variance.
            distance, variance = len(recent) * new - total, len(recent) * squares - total * total
            size = math.sqrt(distance * distance / variance) if variance else 0.0
            try:
                self._agent.update(arm, size if distance >= 0 else -size)
            except InputError:  # a reward that the agent refuses leaves no trace
                recent.pop()
                recent.extendleft(reversed(forgotten))
                self._sums = before
                raise

    def get_state(self) -> dict[str, Any]:
        """The attributes without `_sums`, whose integers have more digits than `torch.load` accepts."""
        return {name: value for name, value in super().get_state().items() if name != "_sums"}

    def set_state(self, state: dict[str, Any]) -> None:
        with self._atomic:
            super().set_state(state)
            wholes = [_whole(reward) for reward in self._recent]
            self._sums = sum(wholes), sum(whole * whole for whole in wholes)

    def _take_many(self, arms: Ints, rewards: Floats) -> None:
        with all_or_nothing(self):
            update_each(self, arms, rewards)

    def _abilities(self) -> Abilities:
        return dataclasses.replace(
            super()._abilities(),
            not_compiled="Standardized has no compiled form",
            needs_order="each reward is standardised by those before it",
        )


def _whole(reward: float) -> int:
    """The reward in units of 2^-1074, the smallest float. Sums of such integers have no rounding error."""
    numerator, denominator = reward.as_integer_ratio()
    return numerator << (1075 - denominator.bit_length())
