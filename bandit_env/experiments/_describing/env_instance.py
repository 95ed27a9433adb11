"""The `[env]` table for an environment that is already built."""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from bandit_env import envs
from bandit_env._checks import InputError
from bandit_env.envs._parametric import ParametricBandit
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing import env_data

# `gymnasium.make` adds these. They change no reward, and the experiment's horizon replaces the time limit.
_ADDED = (TimeLimit, OrderEnforcing, PassiveEnvChecker)


class _Copies:
    """It stands where an environment's class would."""

    def __init__(self, env: Any) -> None:
        self._env, self.__name__ = env, type(env.unwrapped).__name__

    def __call__(self) -> Any:
        return copy.deepcopy(self._env)


def _arguments_of(env: Any) -> dict[str, Any] | None:
    """None for data that a file could not hold."""
    if not isinstance(env, ParametricBandit):
        is_table = isinstance(env, envs.RewardTable)
        data = env_data._table_of_rewards(env) if is_table else env_data._recorded_rewards(env)
        return data and {"totals": False} | data
    env._keep_assigned_means()
    law, named = env._law_of_means, env.arm_names != tuple(map(str, range(env.n_arms)))
    return ({"n_arms": env.n_arms, **law} if law else {"means": env._fixed}) | {
        "sigma": env.sigma if isinstance(env, envs.GaussianBandit) else None,
        "changes": env.changes or None,
        "random_walk": env.random_walk,
        "arm_names": env.arm_names if named else None,
    }


def _is_rebuilt_by(arguments: dict[str, Any], env: Any) -> bool:
    """False if something was assigned that no argument carries, as a `sigma` to recorded rewards."""
    new = type(env)(**arguments)
    if any(name not in vars(new) for name in vars(env) if not name.startswith("_")):
        return False
    compared = ("sigma", "reward_range") + ("means",) * (not isinstance(env, ParametricBandit))
    pairs = ([np.array(getattr(each, name), float) for each in (env, new)] for name in compared)
    return all(np.allclose(one, other, rtol=1e-12, atol=0, equal_nan=True) for one, other in pairs)


def _without_added_wrappers(env: Any) -> Any:
    """The other wrappers are edited in place."""
    if env is env.unwrapped:
        return env
    if type(env) in _ADDED:
        return _without_added_wrappers(env.env)
    env.env = _without_added_wrappers(env.env)
    return env


def as_table(env: Any) -> Any:
    """An environment is written down if it is built in and arguments describe it. Any other is copied.

    What is no environment stays as it is.
    """
    if isinstance(env, gymnasium.vector.VectorEnv):
        raise InputError(
            "env must be one environment, not a vector. An experiment makes its own copies", "env"
        )
    if not isinstance(env, gymnasium.Env):
        return env
    with _arguments.users_code("copying the environment", "env"):
        own = _without_added_wrappers(copy.deepcopy(env))
    is_built_in = type(own) is getattr(envs, type(own).__name__, None)
    arguments = dict(_arguments.written(_arguments_of(own) or {})) if is_built_in else {}
    if arguments and _is_rebuilt_by(arguments, own):
        return {"id": f"{type(own).__name__}-v0"} | arguments
    own.unwrapped.np_random = np.random.default_rng(0)  # each repetition seeds it anew, so it is no setting
    return {"id": _Copies(own)}
