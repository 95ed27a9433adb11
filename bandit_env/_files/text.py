"""Open a user's text file, whatever program saved it."""

import codecs
import json
import mmap
import os
import re
from collections.abc import Callable
from typing import Any, TextIO, TypeVar

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._files.paths import user_path

T = TypeVar("T")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
    b"PAR1": "a Parquet file",
}

# An accented letter or a dash in UTF-8, or a word in another script. Read as Windows-1252, one name could
# come out in two spellings, or as nonsense.
_NOT_WESTERN = re.compile(rb"[\x80-\xff](?:(?<=\xc3)[\x80-\xbf]|(?<=\xe2)\x80|[\x80-\xff]{3})")


def _check_western(path: Any) -> None:
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if found := _NOT_WESTERN.search(content):
            line = content[: found.start()].count(b"\n") + 1
            raise InputError(
                f"{path} is not UTF-8 throughout, and line {line} does not look like Windows-1252. Save it "
                "as UTF-8, or for a CSV file give its encoding",
                "path",
            )


def _encodings(start: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return [encoding]
    if start.count(0) > len(start) / 4:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    return ["utf-8-sig", "cp1252"]


def read(path: Any, limit: int, parse: Callable[[TextIO], T], encoding: str | None = None) -> T:
    """What `parse` makes of the file: UTF-8, UTF-16 or UTF-32 if it is one of these, else Windows-1252."""
    path = user_path("path", path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file", "path")
        with open(path, "rb") as raw:
            size, start = os.fstat(raw.fileno()).st_size, raw.read(4096)
        if size > limit:
            raise InputError(f"{path} has {size:,} bytes, above the limit of {limit:,}", "path")
        for mark, kind in _NOT_TEXT.items():
            if start.startswith(mark):
                raise InputError(f"{path} is {kind}, not text. Save it as plain text", "path")
        tried = [_known(encoding)] if encoding else _encodings(start)
        for each in tried:
            if each == "cp1252" and not encoding:
                _check_western(path)
            try:
                with open(path, encoding=each) as file:
                    return parse(file)
            except UnicodeError:
                continue
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", "path") from None
    raise InputError(f"{path} is not text in {' or '.join(tried)}. Save it as UTF-8", "path")


def _known(encoding: Any) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {_checks.shown(encoding)}", "encoding") from None
    return "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else str(encoding)


def check_version(what: object, version: Any, newest: int) -> None:
    if _checks.integer("format_version", version) > newest:
        raise InputError(
            f"{what} has format version {_checks.shown(version)}, and this bandit-env reads up to {newest}. "
            "Upgrade bandit-env",
            "format_version",
        )


def read_json(path: Any, limit: int, kind: str, newest: int) -> dict[str, Any]:
    """One of our own JSON files, whose `format` is `kind`."""
    text = read(path, limit, lambda file: file.read())
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut off, or is not a {kind}: {error}") from None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise InputError(f"{path} is not a {kind}")
    check_version(path, content.get("format_version"), newest)
    return content
