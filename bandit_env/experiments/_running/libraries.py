"""The versions of NumPy and Numba, whose samplers may give other numbers in another release."""

import functools
import importlib.metadata
import sys
from collections.abc import Iterable

Versions = dict[str, str | None]

_NAMES = {"numpy": "NumPy", "numba": "Numba"}
UNRECORDED: Versions = dict.fromkeys(_NAMES)  # behind the results of a folder that does not say
CONSEQUENCE = (
    "The run goes on, and its results are valid, but the same seed may give other numbers under other "
    "versions. A run's folder lists the versions in run.json"
)


@functools.cache
def _installed(name: str) -> str | None:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:  # the Gymnasium loop does without Numba
        return None


def versions() -> Versions:
    """Those of this process. Numba is not imported for this."""
    return {name: getattr(sys.modules.get(name), "__version__", None) or _installed(name) for name in _NAMES}


def described(sets: Iterable[Versions]) -> str:
    return ", and ".join(
        " with ".join(f"{title} {each.get(name)}" for name, title in _NAMES.items()) for each in sets
    )
