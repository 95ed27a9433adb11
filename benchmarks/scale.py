"""Large files, long windows and many repetitions."""

import tempfile
from pathlib import Path

import numpy as np
from measure import EVEN, Row, alternately, command, seconds

from bandit_env.envs import EmpiricalBandit
from bandit_env.experiments import Experiment, run


def files():
    rng = np.random.default_rng(0)
    rows = zip(rng.integers(34, size=10**6).tolist(), rng.random(10**6).round(6).tolist(), strict=True)
    million = "".join(f"2026-01-01,item {arm},{reward}\n" for arm, reward in rows)
    with tempfile.TemporaryDirectory() as folder:
        path, times = Path(folder, "log.csv"), []
        for copies in (1, 10):
            path.write_text("day,arm,reward\n" + million * copies)
            times.append(seconds(lambda: EmpiricalBandit(path), tries=2))
    yield Row("reading a log of 10⁶ rows", times[0], "s")
    yield Row("10⁷ rows against 10⁶", times[1] / times[0], "times")


def empirical():
    logged = {"id": "EmpiricalBandit-v0", "trials": [1000] * 9, "successes": [round(1000 * p) for p in EVEN]}
    both = [
        Experiment(horizon=45_678, repetitions=1000, agents=["KLUCB"], env=env)
        for env in (logged, "BernoulliBandit-v0")
    ]
    ours, bernoulli = alternately(*(lambda each=each: run(each, jobs=1) for each in both), tries=3)
    yield Row("0/1 rewards from a log against Bernoulli arms", ours / bernoulli, "times the cost")


def long_windows():
    def megabytes(random_phase):
        doubling = {"schedule": "exponential", "random_phase": random_phase}
        agent = {"type": "UCB", "forgetting": {"window": "auto"}, "doubling": doubling}
        text = Experiment(horizon=10**5, repetitions=2, agents=[agent]).to_toml()
        return command("run", "e.toml", "--quiet", files={"e.toml": text}, tries=1).megabytes

    ratio = megabytes(True) / megabytes(False)
    yield Row("the peak memory of a doubled window, a random phase against a fixed one", ratio, "times", 2)


def cluster():
    from distributed import LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as workers:
        for name, repetitions in (("10⁵", 10**5), ("10⁶", 10**6)):
            text = Experiment(horizon=500, repetitions=repetitions, agents=["MOSS"]).to_toml()
            scheduler = ("--scheduler", workers.scheduler_address)
            cost = command("run", "e.toml", "--quiet", *scheduler, files={"e.toml": text}, tries=1)
            yield Row(f"a cluster's driver at {name} repetitions", cost.megabytes, "MB")
