"""Read a table of rewards, with a row a step and a column an arm, from a file, an array or a DataFrame."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TextIO

import numpy as np

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._datasets import arrays, totals, words
from bandit_env._datasets.numbers import Cells, Floats, Numbers, is_number
from bandit_env._datasets.options import ZERO_HINT, Options
from bandit_env._datasets.sheet import Header, Rows, Sheet, Source, header_with
from bandit_env._datasets.table_header import table_header
from bandit_env._files import text

_LIST_THE_ARMS = "list the arms in `columns`"
_DIGIT = re.compile(r"\d")
_AMOUNT = re.compile(r"[-+(]? ?[$€£¥]? ?[-+]?\d[\d.,]* ?[$€£¥]?\)?|[-+]?inf|#[A-Z/0]+[!?]", re.IGNORECASE)
_SAMPLE = 512  # so many cells of a column show whether it holds text


class Table(NamedTuple):
    """An empty cell is NaN in `values`. `labels` has the words, such as `Total`, that head some rows."""

    names: list[str]
    values: Floats
    rows: Any  # the number by which the user knows each row
    labels: dict[int, str]

    def place(self, row: int) -> str:
        return f"row {self.rows[row]}"

    def without_rows(self, rows: Any) -> "Table":
        if not len(rows):
            return self
        return Table(self.names, np.delete(self.values, rows, axis=0), np.delete(self.rows, rows), {})


def text_columns(source: Source, positions: list[int]) -> set[int]:
    """Those of the columns that hold words and not rewards. The first rows that are filled in decide."""
    names, found, undecided = source.header.names, set(), set(positions)
    for columns, _ in source.chunks(positions):
        for i, cells in zip(positions, columns, strict=True):
            if i not in undecided:
                continue
            if isinstance(cells, np.ndarray):
                undecided -= set() if np.isnan(cells).all() else {i}
            elif filled := [cell.strip() for cell in cells if not words.is_missing(cell)][:_SAMPLE]:
                undecided.remove(i)
                amounts = sum(is_number(cell) or _is_amount(cell) for cell in filled)
                if amounts < len(filled) / (1 if words.is_remark(names[i]) else 4):
                    found.add(i)
        if not undecided:
            break
    return found | {i for i in undecided if words.is_remark(names[i])}


def _is_amount(cell: str) -> bool:
    """Whether it was meant as a reward, like `(1.50)` or `#DIV/0!`, and so should be refused as one."""
    return bool(_AMOUNT.fullmatch(cell)) and cell.count(".") < 2


def _labels(cells: Cells, start: int) -> dict[int, str]:
    if isinstance(cells, np.ndarray):
        return {}
    return {
        row: cell.strip()
        for row, cell in enumerate(cells, start)
        if not _DIGIT.search(cell) or (not cell[0].isdigit() and "total" in cell.casefold())
    }


def gather(opened: Callable[[], Source], wanted: list[str], options: Options) -> Table:
    """The `wanted` columns, or else all that hold numbers. `opened` starts the source from its top."""
    source = opened()
    names = source.header.names
    steps = [i for i, name in enumerate(names) if words.is_step(name, i == 0)]
    positions = [source.position(name) for name in wanted] or [i for i in range(len(names)) if i not in steps]
    if not positions:
        raise InputError(f"{source.header_place} names no arm")
    left_out = set() if wanted else text_columns(opened(), positions)
    # Text beside a single column of numbers is more likely a log, or a bad row, than remarks on one arm.
    if len(positions) - len(left_out) >= 2 - all(words.is_remark(names[i]) for i in left_out):
        positions = [i for i in positions if i not in left_out]
        if listed := ", ".join(_checks.shown(names[i]) for i in sorted(left_out)[:20] if names[i]):
            options.notices.append(f"these columns hold no rewards, and are left out: {listed}")
    source, key = opened(), steps[0] if steps and 0 in positions else 0
    arms = [names[i] for i in positions]
    numbers = Numbers(arms, options, source.header.delimiter)
    labels: dict[int, str] = {}
    row_numbers, count = [], 0
    beside = [i for i in range(len(names)) if i not in (key, *positions) and not words.is_remark(names[i])]
    for (heads, *cells), rows in source.chunks([key, *positions, *beside]):
        cells, texts = cells[: len(arms)], [each for each in cells[len(arms) :] if isinstance(each, Sequence)]
        _checks.integer("the number of rewards", (count + len(rows)) * len(arms), high=_limits.TABLE_CELLS)
        if key not in positions:
            labels |= _labels(heads, count) if steps or not words.is_remark(names[key]) else {}
        elif not isinstance(heads, np.ndarray) and re.search(r"[^\W\d_eE]", "".join(heads)):
            found = {row: word for row, word in _labels(heads, count).items() if words.may_be_total(word)}
            if found and options.totals is not False:  # `Total` below a column of day numbers
                labels |= found
                blanked = ["" if row in found else cell for row, cell in enumerate(heads, count)]
                cells[positions.index(key)] = blanked
        for column in texts:
            labels |= {count + i: column[i].strip() for i in words.totals_among(column)}
        try:
            numbers.add(cells, rows)
        except InputError as error:
            above = not count and not wanted and f"row {rows[0]}," in str(error) and source.header.lines
            doubt = "that column is no arm" + ", or that row is the header" * bool(above)
            raise InputError(f"{error}. If {doubt}, {_LIST_THE_ARMS}") from None
        row_numbers.append(np.array(rows))
        count += len(rows)
    if options.empty and (blank := row_numbers[-1][-1] - row_numbers[0][0] + 1 - count):
        options.notices.append(
            f"rows with nothing in them, {blank:,} in all, are left out. If they are steps, write a 0 in each"
        )
    if source.index and not labels:
        labels = _labels(source.index, 0)
    return Table(arms, numbers.result(), np.concatenate(row_numbers), labels)


def only_arms(
    table: Table,
    options: Options,
    *,
    chosen: bool = False,
    by_content: bool = True,
    refuse: bool = False,
    way_out: str = _LIST_THE_ARMS,
) -> Table:
    """Without the rows that are totals and, unless they were `chosen`, the columns that are no arms."""

    def without_columns(table: Table) -> Table:
        found = {} if chosen else totals.other_columns(table.names, table.values, by_content, options)
        for i, reason in found.items():
            what = f"column {_checks.shown(table.names[i])} {reason}"
            if refuse:
                raise InputError(f"{what}. Remove it or, to say which are arms, {way_out}", "rewards")
            options.notices.append(f"{what}, and is left out. If it is an arm, {way_out}")
        if not found:
            return table
        kept = [i for i in range(len(table.names)) if i not in found]
        return table._replace(names=[table.names[i] for i in kept], values=table.values[:, kept])

    def without_totals(table: Table) -> Table:
        return table.without_rows(totals.total_rows(table.values, table.labels, table.place, options))

    # A total row hides a counter, and a counter hides a total row.
    shorter = without_totals(table)
    narrower = without_columns(shorter)
    if shorter is table and narrower is not table:
        narrower = without_totals(narrower)
    options.notices += words.look_alikes(narrower.names)
    if not chosen and (name := next(filter(words.is_log_column, narrower.names), None)):
        options.notices.append(
            f"column {name!r} is read as an arm. If this is a log or a summary, use EmpiricalBandit. "
            f"If not, {way_out}"
        )
    return narrower


def _filled(table: Table, options: Options) -> Table:
    empty = np.isnan(table.values)
    if options.empty:
        return table._replace(values=np.where(empty, 0.0, table.values))
    if (rows := np.flatnonzero(empty.any(axis=1))).size:
        if (columns := np.flatnonzero(empty.all(axis=0))).size:
            raise InputError(
                f"{table.place(0)}, column {_checks.shown(table.names[columns[0]])} is empty, as is that "
                f"whole column. {ZERO_HINT}. If it is no arm, {_LIST_THE_ARMS}"
            )
        column = _checks.shown(table.names[empty[rows[0]].argmax()])
        options.skip(len(rows), f"{table.place(rows[0])}, column {column}", " is empty")
        if len(rows) == len(empty):
            raise InputError("every row has an empty cell, so none is left")
    return table.without_rows(rows)


def _wanted(columns: Any) -> list[str]:
    if columns is None:
        return []
    if isinstance(columns, str | dict | set) or not hasattr(columns, "__len__") or not len(columns):
        raise InputError(f"columns must be a list of names, not {_checks.shown(columns)}", "columns")
    return [
        str(name) if type(name) is int or isinstance(name, np.integer) else _checks.text("columns", name)
        for name in columns
    ]


def _arms_of(
    table: Table, wanted: list[str], arm_names: Any, options: Options, refuse: bool = False
) -> tuple[Sequence[str], Floats]:
    all_named = hasattr(arm_names, "__len__") and len(arm_names) == len(table.names)
    chosen = bool(wanted) or (all_named and not refuse)
    table = _filled(
        only_arms(table, options, chosen=chosen, by_content=not all_named, refuse=refuse), options
    )
    return table.names if arm_names is None else arm_names, table.values


def read_table(
    path: Any, columns: Any, header: bool | None, arm_names: Any, options: Options
) -> tuple[Sequence[str], Floats]:
    """The arms' names, and an array with a row a step."""
    if header is not None:
        _checks.flag("header", header)
    wanted = _wanted(columns)

    def find(heads: dict[str, Rows]) -> Header:
        if wanted and header is not False:
            return header_with([wanted], heads)[0]
        return table_header(heads, header)

    def parse(file: TextIO) -> tuple[Sequence[str], Floats]:
        def opened() -> Sheet:
            file.seek(0)
            return Sheet(file, found)

        with options.reading(path):
            found = Sheet(file, find).header
            return _arms_of(gather(opened, wanted, options), wanted, arm_names, options)

    return text.read(path, _limits.DATA_BYTES, parse, options.encoding)


def given_table(rewards: Any, columns: Any, arm_names: Any, options: Options) -> tuple[Sequence[str], Floats]:
    """As `read_table`, for named columns or rows of numbers.

    A program that passes an array counts on its shape, so a column that is no arm is refused there.
    """
    wanted = _wanted(columns)
    with options.reading():
        if frame := arrays.Columns.of_named(rewards):
            return _arms_of(gather(lambda: frame, wanted, options), wanted, arm_names, options)
        array = arrays.as_array("rewards", rewards, 2)
        names = list(map(str, range(array.shape[1])))
        source = arrays.Columns(names, array.T)
        positions = [source.position(name) for name in wanted] or list(range(len(names)))
        named = hasattr(arm_names, "__len__") and len(arm_names) == len(positions)
        names = arrays.texts(arm_names) if named else [names[i] for i in positions]
        if array.dtype.kind in "biuf" and not wanted and not (np.abs(array, dtype=float) >= 1e100).any():
            values = array.astype(float, copy=False)
        else:
            numbers = Numbers(names, options, ",")
            numbers.add(*next(source.chunks(positions)))
            values = numbers.result()
        return _arms_of(Table(names, values, range(len(values)), {}), wanted, arm_names, options, refuse=True)
