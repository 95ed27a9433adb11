"""Compare arms within days, by a model with an effect for each day and an effect for each arm.

The effects add up on the log-odds of a rate, and on the mean itself for other rewards. The fit gives each arm
the mean that it would have had with the same share on every day. If the days' effects were known, the arms'
errors would be independent and as large as without days. But the effects are estimated from the same rewards,
which adds an error that the arms share. That error is taken to be normal. Both the correction and the shared
error vanish if the shares never changed.

Rates may vary from day to day by more than this model allows. The covariance of the arms' log-odds is then
multiplied by Pearson's X² over its degrees of freedom, as in quasi-likelihood.

Every table here has a row for each arm and a column for each day.
"""

from typing import NamedTuple

import numpy as np

from bandit_env._datasets.records import Ints
from bandit_env._results import Floats

# The precisions of weak normal priors on log-odds. They keep the fit finite where nothing succeeded.
_ARM_PRECISION, _DAY_PRECISION = 0.25, 0.01
_LONGEST_STEP = 2.0
_MOST_STEPS = 200


def _newton_step(
    weights: Floats, residuals: Floats, effects: list[Floats], precisions: list[float]
) -> list[Floats]:
    """The changes of the arms' and the days' effects. The more numerous of the two are eliminated first."""
    if len(weights) > len(weights.T):
        return _newton_step(weights.T, residuals.T, effects[::-1], precisions[::-1])[::-1]
    slopes = [residuals.sum(axis=1 - i) - precisions[i] * effects[i] for i in (0, 1)]
    # A constant can move from all arms to all days, so the system is singular without the small addition.
    bends = [weights.sum(axis=1 - i) * (1 + 1e-11) + precisions[i] + 1e-300 for i in (0, 1)]
    spread = weights / bends[1]
    rows = np.linalg.solve(np.diag(bends[0]) - spread @ weights.T, slopes[0] - spread @ slopes[1])
    return [rows, (slopes[1] - rows @ weights) / bends[1]]


def _groups(cells: Floats) -> Ints:
    """A number for each arm and then for each day, which is the same for all that nonzero cells link."""
    from scipy.sparse import coo_array, csgraph

    arm, day = np.nonzero(cells)
    links = coo_array((np.ones(len(arm)), (arm, len(cells) + day)), shape=(sum(cells.shape),) * 2)
    return np.asarray(csgraph.connected_components(links, directed=False)[1])


class Fit(NamedTuple):
    """The factor on the covariance, and the chance of so bad a fit if the model is right."""

    dispersion: float = 1.0
    p_value: float = 1.0


def _fit(won: Floats, lost: Floats, p: Floats, q: Floats) -> Fit:
    """How well the successes and failures agree with their fitted probabilities `p` and `q`."""
    from scipy.special import chdtrc

    # An arm or a day with only one kind of outcome fits whatever the model is, so it is no evidence.
    arms, days = (won.any(axis=axis) & lost.any(axis=axis) for axis in (1, 0))
    trials = (won + lost) * np.outer(arms, days)
    parameters = sum(trials.shape) - (_groups(trials).max() + 1)
    if not (freedom := np.count_nonzero(trials) - parameters):
        return Fit()
    # A variance counts as at least 1, or one lucky success in a tiny cell would outweigh all other cells.
    pearson = ((won * q - lost * p) ** 2 / np.maximum(trials * p * q, 1))[trials > 0].sum()
    return Fit(max(1, pearson / freedom), chdtrc(freedom, pearson))


class DayTable:
    """The trials of each arm on each day. Each row of the data has its arm, its day, and some trials.

    Attributes:
        groups: A number for each arm. Arms that share a day, or are linked by others that do, have the same.
    """

    def __init__(self, arms: Ints, days: Ints, trials: Floats, n_arms: int) -> None:
        self._arms, self._days, self._shape = arms, days, (n_arms, int(days.max()) + 1)
        self.trials = self.sums(trials)
        groups = _groups(self.trials)
        self.groups = groups[:n_arms]
        self._together = self.groups[:, None] == groups[n_arms:]

    def sums(self, values: Floats) -> Floats:
        cells = self._arms * self._shape[1] + self._days
        return np.bincount(cells, values, self._shape[0] * self._shape[1]).reshape(self._shape).astype(float)

    def _averages(self, table: Floats) -> list[Floats]:
        """Each arm's average over the traffic that it had, and over all traffic on the days of its group."""
        traffic = self.trials, self._together * self.trials.sum(axis=0)
        return [(each * table).sum(axis=1) / np.maximum(each.sum(axis=1), 1) for each in traffic]

    def _uneven(self, weights: Floats) -> Floats:
        """How far each cell is above what it would be if the shares within its group had never changed."""
        days = self._together * weights.sum(axis=0)
        return np.asarray(
            weights - days * (weights.sum(axis=1) / np.maximum(days.sum(axis=1), 1e-300))[:, None]
        )

    def _shared_error(self, weights: Floats) -> Floats:
        """A square root of the covariance of the shared error, in units of each arm's own standard error.

        `weights` is the information in each cell. The singular values below are the correlations between the
        arm and the day of a visit.
        """
        scale = np.sqrt(np.maximum(np.outer(weights.sum(axis=1), weights.sum(axis=0)), 1e-300))
        directions, correlations, _ = np.linalg.svd(self._uneven(weights) / scale, full_matrices=False)
        sizes = correlations / np.sqrt(np.maximum(1 - correlations**2, 1e-15))
        return np.asarray((directions * sizes)[:, sizes > 1e-3])

    def rates(self, successes: Floats) -> tuple[Floats, Floats, Floats, Fit]:
        """Each arm's successes and failures under an even share, the log-odds' shared error, and the fit."""
        from scipy.special import expit

        trials, won = self.trials, self.sums(successes)
        # Late successes, beyond a day's trials, belong to the arm's failures on its other days.
        late, won = np.maximum(won - trials, 0).sum(axis=1), np.minimum(won, trials)
        won += (trials - won) * (late / np.maximum((trials - won).sum(axis=1), 1e-300))[:, None]
        lost = np.maximum(trials - won, 0)
        overall, effects = np.log((won.sum() + 0.5) / (lost.sum() + 0.5)), [np.zeros(n) for n in self._shape]
        for _ in range(_MOST_STEPS):
            log_odds = overall + effects[0][:, None] + effects[1]
            p, q = expit(log_odds), expit(-log_odds)
            steps = _newton_step(
                trials * p * q, won * q - lost * p, effects, [_ARM_PRECISION, _DAY_PRECISION]
            )
            if (length := np.abs(steps[0][:, None] + steps[1]).max()) < 1e-8:
                break
            effects = [
                each + step / max(1, length / _LONGEST_STEP)
                for each, step in zip(effects, steps, strict=True)
            ]
        fit, shared = _fit(won, lost, p, q), self._shared_error(trials * p * q)
        if fit.dispersion > 1:  # each arm's counts already carry its own variance once
            own = np.sqrt(fit.dispersion - 1) * np.eye(len(shared))
            shared = np.hstack([np.sqrt(fit.dispersion) * shared, own])
        (own_p, even_p), (own_q, even_q) = (np.maximum(self._averages(each), 1e-100) for each in (p, q))
        # These factors move the odds to those of an even share, and keep the information about them.
        won, lost = won.sum(axis=1) * own_q / even_q, lost.sum(axis=1) * own_p / even_p
        errors = (trials.sum(axis=1) > 0) / np.sqrt(np.maximum(trials.sum(axis=1), 1) * own_p * own_q)
        return won, lost, errors[:, None] * shared, fit

    def levelled(self, rewards: Floats) -> tuple[Floats, Floats]:
        """A log's rewards as on an average day, and the degrees of freedom that this takes from each arm.

        The fit is by least squares, unweighted, or an arm that has had no sale would decide all the days.
        """
        nothing = [np.zeros(n) for n in self._shape]
        effects = _newton_step(self.trials, self.sums(rewards - rewards.mean()), nothing, [0, 0])[1]
        average = self._averages(np.broadcast_to(effects, self._shape))[1]
        shares, by_day = self.trials / self.trials.sum(axis=0), self.trials.sum(axis=0)
        taken = shares.sum(axis=1) - self.trials.sum(axis=1) / (self._together @ by_day)
        return rewards - effects[self._days] + average[self._arms], np.maximum(taken, 0)

    def error_of_means(self, variances: Floats) -> Floats:
        """A square root of the covariance of the levelled means, if the arms' rewards have these variances.

        The means are linear in the sums of the arms and the sums of the days, whose covariance is known.
        """
        counts, cells = self.trials.sum(axis=1), self.trials * variances[:, None]
        shared = self._shared_error(self.trials) / np.sqrt(counts)[:, None]
        of_arms = np.diag(1 / counts) + shared @ shared.T
        of_days = -of_arms @ (self._uneven(self.trials) / self.trials.sum(axis=0))
        mixed = of_arms @ cells @ of_days.T
        own = (of_arms * cells.sum(axis=1)) @ of_arms.T + (of_days * cells.sum(axis=0)) @ of_days.T
        sizes, directions = np.linalg.eigh(own + mixed + mixed.T)
        return np.asarray(directions * np.sqrt(np.maximum(sizes, 0)))[:, ::-1]
