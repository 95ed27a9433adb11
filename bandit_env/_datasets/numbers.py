"""Read columns of numbers as people write them. The whole file settles what the decimal mark is."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._datasets import words
from bandit_env._datasets.options import SKIP_HINT, ZERO_HINT, Options

Floats = NDArray[np.float64]
Cells = Sequence[str] | Floats  # a column, or a part of one

COUNTS_ONLY = "A summary holds counts of trials and successes, and amounts such as revenue must come as a log"

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_OTHER = {".": ",", ",": "."}
_TIDY = str.maketrans({"\u2212": "-", "\u2019": " ", "'": " "})
_QUOTES = "'\"\u2018\u2019 "  # a spreadsheet keeps '1 and ="1" as text
_UNSEEN = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_BARE = {mark: re.compile(rf"[0-9eE+\-{mark}]*") for mark in _OTHER}
_SIGNED = re.compile(r"[^0-9eE+\-., ]")
_WRITTEN = {
    mark: re.compile(
        rf"([+-]?(?:[0-9]*|(?!.*e)[1-9][0-9]{{0,2}}(?:[ {other}][0-9]{{2,3}})*[ {other}][0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?)(?:e([+-]?[0-9]{{1,3}}))? ?(%?)"
    )  # a number with an exponent has no thousands, so 2.100E+03 is 2100
    for mark, other in _OTHER.items()
}
_CURRENCY = re.compile(
    r"(?:\b(?:us|ca?|au?|nz|hk|sg?|mx|nt|r|cn|jp))?[$¢£¥฿\u20a0-\u20c0]|[円元원]|(?<![^\W\d])"
    r"(?:usd|eur|gbp|jpy|cny|inr|chf|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|krw|sgd|hkd|rub|try"
    r"|(?:kr|rs)\.?|zł|kč)(?![^\W\d])"
)


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).translate(_UNSEEN).strip()
    return cell.removeprefix("=").strip(_QUOTES).lower().translate(_TIDY)


def currency(cell: str) -> str:
    """The currency sign or code in the cell, if it has one."""
    found = _CURRENCY.search(_tidy(cell))
    return found[0] if found else ""


def _without_currency(cell: str) -> str:
    """`-$5`, `$-5`, `-5 €` and the accountant's `($5)` all give `-5`."""
    if not (found := _CURRENCY.search(cell)):
        return cell
    before, after = cell[: found.start()].strip(), cell[found.end() :].strip()
    if before.strip("+-(") and after.strip(")"):
        return cell
    bare = before + after
    return f"-{bare[1:-1]}" if bare.startswith("(") and bare.endswith(")") else bare


def number(cell: str, mark: str) -> float:
    """The cell's value if `mark` is the decimal mark, or NaN if it has none."""
    cell = _tidy(cell)
    if cell in _WORDS:
        return _WORDS[cell]
    if "-" in cell and cell != "-" and _without_currency(cell) == "-":  # Excel's Accounting format for 0
        return 0.0
    match = _WRITTEN[mark].fullmatch(cell) or _WRITTEN[mark].fullmatch(_without_currency(cell))
    if not match or not match[1].strip("+-.,"):
        return math.nan
    digits = match[1].replace(" ", "").replace(_OTHER[mark], "").replace(mark, ".")
    return float(f"{digits}e{int(match[2] or 0) - 2 * bool(match[3])}")  # so 7% is exactly 0.07


def is_number(cell: str) -> bool:
    return any(not math.isnan(number(cell, mark)) for mark in _OTHER)


def _values(cells: Cells, mark: str, lenient: bool) -> Floats:
    """NaN for an empty cell, and infinity for any other that is no number."""
    if isinstance(cells, np.ndarray):
        return cells
    if _BARE[mark].fullmatch("".join(cells)):
        try:
            bare = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            return np.fromiter(map(float, bare), float, len(cells))
        except ValueError:
            pass
    known = {cell: number(cell, mark) for cell in set(cells)}
    for cell, value in known.items():
        if math.isnan(value) and cell.strip() and not (lenient and words.is_missing(cell)):
            known[cell] = math.inf
    return np.fromiter(map(known.__getitem__, cells), float, len(cells))


class Numbers:
    """Columns read under both decimal marks at once, until a cell rules one out.

    `counts` says that they are trials and successes. With `lenient`, cells such as `NA` are read as empty
    whatever the options say, for a caller that judges them later.
    """

    def __init__(
        self, names: list[str], options: Options, delimiter: str, counts: bool = False, lenient: bool = False
    ) -> None:
        decimal, self._lenient = options.decimal, bool(lenient or options.skip_empty or options.empty)
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {_checks.shown(decimal)}", "decimal")
        self._names, self._delimiter, self._counts = names, delimiter, counts
        self._readings: dict[str, list[Floats]] = {mark: [] for mark in decimal or _OTHER}
        self._ruled_out = ""
        self._doubt: tuple[str, str] | None = None  # the first cell that the marks read differently
        self._some_bare = False
        self._currencies: dict[str, str] = {}  # where each first occurs

    def add(self, columns: list[Cells], rows: Sequence[int]) -> NDArray[np.bool_]:
        """Read the next rows, and return which of their cells are empty."""

        def cell(flat: int | np.intp) -> tuple[str, str]:
            row, column = divmod(int(flat), len(columns))
            text = str(columns[column][row])
            return (
                f"row {rows[row]}, column {_checks.shown(self._names[column])}: {_checks.shown(text)}",
                text,
            )

        faults = {}
        for mark, chunks in self._readings.items():
            chunks.append(np.column_stack([_values(cells, mark, self._lenient) for cells in columns]))
            if (wrong := np.abs(chunks[-1]) >= 1e100).any():
                faults[mark] = wrong.argmax()
        for mark in sorted(faults, key=faults.__getitem__):
            place, text = cell(faults[mark])
            if len(self._readings) == 1:
                if not is_number(text) or abs(number(text, mark)) >= 1e100:
                    way_out = "Correct or remove the row"
                    if words.is_missing(text):
                        way_out = f"{ZERO_HINT}. If not, correct it, or {SKIP_HINT}"
                    raise InputError(f"{place} is not a finite number below 1e100. {way_out}")
                raise InputError(f"{place} does not have the decimal mark {mark!r}{self._ruled_out}")
            self._ruled_out = f", which is that of {place}"
            del self._readings[mark]
        if len(self._readings) == 2:
            point, comma = self._readings["."][-1], self._readings[","][-1]
            differ = (point != comma) & ~np.isnan(point)
            self._some_bare |= bool((point == comma).any())
            if not self._doubt and differ.any():
                self._doubt = cell(differ.argmax())
        for column, cells in enumerate(columns):
            if not isinstance(cells, np.ndarray) and _SIGNED.search("".join(cells)):
                for text in dict.fromkeys(cells):
                    unit = currency(text) or "%" * (self._counts and "%" in text)
                    if unit and unit not in self._currencies:
                        self._note_unit(unit, cell(cells.index(text) * len(columns) + column)[0])
        return np.isnan(next(iter(self._readings.values()))[-1])

    def _note_unit(self, unit: str, place: str) -> None:
        if self._counts:
            raise InputError(f"{place} is no count. {COUNTS_ONLY}")
        if self._currencies:
            other = next(iter(self._currencies.values()))
            raise InputError(f"{place} is in another currency than {other}. Convert them to one")
        self._currencies[unit] = place

    def result(self) -> Floats:
        """An array with a row for each row added, and NaN for each empty cell."""
        readings = {mark: np.concatenate(chunks) for mark, chunks in self._readings.items()}
        if len(readings) == 1 or not self._doubt:
            return next(iter(readings.values()))
        place, text = self._doubt
        mark = "." if "." in text else ","
        decimals, thousands = readings[mark], readings[_OTHER[mark]]
        if self._counts and np.array_equal(decimals[:, 0], thousands[:, 0], equal_nan=True):
            # Only successes are in doubt, and they may be fractions.
            if np.nansum(thousands[:, 1]) > np.nansum(thousands[:, 0]):
                return decimals
            if mark == self._delimiter:
                return thousands
        elif self._counts and (self._some_bare or (decimals % 1 > 0).any()):
            return thousands  # trials have no decimals
        elif mark == "." and self._delimiter in ", ":
            return decimals
        raise InputError(
            f"{place} is {number(text, '.'):g} or {number(text, ','):g}, and no other cell says which. "
            'Give decimal = "." or decimal = ","',
            "decimal",
        )
