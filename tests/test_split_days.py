"""`split` compares the arms within days."""

import io
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from bandit_env._cli import main
from bandit_env._traffic import beliefs
from bandit_env.advice import split
from support import ROOT

COLUMNS = ["date", "arm", "trials", "successes"]
# The treatment wins on both days, and loses when they are added up.
COUNTS = [
    ("control", 990_000, 20_000),
    ("treatment", 10_000, 230),
    ("control", 500_000, 5000),
    ("treatment", 500_000, 6000),
]
TIMES = pd.to_datetime(
    ["2026-03-09 08:15:00", "2026-03-09 21:40:07", "2026-03-10 00:05:00", "2026-03-10 13:00:59"]
)

ignore_two_winners = pytest.mark.filterwarnings("ignore:.* wins within the days")


def paradox(days, name="date"):
    return pd.DataFrame(COUNTS, columns=COLUMNS[1:]).assign(**{name: list(days)})


def summary(trials, successes):
    """From tables with a row an arm and a column a day."""
    cells = np.ndindex(np.shape(trials))
    return pd.DataFrame([(d, f"arm {a}", trials[a][d], successes[a][d]) for a, d in cells], columns=COLUMNS)


def saved(data):
    data.to_csv("data.csv", index=False)
    return "data.csv"


SPELLINGS = [
    "%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%Y%m%d", "%d-%b-%y", "%d%b%Y", "%b %d",
    "%b %d, %Y", "%d %B %Y", "%a, %b %d, %Y", "%A, %B %dth, %Y", "%d. März %Y", "%d de marzo de %Y",
    "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%dT%H:%M:%S+05:30", "%Y-%m-%d %H:%M:%S.%f UTC",
    "%m/%d/%Y %I:%M %p", "%d.%m.%Y, %H:%M", "%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y", " %Y-%m-%d ",
    "%d/%b/%Y:%H:%M:%S -0700", "%Y%m%dT%H%M%SZ", "%B %d, %Y at %I:%M %p", "%Y年%m月%d日 %H:%M",
    "%d-%b-%y %I.%M.%S.%f %p", "%Y-%m-%d_%H-%M-%S", "%H:%M %d/%m/%Y", "%Y/%m/%d %H:%M America/New_York",
    "%m/%d/%Y %I %p", "Mo. %d.%m.%y",
]  # fmt: skip
SECONDS = (TIMES - pd.Timestamp(0)) // pd.Timedelta(seconds=1)


@pytest.mark.parametrize(
    ("name", "days"),
    [
        *(("Reporting starts", [time.strftime(each) for time in TIMES]) for each in SPELLINGS),
        ("when", TIMES),
        ("when", TIMES.tz_localize("UTC")),
        ("when", TIMES.date),
        ("when", ["2026-03-09", "Mar 9, 2026", "10 March 2026", "2026/3/10"]),
        ("timestamp", SECONDS),
        ("created_at", SECONDS * 1000),
        ("eventTime", SECONDS * 10**9),
        ("ts", TIMES.strftime("%Y%m%d%H%M%S")),
        ("Date", SECONDS / 86400 + 25569),
        ("Day", [1, 1, 2, 2]),
        ("test_day", [1, 1, 2, 2]),
        ("Event date", ["3/9", "3/9", "3/10", "3/10"]),
        ("day", ["Mon", "Mon", "Tue", "Tue"]),
    ],
    ids=lambda each: each if isinstance(each, str) else str(each[0]),
)
def test_the_arm_that_wins_on_each_day_wins(name, days, monkeypatch):
    monkeypatch.setattr(beliefs, "_DRAWS_LOG2", 10)
    for source in (data := paradox(days, name), saved(data)):
        with pytest.warns(UserWarning, match=f"'treatment' wins within the days in {name!r}, but 'control'"):
            found = split(source)
        assert found.to_frame()["chance_best"].tolist() == [0, 1]
        assert f"within days (2 in the column {name!r})" in str(found)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("time", [12.5, 3, 7, 9]),
        ("app", ["1.2.3", "1.2.3", "10.15.7", "10.15.7"]),
        ("age", ["18-24", "18-24", "25-34", "25-34"]),
        ("birth_date", TIMES),
        ("ad id", SECONDS),
        ("days_active", [1, 1, 2, 2]),
    ],
)
def test_other_columns_are_no_days(name, cells):
    assert "within days" not in str(split(saved(paradox(cells, name))))


@pytest.mark.parametrize(
    "name", ["updated_at", "Last edited", "last_purchase_date", "LastModifiedDate", "dob"]
)
def test_the_date_of_another_event_is_named_and_not_used(name):
    data = paradox(TIMES, name)
    found = split(saved(data))
    pd.testing.assert_frame_equal(found.to_frame(), split(data, pool=True).to_frame())
    assert f"give period_column = {name!r}." in str(found)
    with pytest.warns(UserWarning, match="'treatment' wins"):
        split(data, period_column=name)


def test_the_date_of_another_event_still_shows_running_totals():
    data = summary([[900, 1700, 2600], [800, 1600, 2500]], [[20, 45, 70], [25, 44, 69]])
    data["updated_at"] = pd.Timestamp("2026-03-02") + pd.to_timedelta(data.pop("date"), "D")
    with pytest.warns(UserWarning, match="running totals"):
        split(data[::-1])


@pytest.mark.parametrize(
    ("name", "spelling", "outcome"),
    [
        ("timestamp", "%Y%m%d%H", "no days"),
        ("date", "%Y%m%d%H", "no days"),
        ("created_at", "%y%m%d%H%M", "no days"),
        ("@timestamp", "%b %d, %Y @ %H:%M:%S", "no days"),
        ("time", "%H:%M", "no days"),
        ("date", "%Y:%m:%d %H:%M:%S", "only one day"),
    ],
)
@pytest.mark.parametrize("shift", [0, 144])  # read as Unix times, 2026073108 and 2026080100 are on two days
def test_times_that_are_not_understood_bring_a_warning(name, spelling, outcome, shift):
    data = paradox((TIMES + pd.Timedelta(days=shift)).strftime(spelling), name)
    for source in (saved(data), pd.read_csv("data.csv"), data.assign(report_date="2026-09-01")):
        with pytest.warns(UserWarning, match=f"column '{name}' gave {outcome}"):
            split(source)
    split(data, pool=True)


@pytest.mark.parametrize("times", [TIMES[[0, 1, 0, 1]], SECONDS[[0, 1, 0, 1]]])
def test_the_first_day_of_a_test_brings_no_warning(times):
    assert "added up" in str(split(paradox(times, "timestamp")))


def test_the_footer_says_what_was_assumed(capsys):
    def footer(data, *flags):
        assert main(["split", saved(data), *flags]) == 0
        return capsys.readouterr().out.splitlines()[-1]

    undated = paradox("xxyy", "wave")
    assert footer(undated).endswith("added up. If they are of different days, give --period-column.")
    assert footer(paradox(TIMES, "Last edited")).endswith("give --period-column 'Last edited'.")
    assert "added up" not in footer(undated, "--pool") + footer(undated[:2])
    dated = summary([[900, 900], [900, 900]], [[20, 30], [25, 35]]).assign(updated_at=TIMES)
    assert footer(dated).endswith("Each success must be booked to the day of its visit.")


@pytest.mark.parametrize("amounts", [False, True])
def test_the_winners_are_the_lowest_when_minimizing(amounts):
    """Arm 0 is the highest either way. Arm 1 is the lowest on each day, and arm 2 when they are added up."""
    trials = np.array([[500, 500], [100, 900], [900, 100]])
    data = summary(trials, np.round(trials * [[0.5, 0.82], [0.1, 0.3], [0.15, 0.4]]).astype(int))
    if amounts:
        data = data.loc[data.index.repeat(data["trials"])]
        data = data[["date", "arm"]].assign(
            reward=2.0 * (data.groupby(level=0).cumcount() < data["successes"])
        )
    split(data)
    with pytest.warns(UserWarning, match="'arm 1' wins within the days in 'date', but 'arm 2' wins"):
        split(data, minimize=True)


def test_arms_that_tie_have_no_two_winners():
    for n in range(1, 20):
        split(summary([[700, 300 * n], [2100, 900 * n]], [[7, 9 * n], [21, 27 * n]]), prior=(1, 1))


@pytest.mark.parametrize("rate", [0, 1])
def test_days_with_one_outcome_are_added_up(rate):
    trials = np.array([[500, 3000, 3020], [500, 100, 50]])
    found = split(summary(trials, rate * trials), prior=(1, 1))
    law = stats.beta(1 + 6520 * rate, 1 + 6520 * (1 - rate))
    np.testing.assert_allclose(
        found.to_frame().loc[0, ["rate_low", "rate_high"]].tolist(), law.interval(0.95)
    )
    assert str(found).endswith("added up.")


@ignore_two_winners
def test_the_flags_and_the_note(capsys):
    path = saved(paradox("xxyy", "wave"))
    for flags, winner in (
        ([], 0),
        (["--period-column", "Wave"], 1),
        (["--period-column", "wave", "--minimize"], 0),
    ):
        assert main(["split", path, "--format", "csv", *flags]) == 0
        out, err = capsys.readouterr()
        assert pd.read_csv(io.StringIO(out))["share"].argmax() == winner
        assert ("within days" in err) == bool(flags)
    assert split(paradox(TIMES), pool=True).to_frame()["share"].argmax() == 0


@ignore_two_winners
def test_days_in_the_index_of_a_frame():
    data = paradox(TIMES.normalize())
    for indexed in (
        data.set_index("date"),
        data.groupby(["date", "arm"]).sum(),
        data.set_index("date").rename_axis(None),
    ):
        assert split(indexed).to_frame().set_index("arm")["share"].to_dict() == {"control": 0, "treatment": 1}


def test_against_a_logistic_regression():
    """Arms come and go, so that two of them are compared well with each other and poorly with the rest."""
    trials = 20 * np.array([[900, 500, 30, 0], [100, 500, 30, 0], [0, 0, 20, 800], [0, 0, 900, 300]])
    rates = special.expit(np.add.outer([0, 0.02, 0.05, 0.04], [-3.5, -2.5, -3, -2]))
    successes = np.round(trials * rates)
    design = np.c_[np.repeat(np.eye(4), 4, axis=0), np.tile(np.eye(4)[:, 1:], (4, 1))]
    n, s = trials.ravel(), successes.ravel()
    fit = optimize.root(lambda x: design.T @ (s - n * special.expit(design @ x)), [-3] * 4 + [0] * 3).x
    p = special.expit(design @ fit)
    covariance = np.linalg.inv(design.T * (n * p * (1 - p)) @ design)
    draws = np.random.default_rng(0).multivariate_normal(fit, covariance, 100_000)
    even = special.expit(draws @ design.T).reshape(-1, 4, 4) @ trials.sum(axis=0) / trials.sum()
    found = split(summary(trials, successes)).to_frame()
    np.testing.assert_allclose(found["chance_best"], np.bincount(even.argmax(axis=1)) / len(even), atol=0.01)
    np.testing.assert_allclose(found["expected_loss"], even.max(axis=1).mean() - even.mean(axis=0), rtol=0.03)
    np.testing.assert_allclose(
        found[["rate_low", "rate", "rate_high"]].T, np.quantile(even, [0.025, 0.5, 0.975], axis=0), rtol=0.01
    )


@ignore_two_winners
def test_amounts_against_least_squares():
    rng = np.random.default_rng(0)
    sizes = np.array([[900, 200, 100], [100, 700, 100], [0, 100, 800]])
    arm, day = np.repeat(np.indices((3, 3)).reshape(2, -1), sizes.ravel(), axis=1)
    deviations = np.array([1, 2, 3])[arm]
    reward = np.array([0, 10, 20])[day] + 0.1 * (arm == 0) + deviations * rng.standard_normal(len(arm))
    weights = np.linalg.pinv(np.c_[np.eye(3)[arm], (np.eye(3)[day] - sizes.sum(axis=0) / len(arm))[:, 1:]])[
        :3
    ]
    draws = rng.multivariate_normal(weights @ reward, weights * deviations**2 @ weights.T, 100_000)
    found = split(pd.DataFrame({"arm": arm, "day": day, "reward": reward})).to_frame()
    np.testing.assert_allclose(found["rate"], weights @ reward)
    np.testing.assert_allclose(found["rate_high"] - found["rate"], 1.96 * draws.std(axis=0), rtol=0.05)
    np.testing.assert_allclose(
        found["chance_best"], np.bincount(draws.argmax(axis=1)) / len(draws), atol=0.02
    )


@pytest.mark.parametrize("prior", [(1, 1), (0.3, 50), "pooled"])
def test_constant_shares_give_the_answer_without_days(prior):
    data = summary([[400, 800, 100], [200, 400, 50], [4, 8, 1]], [[9, 40, 0], [3, 25, 0], [0, 0, 0]])
    within, pooled = (split(data, prior=prior, pool=pool).to_frame().iloc[:, 1:] for pool in (False, True))
    np.testing.assert_allclose(within, pooled, rtol=0.01, atol=1e-4)


def test_few_successes_against_the_exact_test():
    """Given each day's successes, one arm's are hypergeometric if the arms are alike."""
    trials, successes = np.array([[300, 30, 100], [30, 300, 100]]), np.array([[4, 1, 2], [1, 22, 4]])
    law = np.ones(1)
    for n, s in zip(trials.T, successes.sum(axis=0), strict=True):
        law = np.convolve(law, stats.hypergeom(n.sum(), n[0], s).pmf(np.arange(s + 1)))
    mid_p = law[:7].sum() + law[7] / 2
    assert split(summary(trials, successes)).to_frame()["chance_best"][0] == pytest.approx(mid_p, abs=0.03)


@ignore_two_winners
def test_late_successes_count_for_the_earlier_days():
    with pytest.warns(UserWarning, match="9 successes in 0 trials"):
        late = split(summary([[1000, 0], [1000, 2000]], [[21, 9], [28, 90]])).to_frame()
    pd.testing.assert_frame_equal(
        late, split(summary([[1000, 0], [1000, 2000]], [[30, 0], [28, 90]])).to_frame()
    )


@ignore_two_winners
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            summary([[500, 400, 0], [0, 0, 600]], [[9, 7, 0], [0, 0, 20]]),
            "no day in 'date' links the arm 'arm 1'",
        ),
        (paradox(["", "", "2026-03-09", "2026-03-09"]), "no day in 'date', 2 in all"),
        (paradox(TIMES, "shown").assign(sent=TIMES[[0, 2, 3, 1]]), "taken from 'shown'.*'sent'"),
        (
            pd.DataFrame(
                {"arm": list("ab") * 2, "reward": [1, 1, 0, 0], "won_at": [*TIMES[1:3], None, None]}
            ),
            "'won_at' has no date in 2 rows",
        ),
    ],
)
def test_doubts_about_the_days(data, message):
    with pytest.warns(UserWarning, match=message):
        split(data)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_table_of_counts_gives_shares(monkeypatch):
    monkeypatch.setattr(beliefs, "_DRAWS_LOG2", 8)
    rng = np.random.default_rng(0)
    for _ in range(60):
        trials = rng.choice([0, 0, 1, 3, 50, 10**4, 10**11], rng.integers(2, 6, 2))
        data = summary(trials, rng.binomial(trials, rng.choice([0, 0.01, 0.5, 1], trials.shape)))
        found = split(data, minimize=bool(rng.integers(2))).to_frame()
        assert found["share"].sum() == pytest.approx(1)
        assert ((found.iloc[:, 3:] >= 0) & (found.iloc[:, 3:] <= 1)).all(axis=None)


@pytest.mark.parametrize("n", [10**9, 10**10, 10**12])
def test_huge_counts_have_the_normal_interval(n):
    found = split(pd.DataFrame({"arm": ["a", "b"], "trials": n, "successes": [n // 5, n // 4]})).to_frame()
    rates = np.array([0.2, 0.25])
    errors = np.sqrt(rates * (1 - rates) / n)
    for end, score in (("rate_low", -1.959964), ("rate_high", 1.959964)):
        np.testing.assert_allclose((found[end] - rates) / errors, score, atol=1e-3)


def test_the_daily_routine_is_not_misled_by_rising_rates(monkeypatch):
    """The benchmark plays 200 campaigns. With rates that rise more steeply, ten show the difference."""
    monkeypatch.setattr(beliefs, "_DRAWS_LOG2", 11)
    routine = runpy.run_path(str(Path(ROOT, "benchmarks", "daily_split.py")))["routine"]
    steep = np.geomspace(0.005, 0.2, 14)
    pooled, within = ([routine(steep, pool, seed)[0][-1] for seed in range(10)] for pool in (True, False))
    assert max(pooled) > 0.95 > max(within)
