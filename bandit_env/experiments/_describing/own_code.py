"""The user's own code behind an agent or an environment, and whether it is still the same."""

import contextlib
import platform
from collections.abc import Iterable, Iterator
from typing import Any

from bandit_env._fingerprint import fingerprint, outside_reads

# Two fingerprints that differ show a change only if both were taken in the same way, from the same bytecode.
# The first number goes up whenever a release would give unchanged code another fingerprint.
METHOD = f"1, {platform.python_implementation()} {platform.python_version()}"

# Code may count its calls or fill a cache in a global. That is no edit, so a fingerprint that came about
# while we ran the code stands for the one from before.
_before_running: dict[str, str] = {}
_changing_itself: dict[str, "OwnCode"] = {}


class OwnCode:
    """A class or function, together with the Python objects that it is given."""

    def __init__(self, factory: Any, objects: list[Any]) -> None:
        self._values = factory, objects

    def _now(self) -> str:
        return fingerprint(*self._values)

    def fingerprint(self) -> str:
        now = self._now()
        return _before_running.get(now, now)

    def outside_reads(self) -> list[str]:
        return outside_reads(*self._values)


@contextlib.contextmanager
def running(codes: Iterable[OwnCode | None]) -> Iterator[None]:
    """What changes in here was changed by the code itself, and not by its author."""
    watched = [*filter(None, codes)]
    before = {code.fingerprint(): code for code in [*_changing_itself.values(), *watched]} if watched else {}
    try:
        yield
    finally:
        for original, code in before.items():
            if (now := code._now()) != original:
                _before_running[now], _changing_itself[original] = original, code
