"""What an agent tells the engine about itself."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from bandit_env._formulas.state import State
from bandit_env._policy.abilities import Abilities
from bandit_env._policy.lateness import Lateness, Traffic


class Stage(NamedTuple):
    """A policy, and the agent's count of rewards at which the next policy takes over."""

    policy: State
    end: float


class Phases(NamedTuple):
    """The random shifts of a doubling trick's schedule.

    Each repetition draws one, which decides its stages.
    """

    number: int
    stages: Callable[[int], Iterator[Stage]]
    outline: (
        Callable[[int], Iterator[tuple[float, float]]] | None
    )  # their horizons and ends, at far less cost


class Plan(NamedTuple):
    stages: Callable[[], Iterator[Stage]]  # the policy now playing, as it is now, and those that will follow
    abilities: Abilities  # of those policies
    seen: int = 0  # the rewards that the agent has had so far
    carried: tuple[str, ...] = ()  # the fields that each policy takes over from the one before
    lateness: Lateness | None = None  # unless each reward comes before the next pull
    phases: Phases | None = None  # if so, `stages` are those of phase 0, which restarts soonest

    def traffic(self, horizon: int, n_arms: int) -> Traffic | None:
        """The batches up to this horizon, if rewards come late. Too many waiting rewards are refused."""
        if not self.lateness:
            return None
        restarts = next(i for i, stage in enumerate(self.stages()) if stage.end >= horizon)
        return self.lateness.traffic(horizon, n_arms, restarts + bool(self.phases))
