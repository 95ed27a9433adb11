"""A random phase, in a loop, in experiments and in batches, and what the theory says of it."""

import copy
import math
import pickle
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

from bandit_env import InputError, theory
from bandit_env.agents import AFHG, MOSS, Agent, BaSE, KLUCBPlusPlus, RuleAgent
from bandit_env.experiments import Experiment, run
from bandit_env.rl import BatchedAgent
from bandit_env.wrappers import (
    Arithmetic,
    DoublingTrick,
    Exponential,
    Geometric,
    LateFeedback,
    NoRestartDoublingTrick,
    SlidingWindow,
)
from support import assert_same_numbers, curve, events, play, rows

PHASES = (np.arange(1024) + 0.5) / 1024


def terms(schedule, phase, count):
    """By the formula, for each of the phases."""
    i = np.arange(count) + np.asarray(phase)[..., None]
    if isinstance(schedule, Geometric):
        return np.floor(schedule.t0 * schedule.b**i)
    return np.floor(schedule.t0 / schedule.a * schedule.a ** (schedule.b**i))


@pytest.mark.parametrize("wrapper", [DoublingTrick, NoRestartDoublingTrick])
@pytest.mark.parametrize("schedule", [Geometric(10**6, 3), Exponential(10**6, 5, 1.5)])
def test_the_terms_are_the_formulas_at_a_uniform_phase(wrapper, schedule):
    table, phases = terms(schedule, PHASES, 4), []
    for seed in range(300):
        restarts = []
        agent = wrapper(MOSS, 2, schedule, random_phase=True, on_restart=restarts.append, seed=seed)
        phases.append(table[:, 0].tolist().index(agent.guess))
        agent.add_totals([table[phases[-1], 2], 0], [0, 0])
        assert [each.guess for each in restarts] == table[phases[-1], 1:].tolist()
        assert [each.horizon for each in restarts] == np.diff(table[phases[-1]]).tolist()
    assert stats.kstest(PHASES[phases], "uniform").pvalue > 0.01


def test_the_seed_decides_the_phase_and_copies_keep_it():
    build = partial(DoublingTrick, KLUCBPlusPlus, 3, Geometric(20, 3), random_phase=True)
    play(agent := build(seed=1), 70)
    agent.save("agent.json")
    twins = [Agent.load("agent.json"), copy.deepcopy(agent)]
    assert [play(twin, 400) for twin in twins] == [play(agent, 400)] * 2
    agent.reset(seed=2)
    assert agent.guess == build(seed=2).guess != build(seed=1).guess


def test_it_can_be_assigned_and_other_schedules_refuse_it():
    agent = DoublingTrick(MOSS, 3, Geometric(1000, 2), seed=0)
    agent.random_phase = True
    assert 1000 < (guess := agent.guess) < 2000
    for schedule in Arithmetic(5, 5), [5, 9]:
        with pytest.raises(InputError, match="geometric or an exponential"):
            DoublingTrick(MOSS, 3, schedule, random_phase=True)
        with pytest.raises(InputError, match="geometric or an exponential"):
            agent.schedule = schedule
    assert (agent.guess, agent.unwrapped.horizon) == (guess, guess)


class Pauses(RuleAgent):
    """It plays the worse arm for the first tenth of its horizon."""

    @staticmethod
    def choose(state, t, rng):
        return 0 if t <= state.horizon // 10 else 1


class PausesByParameter(RuleAgent):
    """The same, by a number that its constructor derives. That is constant at short horizons."""

    def __init__(self, n_arms, horizon, seed=None):
        super().__init__(n_arms, horizon, seed=seed)
        self.pause = horizon // 10

    @staticmethod
    def choose(state, t, rng, pause):
        return 0 if t <= pause else 1


def paused_steps(schedule, horizon):
    """For each phase."""
    ends = terms(schedule, PHASES, 12)
    starts = np.pad(ends[:, :-1], ((0, 0), (1, 0)))
    return np.clip(np.minimum((ends - starts) // 10, horizon - starts), 0, None).sum(axis=1)


def experiment(agent, horizon=300, repetitions=400, **changes):
    env = {"id": "BernoulliBandit", "means": [0.0, 1.0]}
    return Experiment(horizon=horizon, repetitions=repetitions, env=env, agents=[agent], **changes)


def doubled(cls, **keys):
    return {"type": cls, "doubling": {"schedule": "geometric", "t0": 2, "b": 3, "random_phase": True} | keys}


def assert_drawn_from(sample, population):
    assert set(sample) <= set(population)
    assert stats.ks_2samp(sample, population, method="asymp").pvalue > 0.01


@pytest.mark.parametrize("cls", [Pauses, PausesByParameter])
def test_each_repetition_and_each_copy_has_its_own_phase(cls):
    expected = paused_steps(Geometric(2, 3), 300)
    (result,) = run(experiment(doubled(cls)))
    assert result.engine == "compiled"
    assert_drawn_from(result.final_regret, expected)
    copies = BatchedAgent(DoublingTrick(cls, 2, Geometric(2, 3), random_phase=True, seed=0), 200)
    for _ in range(2):
        regret = np.zeros(200)
        for t in range(300):
            copies = pickle.loads(pickle.dumps(copies)) if t == 40 else copies
            arms = copies.act()
            copies.update(arms, arms, False)
            regret += 1 - arms
        assert_drawn_from(regret, expected)
        copies.reset()


@pytest.mark.parametrize(
    ("cls", "restart", "feedback"),
    [(KLUCBPlusPlus, True, {}), (AFHG, False, {}), (MOSS, True, {"batch": 25, "delay": 3}), (BaSE, True, {})],
)
def test_the_engine_agrees_with_a_plain_loop(cls, restart, feedback):
    def plain(seed):
        wrapper = DoublingTrick if restart else NoRestartDoublingTrick
        agent = wrapper(cls, 3, Geometric(20, 4), random_phase=True, seed=seed)
        return (
            0.7 - np.take([0.1, 0.4, 0.7], play(LateFeedback(agent, **feedback), 200, seed, [0.1, 0.4, 0.7]))
        ).sum()

    table = doubled(cls, t0=20, b=4, restart=restart) | ({} if cls in (KLUCBPlusPlus, MOSS) else {"sigma": 1})
    env = {"id": "BernoulliBandit", "means": [0.1, 0.4, 0.7]}
    (result,) = run(Experiment(horizon=200, repetitions=500, env=env, agents=[table], feedback=feedback))
    assert result.engine == "compiled"
    assert stats.ttest_ind(result.final_regret, [*map(plain, range(120))], equal_var=False).pvalue > 0.001


def test_resuming_and_reports():
    agent = doubled(KLUCBPlusPlus) | {"label": "shifted"}
    run(experiment(agent, repetitions=7), "out", jobs=1)
    resumed = run(experiment(agent, repetitions=40), "out", jobs=2)
    assert_same_numbers(resumed, run("out/experiment.toml", jobs=1))
    assert not len(resumed[0].restarts)
    assert np.isnan(resumed[0].horizon_guess).all()
    assert rows("out/summary.csv")[0]["restarts"] == ""
    assert curve("out/tb/shifted")[0][-1] == 300
    assert "horizon/guess" not in events("out/tb/shifted").Tags()["scalars"]
    instance = DoublingTrick(KLUCBPlusPlus, 2, Geometric(2, 3), random_phase=True)
    assert (
        run(experiment(instance, repetitions=40))[0].final_regret.tolist() == resumed[0].final_regret.tolist()
    )


def test_a_window_that_follows_the_horizon():
    agent = DoublingTrick(partial(SlidingWindow, KLUCBPlusPlus), 2, Geometric(20, 3), random_phase=True)
    (result,) = run(experiment(agent, repetitions=30))
    assert (result.engine, len(set(result.final_regret)) > 1) == ("compiled", True)


def test_a_phase_that_would_outgrow_the_agent_is_refused():
    with pytest.raises(InputError, match="above the limit of 512"):
        experiment(doubled("Gittins", t0=200, b=3), horizon=100)


@pytest.mark.parametrize(("gamma", "b"), [(0.5, 4.92), (0.5, 2), (0.25, 9), (2 / 3, 3)])
def test_the_geometric_loss_is_the_mean_of_the_decomposition(gamma, b):
    horizon = 10**60
    ends = terms(Geometric(200, b), PHASES, 200 if b < 9 else 90)
    sums = [
        theory.decomposition_upper([*map(int, each[each < 100 * horizon])], horizon, lambda n: n**gamma)
        for each in ends[::4]
    ]
    loss = theory.geometric_loss(gamma, 0, 200, b, random_phase=True)
    assert np.mean(sums) / horizon**gamma == pytest.approx(loss, rel=0.005)


@pytest.mark.parametrize(("delta", "b"), [(1, math.e), (1, 2), (2, 1.5)])
def test_the_exponential_loss_is_the_mean_of_the_decomposition(delta, b):
    log_horizon = 1e9  # only logarithms of such terms fit in a float, and a segment is as long as its end
    logs = math.log(30) * b ** (np.arange(70) + PHASES[:, None])
    begun = np.pad(logs[:, :-1], ((0, 0), (1, 0))) <= log_horizon
    loss = theory.exponential_loss(0, delta, 30, 30, b, random_phase=True)
    assert (logs**delta * begun).sum(axis=1).mean() / log_horizon**delta == pytest.approx(loss, rel=0.002)


@pytest.mark.parametrize("power", [0.1, 0.5, 0.9])
def test_the_best_b_has_the_least_loss(power):
    for best, loss in (
        (theory.best_geometric_b, partial(theory.geometric_loss, power, 0, 200)),
        (theory.best_exponential_b, partial(theory.exponential_loss, 0, power, 200, 200)),
    ):
        found = optimize.minimize_scalar(
            lambda x, loss=loss: loss(math.exp(x), random_phase=True), bounds=(0.01, 20), method="bounded"
        )
        assert math.log(best(power, random_phase=True)) == pytest.approx(found.x, abs=1e-3)
    assert theory.guarantee(Exponential(b=math.e), 0, 1, random_phase=True).loss == pytest.approx(math.e)
    with pytest.raises(InputError, match="geometric or an exponential"):
        theory.guarantee(Arithmetic(1, 1), 0.5, 0, random_phase=True)
