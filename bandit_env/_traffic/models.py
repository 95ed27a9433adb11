"""What a log or a summary says about each arm's rate or mean, and the reasons to doubt it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._datasets.entries import Entries
from bandit_env._reports import statistics
from bandit_env._results import Floats
from bandit_env._traffic.beliefs import MOST_CORRELATED_ARMS, Estimates, Means, Rates, estimates
from bandit_env._traffic.days import DayTable

POOLED = "pooled"
_FLAT = (1.0, 1.0)
_FEWEST_AMOUNTS = 30
_MOST_NAMED = 5
_MOST_CELLS = 5 * 10**6  # arms times days


class Model:
    """The arms of a log or a summary. With `minimize`, the best of them is that with the lowest mean.

    Attributes:
        table: The trials by arm and day, if the arms are compared within days.
        doubts: What to warn of.
    """

    def __init__(self, entries: Entries, pool: bool, minimize: bool) -> None:
        self._entries, self._minimize = entries, minimize
        self.doubts: list[str] = []
        self._column = _checks.shown(entries.days.column) if entries.days else ""
        self.table = None if pool else self._day_table()

    def _named(self, which: ArrayLike) -> str:
        names = [_checks.shown(self._entries.names[arm]) for arm in np.flatnonzero(which)]
        more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        return f"arm{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}"

    def _day_table(self) -> DayTable | None:
        entries, days, n_arms = self._entries, self._entries.days, len(self._entries.names)
        self.doubts += entries.doubts_about_days
        if days is None or len(days.labels) == 1 or not entries.counts()[0].any():
            return None
        column = self._column
        if n_arms > MOST_CORRELATED_ARMS or n_arms * len(days.labels) > _MOST_CELLS:
            self.doubts.append(
                f"{n_arms:,} arms on the {len(days.labels):,} days in {column} are too many to compare "
                "within days, so all days are added up. Give pool = true to confirm it"
            )
            return None
        if undated := days.undated():
            self.doubts.append(
                f"the rows with no day in {column}, {undated:,} in all, are taken for one more day"
            )
        table = DayTable(entries.codes, days.codes, entries.counts()[0], n_arms)
        tried = table.trials.any(axis=1)
        if (apart := tried & (table.groups != table.groups[table.trials.sum(axis=1).argmax()])).any():
            self.doubts.append(
                f"no day in {column} links the {self._named(apart)} to the {self._named(tried & ~apart)}, "
                "so a difference between them may be one between their days. Give pool = true to accept that"
            )
        linked = (table.trials > 0).sum(axis=1).max() > 1 and (table.trials > 0).sum(axis=0).max() > 1
        trials, sums = entries.totals()
        # Without a success, or without a failure, nothing shows how one day differs from another.
        return table if linked and entries.counts()[1].any() and (sums != trials).any() else None

    def doubt_the_winner(self, means: Floats) -> None:
        """`means` are adjusted for the days. Say so if adding the days up makes another arm the best."""
        trials, sums = self._entries.totals()
        tried, sign = np.flatnonzero(trials), -1 if self._minimize else 1
        within, added = sign * means[tried], sign * sums[tried] / trials[tried]
        first, second = within.argmax(), added.argmax()
        if not any(np.isclose(each[first], each[second], rtol=1e-12, atol=0) for each in (within, added)):
            winner, other = (_checks.shown(self._entries.names[tried[arm]]) for arm in (first, second))
            self.doubts.append(
                f"the arm {winner} wins within the days in {self._column}, but {other} wins when the days "
                "are added up. Trust the first if that column holds the day of each visit. If it does not, "
                "give period_column or pool = true"
            )

    def of_rates(self, prior: Any) -> tuple[Floats, Estimates]:
        """`prior` is a pair, `POOLED`, or None for a flat prior that the user has not chosen."""
        trials, successes = self._entries.totals()
        won, lost, shared = successes, trials - successes, None
        centre = np.array([won.sum() + 1, lost.sum() + 1])
        pooled = centre / centre.min()  # as wide as one success, or one failure if those are the rarer
        if self.table:
            won, lost, shared, fit = self.table.rates(self._entries.counts()[1])
            if fit.p_value < 0.01:
                self.doubts.append(
                    f"the differences between the arms change over the days in {self._column} by more than "
                    f"chance, so the intervals are made {fit.dispersion**0.5:.2g} times as wide. Either the "
                    "rates wobble, or late conversions are booked to the day on which they came, which "
                    "favours an arm whose share has just fallen. Book each success to the day of its visit"
                )

        def under(pair: Any) -> Estimates:
            if not self._minimize:
                return estimates(Rates(won, lost, (pair[0], pair[1])), shared)
            low, high, *rest = estimates(Rates(lost, won, (pair[1], pair[0])), shared)
            return Estimates(1 - high, 1 - low, *rest)

        found = under(pooled if prior == POOLED else prior or _FLAT)
        if prior is None and trials.any() and (thin := trials < 5 * pooled.sum()).any():
            moved = np.abs(found.chance_best - under(pooled).chance_best).sum() / 2
            self._doubt_the_prior(thin if moved > 0.1 else trials == 0, found.chance_best)
        if prior is None:
            found = found._replace(
                low=np.where(won > 0, found.low, 0), high=np.where(lost > 0, found.high, 1)
            )
        return np.divide(won, won + lost, out=np.full(len(won), np.nan), where=trials > 0), found

    def _doubt_the_prior(self, thin: Any, chances: Floats) -> None:
        if thin.any():
            few = "few or no" if self._entries.totals()[0][thin].any() else "no"
            self.doubts.append(
                f"there are {few} trials of the {self._named(thin)}, so the chance of "
                f"{chances[thin].sum():.0%} rests on taking any rate from 0 to 100% to be as likely as any "
                'other. To expect a rate like that of all arms together, give prior = "pooled"'
            )

    def _moments(self, rewards: Floats, taken: Any = 0) -> tuple[Floats, Floats, Floats]:
        """Each arm's mean, variance and skewness. The days have `taken` some degrees of freedom."""
        codes, counts = self._entries.codes, np.bincount(self._entries.codes)
        means = np.bincount(codes, rewards) / counts
        deviations = rewards - means[codes]
        squares = np.bincount(codes, deviations**2)
        scores = deviations / np.sqrt(np.maximum(squares / counts, 1e-300))[codes]
        return means, squares / np.maximum(counts - 1 - taken, 1), np.bincount(codes, scores**3) / counts

    def _borrowed(self, rewards: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """For the arms whose own rewards cannot show their spread, a least variance and a shift of the mean.

        An arm with few rewards is taken to vary as much as the others. An arm whose rewards are all equal, as
        before its first sale, has the pooled prior on the rate of other rewards, which gives it one of them.
        """
        codes, counts = self._entries.codes, np.bincount(self._entries.codes)
        last = np.zeros(len(counts))
        last[codes] = rewards
        constant, thin = np.bincount(codes, rewards != last[codes]) == 0, counts < _FEWEST_AMOUNTS
        if thin.all() or not np.ptp(rewards):
            raise InputError(
                f"the rewards are not all 0 or 1, so an arm needs {_FEWEST_AMOUNTS} or more, and some must "
                "differ, to show their spread. Collect more, or if a row holds the counts of many visitors, "
                "give trials_column and successes_column"
            )
        least, shifts = thin * np.average(variances, weights=counts - 1), np.zeros(len(counts))
        for value in np.unique(last[constant]):
            arms, others = constant & (last == value), rewards[rewards != value] - value
            rates = 1 / (counts[arms] + len(rewards) / len(others))
            least[arms] = np.maximum(least[arms], counts[arms] * rates**2 * np.mean(others**2))
            shifts[arms] = rates * others.mean()
        if (borrowed := constant | thin).any():
            self.doubts.append(
                f"the rewards of the {self._named(borrowed)} are too few, or all equal, so their spread is "
                "taken from the other arms. Keep min_share above 0 until there are more"
            )
        return least, shifts

    def of_amounts(self) -> tuple[Floats, Estimates]:
        """Each mean is taken to be normal, with the variance of the arm's own rewards."""
        rewards, sign, shared = self._entries.values[:, 0], -1 if self._minimize else 1, None
        origin = float(np.median(rewards))  # distances from it keep their digits
        rewards = rewards - origin
        means, variances, skewness = self._moments(rewards)
        (least, shifts), counts = self._borrowed(rewards, variances), np.bincount(self._entries.codes)
        if (skewed := statistics.too_skewed_for(skewness, counts) & (least == 0)).any():
            self.doubts.append(
                f"a few large rewards carry the mean of the {self._named(skewed)}, so the intervals and "
                "chances are unreliable. Collect more, and keep min_share above 0 until then"
            )
        variances = np.maximum(variances, least)
        errors = np.sqrt(variances / counts)
        if self.table:
            levelled, taken = self.table.levelled(rewards)
            means, within, _ = self._moments(levelled, taken)
            variances = np.where(counts - taken < _FEWEST_AMOUNTS, variances, np.maximum(within, least))
            errors, shared = 0 * errors, self.table.error_of_means(variances)  # which holds all the error
        low, high, *rest = estimates(Means(sign * (means + shifts), errors), shared)
        ends = np.sort([sign * low, sign * high], axis=0)
        low, high = origin + np.where(shifts != 0, ends.clip(rewards.min(), rewards.max()), ends)
        return origin + means, Estimates(low, high, *rest)
