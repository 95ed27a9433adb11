import copy
import functools
import json
import pickle
import statistics
from fractions import Fraction

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import KLUCB, MOSS, UCB, Agent, Thompson, Uniform
from bandit_env.experiments import Experiment, run
from bandit_env.wrappers import (
    Discounted,
    DoublingTrick,
    Geometric,
    LateFeedback,
    NoRestartDoublingTrick,
    RestartOnChange,
    SlidingWindow,
    Standardized,
)


class Listener(Agent):
    def __init__(self, n_arms=3):
        super().__init__(n_arms)
        self.heard = []

    def act(self, observation=None):
        return 0

    def update(self, arm, reward):
        self.heard.append(reward)


def thompson(n_arms=3, seed=0):
    return Thompson(n_arms, family="gaussian", seed=seed)


def standardized(n_arms=3, seed=0):
    return Standardized(thompson(n_arms, seed), 20)


def arms_played(agent, steps=100, scale=1.0, origin=0.0):
    arms = []
    for noise in np.random.default_rng(1).normal(size=steps):
        arms.append(arm := agent.act())
        agent.update(arm, origin + scale * (arm / 2 + noise))
    return arms


MOSS_1 = functools.partial(MOSS, sigma=1)
STACKS = {
    "alone": standardized,
    "around a window": lambda: Standardized(SlidingWindow(thompson(), window=30), 20),
    "around a discount": lambda: Standardized(Discounted(UCB(3, sigma=1, seed=0), discount=0.95), 20),
    "around a detector": lambda: Standardized(RestartOnChange(UCB(3, sigma=1, seed=0), horizon=500), 20),
    "around restarts": lambda: Standardized(DoublingTrick(MOSS_1, 3, Geometric(9, 2), seed=0), 20),
    "around no restarts": lambda: Standardized(
        NoRestartDoublingTrick(MOSS_1, 3, Geometric(9, 2), seed=0), 20
    ),
    "around delays": lambda: Standardized(LateFeedback(thompson(), 4, 2), 20),
    "under restarts": lambda: DoublingTrick(standardized, 3, Geometric(9, 2), seed=0),
    "under no restarts": lambda: NoRestartDoublingTrick(standardized, 3, Geometric(9, 2), seed=0),
    "under delays": lambda: LateFeedback(Standardized(UCB(3, sigma=1, seed=0), 20), 4, 2, "count"),
}
every_stack = pytest.mark.parametrize("build", STACKS.values(), ids=STACKS)


def test_it_is_exact_after_huge_and_tiny_rewards():
    """The module statistics computes with fractions."""
    rewards = (1e9 + np.random.default_rng(0).normal(size=300)).tolist()
    rewards[50], rewards[100:120], rewards[150:160] = 1e270, [0.1] * 20, [1e-300, 3e-300] * 5
    agent = Standardized(Listener(), memory=7)
    agent.update_many([0] * 300, rewards)
    for t, heard in enumerate(agent.heard):
        recent = [Fraction(each) for each in rewards[max(0, t - 6) : t + 1]]
        deviation = statistics.pstdev(recent)
        expected = float(recent[-1] - statistics.mean(recent)) / deviation if deviation else 0
        assert heard == pytest.approx(expected, rel=1e-14, abs=0)


@every_stack
def test_play_is_the_same_at_any_scale_and_origin(build):
    arms = arms_played(build())
    assert len(set(arms)) == 3
    for scale, origin in [(1e-200, 0), (0.1, -5), (1000, 1e6), (1e200, 0)]:
        assert arms_played(build(), 100, scale, origin) == arms


@every_stack
def test_copies_files_and_snapshots_play_on_exactly(build):
    arms_played(agent := build(), 50)
    agent.save("agent.json")
    restored = build()
    restored.load_state_dict(json.loads(json.dumps(agent.state_dict())))
    twins = [
        copy.deepcopy(agent),
        pickle.loads(pickle.dumps(agent)),
        Agent.load("agent.json", [standardized]),
    ]
    arms = arms_played(agent)
    assert [arms_played(twin) for twin in (*twins, restored)] == [arms] * 4
    agent.reset(0), (new := build()).reset(0)
    assert arms_played(agent) == arms_played(new)


def test_a_refused_reward_leaves_no_trace():
    agent = Standardized(thompson(), 2)
    agent.update_many([0, 0], [1, 2])
    for arm, reward in [(3, 100), (0, np.nan)]:
        with pytest.raises(InputError):
            agent.update(arm, reward)
    agent.update(1, 3)
    assert agent.means[1] == 1


def test_the_memory_can_be_assigned():
    agent = Standardized(Listener())
    agent.update_many([0] * 3, [100, 5, 1])
    agent.memory = 2
    agent.update(0, 2)
    assert agent.heard[-1] == 1
    with pytest.raises(InputError, match="memory"):
        agent.memory = 1


def test_what_is_refused():
    with pytest.raises(InputError, match=r'KLUCB needs rewards in \[0, 1\]. Use Thompson.*"gaussian"'):
        Standardized(KLUCB(3))
    with pytest.raises(InputError, match="cannot learn from totals"):
        standardized().add_totals([1, 1, 1], [1, 2, 3])
    for forgetting in (SlidingWindow, Discounted, RestartOnChange):
        with pytest.raises(InputError, match="outside"):
            forgetting(standardized(), horizon=100)


def test_an_experiment_has_the_same_regret_at_any_scale():
    def regret(scale):
        arms = {"id": "GaussianBandit-v0", "means": [0, scale, 2 * scale], "sigma": scale}
        result = run(Experiment(horizon=200, repetitions=3, env=arms, agents=[standardized()]))[0]
        return result.regret_mean[-1] / scale

    assert regret(1024) == regret(1) < 100


def test_it_follows_returns_that_grow_and_move():
    def regret(agent, seed):
        progress = np.arange(2000)[:, None] / 2000
        means = (0.01 + progress) * np.exp(-(((np.arange(8) - 6 + 5 * progress) / 3) ** 2))
        total = 0
        for now, noise in zip(means, np.random.default_rng(seed).normal(size=2000), strict=True):
            agent.update(arm := agent.act(), now[arm] + 0.3 * now.max() * noise)
            total += now.max() - now[arm]
        return total

    assert regret(Uniform(8, seed=0), 0) == pytest.approx(409, rel=0.1)
    regrets = [regret(Standardized(SlidingWindow(thompson(8, s), window=160)), s) for s in range(5)]
    assert np.mean(regrets) == pytest.approx(63, rel=0.2)
