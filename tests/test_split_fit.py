"""`split` widens its intervals, and warns, when the days do not fit its model."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from bandit_env._traffic import beliefs
from bandit_env._traffic.days import DayTable
from bandit_env.advice import split
from support import ROOT

# Each table has a row for each arm and a column for each day. The second arm is truly 11% better.
LATE = (
    np.array([[2500, 2500, 2500, 1000, 1000], [2500, 2500, 2500, 4000, 4000]]),
    np.array([[20, 34, 46, 42, 39], [22, 38, 51, 73, 90]]),
)


def frame(trials, successes):
    arms, days = np.indices(trials.shape).reshape(2, -1)
    return pd.DataFrame({"arm": arms, "day": days, "trials": trials.ravel(), "successes": successes.ravel()})


def fit_of(trials, successes):
    table = DayTable(*np.indices(trials.shape).reshape(2, -1), trials.ravel(), len(trials))
    return table.rates(successes.ravel())[-1]


def regression(trials, successes):
    """A plain logistic regression: the design of all cells, the effects, their covariance, X² and d."""
    arms, days = np.indices(trials.shape).reshape(2, -1)
    whole, used = np.c_[np.eye(len(trials))[arms], np.eye(len(trials.T))[days, 1:]], trials.ravel() > 0
    design, n, s = whole[used], trials.ravel()[used], successes.ravel()[used]
    start = np.linalg.lstsq(design, special.logit(s / n))[0]
    effects = optimize.root(lambda x: design.T @ (s - n * special.expit(design @ x)), start).x
    p = special.expit(design @ effects)
    pearson = stats.chisquare(np.r_[s, n - s], np.r_[n * p, n * (1 - p)]).statistic
    covariance = np.linalg.pinv(design.T * (n * p * (1 - p)) @ design)
    return whole, effects, covariance, pearson, len(n) - np.linalg.matrix_rank(design)


def wobbling(trials, seed=0):
    rng, trials = np.random.default_rng(seed), np.array(trials)
    return trials, rng.binomial(trials, special.expit(rng.normal(-2.5, 0.3, trials.shape)))


GAPS = wobbling([[9000, 5000, 3000, 0], [1000, 5000, 3000, 2000], [0, 2000, 2000, 8000]])
APART = wobbling(np.kron(np.eye(2, dtype=int), [[9000, 4000, 7000], [3000, 8000, 5000]]))


@pytest.mark.parametrize("counts", [LATE, GAPS, APART])
def test_the_statistic_against_a_logistic_regression(counts):
    *_, pearson, freedom = regression(*counts)
    found = fit_of(*counts)
    assert found.dispersion == pytest.approx(pearson / freedom, rel=0.005)
    assert stats.chi2.isf(found.p_value, freedom) == pytest.approx(pearson, rel=0.005)


@pytest.mark.filterwarnings("ignore:.* wins within the days")
@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("counts", [LATE, GAPS])
def test_the_widening_against_a_logistic_regression(counts, minimize):
    trials = counts[0]
    design, effects, covariance, pearson, freedom = regression(*counts)
    errors = np.random.default_rng(0).multivariate_normal(0 * effects, covariance, 100_000)
    factor, traffic = np.sqrt(pearson / freedom), trials.sum(axis=0) / trials.sum()
    plain, wide = (
        special.expit((effects + each * errors) @ design.T).reshape(-1, *trials.shape) @ traffic
        for each in (1, factor)
    )
    fitted = trials * special.expit(design @ effects).reshape(trials.shape)  # these counts fit perfectly
    with pytest.warns(UserWarning, match=f"{factor:.1f} times as wide"):
        before, after = (split(frame(trials, s), minimize=minimize).to_frame() for s in (fitted, counts[1]))
    best = wide.argmin(axis=1) if minimize else wide.argmax(axis=1)
    chances = np.bincount(best, minlength=len(trials)) / len(best)
    np.testing.assert_allclose(after["chance_best"], chances, atol=0.015)
    np.testing.assert_allclose(
        (after["rate_high"] - after["rate_low"]) / (before["rate_high"] - before["rate_low"]),
        stats.iqr(wide, axis=0, rng=(2.5, 97.5)) / stats.iqr(plain, axis=0, rng=(2.5, 97.5)),
        rtol=0.03,
    )


def test_days_and_arms_without_a_success_do_not_dilute_the_check():
    trials, successes = np.pad(LATE[0], (0, 5), constant_values=0), np.pad(LATE[1], (0, 5))
    trials[:2, 5:], trials[2:, :5] = 2500, 10
    assert fit_of(trials, successes).dispersion == pytest.approx(fit_of(*LATE).dispersion, rel=0.01)


@pytest.mark.parametrize(("visitors", "fewest"), [(5000, 1), (100, 0), (5, 0)])
def test_days_that_fit_are_seldom_doubted(visitors, fewest):
    """Of 500 tables, 1% would be doubted by chance, and more than 12 in fewer than 1 of 500 such tests."""
    rng, trials = np.random.default_rng(0), np.outer([20, 1, 1], np.full(10, visitors))
    rates = np.linspace(0.005, 0.02, 10)
    doubted = sum(fit_of(trials, rng.binomial(trials, rates)).p_value < 0.01 for _ in range(500))
    assert fewest <= doubted <= 12


@pytest.mark.parametrize(("successes", "warned"), [(145, False), (150, True)])
def test_the_warning_starts_at_the_99th_percentile(successes, warned):
    counts = np.full((2, 2), 2000), np.array([[100, 100], [90, successes]])
    assert (regression(*counts)[3] > stats.chi2.ppf(0.99, 1)) == warned
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        split(frame(*counts))
    assert len(notices) == warned


def test_the_daily_routine_warns_of_late_conversions(monkeypatch):
    """Without the check, most campaigns are sure of the worse arm on some day. The benchmark plays 200."""
    monkeypatch.setattr(beliefs, "_DRAWS_LOG2", 11)
    routine = runpy.run_path(str(Path(ROOT, "benchmarks", "daily_split.py")))["routine"]
    campaigns = [routine(np.full(14, 0.035), False, seed, delay=3) for seed in range(10)]
    chances, _, doubted = zip(*campaigns, strict=True)
    assert all(doubted)
    assert np.array(chances)[:, 1:].max() < 0.95  # one day always fits, so the check starts on the second
