"""What a code object does and which names it reads, without its comments, docstrings or place in a file."""

import bisect
import dis
import functools
import hashlib
from types import CodeType
from typing import Any, NamedTuple

_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_PADDING = {"NOP", "EXTENDED_ARG"}  # the layout of the source decides where these appear
_REMARKS = {"__doc__", "__firstlineno__"}  # what the body of a class stores of its source
_SIGNATURE_FLAGS = 0x0C  # *args and **kwargs


class Import(NamedTuple):
    module: str
    level: int = 0  # the number of leading dots
    names: tuple[str, ...] = ()


class Summary(NamedTuple):
    """A code object, together with the functions and classes that are defined inside it."""

    digest: str
    names: frozenset[str]  # of globals and attributes
    globals: tuple[str, ...]
    strings: frozenset[str]
    imports: tuple[Import, ...]


def _constant(value: Any) -> str:
    if isinstance(value, CodeType):
        return summary(value).digest
    if isinstance(value, tuple):
        return f"({','.join(map(_constant, value))})"
    if isinstance(value, frozenset):
        return f"{{{','.join(sorted(map(_constant, value)))}}}"
    return hex(value) if type(value) is int else repr(value)


def _instructions(code: CodeType) -> list[dis.Instruction]:
    kept: list[dis.Instruction] = []
    for each in dis.get_instructions(code):
        if each.opname == "STORE_NAME" and each.argval in _REMARKS:
            kept.pop()
        elif each.opname not in _PADDING:
            kept.append(each)
    return kept


@functools.lru_cache(maxsize=4096)
def summary(code: CodeType) -> Summary:
    steps = _instructions(code)
    position = functools.partial(bisect.bisect_left, [step.offset for step in steps])
    count = code.co_argcount + code.co_kwonlyargcount
    parts: list[Any] = [code.co_varnames[:count], code.co_argcount, code.co_flags & _SIGNATURE_FLAGS]
    loaded, strings, imports = set(), set(), []
    for i, step in enumerate(steps):
        parts += [step.opname, position(step.argval) if step.opcode in _JUMPS else _constant(step.argval)]
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
            loaded.add(step.argval)
        elif step.opname == "IMPORT_NAME":
            imports.append(Import(step.argval, steps[i - 2].argval, steps[i - 1].argval or ()))
        elif step.opname == "KW_NAMES":  # Python 3.11 leaves its argument unresolved
            parts.append(code.co_consts[step.arg or 0])
        elif step.opcode in dis.hasconst:
            items = step.argval if isinstance(step.argval, tuple) else [step.argval]
            strings |= {item for item in items if isinstance(item, str)}
            if isinstance(step.argval, str) and any(
                each.argval == "import_module" for each in steps[i - 2 : i]
            ):
                imports.append(Import(step.argval, names=("__name__",)))
    for handler in getattr(dis.Bytecode(code), "exception_entries", ()):
        parts.append([position(offset) for offset in handler[:3]])
    inner = [summary(each) for each in code.co_consts if isinstance(each, CodeType)]
    return Summary(
        hashlib.sha256(repr(parts).encode()).hexdigest(),
        frozenset(code.co_names).union(*(each.names for each in inner)),
        tuple(sorted(loaded.union(*(each.globals for each in inner)))),
        frozenset(strings).union(*(each.strings for each in inner)),
        (*imports, *(one for each in inner for one in each.imports)),
    )
