"""Experiment files: read and write them, and find the line that a mistake is on."""

import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._files import text
from bandit_env._files.paths import user_path
from bandit_env.experiments._describing import toml_slips
from bandit_env.experiments._describing.arguments import UNWRITABLE

Place = tuple[str | int, ...]

# tomllib takes quadratic time and memory on a long dotted key, so that is refused before it parses.
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{_limits.NESTING}}}""")
_TOO_DEEP = f"values are nested deeper than the limit of {_limits.NESTING}"


def read(path: str | os.PathLike[str]) -> tuple[str, dict[str, Any]]:
    content = text.read(path, _limits.EXPERIMENT_BYTES, lambda file: toml_slips.as_typed(file.read()))
    try:
        if _LONG_KEY.search(content):
            raise RecursionError
        table = tomllib.loads(content)
        _check_values(table, 0)
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML. {_explained(str(error), content)}") from None
    return content, table


def _explained(complaint: str, content: str) -> str:
    """The parser's complaint, the line that it is about, and the way out if one is known."""
    if found := re.search(r"at line (\d+)", complaint):
        line = content.split("\n")[int(found[1]) - 1].strip()
    elif "end of document" in complaint:
        line = content.rstrip().rpartition("\n")[2].strip()
    else:
        return complaint
    way_out = toml_slips.way_out(line, complaint)
    return f"{complaint}: {_checks.shown(line)}" + (f". {way_out}" if way_out else "")


def _is_path(key: str) -> bool:
    return re.split(r"[_.]", key)[-1] == "path"


def _check_path(key: str, value: Any) -> None:
    """`"data\\new.csv"` is valid TOML, with a line break where the user meant a backslash and an n."""
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, str) and re.search(r"[\b\t\n\f\r]", each):
            raise InputError(f"{key} is {_checks.shown(each)}. {toml_slips.WINDOWS_PATH}")


def _check_values(value: Any, depth: int) -> None:
    if depth > _limits.NESTING:
        raise RecursionError
    if isinstance(value, str) and value.startswith(UNWRITABLE):
        raise InputError(f"{value[:80]} stands for an object that only the program which built it can give")
    if isinstance(value, int) and abs(value) > 10**300:
        raise InputError(f"a number, {_checks.shown(value)}, is above the limit of 10^300")
    for key in filter(_is_path, value) if isinstance(value, dict) else ():
        _check_path(key, value[key])
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if not isinstance(item, float):
            _check_values(item, depth + 1)


def with_paths_from(folder: Path, value: Any, swept: bool = False) -> Any:
    """The values of `path` and `*_path` keys, made absolute. In a sweep, such a key has a list of them."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [with_paths_from(folder, item) for item in value]
    if not isinstance(value, dict):
        return value

    def resolved(key: str, item: Any) -> Any:
        if swept and isinstance(item, list):
            return [resolved(key, each) for each in item]
        if isinstance(item, str) and "\0" not in item and _is_path(key):
            return os.path.abspath(folder / user_path(key, item))
        return with_paths_from(folder, item, swept or key == "sweep")

    return {key: resolved(key, item) for key, item in value.items()}


def misplaced(key: str, table: dict[str, Any]) -> str:
    tables = [
        table.get("env"),
        table.get("feedback"),
        *(agents if isinstance(agents := table.get("agents"), list) else ()),
    ]
    below = any(isinstance(each, dict) and key in each for each in tables)
    return ". It belongs at the top of the file, above the first [table]" * below


def dotted(place: Place) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in place).lstrip(".")


def line_of(content: str, place: Place) -> int | None:
    """The line of the deepest part of `place` that can be found."""
    lines = [line.partition("#")[0] for line in content.split("\n")]
    heads = [
        (i, match[1])
        for i, line in enumerate(lines)
        if (match := re.fullmatch(r"\s*\[+\s*(\w+)(?:(?<=sweep)\.\w+)?\s*\]+\s*", line))
    ]
    starts = [i for i, name in heads if place and name == place[0]]
    number = place[1] if len(place) > 1 and isinstance(place[1], int) else 0
    found, start, keys = None, 0, place
    if number < len(starts):
        found, start, keys = starts[number], starts[number] + 1, place[1:]
    end = next((i for i, _ in heads if i >= start), len(lines))
    for depth, key in enumerate(keys):
        if isinstance(key, int) and (depth or not starts):  # agents = [{...}, {...}], or [[env.changes]]
            opened = [i for i in range(start, end) if re.match(r"\s*(\{|\[\[)", lines[i])]
            found = start = opened[key] if key < len(opened) else start
        elif isinstance(key, str):
            pattern = re.compile(rf"""(?<![\w-])["']?{re.escape(key[:200].split(".")[-1])}["']?\s*[=.\]]""")
            if (line := next((i for i in range(start, end) if pattern.search(lines[i])), None)) is not None:
                found = start = line
    return None if found is None else found + 1


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_inline(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return repr(value) if type(value) in (int, float) else tomli_w.dumps({"k": value})[4:-1]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)


def section(head: str, table: dict[str, Any]) -> str:
    """A table with each key on one line, as a person would write it."""
    return "".join([f"{head}\n", *(f"{_key(key)} = {_inline(value)}\n" for key, value in table.items())])
