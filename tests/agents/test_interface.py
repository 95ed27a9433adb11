"""What holds of every agent, wrapped or not."""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy import stats

from bandit_env import InputError
from bandit_env.agents import (
    AFHG,
    KLUCB,
    UCB,
    Agent,
    BayesOptimal,
    EpsilonGreedy,
    Exp3,
    IndexAgent,
    KLUCBPlusPlus,
    Uniform,
)
from support import arms_for, every_agent, every_policy, horizon_for, make, play


@every_policy
def test_the_first_arm_is_uniform(cls):
    n_arms = arms_for(cls, 4)
    counts = np.bincount([make(cls, n_arms, seed=seed).act() for seed in range(4000)], minlength=n_arms)
    assert stats.chisquare(counts).pvalue > 1e-4


@every_agent
def test_copies_and_pickles_continue_exactly(build):
    agent = build()
    play(agent, 25)
    twins = [copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    expected = play(agent, 60, seed=1)
    assert [play(twin, 60, seed=1) for twin in twins] == [expected, expected]


@every_agent
def test_reset_is_exactly_as_new(build):
    agent = build(seed=1)
    play(agent, 40)
    agent.reset(seed=5)
    assert play(agent, 60) == play(build(seed=5), 60)


@every_agent
@pytest.mark.parametrize(
    ("arm", "reward"),
    [(0, math.nan), (0, math.inf), (0, "1"), (0, None), (-1, 1), (3, 1), (1.5, 1), ("0", 1)],
)
def test_a_bad_update_changes_nothing(build, arm, reward):
    agent, twin = build(), build()
    play(agent, 6), play(twin, 6)
    with pytest.raises(ValueError, match="arm|reward"):  # noqa: RUF043
        agent.update(arm, reward)
    assert play(agent, 30) == play(twin, 30)


@every_agent
def test_any_arm_may_be_updated_in_any_order(build):
    agent, rng = build(), np.random.default_rng(0)
    for _ in range(30):
        proposed = [agent.act() for _ in range(4)]
        assert all(type(arm) is int and 0 <= arm < agent.n_arms for arm in proposed)
        for arm in [*reversed(proposed), rng.integers(agent.n_arms), np.array(1)]:
            agent.update(arm, rng.integers(2) if isinstance(agent.unwrapped, BayesOptimal) else rng.random())


@every_policy
@pytest.mark.parametrize("n_arms", [1, 3])
@pytest.mark.parametrize("horizon", [1, 10, 10**400], ids=["1", "10", "huge"])
def test_valid_arms_at_any_horizon_and_past_it(cls, n_arms, horizon):
    agent = make(cls, 2 if cls is BayesOptimal else n_arms, horizon_for(cls, horizon))
    assert set(play(agent, 300)) <= set(range(agent.n_arms))


@every_policy
def test_it_learns(cls):
    best = play(make(cls, 2, horizon_for(cls, 3000)), 3000, means=(0.1, 0.9))[-1000:].count(1)
    assert 430 < best < 570 if cls is Uniform else best > 850


@every_policy
def test_a_reward_outside_the_range_is_refused_or_used(cls):
    agent = make(cls, arms_for(cls))
    if agent.reward_range == (0, 1):
        with pytest.raises(InputError, match=r"rewards in \[0, 1\].*-0.3.*UCB"):
            agent.update(0, -0.3)
    else:
        agent.update(0, -0.3)
        assert agent.means[0] == -0.3


def test_an_agent_does_not_share_the_stream_of_an_environment_with_its_seed():
    assert KLUCB(2, seed=5).rng.random() != np.random.default_rng(5).random()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: KLUCB(0), "n_arms must be at least 1"),
        (lambda: KLUCB(10**9), "above the limit"),
        (lambda: KLUCB(2, seed=-1), "seed"),
        (lambda: KLUCBPlusPlus(2, None), "use DoublingTrick"),
        (lambda: KLUCBPlusPlus(2, 1.5), "horizon must be a whole number"),
        (lambda: UCB(2, sigma=0), "sigma must be greater than 0"),
        (lambda: AFHG(2, 10, alpha=math.nan), "alpha must be a finite number"),
        (lambda: Exp3(2, 10, gamma=2), "at most 1"),
        (lambda: EpsilonGreedy(2, epsilon=2), "at most 1"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_repr_shows_the_arms():
    agent = KLUCBPlusPlus(2, 100)
    agent.update(1, 0.5)
    assert repr(agent) == "<KLUCBPlusPlus(n_arms=2, horizon=100) pulls=[0 1] means=[nan 0.5]>"


def test_a_users_agent_needs_only_act_and_update():
    class Random(Agent):
        def act(self, observation=None):
            return int(self.rng.integers(self.n_arms))

        def update(self, arm, reward):
            pass

    agent = Random(3, seed=1)
    first = play(agent, 20)
    agent.reset(seed=1)
    assert play(agent, 20) == first


def test_a_false_drift_is_refused():
    class Liar(IndexAgent):
        drift = "still"

        @staticmethod
        def index(total, pulls, t, horizon):
            return total / pulls + math.log(t) / pulls

    with pytest.raises(InputError, match="rises with t"):
        Liar(2).act()
