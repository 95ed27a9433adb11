"""The rows of an event log or an A/B summary: gathered from their source, rid of totals, and checked."""

import itertools
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._datasets import days as _days
from bandit_env._datasets import repeats, totals, words
from bandit_env._datasets.days import DayColumn, Days
from bandit_env._datasets.numbers import COUNTS_ONLY, Cells, Floats, Numbers
from bandit_env._datasets.options import Options
from bandit_env._datasets.records import Ints, Records, from_log, from_summary, natural
from bandit_env._datasets.sheet import Sheet, Source
from bandit_env._datasets.totals import Mask

ALL_EXCLUDED = "every arm is excluded, so none is left"
_NO_NAMES = {"nan", "NaN", "NULL", "null", "#N/A", "<NA>", "-", "--", "\u2013", "\u2014", "(not set)"}
_MOST_MARKERS = 1000


class Entries(NamedTuple):
    """Row i is of the arm names[codes[i]]. Its `values` are a reward, or trials and successes."""

    names: list[str]
    codes: Ints
    values: Floats
    rows: Ints  # the number by which the user knows each row
    days: Days | None = None
    doubts_about_days: Sequence[str] = ()
    other_dates: Sequence[str] = ()  # the columns whose dates, by their names, are not those of the visits

    @property
    def is_log(self) -> bool:
        return bool(self.values.shape[1] == 1)

    def place(self, row: Any) -> str:
        return f"row {self.rows[row]}"

    def of_arms(self, chosen: Callable[[str], bool]) -> Mask:
        """The rows of the arms whose names are chosen."""
        return np.array([chosen(name) for name in self.names])[self.codes]

    def counts(self) -> tuple[Floats, Floats]:
        """For each row, its number of rewards and their sum."""
        return np.ones(len(self.codes)) if self.is_log else self.values[:, 0], self.values[:, -1]

    def totals(self) -> tuple[Floats, Floats]:
        """For each arm, its number of rewards and their sum."""
        trials, sums = (
            np.bincount(self.codes, each, len(self.names)).astype(float) for each in self.counts()
        )
        # Fractions of successes that add up to a whole number should give just that.
        return trials, sums if self.is_log else np.where(
            np.abs(sums - sums.round()) < 1e-9, sums.round(), sums
        )

    def records(self) -> Records:
        if self.is_log:
            return from_log(self.names, self.codes, self.values[:, 0])
        return from_summary(self.names, *self.totals())

    def without(self, gone: Mask) -> "Entries":
        if not gone.any():
            return self
        if gone.all():
            raise InputError("every row is a total, so none is left. Give totals = false to keep them")
        used, codes = np.unique(self.codes[~gone], return_inverse=True)
        return Entries([self.names[code] for code in used], codes, self.values[~gone], self.rows[~gone])

    def sorted_by_name(self) -> "Entries":
        order = sorted(range(len(self.names)), key=lambda code: natural(self.names[code]))
        return self._replace(names=[self.names[code] for code in order], codes=np.argsort(order)[self.codes])


class _OtherColumns:
    """What the columns beside the arms and their numbers say of each row, kept in little memory."""

    def __init__(self, source: Source, taken: list[int], period: str | None) -> None:
        self._names, self._is_summary = source.header.names, len(taken) == 3
        others = [i for i in range(len(self._names)) if i not in taken]
        if period is None:
            self._day_columns = {i: DayColumn(self._names[i]) for i in others}
        elif (position := source.position(period)) in others:
            self._day_columns = {position: DayColumn(self._names[position], chosen=True)}
        else:
            raise InputError(f"column {_checks.shown(period)} cannot hold the days too", "period_column")
        self._chosen = period is not None
        self._tried_columns = list(self._day_columns.values())  # also those that turn out to hold no dates
        self.users = [i for i in others if words.is_person(self._names[i])][:1]
        self.rest = [i for i in others if i not in self.users]
        self.labels: dict[int, dict[int, str]] = {}  # by column and row, the words that may mark a total
        self._ids: list[Ints] = []
        self._hashes: list[Ints] = []
        self._count = 0

    def add(self, columns: dict[int, Cells], size: int) -> None:
        for i in self.users + self.rest:
            if not isinstance(cells := columns[i], np.ndarray):
                for row in words.totals_among(cells, perhaps=self._is_summary):
                    self.labels.setdefault(i, {})[self._count + row] = cells[row].strip()
        self._day_columns = {i: each for i, each in self._day_columns.items() if each.add(columns[i])}
        for i in self.users:
            ids = np.fromiter(map(hash, columns[i]), np.int64, size)
            self._ids.append(np.where(np.isin(ids, [*map(hash, _NO_NAMES)]), 0, ids))  # "" hashes to 0 too
        hashes = np.zeros(size, np.int64)
        for cells in columns.values():
            own = (
                cells.view(np.int64)
                if isinstance(cells, np.ndarray)
                else np.fromiter(map(hash, cells), np.int64, size)
            )
            hashes = (hashes ^ (hashes >> 29)) * 0x2545F4914F6CDD1D + own
        self._hashes.append(hashes)
        self._count += size

    def applied_to(self, entries: Entries, kept: Mask, options: Options) -> Entries:
        """With their days, and with notices of the rows that count something twice."""
        names, codes, values, rows, *_ = entries
        read = {each: each.days().only(kept) for each in self._day_columns.values()}
        candidates = [(its, each.by_name) for each, its in read.items() if not each.dates_another_event]
        unused = [its for each, its in read.items() if each.dates_another_event and any(its.labels)]
        days: Days | None
        if self._chosen:
            days, doubts = candidates[0][0], list[str]()
        else:
            days, doubts = _days.choose(candidates, codes, entries.is_log)
        if len(codes) > len(names) and not (days and days.vary_within(codes)):
            for each in self._tried_columns:
                doubts += each.not_understood(read.get(each))
        options.notices += repeats.appended_twice(
            codes, values, np.concatenate(self._hashes)[kept], rows, days
        )
        if not entries.is_log:
            order = days or next((its for its in unused if its.vary_within(codes)), None)
            options.notices += repeats.running_totals(codes, values, order)
        # In rows of many trials, a `Customer ID` is the advertiser's.
        for i in self.users if entries.is_log or np.median(values[:, 0]) <= 10 else []:
            options.notices += repeats.returning_users(self._names[i], np.concatenate(self._ids)[kept], rows)
        return entries._replace(
            days=days, doubts_about_days=doubts, other_dates=[its.column for its in unused]
        )


def _gather(
    source: Source, wanted: list[str], options: Options, period: str | None
) -> tuple[Entries, _OtherColumns, dict[tuple[int, int], str]]:
    """All rows, what their other columns say, and by row and column the first cells such as `NA`."""
    numbers = Numbers(wanted[1:], options, source.header.delimiter, counts=len(wanted) == 3, lenient=True)
    arm, *counted = taken = [source.position(name) for name in wanted]
    others = _OtherColumns(source, taken, period)
    names: dict[str, int] = {}
    coded, row_numbers, markers = [], [], dict[tuple[int, int], str]()
    positions, text = [arm, *others.users, *counted, *others.rest], 1 + len(others.users)
    for columns, rows in source.chunks(positions, text):
        arms, cells, code_of = columns[0], columns[text : text + len(counted)], {}
        for each in dict.fromkeys(arms):
            name = unicodedata.normalize("NFC", each).strip("\0").strip()
            code_of[each] = names.setdefault(
                name if isinstance(source, Sheet) or not name else each, len(names)
            )
        if len(names) > _limits.ARMS:
            raise InputError(f"by row {rows[-1]} there are more arms than the limit of {_limits.ARMS:,}")
        coded.append(np.fromiter(map(code_of.__getitem__, arms), np.int64, len(arms)))
        empty = numbers.add(cells, rows)
        for i, column in itertools.islice(np.argwhere(empty), _MOST_MARKERS - len(markers)):
            markers[rows[i], column] = cell.strip() if isinstance(cell := cells[column][i], str) else ""
        others.add(dict(zip(positions, columns, strict=True)), len(rows))
        row_numbers.append(np.arange(rows.start, rows.stop) if isinstance(rows, range) else np.array(rows))
    return (
        Entries(list(names), np.concatenate(coded), numbers.result(), np.concatenate(row_numbers)),
        others,
        markers,
    )


def _filled(
    entries: Entries, columns: list[str], markers: dict[tuple[int, int], str], options: Options
) -> Entries:
    """With 0 in each empty cell, or without its row, as the options say."""
    if options.empty:
        entries = entries._replace(values=np.nan_to_num(entries.values))
    names, codes, values, *_ = entries
    nameless = codes == (names.index("") if "" in names else -1)
    if not (empty := nameless | np.isnan(values).any(axis=1)).any():
        return entries
    row, trials = empty.argmax(), 0 if entries.is_log else np.nansum(values[empty, 0])
    if nameless[row]:
        options.skip(
            empty.sum(), entries.place(row), " names no arm: the cell is empty", zero=False, trials=trials
        )
    else:
        column = int(np.isnan(values[row]).argmax())
        marker = markers.get((entries.rows[row], column))
        fault = f": {_checks.shown(marker)} is not a finite number" if marker else " is empty"
        zero = entries.is_log or bool((~np.isnan(values[empty & ~nameless, 0])).any())
        place = f"{entries.place(row)}, column {_checks.shown(columns[column])}"
        options.skip(empty.sum(), place, fault, zero=zero, trials=trials)
    if empty.all():
        raise InputError("every row has an empty cell, so none is left")
    if lost := [names[code] for code in np.setdiff1d(codes[empty & ~nameless], codes[~empty])]:
        options.notices.append(f"no row is left of the arms {_checks.shown(lost)}")
    return entries.without(empty)


def _check_counts(entries: Entries, column: str, options: Options) -> None:
    """One row may have more successes than trials, since a success can be reported days after its trial."""
    trials, successes = entries.counts()

    def counts(row: Any) -> str:
        return f"{entries.place(row)}: {successes[row]:.15g} successes in {trials[row]:.15g} trials"

    if (wrong := (trials % 1 != 0) | (trials < 0) | (successes < 0)).any():
        raise InputError(f"{counts(wrong.argmax())}. Neither can be negative, and trials must be whole")
    _checks.integer("the sum of trials", float(trials.sum()), low=0, high=_limits.HORIZON)
    if (fractional := successes % 1 != 0).any():
        if words.is_no_count(column):
            raise InputError(f"{counts(fractional.argmax())}, from {_checks.shown(column)}. {COUNTS_ONLY}")
        if successes.max() <= 1:
            options.notices.append(
                f"no number in {_checks.shown(column)} is above 1. They are read as fractions of a success. "
                "If they are rates, multiply them by the trials"
            )
    tried, won = entries.totals()
    excess = successes > trials
    if (impossible := excess & (won > tried)[entries.codes]).any():
        arm = entries.codes[impossible.argmax()]
        raise InputError(
            f"{counts(impossible.argmax())}, and the arm {_checks.shown(entries.names[arm])} has more "
            f"successes than trials in all its rows together. {COUNTS_ONLY}"
        )
    if excess.any():
        more = f" (like {excess.sum() - 1:,} more)" * bool(excess.sum() > 1)
        options.notices.append(
            f"{counts(excess.argmax())}{more}. They are counted as late successes of the arm's other trials"
        )


def read(
    source: Source, wanted: list[str], options: Options, period: str | None = None, keep_order: bool = False
) -> Entries:
    """`wanted` names the columns of the arms and of their rewards, or of their trials and successes."""
    whole, others, markers = _gather(source, wanted, options, period)
    options.check_excluded(whole.names)
    entries = whole.without(totals.marked_rows(*whole[:3], others.labels, whole.place, options))
    if options.totals or options.exclude:  # empty cells are no reason to stop in rows that will be left out
        going = entries.of_arms(
            lambda name: name in options.exclude or bool(options.totals and words.is_total(name))
        )
        entries = entries._replace(
            values=np.where(going[:, None], np.nan_to_num(entries.values), entries.values)
        )
    entries = _filled(entries, wanted[1:], markers, options)
    found = totals.total_arms(*entries[:3], entries.place, options)
    entries = entries.without(np.isin(entries.codes, found))
    # A total includes the excluded arms, so their rows had to stay until the totals were found.
    if (excluded := entries.of_arms(lambda name: name in options.exclude)).all():
        raise InputError(ALL_EXCLUDED, "exclude")
    entries = entries.without(excluded)
    options.notices += words.look_alikes(entries.names)
    for name in sorted(_NO_NAMES.intersection(entries.names)):
        options.notices.append(f"{name!r} is read as the name of an arm, though it may mark a missing one")
    if not entries.is_log:
        _check_counts(entries, wanted[2], options)
    entries = others.applied_to(entries, np.isin(whole.rows, entries.rows, kind="table"), options)
    return entries if keep_order else entries.sorted_by_name()
