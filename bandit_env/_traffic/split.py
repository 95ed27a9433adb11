"""`split`: from recorded rewards to each arm's share of the next batch of traffic."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._datasets.entries import Entries
from bandit_env._datasets.options import Options
from bandit_env._datasets.rewards import frame_entries, read_entries
from bandit_env._frames import is_frame
from bandit_env._reports import labels, tables
from bandit_env._reports.results import frame
from bandit_env._results import Floats
from bandit_env._traffic.models import POOLED, Model
from bandit_env.agents._thompson import checked_prior

if TYPE_CHECKING:
    from pandas import DataFrame

_JUSTIFY = "<>>>>>>"


def _percent(share: float) -> str:
    """A chance is never shown as a certainty."""
    return "<0.1%" if share < 0.0005 else ">99.9%" if share >= 0.9995 else f"{share:.1%}"


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """Each arm's estimates and its share of the next batch. Print it for a table."""

    _columns: tables.Columns
    _of_rates: bool
    _notes: list[str]
    _note_on_days: str

    def to_frame(self) -> "DataFrame":
        """A pandas frame with a row for each arm, and the columns of `bandit-env split --format csv`."""
        return frame(self._columns)

    def _rows(self) -> list[list[str]]:
        scale, unit = (100, "%") if self._of_rates else (1, "")
        narrowest = scale * np.subtract(self._columns["rate_high"], self._columns["rate_low"]).min()
        decimals = int(np.clip(1 - np.floor(np.log10(max(narrowest, 1e-15))), 0, 15))

        def amount(value: float | None, more: int = 0) -> str:
            return "-" if value is None else f"{scale * value:,.{decimals + more}f}{unit}"

        kind = "rate" if self._of_rates else "mean"
        return [["arm", "trials", kind, "95% interval", "chance of best", "next share", "expected loss"]] + [
            [
                arm,
                f"{trials:,}",
                amount(rate),
                f"{amount(low)} to {amount(high)}",
                *map(_percent, shares),
                amount(loss, 1),
            ]
            for arm, trials, rate, low, high, *shares, loss in zip(*self._columns.values(), strict=True)
        ]

    def _below(self) -> list[str]:
        return list(filter(None, [*self._notes, self._note_on_days]))

    def __repr__(self) -> str:
        return "\n".join([tables.aligned(self._rows(), _JUSTIFY), *self._below()])

    def _repr_html_(self) -> str:
        return tables.as_html("The next split", self._rows(), _JUSTIFY, self._below())


def with_floor(chances: Floats, least: float) -> Floats:
    """Raise the small shares to `least`, and scale the others down alike.

    >>> with_floor(np.array([0.72, 0.24, 0.04]), 0.2).round(3).tolist()
    [0.6, 0.2, 0.2]
    """
    falling = np.sort(chances)[::-1]
    raised = np.arange(len(chances))[::-1]
    scales = (1 - least * raised) / falling.cumsum()  # if all but the largest 1, 2, ... are raised
    return np.maximum(least, float(scales.min()) * chances)


def _note_on_days(entries: Entries, compared: bool, of_rates: bool) -> str:
    """What was assumed about the days, unless the user asked to add them up."""
    days = entries.days
    if days and compared:
        mean, reward = ("rate", "success") if of_rates else ("mean", "reward")
        return (
            f"The arms are compared within days ({len(days.labels):,} in the column "
            f"{_checks.shown(days.column)}), and each {mean} is adjusted to an average day. "
            f"Each {reward} must be booked to the day of its visit."
        )
    if len(entries.codes) == len(entries.names):
        return ""
    added = "The rows of each arm are added up."
    if days and days.vary_within(entries.codes):
        return added
    if entries.other_dates:
        return (
            f"{added} The dates in {' and '.join(map(_checks.shown, entries.other_dates))} are not used, "
            "because such a name speaks of another event. If a column does hold the day of each visit, give "
            f"period_column = {_checks.shown(entries.other_dates[0])}."
        )
    return f"{added} If they are of different days, give period_column."


def split(
    path_or_frame: Any,
    *,
    min_share: float = 0,
    minimize: bool = False,
    prior: tuple[float, float] | str | None = None,
    period_column: str | None = None,
    pool: bool = False,
    exclude: Iterable[str | int] | None = None,
    arm_column: str | None = None,
    reward_column: str | None = None,
    trials_column: str | None = None,
    successes_column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    empty: str | None = None,
    skip_empty: bool | None = None,
    totals: bool | None = None,
) -> Split:
    """Each arm's share of the next batch under Thompson sampling, which is its chance of being the best.

    If the rows have dates, the arms are compared within days. Doubts about the data come as warnings.

    Args:
        path_or_frame: A log or a summary, in a CSV file or a DataFrame. It is read as `EmpiricalBandit` reads
            it, with the arguments from `arm_column` on.
        min_share: The least share of an arm. The others are scaled down alike.
        minimize: The lowest mean is the best, as for a bounce rate or a latency.
        prior: `(a, b)` for a Beta(a, b) prior on each rate, or `"pooled"` for a wide one that is centred on
            the rate of all arms together. By default it is flat.
        period_column: The column that holds the day, if it is not found by itself.
        pool: Add all days up.
        exclude: The arms whose rows are left out, such as those that were stopped.

    Returns:
        A table to print, whose `to_frame()` has the numbers.
    """
    least = _checks.real("min_share", min_share, low=0)
    if isinstance(prior, str):
        prior = _checks.choice("prior", prior, [POOLED])
    elif prior is not None:
        prior = checked_prior(prior)
    if _checks.flag("pool", pool) and period_column is not None:
        raise InputError("give either period_column or pool = true, not both", "pool")
    columns = {
        "arm": arm_column,
        "reward": reward_column,
        "trials": trials_column,
        "successes": successes_column,
    }
    columns["period"] = None if period_column is None else _checks.text("period_column", period_column)
    if exclude is not None and (isinstance(exclude, str) or not isinstance(exclude, Iterable)):
        exclude = [exclude]
    excluded = [] if exclude is None else list(map(str, exclude))
    options = Options(decimal, encoding, skip_empty, totals, empty, excluded)
    entries = (frame_entries if is_frame(path_or_frame) else read_entries)(path_or_frame, columns, options)

    if (n_arms := len(entries.names)) < 2:
        raise InputError(f"there is only one arm, {_checks.shown(entries.names[0])}, and so nothing to split")
    if least * n_arms > 1 + 1e-12:
        raise InputError(
            f"{n_arms:,} arms cannot each get {100 * least:g}%. Keep min_share within 1/{n_arms}", "min_share"
        )
    of_rates = not entries.is_log or bool(np.isin(entries.values, (0, 1)).all())
    if prior and not of_rates:
        raise InputError("a prior is for rates, but the rewards are not all 0 or 1", "prior")
    model = Model(entries, pool, _checks.flag("minimize", minimize))
    means, found = model.of_rates(prior) if of_rates else model.of_amounts()
    if model.table:
        model.doubt_the_winner(means)
    for doubt in model.doubts:
        warnings.warn(doubt, stacklevel=2)

    numbers = {
        "trials": entries.totals()[0].astype(np.int64),
        "rate": np.where(np.isnan(means), None, means),  # type: ignore[call-overload]
        "rate_low": found.low,
        "rate_high": found.high,
        "chance_best": found.chance_best,
        "share": with_floor(found.chance_best, least),
        "expected_loss": found.expected_loss,
    }
    floor = f", with at least {100 * least:g}% for each" * (least > 0)
    notes = [
        f"The shares are those of Thompson sampling: each arm's chance of being the best{floor}.",
        "Lower is better." * minimize,
        "The rewards are not all 0 or 1, so the error of each mean is taken to be normal." * (not of_rates),
    ]
    return Split(
        {"arm": entries.names} | {name: each.tolist() for name, each in numbers.items()},
        of_rates,
        notes,
        "" if pool else labels.one_line(_note_on_days(entries, model.table is not None, of_rates)),
    )
