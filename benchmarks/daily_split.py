"""The daily routine of docs/ab-test.md, with and without comparing the arms within days.

Two arms, of which one is 10% worse, share 5,000 visitors a day for 14 days, with a least share of 5%.
A late conversion has a geometric delay, and is booked to the day on which it comes.

    python benchmarks/daily_split.py [SIMULATIONS]
"""

import sys
import warnings

import numpy as np
import pandas as pd

from bandit_env.advice import split

DAYS, VISITORS, RATIOS = 14, 5000, np.array([1, 0.9])
RISING, STEADY = np.linspace(0.02, 0.05, DAYS), np.full(DAYS, 0.035)
CASES = {  # each day's rate, and the mean delay in days
    "rising from 2% to 5%": (RISING, 0),
    "steady at 3.5%": (STEADY, 0),
    "steady, booked 3 days late": (STEADY, 3),
}


def routine(rates, pool, seed, delay=0):
    """The worse arm's chance on each day, the expected successes lost, and whether the fit was doubted."""
    rng, rows, shares, waiting = np.random.default_rng(seed), [], [0.5, 0.5], np.zeros(2, int)
    chances, lost, doubted = [], 0.0, False
    for date, rate in zip(pd.date_range("2026-03-02", periods=DAYS), rates, strict=True):
        trials = rng.multinomial(VISITORS, shares)
        waiting += rng.binomial(trials, rate * RATIOS)
        booked = rng.binomial(waiting, 1 / (1 + delay)) if delay else waiting.copy()
        waiting -= booked
        rows += zip([date] * 2, ["better", "worse"], trials, booked, strict=True)
        lost += trials @ (rate * (1 - RATIOS))
        summary = pd.DataFrame(rows, columns=["date", "arm", "trials", "successes"])
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            found = split(summary, min_share=0.05, pool=pool).to_frame()
        doubted |= any("late conversions" in str(notice.message) for notice in notices)
        chances.append(found["chance_best"][1])
        shares = found["share"] / found["share"].sum()
    return chances, lost, doubted


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(
        "| Rates | Days | Worse arm ever above 95% | Better arm ends above 95% | Warned of the fit "
        "| Successes lost |"
    )
    print("|---|---|---|---|---|---|")
    for name, (rates, delay) in CASES.items():
        for pool in (True, False):
            campaigns = [routine(rates, pool, seed, delay) for seed in range(count)]
            chances, lost, doubted = map(np.array, zip(*campaigns, strict=True))
            cells = [name, "added up" if pool else "compared within"]
            cells += [
                str(each.sum()) for each in (chances.max(axis=1) > 0.95, chances[:, -1] < 0.05, doubted)
            ]
            cells += [f"{lost.mean():.1f} ± {lost.std(ddof=1) / count**0.5:.1f}"]
            print(f"| {' | '.join(cells)} |", flush=True)
