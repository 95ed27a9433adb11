"""Find the column that dates the rows of a log or a summary, and say which rows share a day.

A date is only compared with the others, so `03/04/2026` need not be settled as March or April. A timestamp
belongs to the day that is written in it, and a Unix time to its day in UTC.
"""

import contextlib
import datetime
import re
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandit_env import _checks
from bandit_env._datasets import words
from bandit_env._datasets.numbers import Cells, Floats
from bandit_env._datasets.records import Ints, natural

# A column with one of these names holds periods, however they are written.
_PERIODS = {"day", "date", "period", "week", "month", "ds", "dt", "tag", "datum", "woche", "jour", "semaine"}
_PERIODS |= {
    "día",
    "dia",
    "fecha",
    "semana",
    "giorno",
    "dag",
    "päivä",
    "дата",
    "день",
    "日付",
    "日期",
    "날짜",
}
_CLOCKS = _PERIODS | {"time", "timestamp", "datetime", "ts", "at", "created", "epoch", "unix", "unixtime"}
# A name with such a word dates something other than the visit. If a success can move a row to another date,
# then comparing the arms within those dates can reverse their order.
_OTHER_EVENTS = re.compile(
    r"updat|modif|edited|purchas|birth|\b(?:last|latest|recent|chang|sync|refresh|export|conver[st]|order"
    r"|pay|checkout|refund|cancel|churn|delet|clos|complet|renew|expir|regist|subscri|sign ?(?:ed )?up)"
    r"|\b(?:edit|paid|sold|bought|dob|born|since)\b"
)
_TESTS = {"test", "experiment", "campaign", "report", "calendar", "visit", "event"}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
# The time of day, with all that follows it but a year, or else at the start.
_CLOCK = re.compile(
    r"(?:(?<=[\d日일)])|(?<=\d\.))(?:T|[ _:,]+(?:[^\W\d]{1,3} )?|(?<=日))"
    r"\d\d?(?:[:h時时]\d\d?|\.\d\d(?![\d/]|\.\d{4})| ?[AaPp][Mm])(?:.*?(?= \d{4}$)|.*)"
    r"|(?<=\d{8})T?\d{6}Z$|(?<=\d{8})T\d{4}.*|^\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?,? "
)
_WORD, _DAY, _YEAR = r"[^\W\d_]{3,10}\.?", r"(?:[0-2]?\d|3[01])(?:st|nd|rd|th|er)?", r"(?:19|20)\d\d"
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_GAP = r"(?:[-/., ]+(?:de |of )?)"
_ONE_DATE = (
    rf"(?:[^\W\d]{{2,10}}\.?,? )?(?:{_YEAR}{_GAP}(?:[01]?\d|{_WORD}){_GAP}{_DAY}"
    rf"|{_DAY}{_GAP}{_DAY}{_GAP}{_YEAR}"
    rf"|{_DAY}[-/.]{_DAY}[-/.]\d\d|{_DAY}{_GAP}{_WORD}{_GAP}{_YEAR}|{_WORD}{_GAP}{_DAY}{_GAP}{_YEAR}"
    rf"|{_DAY}{_GAP}?{_MONTH}(?:{_GAP}?(?:\d\d){{1,2}})?|{_MONTH}{_GAP}(?:{_DAY}(?:{_GAP}\d\d)?|{_YEAR})"
    rf"|{_YEAR}-(?:w\d\d|0\d|1[0-2])|(?:{_YEAR}[年년] ?)?\d\d?[月월] ?\d\d?[日일]"
    rf"|{_YEAR}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))\.?(?:,? ?\(\w+\)|,? \w+day| \w\.)?"
)
_DATE = rf"(?i){_ONE_DATE}(?: ?(?:[-/\u2013]|to) ?{_ONE_DATE})?"  # or a range of dates
_EPOCH = datetime.date(1970, 1, 1)
_SPREADSHEET_EPOCH = 25569  # the serial number that a spreadsheet gives to _EPOCH


class Days(NamedTuple):
    """Row i is on the day labels[codes[i]]. The label of the rows without a date is empty."""

    column: str
    codes: Ints
    labels: list[str]

    def only(self, kept: NDArray[np.bool_]) -> "Days":
        if kept.all():
            return self
        used, codes = np.unique(self.codes[kept], return_inverse=True)
        return Days(self.column, codes, [self.labels[code] for code in used])

    def orders(self) -> list[Ints]:
        """For each row, the rank of its day in time, in each order that the labels leave open."""
        if all(re.fullmatch(r"\d{4}-\d\d-\d\d|\D*\d+", label) for label in self.labels):
            ranks = np.argsort(sorted(range(len(self.labels)), key=lambda code: natural(self.labels[code])))
            return [ranks[self.codes]]
        as_written = np.unique(self.codes, return_index=True)[1][self.codes]
        return [as_written, as_written.max() - as_written]

    def vary_within(self, arms: Ints) -> bool:
        """Whether some arm has rows on several days."""
        return bool(len(np.unique(arms * len(self.labels) + self.codes)) > arms.max() + 1)

    def undated(self) -> int:
        return int((self.codes == self.labels.index("")).sum()) if "" in self.labels else 0


def _is_date(text: str) -> bool:
    return bool(re.fullmatch(_DATE, text))


def _in_one_spelling(date: str) -> str:
    """As 2026-03-04, if the spelling leaves no doubt."""
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date))
    months = [_MONTHS.index(part[:3]) + 1 for part in words.parts_of(date) if part[:3] in _MONTHS]
    with contextlib.suppress(ValueError, OverflowError):
        if len(numbers) == 2 and months:
            day, year = sorted(map(int, numbers))
            return datetime.date(year, months[-1], day).isoformat() if year > 1900 else date
        if len(numbers) == 3 and len(numbers[0]) == 4:
            return datetime.date(*map(int, numbers)).isoformat()
    return re.sub(r"\b0+(?=\d)", "", date) if len(numbers) == 3 else date


def _as_numbers(cells: Cells) -> Floats | None:
    if isinstance(cells, np.ndarray):
        return cells
    try:
        return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
    except ValueError:
        return None


def _may_be_time(cell: str | float) -> bool:
    """Whether the cell is like `15:57` or `2026030215`, and not like a duration, a counter or a word."""
    if (as_number := _as_numbers([str(cell)])) is not None:
        return bool(as_number[0] >= 1e5)
    return sum(map(str.isdigit, str(cell))) >= 4


def _whole_days(times: Floats) -> tuple[Floats, Floats]:
    """The whole part of each number, and its day since 1970 if it is a Unix time or a spreadsheet's date."""
    days = np.where((times > 30_000) & (times < 60_000), times - _SPREADSHEET_EPOCH, np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        days = np.where(
            (times > 6e8 * per_second) & (times < 4e9 * per_second), times / per_second / 86400, days
        )
    stamped = (times > 1.9e13) & (times < 2.1e13)  # as 20260304153000
    return np.floor(np.where(stamped, times / 1e6, times)), np.floor(days)


class DayColumn:
    """One column, read as days. `chosen` says that the user named it.

    Attributes:
        by_name: The name says that the column holds periods.
        dates_another_event: The name is like `updated_at` or `Last purchase`.
    """

    def __init__(self, name: str, chosen: bool = False) -> None:
        parts = words.parts_of(name)
        own = [part for part in parts if part not in ("no", "nr", "num", "number", "index", "id")]
        self.name = name
        self.by_name = chosen or (len(own) == 1 and own[0] in _PERIODS)
        self.dates_another_event = not chosen and bool(_OTHER_EVENTS.search(" ".join(parts)))
        self._any_label = self.by_name or parts[-1] == "date" or (parts[-1] == "day" and parts[0] in _TESTS)
        self._is_clock = chosen or not _CLOCKS.isdisjoint(parts)
        self._excluded = not chosen and ("version" in parts or (parts[-1] == "id" and not self._is_clock))
        self._has_times = chosen
        self._labels: dict[str, int] = {}
        self._known: dict[str, int] = {}  # the code of each text that is left without its time of day
        self._codes: list[Ints] = []

    def _code(self, text: str) -> int:
        bare = text.strip(" \t'\"=\u00a0")
        label = (
            _in_one_spelling(bare)
            if _is_date(bare)
            else bare * (self._any_label and not words.is_missing(bare))
        )
        self._known[text] = code = self._labels.setdefault(label, len(self._labels))
        return code

    def add(self, cells: Cells) -> bool:
        """Read the next cells, and say whether the column may still be one of days."""
        if self._excluded:
            return False
        if self._is_clock and not self._has_times:
            self._has_times = any(map(_may_be_time, cells[:: 1 + len(cells) // 10]))
        if not isinstance(cells, np.ndarray) and _ISO.match(cells[0]):  # the usual timestamps, quickly
            dates = [cell[:10] for cell in cells]
            cells = dates if all(_ISO.fullmatch(date) or not date for date in set(dates)) else cells
        if (times := _as_numbers(cells)) is not None:
            whole, days = _whole_days(times)
            is_time = ~np.isnan(days) & self._is_clock
            # As a Unix time, a number such as 2026030215 lies years ahead, so it must mean something else.
            days[(times > 6e8) & (days > time.time() / 86400 + 366)] = np.nan
            distinct, places = np.unique(np.where(is_time, days + 0.5, whole), return_inverse=True)
            texts = [
                ""
                if not np.isfinite(each)
                else str(_EPOCH + datetime.timedelta(each // 1))
                if each % 1
                else f"{each:.0f}"
                for each in distinct.tolist()
            ]
        else:
            order = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
            places = np.fromiter(map(order.__getitem__, cells), np.int64, len(cells))
            texts = [_CLOCK.sub("", cell, 1) for cell in order]
        if (
            not (self._codes or self._any_label)
            and 2 * sum(_is_date(each.strip(" '\"=")) for each in texts[:200]) < len(texts[:200]) - 1
        ):
            return False
        codes = [self._known[text] if text in self._known else self._code(text) for text in texts]
        self._codes.append(np.array(codes)[places])
        return self._is_clock or list(self._labels) != [""]

    def days(self) -> Days:
        return Days(self.name, np.concatenate(self._codes), list(self._labels))

    def not_understood(self, days: Days | None) -> list[str]:
        """A doubt if the column seems to hold times, but gave no day, or only one that is not a date."""
        labels = list(filter(None, days.labels if days else []))
        if not self._has_times or self.dates_another_event or len(labels) > 1 or any(map(_is_date, labels)):
            return []
        return [
            f"column {_checks.shown(self.name)} gave {'only one day' if labels else 'no days'}, so all rows "
            "are added up. If it holds the times of the visits, write them as 2026-03-02 15:57. If not, give "
            "pool = true"
        ]


def choose(candidates: list[tuple[Days, bool]], arms: Ints, is_log: bool) -> tuple[Days | None, list[str]]:
    """The days of the rows, and the doubts about them. A candidate comes with whether its name says so.

    A column that is often empty may date only the successes, and grouping by it would hide every difference.
    """
    usable, doubts = [], []
    for days, by_name in candidates:
        if not any(days.labels):
            continue
        if days.undated() > len(arms) / 20 and (is_log or not by_name):
            doubts.append(
                f"column {_checks.shown(days.column)} has no date in {days.undated():,} rows, so all days "
                "are added up. To compare the arms within days, give period_column"
            )
        else:
            usable.append((days.vary_within(arms), by_name, days))
    if not usable:
        return None, doubts
    if not any(varies for varies, _, _ in usable):  # these describe the arms, as the day of a launch does
        return min((days for *_, days in usable), key=lambda days: len(days.labels)), []
    *rank, best = max(usable, key=lambda each: each[:2])
    rivals = [
        days.column
        for *its_rank, days in usable
        if its_rank == rank and len(np.unique(best.codes * len(days.labels) + days.codes)) > len(best.labels)
    ]
    if not rivals:
        return best, []
    chosen, other = _checks.shown(best.column), _checks.shown(rivals[0])
    return best, [f"the days are taken from {chosen}. To take those in {other}, give period_column"]
