"""Compiling, a user's own formulas beside the built-in ones, and forgetting."""

import math
import os
import tempfile
from unittest import mock

import numpy as np
from measure import EVEN, Row, alternately, process

from bandit_env.agents import KLUCB, EpsilonGreedy, IndexAgent, RuleAgent, Thompson, best_of
from bandit_env.envs import BanditEnv
from bandit_env.experiments import Experiment, run

TEN = "KLUCB KLUCBPlusPlus UCB AFHG MOSS Thompson IMED Exp3 EpsilonGreedy TsallisINF".split()  # noqa: SIM905
FORMULA = """
import math
from bandit_env.agents import IndexAgent
from bandit_env.experiments import Experiment, run
class Mine(IndexAgent):
    drift = "rises"
    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + math.sqrt({} * math.log(t) / pulls)
run(Experiment(horizon=100, repetitions=2, agents=[Mine]))
"""


def compiling():
    def cold_and_warm(*command):
        return [process(*command, tries=1) for _ in range(2)]

    ten = f"from bandit_env.experiments import *; run(Experiment(horizon=100, repetitions=2, agents={TEN}))"
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        cold, warm = cold_and_warm("-c", ten)
        yield Row("compiling ten different agents from an empty cache", cold.cpu - warm.cpu, "s")
        edits = [process("-c", FORMULA.format(c), tries=1).wall for c in (1, 2, 3, 3)]
        yield Row(
            "a run after an edit of your formula, against one without", min(edits[:3]) / edits[3], "times"
        )
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        cold, warm = cold_and_warm("-m", "bandit_env", "paper", "--quiet")
        yield Row("the wall time that compiling adds to the first `paper`", cold.wall - warm.wall, "s")


class MyUCB(IndexAgent):
    drift = "rises"

    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + math.sqrt(2 * math.log(max(1, t - 1)) / pulls)


class MyThompson(RuleAgent):
    def scratch(self):
        return {"draws": np.zeros(self.n_arms)}

    @staticmethod
    def choose(state, t, rng):
        for arm in range(len(state.pulls)):
            state.draws[arm] = rng.beta(1 + state.totals[arm], 1 + state.pulls[arm] - state.totals[arm])
        return best_of(state.draws, rng)


class MyGaussian(BanditEnv):
    def __init__(self):
        super().__init__(range(-4, 5))

    @staticmethod
    def sample(mean, rng):
        return mean + rng.standard_normal()

    @staticmethod
    def sample_sum(mean, count, rng):
        return count * mean + math.sqrt(count) * rng.standard_normal()

    @staticmethod
    def tail(mean):
        return 1.0, -math.inf


def stepping(cls):
    """The policy without its leaps, which are not inherited past a new `choose`."""
    formulas = {
        name: staticmethod(getattr(cls, name)) for name in ("choose", "learn", "revise") if hasattr(cls, name)
    }
    return type(f"Stepping{cls.__name__}", (cls,), formulas)


def _ratio(ours, theirs, tries=3):
    """Of the CPU times of two experiments, each given by its keys."""
    experiments = [Experiment(**{"horizon": 45_678} | keys) for keys in (ours, theirs)]
    for experiment in experiments:
        assert run(experiment, jobs=1)[0].engine == "compiled"
    first, second = alternately(*(lambda each=each: run(each, jobs=1) for each in experiments), tries=tries)
    return first / second


def own_code():
    gaussian = {"env": "GaussianBandit-v0", "repetitions": 2000, "agents": ["UCB"]}
    pairs = {
        "your copy of UCB against the built-in one": (gaussian | {"agents": [MyUCB]}, gaussian),
        "your copy of Gaussian arms against the built-in ones": (gaussian | {"env": MyGaussian}, gaussian),
        "your copy of Thompson's `choose` against the built-in one, without leaps": (
            {"repetitions": 20, "agents": [cls]} for cls in (MyThompson, stepping(Thompson))
        ),
    }
    for work, pair in pairs.items():
        yield Row(work, _ratio(*pair, tries=15), "times the cost", at_most=1.3)  # the limit is close


def forgetting():
    for name, table in {
        "a window of 1,000": {"window": 1000},
        "a discount of 0.999": {"discount": 0.999},
    }.items():
        for cls in (KLUCB, Thompson, EpsilonGreedy):
            size = {"repetitions": 20, "env": {"id": "BernoulliBandit-v0", "means": EVEN}}
            cost = _ratio(
                size | {"agents": [{"type": cls, "forgetting": table}]}, size | {"agents": [stepping(cls)]}
            )
            most = 5.5 if cls is KLUCB and "discount" in table else 3.5  # a discount moves every index
            yield Row(f"{name} on {cls.__name__}, against its plain steps", cost, "times the cost", most)
    scanning = type("Scanning", (KLUCB,), {"drift": None})
    discounted = {"type": KLUCB, "forgetting": {"discount": 0.999}}
    cost = _ratio(*({"repetitions": 10, "agents": [agent]} for agent in (discounted, scanning)))
    yield Row("that discount on KLUCB, against computing every index at every step", cost, "times the cost")
    glr = {"repetitions": 3, "agents": [{"type": "KLUCB", "forgetting": {"detector": "glr"}}]}
    cost = _ratio(glr | {"horizon": 10**6}, glr | {"horizon": 10**5})
    yield Row("GLR-klUCB, T = 10⁶ against 10⁵", cost, "times the cost", at_most=20)
