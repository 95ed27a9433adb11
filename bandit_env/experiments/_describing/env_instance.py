"""The `[env]` table for an environment that is already built."""

import copy
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import EzPickle
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, RecordEpisodeStatistics, TimeLimit

from bandit_env import envs
from bandit_env._checks import InputError
from bandit_env._fingerprint import fingerprint
from bandit_env._formulas import binding
from bandit_env.envs._base import numbers
from bandit_env.envs._parametric import ParametricBandit
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing import env_data
from bandit_env.experiments._describing.env_table import draws_means

# `gymnasium.make` adds these. They change no reward, and the experiment's horizon replaces the time limit.
_ADDED = (TimeLimit, OrderEnforcing, PassiveEnvChecker)
# Gymnasium assigns these attributes, and none of them is a setting.
_GYMNASIUMS_OWN = {"env", "spec", "_spec", "_cached_spec", "_np_random", "_np_random_seed"}

Assigned = list[tuple[Any, dict[str, Any]]]  # an environment or a wrapper, and some of its attributes


class _Copies:
    """It stands where an environment's class would."""

    def __init__(self, env: Any, assigned: Assigned) -> None:
        self._env, self.__name__ = env, type(env.unwrapped).__name__
        if assigned:  # stored runs hold a hash of this object's attributes
            self._assigned = assigned

    def __call__(self) -> Any:
        return _copy(self._env, vars(self).get("_assigned", []))[0]


def _layers(env: Any) -> Iterator[Any]:
    yield env
    if isinstance(env, gymnasium.Wrapper):
        yield from _layers(env.env)


def _lost_by_copying(env: Any) -> Assigned:
    """`EzPickle` copies an object by calling its constructor again, which drops what was assigned since."""
    lost = []
    for layer in _layers(env):
        if isinstance(layer, EzPickle):
            rebuilt = vars(copy.deepcopy(layer))
            changed = {
                name: value
                for name, value in vars(layer).items()
                if name not in _GYMNASIUMS_OWN
                and (name not in rebuilt or fingerprint(value) != fingerprint(rebuilt[name]))
            }
            if changed:
                lost.append((layer, changed))
    return lost


def _copy(env: Any, assigned: Assigned) -> tuple[Any, Assigned]:
    env, assigned = copy.deepcopy((env, assigned))
    for layer, attributes in assigned:
        layer.__dict__.update(attributes)
    return env, assigned


def _remove_chance(env: Any) -> None:
    """Make what each repetition draws or measures anew the same in every process, since it is no setting."""
    inner = env.unwrapped
    inner.np_random = np.random.default_rng(0)
    if draws_means(inner) and not binding.overridden(inner, ("reset", "_set_means")):
        inner.means = inner._fixed = numbers("means", inner._spread(np.full(inner.n_arms, 0.5)))
        inner._follow_means()
        inner._start_episode()
        inner._drawn_under = None
    for layer in _layers(env):
        if type(layer) is RecordEpisodeStatistics and layer.episode_start_time != -1:  # it has read the clock
            RecordEpisodeStatistics.__init__(layer, layer.env, **layer._saved_kwargs)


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
        own, assigned = _copy(env, _lost_by_copying(env))
        own = _without_added_wrappers(own)
    is_built_in = type(own) is getattr(envs, type(own).__name__, None)
    arguments = dict(_arguments.written(_arguments_of(own) or {})) if is_built_in else {}
    if arguments and _is_rebuilt_by(arguments, own):
        return {"id": f"{type(own).__name__}-v0"} | arguments
    _remove_chance(own)
    assigned = [(layer, {name: vars(layer)[name] for name in names}) for layer, names in assigned]
    return {"id": _Copies(own, assigned)}
