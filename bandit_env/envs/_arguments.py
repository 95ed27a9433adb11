"""The arguments of an environment as a whole: how they are given, and how its spec records them."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from bandit_env import _checks
from bandit_env._checks import InputError

Means = ArrayLike | Mapping[Any, float]  # a dict gives the arms' names too


class ParametricArguments(TypedDict, total=False):
    """What a vector passes on to the single environment."""

    means: Means | None
    n_arms: int | None
    mean_range: Sequence[float] | None
    changes: Sequence[Mapping[str, Any]] | None
    random_walk: float | None
    arm_names: Sequence[str] | None
    render_mode: str | None


def refuse_a_config(cls: type, first: object) -> None:
    """RLlib calls a class with one dict of all its arguments, which would pass for arms by name."""
    if not isinstance(first, Mapping):
        return
    arguments = first.keys() & {*_checks.parameters(cls), "max_episode_steps"}
    name = cls.__name__
    if len(arguments) == len(first) or arguments & {"means", "n_arms"}:
        raise InputError(
            f"{name} takes its arguments as keywords, but got the dict {_checks.shown(first)}. Write "
            f"{name}(**config), and for RLlib register lambda config: {name}(**config). If the keys are "
            "meant as the names of arms, give them in arm_names"
        )
    if arguments:
        warnings.warn(
            f"{name} takes {min(arguments)!r} for the name of an arm. If the dict holds arguments, write "
            f"{name}(**config), and otherwise give the names in arm_names",
            stacklevel=3,
        )


def for_json(value: Any) -> Any:
    """Arguments in the types that `spec.to_json()` can write, unless they are very large."""
    if isinstance(value, AutoresetMode):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.size <= 10**6 else value
    if hasattr(value, "to_dict") and getattr(value, "size", math.inf) <= 10**6:  # from pandas
        if value.ndim == 2:
            return for_json(value.to_dict("list"))
        return for_json(value.to_dict() if value.index.is_unique else value.tolist())
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if type(value) in (list, tuple, range) and len(value) <= 10**6:
        return (tuple if type(value) is tuple else list)(map(for_json, value))
    return {for_json(key): for_json(each) for key, each in value.items()} if type(value) is dict else value
