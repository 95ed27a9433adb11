"""Find code that reads files or environment variables, whose contents no fingerprint covers."""

import dis
import itertools
import re
from types import CodeType, ModuleType
from typing import Any

from bandit_env._fingerprint.walk import functions_in

_READERS = re.compile(
    r"environb?|getenvb?|loadtxt|genfromtxt|fromfile|memmap|loadmat|readlines?"
    r"|read_(text|bytes|csv|table|json|excel|parquet|feather|pickle|hdf|sql)"
)
_COMMON = {"open", "load"}  # as an attribute of anything but a module, these may be the user's own names


def outside_reads(*values: Any) -> list[str]:
    """Those of the user's functions behind `values` that seem to, each with the name that shows it."""
    return sorted(
        {
            f"{function.__qualname__} uses {name}"
            for function in functions_in(*values, compiled=False)
            for name in _readers(function.__code__, function.__globals__)
        }
    )


def _readers(code: CodeType, scope: dict[str, Any]) -> set[str]:
    found = set(filter(_READERS.fullmatch, code.co_names))
    if _COMMON.intersection(code.co_names):
        for before, step in itertools.pairwise(dis.get_instructions(code)):
            of_a_module = before.opname == "LOAD_GLOBAL" and isinstance(scope.get(before.argval), ModuleType)
            is_method = step.opname == "LOAD_METHOD" or "NULL|self" in step.argrepr
            may_read = of_a_module or step.opname == "LOAD_GLOBAL" or (is_method and step.argval == "open")
            if may_read and step.opcode in dis.hasname and step.argval in _COMMON:
                found.add(step.argval)
    return found.union(*(_readers(each, scope) for each in code.co_consts if isinstance(each, CodeType)))
