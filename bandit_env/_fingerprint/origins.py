"""Tell the user's own modules from those of Python, of installed packages and of bandit-env."""

import importlib.util
import os
import sys
from typing import Literal

Origin = Literal["python", "installed", "ours", "user"]

_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep


def package_of(module: str | None) -> str:
    return str(module).partition(".")[0]


def _location(package: str) -> str:
    """The file or folder of a top-level module, found without importing it. Empty if it has none."""
    if package in sys.modules:
        scope = getattr(sys.modules[package], "__dict__", {})
        return str(scope.get("__file__") or next(iter(scope.get("__path__", ())), ""))
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return ""
    if spec and spec.has_location:
        return str(spec.origin)
    return next(iter((spec and spec.submodule_search_locations) or ()), "")


def origin_of(package: str) -> Origin:
    """Where a top-level module comes from. A package installed as editable is the user's."""
    if package in ("bandit_env", "__main__"):
        return "ours" if package == "bandit_env" else "user"
    location = _location(package)
    if "site-packages" in location or "dist-packages" in location:
        return "installed"
    hidden = location.endswith(".py") and not location.startswith(_STANDARD_LIBRARY)  # a user's `code.py`
    return "python" if package in sys.stdlib_module_names and not hidden else "user"
