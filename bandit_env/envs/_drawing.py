"""Call an environment's `sample` from Python, at little more than the cost of the formula itself."""

import functools
from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from bandit_env._formulas import binding
from bandit_env.envs._protocol import Written


def _expression(sample: Written, name: str) -> str:
    """What is passed for a further parameter. It reads the attribute each time, as it may change."""
    if name in ("arm", "t"):
        return "arm" if name == "arm" else "env._played + 1"
    if binding.is_built_in(sample.formula) and "arm" in sample.further:
        # Recorded rewards. A table reads one of them, and a search reads many, faster through a memoryview.
        return f"env.{name}" if "t" in sample.further else f"env.{name}.data"
    value = f"env.{name}" if binding.is_built_in(sample.formula) else f"getattr(env, {name!r}, None)"
    return f"value if type(value := {value}) is float else env._argument({name!r}, arm)"


@functools.lru_cache(maxsize=1024)
def sampler(cls: Any) -> Callable[[Any, int, Generator], float]:
    """A function of an environment of this class, an arm and a generator, which gives a float."""
    if not (sample := cls._written_sample):
        raise TypeError(f"{cls.__name__} has no static method sample(mean, rng)")
    further = (f"({_expression(sample, name)})" for name in sample.further)
    return binding.bound(
        sample.formula, ("env", "arm", "rng"), ("env._mean_list[arm]", "rng", *further), "float({})"
    )
