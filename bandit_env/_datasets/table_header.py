"""Find a reward table's separator and its header, of which nothing is known in advance."""

import re

from bandit_env._checks import InputError
from bandit_env._datasets import words
from bandit_env._datasets.numbers import currency, is_number
from bandit_env._datasets.sheet import DELIMITERS, SPACE, Header, Rows, without_hash

_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b|\d\d?:\d\d")


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("# ") and not any(cell.startswith("#") for cell in row[1:])


def _usual_width(rows: Rows) -> int:
    widths = sorted(len(row) for row in rows if row and not _is_comment(row))
    return widths[len(widths) // 2] if widths else 0


def _delimiter(heads: dict[str, Rows]) -> str:
    for each in DELIMITERS:
        rows = [row for row in heads[each] if row]
        after_commas = 2 * sum(any(cell.endswith(",") for cell in row) for row in rows) >= len(rows)
        if _usual_width(rows) > 1 and not (each == "\t" and after_commas):  # a tab keeps a number as text
            return each
    for each in DELIMITERS:  # most rows may end in empty cells
        if any(len(row) > 1 and not any(map(is_number, row)) for row in heads[each][:1]):
            return each
    rows = [row for row in heads[SPACE] if row and not _is_comment(row)]
    data = [row for row in rows if any(map(is_number, row))]
    if _usual_width(data) < 2:
        return ","
    if all(is_number(" ".join(row)) for row in data):  # perhaps one column, of numbers like 1 234 or 7 %
        if len(set(map(len, rows))) > 1 or any("%" in row for row in data):
            return ","
        if rows != data:
            raise InputError(
                f"{' '.join(data[0])!r} could be one number or several. List the arms in `columns`", "columns"
            )
    return SPACE


def _only_names(row: list[str]) -> bool:
    return len(set(row)) == len(row) and not any(map(is_number, row))


def _is_title(row: list[str], below: list[str], apart: bool) -> bool:
    """Whether `row` stands above the header `below`. If not, it is the header and `below` is bad data."""
    if not _only_names(row) or not _only_names(below) or any(map(words.is_missing, filter(None, below))):
        return False
    if _DATE.match(below[0]) or words.is_step(row[0] or "?", True):
        return False
    sentence = len(row) == 1 and " " in row[0]
    marked = row[0].startswith("#") or row[0].endswith(":") or any(map(_DATE.search, row))
    counts = words.is_step(below[0], bool(below[0])) or words.may_be_counter(below[0])
    return apart or sentence or marked or counts or words.is_title(" ".join(row))


def _could_be_data(row: list[str]) -> bool:
    """Whether a first row is neither plainly names nor plainly rewards."""
    numeric = [cell for cell in row if is_number(cell)]
    missing = [cell for cell in row if cell not in ("", "none") and words.is_missing(cell)]
    if (missing and len(numeric) + len(missing) == len(row)) or (numeric and _DATE.match(row[0])):
        return True
    could_be_names = len(set(row)) == len(row) and all(cell.isdigit() for cell in numeric)
    return bool(numeric) and (len(numeric) == len(row)) == could_be_names


def _names_or_rewards(line: int) -> InputError:
    return InputError(
        f"row {line} could be the arms' names or the first rewards. Give header = true or false", "header"
    )


def table_header(heads: dict[str, Rows], named: bool | None) -> Header:
    """The first row as wide as the data. What stands above it is a title."""
    delimiter = _delimiter(heads)
    width = _usual_width(heads[delimiter])
    rows = [(line, row) for line, row in enumerate(heads[delimiter], 1) if row]

    def is_above_header() -> bool:
        (line, row), (next_line, below) = rows[:2]
        if _is_comment(row) and (len(row) != width or _is_comment(below)):
            return True
        if delimiter == SPACE and len(row) > width and _only_names(below) and not all(map(is_number, row)):
            return True
        if len(row) < width and not any(map(is_number, row)):
            return True
        return _is_title(row, below, next_line > line + 1)

    while len(rows) > 1 and is_above_header():
        del rows[0]
    if not rows:
        raise InputError("there are no rows")
    line, row = rows[0]
    if _is_comment(row):  # as np.savetxt writes a header
        if named is False:
            return Header(delimiter, line, list(map(str, range(width))))
        return Header(delimiter, line, without_hash(row))
    if named is None and any(map(currency, row)) and any(map(is_number, row)):  # arms may be prices
        if any(currency(cell) for _, below in rows[1:] for cell in below if is_number(cell)):
            raise _names_or_rewards(line)
        named = True
    if named is None:
        if _could_be_data(row):
            raise _names_or_rewards(line)
        named = not all(map(is_number, row))
    if named:
        return Header(delimiter, line, row)
    return Header(delimiter, line - 1, list(map(str, range(max(len(row), width)))))
