"""Where leaps are hardest to get right, they keep the distribution of plain stepping."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from bandit_env import agents
from bandit_env._accelerators import racing
from bandit_env._engine import sparse
from bandit_env._engine.program import Program
from bandit_env._engine.streams import seed_words
from bandit_env._formulas.leaps import step_by_step
from bandit_env._policy.divergences import bernoulli
from bandit_env.envs import BernoulliBandit
from bandit_env.experiments import Experiment, run
from support import make


@pytest.mark.parametrize("cls", [agents.KLUCB, agents.KLUCBPlusPlus, agents.UCB1, agents.KLUCBSwitch])
def test_a_race_that_is_proved_ends_where_stepping_does(cls):
    rng, proved, refused = np.random.default_rng(0), 0, 0
    for _ in range(120):
        agent, size = make(cls, 4, 10**7), 10 ** rng.uniform(1, 5)
        pulls = np.full(4, int(size))
        agent.add_totals(pulls, int(0.02 * size) + rng.integers(0, 2, 4))
        for _ in range(60):  # bring the indices level
            agent.update(agent.act(), 0.0)
        state, before = agent.state, agent.pulls
        agent.act()
        if not any(racing._race(state, steps) for steps in [float(rng.integers(5, 80))] * 2):
            refused += 1
            continue
        proved += 1
        for _ in range(int(sum(state._turns))):
            agent.update(agents.best_of(agent.indices(), rng), 0.0)
        assert (agent.pulls - before).tolist() == list(state._turns)
    assert proved > 15
    assert refused > 15


def stepping(cls):
    return type(f"Stepping{cls.__name__}", (cls,), {"drift": None})


STEPPING = {cls: stepping(cls) for cls in (agents.KLUCB, agents.KLUCBPlusPlus)}
GEOMETRIC = {"schedule": "geometric", "t0": 150, "b": 3}


def bernoulli_arms(*means, **more):
    return {"id": "BernoulliBandit", "means": means, **more}


@pytest.mark.parametrize(
    ("cls", "env", "more"),
    [
        (agents.KLUCB, bernoulli_arms(0.02, 0.025, 0.03), {}),
        (agents.KLUCB, bernoulli_arms(0, 0.001, 0.001, 0.002), {}),
        (agents.KLUCB, bernoulli_arms(0.99, 0.997, 1), {}),
        (agents.KLUCB, bernoulli_arms(0.01, 0.03, changes=[{"step": 900, "means": [0.3, 0.01]}]), {}),
        (agents.KLUCB, {"id": "PoissonBandit", "means": [0.02, 0.03]}, {"family": "poisson"}),
        (agents.KLUCB, {"id": "ExponentialBandit", "means": [1, 1.1]}, {"family": "exponential"}),
        (agents.KLUCBPlusPlus, bernoulli_arms(0.02, 0.03, 0.03), {}),
        (agents.KLUCBPlusPlus, bernoulli_arms(0.48, 0.5, 0.52), {}),
        (agents.KLUCBPlusPlus, bernoulli_arms(0.05, 0.1), {"doubling": GEOMETRIC | {"restart": True}}),
        (agents.KLUCBPlusPlus, bernoulli_arms(0.05, 0.1), {"doubling": GEOMETRIC | {"restart": False}}),
        (agents.KLUCBPlusPlus, {"id": "EmpiricalBandit", "rewards": [[0, 0, 0.25], [0, 0, 0, 0.5]]}, {}),
    ],
)
def test_leaping_against_stepping(cls, env, more):
    assert_alike([{"type": each, **more} for each in (cls, STEPPING[cls])], env)


def assert_alike(tables, env):
    fast, slow = run(Experiment(horizon=2000, repetitions=600, agents=tables, env=env, checkpoints=3), jobs=1)
    assert fast.engine == slow.engine == "compiled"
    assert (
        stats.ks_2samp(fast.final_regret.round(6), slow.final_regret.round(6), method="asymp").pvalue > 1e-4
    )
    assert (
        abs(fast.regret_mean - slow.regret_mean) <= 4 * np.hypot(fast.regret_stderr, slow.regret_stderr)
    ).all()


def test_a_repetition_is_stuck_as_often_as_by_stepping():
    tables, env = [agents.KLUCBPlusPlus, STEPPING[agents.KLUCBPlusPlus]], bernoulli_arms(0.04, 0.1)
    results = run(Experiment(horizon=400, repetitions=12_000, agents=tables, env=env, checkpoints=1), jobs=1)
    stuck = [int((each.final_regret > 0.06 * 280).sum()) for each in results]
    assert 20 < stuck[1] < 600
    assert stats.binomtest(stuck[0], sum(stuck)).pvalue > 1e-4


def test_a_repetition_does_not_depend_on_whether_its_batch_has_rare_successes():
    means, seeds = np.array([[0.4, 0.5], [0.02, 0.03]]), seed_words(0, range(2))
    assert [sparse.are_sparse(means[:1]), sparse.are_sparse(means)] == [False, True]

    def regret(rows):
        program = Program(agents.KLUCBPlusPlus(2, 5000), BernoulliBandit(means[0]).compiled_form(), [9, 5000])
        return program.play(means[rows], seeds[rows], seeds[rows], np.zeros(1)).regret.tolist()

    assert regret([0, 1]) == regret([0]) + regret([1])


@pytest.mark.parametrize("p", [1e-9, 0.02, 0.3, 0.5, 0.9, 0.999])
@pytest.mark.parametrize("share", [1e-4, 0.0299, 0.0301, 0.3, 0.699, 0.701])
def test_the_bernoulli_bound_on_each_side_of_its_series(p, share):
    radius = share * p * (1 - p)

    def excess(rise):
        return -special.xlog1py(p, rise / p) - special.xlog1py(1 - p, -rise / (1 - p)) - radius

    rise = optimize.brentq(excess, 0, (1 - p) * 0.999, xtol=1e-300, rtol=4 * math.ulp(1))
    assert bernoulli.upper(p, radius) == pytest.approx(p + rise, rel=4e-15, abs=0)


@pytest.mark.parametrize("cls", [agents.UCBR, agents.ExploreThenCommit])
def test_whole_rounds_against_stepping(cls):
    steps = type("Stepping", (cls,), {"leap": staticmethod(step_by_step)})
    assert_alike([cls, steps], bernoulli_arms(0.1, 0.5, 0.9, 0.95))
