"""Why a function did not compile: the line and the cause, out of the pages that Numba writes."""

import os
import re
import sys
import traceback
from collections.abc import Iterable
from types import FunctionType
from typing import Any

import numba
from numba import errors

from bandit_env._engine.compiler import versions
from bandit_env._engine.compiler.internals import PACKAGE
from bandit_env._fingerprint import functions_in
from bandit_env._fingerprint.bytecode import summary
from bandit_env._formulas.binding import is_built_in
from bandit_env._formulas.state import NotCompilable

_WITHOUT_SCIPY = (
    "SciPy cannot be compiled. Use math (it has erf, erfc, gamma and lgamma), NumPy and the samplers of rng, "
    "or call SciPy in __init__ and take the number or the array as a parameter"
)


def reason_for(error: Exception, function: FunctionType) -> NotCompilable:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    cause = _cause(text) or type(error).__name__
    if _is_numbas_fault(error, function):
        return versions.UnusableNumba.because(f"{type(error).__name__}: {cause}")
    file, line = _place(text, function)
    if _uses_scipy(each for each in functions_in(function) if each.__code__.co_filename == file):
        cause = f"{cause}. {_WITHOUT_SCIPY}"
    return NotCompilable(f"Numba cannot compile line {line} of {file}: {cause}{versions.caveat()}")


def _is_numbas_fault(error: Exception, function: FunctionType) -> bool:
    """Whether the failure is not the user's: it arose in bandit-env, as when Numba has renamed something."""
    if isinstance(error, errors.NumbaError):
        return all(map(is_built_in, functions_in(function))) and bool(versions.caveat())
    innermost = [frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__)][-2:]
    return is_built_in(function) or os.path.dirname(__file__) in map(os.path.dirname, innermost)


def _cause(text: str) -> str:
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    cause = lines[0].partition(". Raised from")[0] if lines else ""
    if specific := re.search(r"raised a specific error:\s+\w+: (?!Failed in)(.*)", text):
        cause = specific[1]
    elif call := re.search(r"No implementation of function .*\n\s*\n\s*>>> (.*)", text):
        cause = f"it has no version of {call[1]}"
    return re.sub(r"(type )?State_[0-9a-f]+", "the state", cause)[:200].rstrip(".:")


def _place(text: str, function: FunctionType) -> tuple[str, int]:
    places = re.findall(r'File "(.*?)", line (\d+)|(?:at|from) (\S(?:(?! at ).)*?) \((\d+)\)', text)
    known = {
        os.path.abspath(name): name for each in functions_in(function) if (name := each.__code__.co_filename)
    }
    not_theirs = PACKAGE, os.path.dirname(numba.__file__) + os.sep
    for a, b, c, d in places:
        file, line = os.path.abspath(a or c), int(b or d)
        if line and not file.startswith(not_theirs) and "<string>" not in file:
            return known.get(file, file), line
    formula = function.__globals__.get("formula", function)
    code = getattr(formula, "py_func", formula).__code__
    return code.co_filename, code.co_firstlineno


def _is_scipys(value: Any) -> bool:
    owner = value.__name__ if isinstance(value, type(sys)) else getattr(value, "__module__", None)
    name, special = str(getattr(value, "__name__", "")), sys.modules.get("scipy.special")
    return str(owner).partition(".")[0] == "scipy" or (
        special is not None and vars(special).get(name) is value
    )


def _uses_scipy(functions: Iterable[FunctionType]) -> bool:
    for function in functions:
        read = summary(function.__code__)
        values = [function.__globals__[name] for name in read.globals if name in function.__globals__]
        values += [cell.cell_contents for cell in function.__closure__ or ()]
        if any(map(_is_scipys, values)) or any(each.module.startswith("scipy") for each in read.imports):
            return True
    return False
