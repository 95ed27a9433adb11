"""The rows of a CSV file, below its header. Rows are numbered as a spreadsheet would number them."""

import csv
import io
import itertools
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TextIO

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._datasets.numbers import Cells

DELIMITERS = "\t;|,"
SPACE = " "  # separates cells only where none of the others does
_HEAD_LINES = 200  # the header is looked for in these
_LONGEST_LINE = 2**25
_CELLS_AT_ONCE = 2**16
_ROWS_AT_ONCE = 512  # more would live long enough to set off full garbage collections

Rows = list[list[str]]


class Header(NamedTuple):
    delimiter: str
    lines: int  # how many lines come before the data
    names: list[str]


def _blocks_of_lines(file: TextIO) -> Iterator[list[str]]:
    while block := file.read(2**16):
        block += file.readline(_LONGEST_LINE)
        lines = io.StringIO(block, newline="").readlines()
        if max(map(len, lines)) >= _LONGEST_LINE:
            raise InputError(f"a line is longer than the limit of {_LONGEST_LINE:,} characters")
        if "```" in block:  # the code fence of a table copied from a page
            lines = ["\n" if line.startswith("```") else line for line in lines]
        yield lines


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = [
            cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    if delimiter == SPACE and len(cells) > 1 and cells[0] == "#":
        cells[:2] = [f"# {cells[1]}"]
    return cells


class Source(ABC):
    """Named columns, in a file or in memory."""

    header: Header
    index: list[str] | None = None  # a DataFrame's labels for its rows

    @property
    def header_place(self) -> str:
        return f"row {self.header.lines}" if self.header.lines else "the table"

    def position(self, name: str) -> int:
        """Where the column is, whatever its letter case and spacing."""
        names = self.header.names
        found = [i for i, each in enumerate(names) if each == name] or matches(name, names)
        if not found:
            raise _checks.unknown("column", name, names, "columns")
        if len(found) > 1:
            raise InputError(f"{self.header_place}: {len(found)} columns are named {_checks.shown(name)}")
        return found[0]

    @abstractmethod
    def chunks(self, positions: list[int], text: int = 0) -> Iterator[tuple[list[Cells], Sequence[int]]]:
        """The cells of these columns and their row numbers, in parts. The first `text` come as text."""


class Sheet(Source):
    """`find` is given the first rows, split at each possible delimiter, and says which is the header.

    A header that is already known may be given in its place.
    """

    def __init__(self, file: TextIO, find: Callable[[dict[str, Rows]], Header] | Header) -> None:
        lines, head, size = itertools.chain.from_iterable(_blocks_of_lines(file)), [], 0
        for line in lines:
            head.append(line)
            size += len(line)
            if len(head) == _HEAD_LINES or (size > 2**20 and len(head) > 5):
                break
        if not "".join(head).strip():
            raise InputError("the file is empty")
        if not isinstance(find, Header):
            find = find({each: [_cells(line, each) for line in head] for each in DELIMITERS + SPACE})
        self.header = find
        self._lines = itertools.chain(head[self.header.lines :], lines)

    def chunks(self, positions: list[int], text: int = 0) -> Iterator[tuple[list[Cells], Sequence[int]]]:
        delimiter, done, names = self.header
        reader = csv.reader(self._lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        empty, first = True, operator.itemgetter(positions[0])
        while True:
            rows: Rows = []
            try:
                rows.extend(itertools.islice(reader, min(_ROWS_AT_ONCE, 1 + _CELLS_AT_ONCE // len(names))))
            except csv.Error as error:
                raise InputError(f"row {done + len(rows) + 1}: {error}. Check its quotation marks") from None
            if not rows:
                break
            numbers: Sequence[int] = range(done + 1, done + len(rows) + 1)
            done += len(rows)
            if set(map(len, rows)) != {len(names)} or not all(map(str.strip, map(first, rows))):
                rows, numbers = self._evened(rows, numbers)
            if rows:
                empty = False
                columns = list(zip(*rows, strict=False))
                yield [columns[i] for i in positions], numbers
        if empty:
            raise InputError("there are no rows below the header")

    def _evened(self, rows: Rows, numbers: Sequence[int]) -> tuple[Rows, list[int]]:
        """Without empty rows, and with every other as wide as the header."""
        width, kept, kept_numbers = len(self.header.names), [], []
        for row, number in zip(rows, numbers, strict=True):
            if "".join(row[width:]).strip():
                raise InputError(
                    f"row {number} has {len(row)} cells, and the header has {width}. A cell that holds "
                    f"{self.header.delimiter!r} needs quotation marks"
                )
            if "".join(row).strip():
                kept.append(row + [""] * (width - len(row)))
                kept_numbers.append(number)
        return kept, kept_numbers


def without_hash(row: list[str]) -> list[str]:
    """A header without the `# ` that `np.savetxt` puts before it."""
    return [cell.removeprefix("# ") for cell in row[:1]] + row[1:]


def matches(name: str, names: list[str]) -> list[int]:
    wanted = _checks.plain(name)
    return [i for i, each in enumerate(names) if each == name or (wanted and _checks.plain(each) == wanted)]


def header_with(choices: list[list[str]], heads: dict[str, Rows]) -> tuple[Header, list[list[str]]]:
    """The first row that has all the columns of some choice, and the choices that it has."""
    nearest: tuple[tuple[int, bool], int, list[str]] = (-1, False), 0, []
    lines = range(len(heads[","]))
    for line, delimiter in [*itertools.product(lines, DELIMITERS), *itertools.product(lines, SPACE)]:
        row = without_hash(heads[SPACE][line]) if delimiter == SPACE else heads[delimiter][line]
        counts = [sum(bool(matches(name, row)) for name in choice) for choice in choices]
        if full := [choice for choice, count in zip(choices, counts, strict=True) if count == len(choice)]:
            return Header(delimiter, line + 1, row), full
        if (score := (max(counts), len(row) > 1 and delimiter != SPACE)) > nearest[0]:
            nearest = score, line + 1, row
    wanted = ", or ".join(" and ".join(map(_checks.shown, choice[:9])) for choice in choices)
    found = ", ".join(map(_checks.shown, nearest[2][:20]))
    raise InputError(f"no row names the columns {wanted}. Row {nearest[1]} has {found or 'nothing'}")
