"""Draw the figures of the README and of docs/beyond.md, and print the table of worst prices.

python benchmarks/beyond.py [FOLDER]
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from bandit_env._reports import plots
from bandit_env.advice._denominator import Denominator
from bandit_env.experiments import Experiment, run

ARMS = {"even": [k / 10 for k in range(1, 10)], "hard": [0.1, *[0.05, 0.02, 0.01] * 3]}
LOW, HIGH, REPETITIONS = 10**3, 10**9, 1000


def doubled(schedule, **settings):
    return {"type": "KLUCBPlusPlus", "doubling": {"schedule": schedule, **settings}}


DRAWN = {
    "restarts, geometric": doubled("geometric"),
    "restarts, exponential": doubled("exponential"),
    "restarts, exponential, random phase": doubled("exponential", b=2.718, random_phase=True),
    "no restarts, geometric": doubled("geometric", restart=False),
    "Thompson sampling": {"type": "Thompson"},
}
ONLY_LISTED = {
    "no restarts, exponential": doubled("exponential", restart=False),
    "IMED": {"type": "IMED"},
    "KLUCB": {"type": "KLUCB"},
    "KLUCBSwitch": {"type": "KLUCBSwitch", "horizon": "unknown"},
}


def play(means, agents, horizon, seed):
    env = {"id": "BernoulliBandit-v0", "means": means}
    return run(Experiment(horizon=horizon, repetitions=REPETITIONS, seed=seed, env=env, agents=agents))


def regret_when_told(means):
    horizons = np.geomspace(LOW, HIGH, 19).round()
    told = [play(means, ["KLUCBPlusPlus"], horizon, seed)[0] for seed, horizon in enumerate(horizons, 1)]
    return Denominator(horizons, *np.transpose([(a.regret_mean[-1], a.regret_stderr[-1]) for a in told]))


def prices(means):
    """For each label: the horizons, the prices there, and the two ends of their 95% band."""
    told, found = regret_when_told(means), {}
    agents = [table | {"label": label} for label, table in (DRAWN | ONLY_LISTED).items()]
    for agent in play(means, agents, HIGH, seed=0):
        shown = agent.t >= LOW
        t = agent.t[shown]
        found[agent.label] = (
            t,
            *(each[shown] / told(t)[0] for each in (agent.regret_mean, *agent.regret_band)),
        )
    return found


def price_figure(found):
    with plots.drawing():
        title = "What kl-UCB++ pays for not knowing T, on nine Bernoulli arms"
        chart = plots.Chart(title, "horizon T", "price: regret / regret of kl-UCB++ told T", log_x=True)
        for label in DRAWN:
            chart.curve(label, *found[label])
        chart.reference("kl-UCB++ told T", [LOW, HIGH], [1, 1])
        chart.axes.set_yscale("log")
        chart.axes.set_yticks(ticks := [1, 2, 3, 5, 10], map(str, ticks))
        chart.axes.minorticks_off()
        return chart.png(height=3.4)


def square_root_figure():
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        results = run(Experiment.bundled("square-root-lost"))
    print(results)
    return results.plot().figure


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "docs")
    found = {name: prices(means) for name, means in ARMS.items()}
    for name, curves in found.items():
        for label, (t, price, _, high) in curves.items():
            worst = price.argmax()
            margin = high[worst] - price[worst]
            print(f"{name}, {label}: {price[worst]:.2f} ± {margin:.2f} at T = {t[worst]:.2g}")
    (folder / "unknown-horizon.png").write_bytes(price_figure(found["even"]))
    square_root_figure().savefig(folder / "square-root-lost.png")
