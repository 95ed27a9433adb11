"""Notice rows that count the same visits again: a day appended twice, running totals, and returning users."""

import numpy as np

from bandit_env import _checks
from bandit_env._datasets.days import Days
from bandit_env._datasets.numbers import Floats
from bandit_env._datasets.records import Ints

_TWICE = "If that is a mistake, remove the copy, because it makes the rates look surer than they are"


def _is_doubled(hashes: Ints) -> bool:
    """Whether the rows are two or three copies of a block that is too irregular to repeat by design."""
    for copies in (2, 3):
        if len(hashes) % copies == 0 and ((blocks := hashes.reshape(copies, -1)) == blocks[0]).all():
            block = blocks[0].tobytes()
            repeats_itself = (2 * block).find(block, 1) < len(block)
            return not repeats_itself and bool(np.count_nonzero(np.diff(blocks[0])) >= 20)
    return False


def _copied_summary_row(hashes: Ints, values: Floats, n_arms: int, dated: bool) -> int | None:
    """The first row of a run that repeats earlier rows more closely than chance would."""
    _, firsts, places = np.unique(hashes, return_index=True, return_inverse=True)
    back = np.arange(len(hashes)) - firsts[places]  # how far above each row its first twin is
    if not len(copies := np.flatnonzero(back)):
        return None
    # Two counts near n agree about once in 3.5 sqrt(n) tries, but round numbers of trials may be planned.
    rarity = np.log1p(3.5 * np.sqrt(values[copies]))
    rarity[:, 0] *= dated | (values[copies, 0] % 10 > 0)
    starts = np.flatnonzero((np.diff(copies, prepend=-2) > 1) | (np.diff(back[copies], prepend=0) != 0))
    lengths, evidence = np.diff(starts, append=len(copies)), np.add.reduceat(rarity.sum(axis=1), starts)
    rounds = len(hashes) / n_arms
    tries = rounds if dated else np.where(back[copies[starts]] == lengths, rounds, rounds**2 * n_arms / 2)
    telling = evidence > np.log(30 * tries)
    return int(copies[starts[telling.argmax()]]) if telling.any() else None


def _day_with_two_rows_an_arm(codes: Ints, days: Days) -> int | None:
    """A day that was exported again with newer numbers, among days that have one row for each arm."""
    cells, sizes = np.unique(days.codes * (codes.max() + 1) + codes, return_counts=True)
    day_of = cells // (codes.max() + 1)
    repeated, arms = np.bincount(day_of, sizes > 1), np.bincount(day_of)
    suspects = (repeated == arms) & (np.array(days.labels) != "")
    return int(suspects.argmax()) if suspects.any() and 2 * (repeated == 0).sum() >= len(arms) else None


def appended_twice(codes: Ints, values: Floats, hashes: Ints, rows: Ints, days: Days | None) -> list[str]:
    """`hashes` has a number for each row that is the same for rows whose cells all agree."""
    day = None
    if values.shape[1] == 2:
        row = _copied_summary_row(hashes, values, int(codes.max()) + 1, days is not None)
        if row is not None and not days:
            first = rows[(hashes == hashes[row]).argmax()]
            return [f"row {rows[row]} repeats row {first}, as if a day was appended twice. {_TWICE}"]
        if days:
            day = _day_with_two_rows_an_arm(codes, days) if row is None else int(days.codes[row])
    if day is None and days:
        by_day = np.split(
            hashes[np.argsort(days.codes, kind="stable")], np.bincount(days.codes).cumsum()[:-1]
        )
        day = next((day for day, each in enumerate(by_day) if _is_doubled(each)), None)
    if days and day is not None:
        return [f"the day {_checks.shown(days.labels[day])} seems to have been appended twice. {_TWICE}"]
    return [f"the rows seem to have been appended twice. {_TWICE}"] if _is_doubled(hashes) else []


def running_totals(codes: Ints, values: Floats, days: Days | None) -> list[str]:
    """A notice if, in a summary, no arm's counts ever fall from one day to the next."""
    for order in days.orders() if days else [np.arange(len(codes))]:
        cells, places = np.unique(codes * len(codes) + order, return_inverse=True)
        sums = np.column_stack([np.bincount(places, column) for column in values.T])
        arms = cells // len(codes)
        steps = np.diff(sums, axis=0)[np.diff(arms) == 0]
        rising = (steps > 0).sum(axis=0)
        if (steps >= 0).all() and rising[0] >= 4 and rising[1] >= 2 and np.bincount(arms).max() > 2:
            return [
                "each arm's counts only ever grow from day to day, as running totals do, but the rows are "
                "added up. If they are running totals, give each day's own counts, or keep only the last day"
            ]
    return []


def returning_users(column: str, ids: Ints, rows: Ints) -> list[str]:
    """`ids` has a number for each row's user, or 0 where the cell is empty."""
    rows, ids = rows[ids != 0], ids[ids != 0]
    _, firsts, counts = np.unique(ids, return_index=True, return_counts=True)
    is_a_kind = len(counts) < 4 and not column.casefold().endswith("id")  # as `new` and `returning` are
    if is_a_kind or not len(ids) or (counts.max() < 10 and len(ids) - len(counts) <= len(ids) / 100):
        return []
    return [
        f"by the column {_checks.shown(column)}, {len(ids):,} rows come from {len(counts):,} "
        f"user{'s' * (len(counts) > 1)}, and the user in row {rows[firsts[counts.argmax()]]} has "
        f"{counts.max():,} rows. Each row counts as a new visitor, which makes the means look surer than "
        "they are. Keep one row for each user"
    ]
