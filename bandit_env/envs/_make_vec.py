"""One way to build a vector of bandits, however it is stepped."""

import importlib
from typing import Any

import gymnasium
import numpy as np
from gymnasium import VectorizeMode
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in
from bandit_env.envs._arguments import for_json
from bandit_env.envs._base import BanditEnv
from bandit_env.envs._room import check_room

# About how many bytes an environment takes in Python, apart from its arrays.
_BYTES_OF_AN_ENV, _BYTES_OF_AN_ARM = 4000, 90


def make_vec(
    id: str | EnvSpec,
    num_envs: int = 1,
    vectorization_mode: VectorizeMode | str | None = None,
    *,
    autoreset_mode: AutoresetMode | str | None = None,
    **arguments: Any,
) -> VectorEnv[Any, Any, Any]:
    """`gymnasium.make_vec`, with an `autoreset_mode` that native, sync and async vectors all accept.

    Gymnasium's own function takes the mode as a keyword for a native vector, and only inside
    `vector_kwargs` for the other two.

    Args:
        id: An environment id or spec.
        num_envs: The number of environments.
        vectorization_mode: "vector_entry_point" (native), "sync" or "async". The default is native if the id
            has a native form and neither `wrappers` nor `vector_kwargs` is given, and otherwise "sync".
        autoreset_mode: "next-step" (the default), "same-step", "disabled", or an `AutoresetMode`.
        **arguments: Those of the environment and of `gymnasium.make_vec`.

    >>> make_vec("BernoulliBandit-v0", 4, "sync", autoreset_mode="same-step").metadata["autoreset_mode"]
    <AutoresetMode.SAME_STEP: 'SameStep'>
    """
    vector_kwargs = dict(arguments.pop("vector_kwargs", None) or {})
    if vectorization_mode is None:
        spec = id if isinstance(id, EnvSpec) else _spec(id)
        native = spec.vector_entry_point and not (vector_kwargs or arguments.get("wrappers"))
        vectorization_mode = spec.kwargs.get("vectorization_mode", "vector_entry_point" if native else "sync")
    name = getattr(vectorization_mode, "value", vectorization_mode)
    how = VectorizeMode(_checks.choice("vectorization_mode", name, [each.value for each in VectorizeMode]))
    if autoreset_mode is not None:
        if "autoreset_mode" in vector_kwargs:
            raise InputError("autoreset_mode is given twice: leave it out of vector_kwargs", "autoreset_mode")
        taker = arguments if how is VectorizeMode.VECTOR_ENTRY_POINT else vector_kwargs
        taker["autoreset_mode"] = _checks.autoreset_mode(autoreset_mode)
    wrappers = arguments.pop("wrappers", None) or []
    checking = wrappers if how is VectorizeMode.VECTOR_ENTRY_POINT else [_RoomCheck(num_envs), *wrappers]
    envs = gymnasium.make_vec(id, num_envs, how, vector_kwargs, checking, **arguments)
    if recorded := envs.unwrapped.spec:
        if recorded.kwargs.get("wrappers") is checking:
            del recorded.kwargs["wrappers"]
            recorded.kwargs |= {"wrappers": wrappers} if wrappers else {}
        recorded.kwargs = for_json(recorded.kwargs)
    return envs


class _RoomCheck:
    """It is passed as a wrapper, and wraps nothing. From the first bandit built, it sees whether all fit."""

    def __init__(self, num_envs: int) -> None:
        self._num_envs, self._is_done = num_envs, False

    def __call__(self, env: Any) -> Any:
        bandit = env.unwrapped
        if isinstance(bandit, BanditEnv) and not self._is_done:
            count = _checks.integer("num_envs", self._num_envs, high=_limits.COPIES // bandit.n_arms)
            own = vars(bandit).values() if is_built_in(type(bandit)) else ()  # a user's arrays may be shared
            arrays = {id(each): each.nbytes for each in own if isinstance(each, np.ndarray)}
            size = _BYTES_OF_AN_ENV + _BYTES_OF_AN_ARM * bandit.n_arms + sum(arrays.values())
            check_room("num_envs", count, size, "Use fewer environments, arms or recorded rewards")
        self._is_done = True
        return env


def _spec(id: str) -> EnvSpec:
    """The spec of an id, which may name a module to import and may leave out the version."""
    module, _, name = id.rpartition(":")
    if module:
        importlib.import_module(module)
    versions = [spec for spec in gymnasium.registry.values() if spec.id.startswith(f"{name}-v")]
    return max(versions, key=lambda spec: spec.version or 0) if versions else gymnasium.spec(name)
