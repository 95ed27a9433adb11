"""The releases of Numba that the compiler was tested with. Importing this module does not load Numba."""

import contextlib
import importlib.metadata
import re
import sys
from collections.abc import Iterator

from bandit_env._formulas.state import NotCompilable

_FIRST, _BEYOND = (0, 62), (0, 69)
REQUIREMENT = "numba>={}.{},<{}.{}".format(*_FIRST, *_BEYOND)  # as in pyproject.toml


class UnusableNumba(NotCompilable):
    """The fault lies with the installed Numba, and not with a formula."""

    @classmethod
    def because(cls, cause: str) -> "UnusableNumba":
        return cls(
            f"bandit-env cannot compile with Numba {_installed()} ({cause}). Install a tested version with "
            f'pip install --force-reinstall "{REQUIREMENT}"'
        )


def _installed() -> str:
    try:
        return getattr(sys.modules.get("numba"), "__version__", None) or importlib.metadata.version("numba")
    except importlib.metadata.PackageNotFoundError:
        return "missing"


def caveat() -> str:
    """What to add to the reason why a formula did not compile."""
    if _FIRST <= tuple(map(int, re.findall(r"\d+", _installed())[:2])) < _BEYOND:
        return ""
    return f'. Numba {_installed()} is untested and may be at fault: try pip install "{REQUIREMENT}"'


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Import the compiler in here, since a name that it needs may have moved in Numba."""
    try:
        yield
    except (ImportError, AttributeError, TypeError, OSError) as error:
        raise UnusableNumba.because(f"{type(error).__name__}: {error}") from error
