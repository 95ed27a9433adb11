"""A trained policy as an agent, so that experiments can compare it with the others."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._policy.agent import checked_reward
from bandit_env._policy.tuning import Tunable
from bandit_env._unpickling import also_found_in
from bandit_env.rl._history import History
from bandit_env.rl._observations import ArmStatistics, LastActionReward


class LearnedPolicy(Tunable):
    """A trained policy as an agent. It is shown what the observation wrapper showed it in training.

    Args:
        n_arms: The number of arms.
        horizon: What the steps left are counted from.
        policy: A function from an observation to an arm, or a model with Stable-Baselines3's `predict`,
            recurrent or not. A model's most likely arm is played. A model that was trained on a bare
            bandit is shown that bandit's observation, which is always 0.
        observation: `ArmStatistics` or `LastActionReward`, or its name.
        steps_left: As it was given to that wrapper.
        seed: Seeds `rng`, which the policy does not use.
    """

    _policy: Any

    def __init__(
        self,
        n_arms: int,
        horizon: int | None = None,
        *,
        policy: Any,
        observation: type[ArmStatistics] | type[LastActionReward] | str = "ArmStatistics",
        steps_left: bool = False,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, seed, horizon=horizon)
        self._history, self._policy = History(self.n_arms, None), None
        self._follow(horizon, policy, observation, steps_left)

    def _follow(self, horizon: int | None, policy: Any, observation: Any, steps_left: bool) -> None:
        horizon = horizon if horizon is None else _checks.integer("horizon", horizon)
        if not (callable(policy) or hasattr(policy, "predict")):
            raise InputError(
                f"policy must be a function or have predict(), not {_checks.shown(policy)}", "policy"
            )
        if _checks.flag("steps_left", steps_left) and horizon is None:
            raise InputError("steps_left needs a horizon", "horizon")
        views = {view.__name__: view for view in (ArmStatistics, LastActionReward)}
        self._view = views[
            _checks.choice("observation", getattr(observation, "__name__", observation), views)
        ]
        self._history.horizon = horizon if steps_left else None
        if policy is not self._policy:
            self._policy, self._memory = policy, None

    def act(self, observation: Any = None) -> int:
        with self._atomic:
            seen = self._seen()
            if hasattr(self._policy, "predict"):
                arm, self._memory = self._policy.predict(seen, state=self._memory, deterministic=True)
            else:
                arm = self._policy(seen)
            if np.size(arm) > 1:
                raise InputError(
                    f"the policy gave {np.size(arm)} numbers for one observation, and not one arm. If its "
                    "model was trained without an observation wrapper, pass the model itself as the policy",
                    "policy",
                )
            return _checks.arm_number(arm, self.n_arms)

    def _seen(self) -> Any:
        space = getattr(self._policy, "observation_space", None)
        if isinstance(space, Discrete) and space.n == 1:
            return space.start
        seen = self._history.seen_as(self._view._features)
        if isinstance(space, Discrete) or (isinstance(space, Box) and space.shape[-1:] != seen.shape):
            raise InputError(
                f"the model was trained on observations of shape {space.shape}, but {self._view.__name__} "
                f"shows it {len(seen)} numbers. Give observation and steps_left as they were in training",
                "observation",
            )
        return seen

    def update(self, arm: int, reward: float) -> None:
        with self._atomic:
            self._history.add(_checks.arm_number(arm, self.n_arms), checked_reward(self, reward))

    def get_state(self) -> dict[str, Any]:
        """The history of the episode. The policy is an argument, and is saved by whoever trains it."""
        with self._atomic:
            return {
                "n_arms": self.n_arms,
                "rng": self.rng,
                "history": vars(self._history),
                "memory": self._memory,
            }

    def set_state(self, state: dict[str, Any]) -> None:
        with self._atomic:
            vars(self._history).update(state["history"])
            self.rng, self._memory = state["rng"], state["memory"]

    def _assign(self, changes: dict[str, Any]) -> None:
        """The rewards so far are kept."""
        given: dict[str, Any] = {"horizon": self.horizon, "policy": self._policy, "observation": self._view}
        given |= {"steps_left": self._history.horizon is not None}
        if changes.keys() & given.keys():
            self._follow(**{name: changes.get(name, value) for name, value in given.items()})
        super()._assign(changes)


also_found_in("bandit_env.rl._observations", LearnedPolicy=LearnedPolicy, _History=History)
