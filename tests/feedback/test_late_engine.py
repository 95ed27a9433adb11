"""The engine under late feedback, against the class and against a plain loop."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bandit_env import agents
from bandit_env._engine.program import Program
from bandit_env._engine.streams import seed_words
from bandit_env.envs import BernoulliBandit
from bandit_env.wrappers import (
    Arithmetic,
    Discounted,
    DoublingTrick,
    Geometric,
    LateFeedback,
    NoRestartDoublingTrick,
    RestartOnChange,
    SlidingWindow,
)
from support import arms_for, every_policy, horizon_for, make
from tape import compiled_arms, stepped_arms, tape

BATCHES = st.sampled_from([1, 2, 7, 40, (3, 4, 50, 110, 170, 230), Arithmetic(5, 30), Geometric(3, 1.2)])
DELAYS = st.sampled_from([0, 1, 6, 45, 1000])
STEPS = 280  # no batch above is long enough to be drawn at once, which would take other random numbers


def same_arms(build, table, seed=1):
    assert compiled_arms(build(), table, seed) == stepped_arms(build(), table, seed)


@every_policy
def test_every_policy(cls):
    n_arms, steps = arms_for(cls), horizon_for(cls, 300)
    table = tape([0.3, 0.6, 0.7][:n_arms], steps, seed=1)
    same_arms(lambda: LateFeedback(DoublingTrick(cls, n_arms, Geometric(25, 2)), batch=2, delay=5), table)
    same_arms(lambda: LateFeedback(make(cls, n_arms, steps), batch=20, delay=5), table)


@settings(max_examples=150)
@given(
    batch=BATCHES,
    delay=DELAYS,
    pending=st.sampled_from(["ignore", "count"]),
    cls=st.sampled_from([agents.KLUCB, agents.KLUCBPlusPlus, agents.AFHG]),
    trick=st.sampled_from([None, DoublingTrick, NoRestartDoublingTrick]),
    means=st.lists(st.sampled_from([0, 0.3, 0.5, 0.9, 1]), min_size=1, max_size=4),
    seed=st.integers(0, 1000),
)
def test_index_policies(batch, delay, pending, cls, trick, means, seed):
    def build():
        inner = trick(cls, len(means), Geometric(9, 2)) if trick else make(cls, len(means), STEPS)
        return LateFeedback(inner, batch, delay, pending)

    same_arms(build, tape(means, STEPS, seed, "fractions"), seed)


@pytest.mark.parametrize("pending", ["ignore", "count"])
@pytest.mark.parametrize(
    "forgetting",
    [
        functools.partial(SlidingWindow, agents.KLUCB, window=30),
        functools.partial(Discounted, agents.KLUCB, discount=0.97),
        functools.partial(RestartOnChange, agents.KLUCB, delta=0.9, every=2),
    ],
    ids=["window", "discount", "detector"],
)
def test_forgetting(forgetting, pending):
    table = tape([0.3, 0.6, 0.7], 400, seed=2)
    for batch, delay in (1, 7), (25, 3):
        same_arms(
            lambda: LateFeedback(DoublingTrick(forgetting, 3, Geometric(90, 2)), batch, delay, pending),  # noqa: B023
            table,
        )


@pytest.mark.parametrize("batch", [1, 9, (10, 11, 200, 500)])
@pytest.mark.parametrize("mean", [0.5, 30, 5000])
def test_random_delays_come_in_the_order_of_their_steps(batch, mean):
    class OneStream(LateFeedback):
        """In the engine, one stream gives the policy's numbers and the delays."""

        @property
        def unwrapped(self):
            return self

        def __setattr__(self, name, value):
            vars(self)[name] = value
            if name == "rng":
                self.agent.unwrapped.rng = value

    def build(wrapper):
        return wrapper(DoublingTrick(agents.Exp3, 3, Geometric(50, 2)), batch, {"mean": mean})

    table = tape([0.3, 0.6, 0.7], 600, seed=3)
    assert compiled_arms(build(LateFeedback), table, 3) == stepped_arms(build(OneStream), table, 3)


def compiled(agent, env, checkpoints, repetitions):
    seeds, means = seed_words(0, range(repetitions)), np.tile(env.means, (repetitions, 1))
    return Program(agent, env.compiled_form(), checkpoints).play(means, seeds, seeds, np.zeros(1))


def plain_regret(choose, means_at, batch, delay, terms, checkpoints, repetitions):
    """All repetitions at once, a step at a time. The policy forgets everything after each of `terms`."""
    rng, rows = np.random.default_rng(1), np.arange(repetitions)
    totals, pulls = np.zeros((2, repetitions, 3))
    regret, history, handed, curve = np.zeros(repetitions), [], 0, []
    for t in range(1, checkpoints[-1] + 1):
        arms, means = choose(totals, pulls, rng), np.array(means_at(t))
        history.append((arms, rng.random(repetitions) < means[arms]))
        regret = regret + means.max() - means[arms]
        curve += [regret] * (t in checkpoints)
        while t % batch == 0 and handed < t - delay:
            arms, rewards = history[handed]
            totals[rows, arms] += rewards
            pulls[rows, arms] += 1
            if (handed := handed + 1) in terms:
                totals[:] = pulls[:] = 0
    return np.transpose(curve)


def thompson(totals, pulls, rng):
    return rng.beta(1 + totals, 1 + pulls - totals).argmax(axis=1)


def ucb1(totals, pulls, rng):
    t, n = pulls.sum(axis=1, keepdims=True) + 1, np.maximum(pulls, 1)
    index = np.where(pulls > 0, totals / n + np.sqrt(2 * np.log(t) / n), np.inf)
    return ((index == index.max(axis=1, keepdims=True)) * (1 + rng.random(index.shape))).argmax(axis=1)


@pytest.mark.parametrize(("cls", "choose"), [(agents.Thompson, thompson), (agents.UCB1, ucb1)])
def test_batches_drawn_at_once_have_the_distribution_of_a_plain_loop(cls, choose):
    """A checkpoint, a change, a restart and the delay's cut all fall inside batches."""
    before, after, checkpoints = [0.3, 0.4, 0.5], [0.6, 0.4, 0.5], [70, 333, 600, 1000]
    env = BernoulliBandit(before, changes=[{"step": 520, "means": after}])
    agent = LateFeedback(DoublingTrick(cls, 3, [410, 5000]), batch=150, delay=40)
    ours = compiled(agent, env, checkpoints, 1500).regret
    plain = plain_regret(choose, lambda t: before if t < 520 else after, 150, 40, [410], checkpoints, 1500)
    for power in 1, 2:
        error = np.sqrt((np.var(ours**power, axis=0) + np.var(plain**power, axis=0)) / 1500)
        assert (abs(np.mean(ours**power - plain**power, axis=0)) < 4 * error).all()


@pytest.mark.parametrize("cls", [agents.UCB1, agents.KLUCB, agents.MOSS, agents.AFHG])
@pytest.mark.parametrize("delay", [0, 700])
def test_counted_pulls_leap_to_the_counts_of_single_steps(cls, delay):
    """Arms whose rewards are certain leave nothing to chance, if the first batches are shared evenly."""
    env, horizon = BernoulliBandit([0.0, 1.0]), 4000
    agent = LateFeedback(make(cls, 2, horizon), [10, 20, 720, 2000], delay, "count")
    leaping = compiled(agent, env, [horizon], 2).pulls
    pulls = [0, 0]
    for _ in range(horizon):
        pulls[arm := agent.act()] += 1
        agent.update(arm, float(arm))
    assert leaping.tolist() == [pulls, pulls]


@pytest.mark.parametrize("pending", ["ignore", "count"])
def test_the_cost_follows_the_batches(pending):
    agent = LateFeedback(agents.KLUCB(3), 10**12, 10**12 + 5, pending)
    curves = compiled(agent, BernoulliBandit([0.1, 0.2, 0.3]), [10**12, 10**14], 2)
    assert (curves.pulls.sum(axis=1) == 10**14).all()
    np.testing.assert_allclose(curves.regret, [[0.1e12, 0.2e12]] * 2, rtol=1e-4)  # two blind batches


def test_a_repetition_leaves_nothing_behind_for_the_next():
    env, seeds = BernoulliBandit([0.4, 0.5]), seed_words(0, range(6))
    for feedback in (30, 50, "count"), (30, 50), (3, {"mean": 40}, "count"):
        program = Program(LateFeedback(agents.KLUCB(2), *feedback), env.compiled_form(), [100, 500])
        means = np.tile(env.means, (6, 1))
        whole, last = (program.play(means[i:], seeds[i:], seeds[i:], np.zeros(1)) for i in (0, 5))
        assert whole.regret[5].tolist() == last.regret[0].tolist()
