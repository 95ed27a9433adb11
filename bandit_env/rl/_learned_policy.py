"""A trained policy as an agent, so that experiments can compare it with the others."""

from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._policy.agent import checked_reward
from bandit_env._policy.tuning import Tunable
from bandit_env.rl._history import History
from bandit_env.rl._observations import ArmStatistics, LastActionReward


class LearnedPolicy(Tunable):
    """A trained policy as an agent. It is shown what the observation wrapper showed it in training.

    Args:
        n_arms: The number of arms.
        horizon: What the steps left are counted from.
        policy: A function from an observation to an arm, or a model with Stable-Baselines3's `predict`,
            recurrent or not. A model's most likely arm is played.
        observation: `ArmStatistics` or `LastActionReward`, or its name.
        steps_left: As it was given to that wrapper.
        seed: Seeds `rng`, which the policy does not use.
    """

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
        self._history = History(self.n_arms, self.horizon if steps_left else None)
        self._policy, self._memory = policy, None

    def act(self, observation: Any = None) -> int:
        with self._atomic:
            seen = self._history.seen_as(self._view._features)
            if hasattr(self._policy, "predict"):
                arm, self._memory = self._policy.predict(seen, state=self._memory, deterministic=True)
            else:
                arm = self._policy(seen)
            return _checks.arm_number(arm, self.n_arms)

    def update(self, arm: int, reward: float) -> None:
        with self._atomic:
            self._history.add(_checks.arm_number(arm, self.n_arms), checked_reward(self, reward))

    def _derived_from(self, arguments: dict[str, Any]) -> dict[str, Any]:
        derived = super()._derived_from(arguments)
        if history := derived.pop("_history", None):  # the rewards so far are kept
            self._history.horizon = history.horizon
        return derived | ({"_memory": None} if "policy" in arguments else {})
