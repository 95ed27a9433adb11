"""Recognise, by name and by content, the rows and columns that count or add up the others.

Numbers can agree by chance, so without a telling name they count only where chance is unlikely.
"""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandit_env import _checks
from bandit_env._datasets import words
from bandit_env._datasets.numbers import Floats
from bandit_env._datasets.options import Options
from bandit_env._datasets.records import Ints

Mask = NDArray[np.bool_]
_SERIAL = re.compile(r"\d+|(?<![^\W_])\w(?![^\W_])")  # a number, or a letter by itself
_CONTROLS = ("control", "baseline", "original", "holdout")
_EDGE = 5  # a block of statistics above or below a table has at most so many rows


def _equal(a: ArrayLike, b: ArrayLike) -> bool:
    return bool(np.allclose(a, b, rtol=1e-6, atol=0))


def _near(a: ArrayLike, b: ArrayLike) -> bool:
    """Equal but for the rounding of a spreadsheet's display."""
    return bool(np.allclose(a, b, rtol=0.01, atol=0.005))


def _in_series(name: str, names: list[str]) -> bool:
    """Whether the name is one of a series, as `C` is beside `A` and `B`, or is that of a control group."""
    stems = Counter(_SERIAL.sub("#", each) for each in names)
    return stems[_SERIAL.sub("#", name)] > 1 or _checks.plain(name) in _CONTROLS


def total_arms(
    names: list[str], codes: Ints, values: Floats, place: Callable[[int], str], options: Options
) -> list[int]:
    """The codes of the totals in a log, whose `values` have one column, or a summary, which has two."""
    named = [code for code, name in enumerate(names) if words.may_be_total(name)]
    rows = np.bincount(codes, minlength=len(names))
    sums = np.column_stack([np.bincount(codes, column, len(names)) for column in values.T])
    is_log, found = values.shape[1] == 1, []

    def judge(code: int, what: str, likely: bool = True) -> None:
        suspect = f"{place(int((codes == code).argmax()))}: {_checks.shown(names[code])} {what}"
        if options.leaves_out(suspect, likely=likely):
            found.append(code)

    plain = np.ones(len(names), bool)
    plain[named] = False
    for code in named[:1000] if len(names) > 1 else ():
        others = plain & (np.arange(len(names)) != code) if plain.any() else np.arange(len(names)) != code
        total, count, own = sums[others].sum(axis=0), rows[others].sum(), sums[code]
        certain = words.is_total(names[code])
        if is_log and rows[code] > 1:  # a total for each day, say
            agrees = _equal(own, total) and np.abs(values[codes == code]).max() > 1 and certain
        elif is_log:
            agrees = own[0] not in (0, 1) and (_near(own, total) or _near(own, total / count))
        else:
            mean = re.search("mean|average|avg", names[code].casefold())
            summed = _equal(own, total) or (bool(mean) and bool((np.abs(own - total / count) <= 1).all()))
            subtotal = "total" in names[code].casefold() and (sums[others] == own).all(axis=1).any()
            agrees = subtotal or (summed and (certain or others.sum() > 1))
        if (agrees and count > 1) or (certain and (rows[code] == 1 or not is_log)):
            judge(code, "looks like a sum of the others")

    code = int(np.abs(sums[:, 0]).argmax())
    if found or len(names) < 3 - is_log or not _equal(2 * sums[code], sums.sum(axis=0)):
        return found
    if is_log:
        if rows[code] == 1 and np.count_nonzero(values) > 4:
            judge(code, "has the sum of all other rewards")
    elif (2 * sums[code] == sums.sum(axis=0)).all() and not _in_series(names[code], names):
        uneven = sums[code, 0] > 100 and (sums[:, 0] % 10).any()  # no planned split gives such numbers
        likely = sums[code, 1] > 0 and (uneven or len(names) > 3)
        judge(code, "has the sum of the other arms' counts", likely=bool(likely))
    return found


def marked_rows(
    names: list[str],
    codes: Ints,
    values: Floats,
    labels: dict[int, dict[int, str]],
    place: Callable[[int], str],
    options: Options,
) -> Mask:
    """The totals in a log or a summary that are not named in the arm's column.

    `labels` has, for each other column, the rows in which it holds a word like `Total` or `All`.
    """
    values, is_summary = np.nan_to_num(values), values.shape[1] == 2
    nameless = np.array([words.is_missing(name) for name in names])[codes]
    found = np.zeros(len(codes), bool)
    for column, cells in labels.items():
        sure = [row for row, cell in cells.items() if words.is_total(cell)]
        # `Total` on all of an arm's rows may describe it, as the type of its budget does.
        mixed = np.bincount(codes[sure], minlength=len(names)) < np.bincount(codes)
        for row in sure:
            found[row] |= column == 0 or nameless[row] or mixed[codes[row]] or words.is_qualified(cells[row])
        found[list(cells)] |= nameless[list(cells)] & (len(cells) < len(codes) / 2)
    named = np.array([words.is_total(name) for name in names])[codes]
    for rows in [*map(list, labels.values()), np.flatnonzero(nameless).tolist()] if is_summary else []:
        suspects = np.zeros(len(codes), bool)
        suspects[rows] = ~found[rows]
        rest = ~(suspects | found | named)
        own, others = values[suspects].sum(axis=0), values[rest].sum(axis=0)
        # Subtotals add up to the whole, and with a grand total to twice that.
        if (
            own[0]
            and rest.sum() > 1
            and any(own[0] == k * others[0] and _near(own, k * others) for k in (1, 2))
        ):
            found |= suspects
    if options.skip_empty and options.totals is None:  # which leaves out the rows that name no arm anyway
        found &= np.array([bool(name) for name in names])[codes]
    if not found.any() or (found | named).all():
        return np.zeros_like(found)
    first = int(found.argmax())
    label = next((cells[first] for cells in labels.values() if first in cells), None)
    more = f" (like {found.sum() - 1:,} more)" * bool(found.sum() > 1)
    what = f": {_checks.shown(label)}{more} marks a sum" if label else f"{more} is a sum of the others"
    return found & options.leaves_out(f"{place(first)}{what}", likely=True)


def total_rows(
    values: Floats, labels: dict[int, str], place: Callable[[int], str], options: Options
) -> list[int]:
    """The totals among a table's rows. `labels` has the words that stand where other rows have a date."""
    n, uses = len(values), Counter(labels.values())
    edges = [
        row
        for row, label in labels.items()
        if min(row, n - 1 - row) < _EDGE and uses[label] == 1 and " " not in label and 2 * uses[""] < n
    ]
    few = 2 * len(labels) < n
    named = [
        row
        for row, label in labels.items()
        if words.is_total(label) or ((few or row in edges) and words.may_be_total(label))
    ]
    if named and len(named) < n:
        more = f" (like {len(named) - 1:,} more)" * (len(named) > 1)
        suspect = f"{place(named[0])}: {_checks.shown(labels[named[0]])}{more} is no step"
        return named if options.leaves_out(suspect, sure=True) else []
    for row, others in ((n - 1, values[:-1]), (0, values[1:])) if n > 2 else ():
        own, total, odd = values[row], np.nansum(others, axis=0), few and row in labels
        agree = _near if odd else _equal
        if agree(own, total) and (np.abs(own) > np.fmax.reduce(np.abs(others))).any():
            what, likely = "sum", n > 3 and np.count_nonzero(others) > 4
        elif agree(own, total / (n - 1)) and (odd or n > 5) and not (others == own).all(axis=1).any():
            what, likely = "mean", len(own) > 1 and own.any()
        else:
            continue
        if options.leaves_out(f"{place(row)} is the {what} of the other rows", sure=odd, likely=bool(likely)):
            return [row]
    return []


def _counts(column: Floats, expected: bool) -> bool:
    """Whether the numbers alone show a counter or a clock. Fewer will do where one is `expected`."""
    steps = np.diff(column)
    if len(column) < 3 or ((column % 1).any() and column.min() < 1e4):
        return False
    if (steps == steps[0]).all() and steps[0]:
        return len(column) >= 5 or bool(expected and steps[0] == 1)
    if (steps >= 0).all() or (steps <= 0).all():
        return bool(np.count_nonzero(steps) >= (4 if expected else 9))
    return len(column) >= 10 and bool((steps == 1).mean() >= 0.75)  # one that starts again


def other_columns(names: list[str], values: Floats, by_content: bool, options: Options) -> dict[int, str]:
    """The columns of a table that are no arms, each with the reason."""
    found, counters = {}, []
    large = np.fmax.reduce(np.abs(values)) > 1
    expected = len(names) > 2 and not large[1:].any()  # in a first column, beside rewards of another scale
    for i, name in enumerate(names):
        if not (large[i] or (len(values) == 2 and i == 0)) or len(names) == 1:
            continue
        column = values[~np.isnan(values[:, i]), i]
        rising = len(column) > 1 and (np.diff(column) > 0).all()
        whole = large[i] and len(names) > 2 and not (column % 1).any()
        if (rising or whole) and words.may_be_counter(name):
            found[i] = "numbers the rows"
        elif by_content and _counts(column, expected and i == 0):
            counters.append(i)
    if len(found) + len(counters) < len(names):  # where every column rises, rising marks none of them out
        found |= dict.fromkeys(counters, "counts like a step number or a date")

    arms = [i for i in range(len(names)) if i not in found]
    named = [i for i in arms if words.may_be_total(names[i])]
    plain = [i for i in arms if i not in named] if named else arms
    if len(plain) < 2 or (not named and len(plain) < 3):
        return found if arms else {}
    rest = values if len(plain) == len(names) else values[:, plain]
    total = np.nansum(rest, axis=1)
    for i in named:
        own = np.nan_to_num(values[:, i])
        if any(_near(own, each) for each in (total, total / len(plain), rest.max(axis=1))) and own.any():
            found[i] = "sums up the other columns"
        elif words.is_total(names[i]):
            options.notices.append(
                f"column {_checks.shown(names[i])} is not the sum of the others, and is read as an arm"
            )
    if by_content and not named:
        i = int(np.abs(rest[np.abs(total).argmax()]).argmax())
        for j in dict.fromkeys((i, len(plain) - 1)):
            if _equal(2 * rest[:, j], total):
                telling = np.count_nonzero(rest, axis=1) > 2  # rows in which something is added
                if telling.sum() >= 3 and len(np.unique(rest[:1000], axis=0)) >= 3:
                    found[plain[j]] = "is the sum of the other columns"
    return found
