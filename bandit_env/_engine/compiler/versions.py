"""The releases of Numba that the compiler was tested with. Importing this module does not load Numba."""

import contextlib
import importlib.metadata
import platform
import re
import sys
from collections.abc import Iterator

import numpy as np

from bandit_env._formulas.state import NotCompilable

_FIRST, _BEYOND = (0, 62), (0, 69)
REQUIREMENT = "numba>={}.{},<{}.{}".format(*_FIRST, *_BEYOND)  # as in pyproject.toml


class UnusableNumba(NotCompilable):
    """The fault lies with the installed Numba or with bandit-env's use of it, and not with a user's code."""

    @classmethod
    def because(cls, cause: str) -> "UnusableNumba":
        if sys.modules.get("numba") and _is_tested():
            return cls(
                f"bandit-env failed to compile its own code ({cause}). Numba {_installed()} is a tested "
                f"version, so this is probably a fault of bandit-env under NumPy {np.__version__} and Python "
                f"{platform.python_version()}. Please report it"
            )
        return cls(
            f"bandit-env cannot compile with Numba {_installed()} ({cause}). Install a tested version with "
            f'pip install --force-reinstall "{REQUIREMENT}"'
        )


def _installed() -> str:
    try:
        return getattr(sys.modules.get("numba"), "__version__", None) or importlib.metadata.version("numba")
    except importlib.metadata.PackageNotFoundError:
        return "missing"


def _is_tested() -> bool:
    return _FIRST <= tuple(map(int, re.findall(r"\d+", _installed())[:2])) < _BEYOND


def caveat() -> str:
    """A sentence for an error message that blames an untested Numba, or nothing if this Numba is tested."""
    if _is_tested():
        return ""
    return f'. Numba {_installed()} is untested and may be at fault: try pip install "{REQUIREMENT}"'


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Turn a failure to import the compiler inside this block into `UnusableNumba`."""
    try:
        yield
    except (ImportError, AttributeError, TypeError, OSError) as error:
        raise UnusableNumba.because(f"{type(error).__name__}: {error}") from error
