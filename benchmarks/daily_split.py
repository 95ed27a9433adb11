"""The daily routine of docs/ab-test.md, with and without comparing the arms within days.

Two arms, of which one is 10% worse, share 5,000 visitors a day for 14 days, with a least share of 5%.

    python benchmarks/daily_split.py [SIMULATIONS]
"""

import sys
import warnings

import numpy as np
import pandas as pd

from bandit_env.advice import split

DAYS, VISITORS, RATIOS = 14, 5000, np.array([1, 0.9])
RATES = {"rising from 2% to 5%": np.linspace(0.02, 0.05, DAYS), "steady at 3.5%": np.full(DAYS, 0.035)}


def routine(rates, pool, seed):
    """The worse arm's final chance of being the best, and the expected successes that it cost."""
    rng, rows, shares, lost = np.random.default_rng(seed), [], [0.5, 0.5], 0.0
    for date, rate in zip(pd.date_range("2026-03-02", periods=DAYS), rates, strict=True):
        trials = rng.multinomial(VISITORS, shares)
        rows += zip([date] * 2, ["better", "worse"], trials, rng.binomial(trials, rate * RATIOS), strict=True)
        lost += trials @ (rate * (1 - RATIOS))
        summary = pd.DataFrame(rows, columns=["date", "arm", "trials", "successes"])
        found = split(summary, min_share=0.05, pool=pool).to_frame()
        shares = found["share"] / found["share"].sum()
    return found["chance_best"][1], lost


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print("| Rates | Days | Worse arm above 95% | Better arm above 95% | Successes lost | Warnings |")
    print("|---|---|---|---|---|---|")
    for name, rates in RATES.items():
        for pool in (True, False):
            with warnings.catch_warnings(record=True) as notices:
                warnings.simplefilter("always")
                chances, lost = np.transpose([routine(rates, pool, seed) for seed in range(count)])
            cells = [name, "added up" if pool else "compared within"]
            cells += [f"{sure.sum()} of {count}" for sure in (chances > 0.95, chances < 0.05)]
            cells += [f"{lost.mean():.1f} ± {lost.std(ddof=1) / count**0.5:.1f}", str(len(notices))]
            print(f"| {' | '.join(cells)} |")
