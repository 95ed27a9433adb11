"""Draw the two figures of docs/beyond.md, and print their numbers.

python benchmarks/beyond.py [FOLDER]
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from bandit_env._reports import plots
from bandit_env.advice._denominator import Denominator
from bandit_env.experiments import Experiment, run


def price():
    horizons = np.geomspace(1e3, 1e12, 19).round()
    told = [
        run(Experiment(horizon=each, repetitions=400, seed=i + 1, agents=["KLUCBPlusPlus"]))[0]
        for i, each in enumerate(horizons)
    ]
    smooth = Denominator(
        horizons, *np.transpose([(each.regret_mean[-1], each.regret_stderr[-1]) for each in told])
    )
    with plots.drawing():
        title = "kl-UCB++ under exponential restarts, on nine Bernoulli arms"
        chart = plots.Chart(title, "horizon T", "price: regret / regret of the agent told T", log_x=True)
        for agent in run(Experiment.bundled("random-phase")):
            shown = agent.t >= horizons[0]
            t = agent.t[shown]
            ratio, low, high = (
                each[shown] / smooth(t)[0] for each in (agent.regret_mean, *agent.regret_band)
            )
            chart.curve(agent.label, t, ratio, low, high)
            print(f"{agent.label}: worst price {ratio.max():.2f}, at T = {t[ratio.argmax()]:.2g}")
        chart.reference("knowing the horizon", horizons[[0, -1]], [1, 1])
        chart.axes.set_ylim(bottom=0)
        return chart.png()


def square_root():
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        results = run(Experiment.bundled("square-root-lost"))
    print(results)
    return results.plot().figure


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "docs")
    (folder / "random-phase.png").write_bytes(price())
    square_root().savefig(folder / "square-root-lost.png")
