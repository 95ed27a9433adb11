"""The formulas that an environment may write, and the state in which the engine gets them."""

import functools
from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._formulas import binding
from bandit_env._formulas.binding import Slot
from bandit_env._formulas.state import Signature, State, attach

_SLOTS = {
    "sample": Slot(Signature(float, (State, int, int, Generator)), ("arm", "t", "rng"), ("mean", "rng")),
    "sample_sum": Slot(
        Signature(float, (State, int, int, Generator)),
        ("arm", "count", "rng"),
        ("mean", "count", "rng"),
        ("sample",),
    ),
    "tail": Slot(Signature(tuple, (State, int)), ("arm",), ("mean",), ("sample",)),
    "change": Slot(Signature(float, (State, int, Generator)), ("t", "rng"), ("means", "t", "rng")),
}
_NO_TOTALS = np.zeros(0)
_NO_TOTALS.flags.writeable = False


class ArmsState(State):
    """The arms, as the engine sees them.

    Fields:
        means: The current ones.
        low, high: Bounds on every reward.
        binary: Whether every reward is 0 or 1. The mean then says all, and no formula for rewards is needed.
        timed: Whether a reward depends on its step, so that the order of pulls matters.
        best_totals: If regret counts the rewards that came, the total of the best arm after each step.
        sums, has_tail, changes: Whether there is a formula `sample_sum`, `tail` and `change`.
    """

    INTERFACE = (
        "means",
        "low",
        "high",
        "binary",
        "timed",
        "best_totals",
        "sums",
        "has_tail",
        "changes",
        *_SLOTS,
    )


class Unstated:
    """Stands in a user's class for a statement that has lapsed, and gives the default in its place.

    A plain value would do, but it would change the hash of the class's constants, which stored runs hold.
    """

    def __init__(self, default: Any) -> None:
        self._default = default

    def __get__(self, env: Any, cls: type) -> Any:
        return self._default


class Written(binding.Written):
    """A static method of arms, whose parameters may differ from arm to arm."""

    def is_by_arm(self, value: Any, n_arms: int) -> bool:
        """An array with an entry for each arm stands for the arm's own, unless the formula can look it up."""
        return isinstance(value, np.ndarray) and len(value) == n_arms and "arm" not in self.further

    def arguments(self, env: Any, arm: Any, t: Any) -> list[Any]:
        """The further arguments in Python. `arm` may be an array of arms, or None for `change`."""
        found = []
        for name, default in self.further.items():
            if name == "t" or (name == "arm" and arm is not None):
                value = arm if name == "arm" else t
            elif type(value := getattr(env, name, None)) is not float:
                value = binding.parameter(env, name, default)
                value = value[arm] if arm is not None and self.is_by_arm(value, env.n_arms) else value
            found.append(value)
        return found


@functools.lru_cache(maxsize=1024)
def _written(cls: type, name: str, _member: Any) -> Written | None:
    found = binding.written(cls, name, _SLOTS[name])
    return Written(*found) if found else None


def written(cls: type, name: str) -> Written | None:
    return _written(cls, name, getattr(cls, name, None))


def adopt_formulas(cls: type) -> None:
    """Beside its own `draw` or `step`, a class may use the formulas' names for ordinary methods."""
    if all(binding.is_built_in(getattr(cls, name)) for name in ("draw", "step")):
        for name, slot in _SLOTS.items():
            binding.make_static(cls, name, slot.given)


def _parameter(state: State, env: Any, method: Written, name: str, of_one_arm: bool) -> str:
    """Put a parameter in the state, and return the expression that reads it."""
    value = binding.parameter(env, name, method.further[name])
    binding.set_parameter(state, binding.PARAMETER + name, value)
    by_arm = of_one_arm and method.is_by_arm(value, len(state.means))
    return f"state.{binding.PARAMETER}{name}" + "[arm]" * by_arm


def arms_state(env: Any, means: Any, changes: bool) -> ArmsState:
    found = {name: written(type(env), name) for name in _SLOTS}
    timed = bool(found["sample"] and "t" in found["sample"].further)
    binary = env.binary is True and not timed
    unused = ["change"] * (not changes) + ["sample_sum", "tail"] * (binary or timed) + ["sample"] * binary
    found |= dict.fromkeys(unused)
    low, high = map(float, (0, 1) if binary else env.reward_range)
    state = ArmsState(means=np.array(means), low=low, high=high, binary=binary, timed=timed)
    state.best_totals = _NO_TOTALS
    state.sums, state.has_tail, state.changes = (
        bool(found[name]) for name in ("sample_sum", "tail", "change")
    )
    for name, slot in _SLOTS.items():
        attach(state, name, None, slot.signature)
    for name, slot in _SLOTS.items():
        if each := found[name]:
            further = [
                key if key in slot.takes else _parameter(state, env, each, key, "arm" in slot.takes)
                for key in each.further
            ]
            attach(state, name, binding.for_slot(slot, each.formula, further), slot.signature)
    return state
