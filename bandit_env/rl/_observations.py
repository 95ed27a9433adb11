"""What a learned policy sees of a bandit: wrappers that turn an episode's history into the observation."""

from abc import abstractmethod
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env.rl import _stack
from bandit_env.rl._history import LARGEST, Histories, History, Observation


def _episode_length(env: Any) -> int | None:
    """The shortest limit in the stack. A `TimeLimit` outside it cannot be seen."""
    ends = _stack.attributes(env, "_max_episode_steps")  # where TimeLimit keeps it, with or without a spec
    ends += _stack.attributes(env, "max_episode_steps")
    if spec := env.unwrapped.spec:
        ends.append(spec.kwargs.get("max_episode_steps", spec.max_episode_steps))
    if _stack.innermost(env, "n_arms"):  # a reward table ends with its last row
        tables = _stack.innermost(env, "rewards")
        ends += [len(table) for table in tables if isinstance(table, np.ndarray) and table.ndim == 2]
    return min((end for end in ends if end and end > 0), default=None)


def _prepare(
    view: type["_Observed"], env: Any, steps_left: Any, horizon: Any
) -> tuple[Any, int, int | None, int]:
    """One environment's observation space and number of arms, the horizon, and the first action."""
    if not isinstance(env, gymnasium.Env | VectorEnv) or (arms := _stack.arms_of(env)) is None:
        raise InputError(f"{view.__name__} needs an environment with Discrete actions", "env")
    if steps_left := _checks.flag("steps_left", _plain(steps_left)):
        horizon = _episode_length(env) if horizon is None else _plain(horizon)
        if horizon is None:
            raise InputError("steps_left needs max_episode_steps, or the argument horizon", "horizon")
    horizon = _checks.integer("horizon", horizon) if steps_left else None
    ranges = _stack.innermost(env, "reward_range") if _stack.keeps_rewards(env) else []
    ends = np.clip(ranges or [-LARGEST, LARGEST], -LARGEST, LARGEST)
    counts, most, rewards = view._layout(int(arms.n))
    bounds = [(0, most)] * counts + [(min(ends.min(), 0), max(ends.max(), 0))] * rewards
    space = Box(*np.array(bounds + [(0, horizon)] * steps_left, np.float32).T)
    return space, int(arms.n), horizon, int(arms.start)


def _plain(value: Any) -> Any:
    """A NumPy number as Python's, which a spec can write as JSON."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


class _Episode:
    """Listens below the wrappers, since one of them may reset the bandit in place of a step."""

    def __init__(self, history: History) -> None:
        self.history, self.pulled = history, False

    def stepped(self, env: Any, action: Any, result: Any) -> None:
        self.pulled = True

    def began(self, env: Any, mask: Any) -> None:
        self.history.clear()
        self.pulled = False


class _Observed(gymnasium.Wrapper[Observation, Any, Any, Any], RecordConstructorArgs):
    @staticmethod
    @abstractmethod
    def _features(history: History) -> NDArray[np.float64]: ...

    @staticmethod
    @abstractmethod
    def _layout(n_arms: int) -> tuple[int, float, int]:
        """How many features count pulls, their upper bound, and how many that follow are rewards."""

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(env, VectorEnv):
            return VectorObservations(cls, env, *arguments, **keywords)
        return super().__new__(cls)

    def __init__(self, env: Any, steps_left: bool = False, horizon: int | None = None) -> None:
        RecordConstructorArgs.__init__(self, steps_left=_plain(steps_left), horizon=_plain(horizon))
        space, n_arms, horizon, self._first_arm = _prepare(type(self), env, steps_left, horizon)
        gymnasium.Wrapper.__init__(self, env)
        self.observation_space, self._episode = space, _Episode(History(n_arms, horizon))
        self._probed = not _stack.is_plain(env)
        if self._probed:
            self.env = _stack.probed(env, self._episode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        _, info = self.env.reset(seed=seed, options=options)
        self._episode.history.clear()
        return self._episode.history.seen_as(self._features), info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        episode = self._episode
        episode.pulled = not self._probed
        _, reward, terminated, truncated, info = self.env.step(action)
        if episode.pulled:
            episode.history.add(int(action) - self._first_arm, float(reward))
        return episode.history.seen_as(self._features), reward, terminated, truncated, info


class VectorObservations(VectorWrapper):
    """What an observation wrapper makes of a vector environment."""

    def __init__(
        self,
        view: type[_Observed],
        env: VectorEnv[Any, Any, Any],
        steps_left: bool = False,
        horizon: int | None = None,
    ) -> None:
        space, n_arms, horizon, self._first_arm = _prepare(view, env, steps_left, horizon)
        self._history = Histories(n_arms, horizon, env.num_envs)
        super().__init__(env)
        self.single_observation_space, self.observation_space = space, batch_space(space, env.num_envs)
        self._view, self._mode = view, _stack.autoreset_mode(env)
        self._idle = np.zeros(env.num_envs, bool)  # the next step is a reset, and no pull

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        mask = np.asarray(_stack.reset_mask(options))
        _, info = self.env.reset(seed=seed, options=options)
        self._history.clear(mask)
        self._idle = self._idle.copy()  # an unpickled array may be read-only
        self._idle[mask] = False
        return self._history.seen_as(self._view._features), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Any]:
        _, rewards, terminated, truncated, info = self.env.step(actions)
        history, done = self._history, np.logical_or(terminated, truncated)
        history.add(
            np.where(self._idle, 0, np.asarray(actions) - self._first_arm), np.asarray(rewards, float)
        )
        if self._idle.any():
            history.clear(self._idle)
        self._idle = done & (self._mode is AutoresetMode.NEXT_STEP)
        if self._mode is AutoresetMode.SAME_STEP and done.any():
            last = history.seen_as(self._view._features)
            for i in np.flatnonzero(done):
                if isinstance(info, list):
                    info[i]["final_obs"] = last[i]
                elif "final_obs" in info:
                    info["final_obs"][i] = last[i]
            history.clear(done)
        return history.seen_as(self._view._features), rewards, terminated, truncated, info

    def __repr__(self) -> str:
        return f"<{self._view.__name__}, {self.env}>"


class LastActionReward(_Observed):
    """Observe the last arm, one-hot, and then its reward, as in RL² (Duan and others, 2016).

    All are 0 at the start of an episode. With `steps_left`, the number of steps left comes last; they are
    counted from `horizon`, which defaults to the length of an episode. Given a vector environment, in any
    autoreset mode, it makes a vector wrapper with a row for each environment.
    """

    @staticmethod
    def _features(history: History) -> NDArray[np.float64]:
        return history.last

    @staticmethod
    def _layout(n_arms: int) -> tuple[int, float, int]:
        return n_arms, 1, 1


class ArmStatistics(_Observed):
    """Observe each arm's pulls, and then each arm's mean reward, which is 0 before its first pull.

    `steps_left`, `horizon` and vector environments are as in `LastActionReward`.

    >>> env = ArmStatistics(gymnasium.make("bandit_env:BernoulliBandit-v0", means=[0, 1]), steps_left=True)
    >>> _ = env.reset(seed=0)
    >>> env.step(1)[0].tolist()
    [0.0, 1.0, 0.0, 1.0, 999.0]
    """

    @staticmethod
    def _features(history: History) -> NDArray[np.float64]:
        return np.concatenate([history.pulls, history.totals / np.maximum(history.pulls, 1)], axis=-1)

    @staticmethod
    def _layout(n_arms: int) -> tuple[int, float, int]:
        return n_arms, LARGEST, n_arms
