"""Refusing what is valid in itself, but more than a policy or a computation can do."""

from typing import NamedTuple

from bandit_env import _checks
from bandit_env._checks import InputError


class OutOfReach(InputError):
    """The input is past a limit that this policy states, and another policy would take it."""


class Reach(NamedTuple):
    """The most steps for which something can be computed, and what to use beyond them."""

    steps: int
    what: str
    instead: str

    def checked(self, steps: int, name: str = "horizon") -> int:
        if (steps := _checks.integer(name, steps)) > self.steps:
            raise OutOfReach(
                f"{name} is {_checks.shown(steps)}, above the limit of {self.steps:,} for {self.what}. "
                f"Use {self.instead}",
                name,
            )
        return steps
