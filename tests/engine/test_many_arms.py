"""In a user's own loop, an agent with many arms runs compiled, and pulls the arms that it pulls in Python."""

import copy
import pickle
from functools import partial

import numpy as np
import pytest

from bandit_env._policy import rule
from bandit_env._policy.protocol import PolicyState
from bandit_env.agents import KLUCB, MOSS, UCB, Agent, EpsilonGreedy, Exp3, Gittins, IndexAgent, Thompson
from bandit_env.rl import BatchedAgent
from bandit_env.wrappers import DoublingTrick, Geometric, LateFeedback, NoRestartDoublingTrick, SlidingWindow
from support import POLICIES, make, play, python

ARMS = 100
MEANS = np.linspace(0.1, 0.9, ARMS)


@pytest.fixture(autouse=True)
def compiled_early(monkeypatch):
    monkeypatch.setattr(rule, "_ARMS_BEFORE_COMPILING", 0)


def is_compiled(agent):
    return type(agent.unwrapped.state) is not PolicyState


def both_ways(story, monkeypatch):
    compiled = story()
    monkeypatch.setattr(rule, "_MANY_ARMS", ARMS + 1)
    return compiled, story()


BUILDS = {cls.__name__: partial(make, cls, ARMS, 1000) for cls in POLICIES} | {
    "Gittins": partial(make, Gittins, ARMS, 128),
    "step size": partial(EpsilonGreedy, ARMS, step_size=0.3, initial=1, seed=0),
    "Gaussian": partial(Thompson, ARMS, sigma=0.5, seed=0),
    "doubled": partial(DoublingTrick, MOSS, ARMS, Geometric(50, 2), seed=0),
    "carried": partial(NoRestartDoublingTrick, MOSS, ARMS, Geometric(50, 2), seed=0),
    "late": lambda: LateFeedback(KLUCB(ARMS, seed=0), batch=7, delay={"mean": 3}, pending="count"),
}


@pytest.mark.parametrize("build", BUILDS.values(), ids=BUILDS)
def test_it_pulls_the_same_arms(build, monkeypatch):
    def story():
        arms = play(agent := build(), 350, means=MEANS)
        mask = np.arange(ARMS) % 3 > 0
        return is_compiled(agent), [*arms, agent.act(mask=mask), agent.act()], agent.probabilities(mask)

    (was_compiled, *ours), (other_was, *theirs) = both_ways(story, monkeypatch)
    assert (was_compiled, other_was, ours[0]) == (True, False, theirs[0])
    np.testing.assert_allclose(ours[1], theirs[1], atol=1e-12)


@pytest.mark.parametrize(("cls", "name"), [(UCB, "sigma"), (EpsilonGreedy, "epsilon"), (Exp3, "gamma")])
def test_it_can_be_assigned_to_copied_saved_and_batched(cls, name, monkeypatch):
    def story():
        arms = play(agent := make(cls, ARMS, 1000), 120, means=MEANS)
        agent.save("agent.json")
        twins = [Agent.load("agent.json"), copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
        arms += BatchedAgent(agent, 2).act().tolist()
        for each in agent, *twins:
            arms += play(each, 30, means=MEANS)
            setattr(each, name, 0.5)
            each.rng = np.random.Generator(np.random.MT19937(1))
            arms += play(each, 30, means=MEANS)
            each.update_many([0, 1], [1, 0])
            arms += play(each, 30, means=MEANS)
        agent.save("agent.json")
        return arms, Agent.load("agent.json").state_dict()

    ours, theirs = both_ways(story, monkeypatch)
    assert ours == theirs


def test_a_users_formula_and_a_policy_that_forgets_stay_in_python():
    favourite = [0]

    class Mine(IndexAgent):
        @staticmethod
        def index(total, pulls, t, horizon):
            return -abs(total - favourite[0])

    (agent := Mine(ARMS)).add_totals([1] * ARMS, range(ARMS))
    assert {agent.act() for _ in range(30)} == {0}
    favourite[0] = 7
    assert agent.act() == 7
    play(window := SlidingWindow(UCB, ARMS, window=20), 50, means=MEANS)
    assert (is_compiled(window), window.unwrapped.pulls.sum()) == (False, 20)


@pytest.mark.parametrize(("n_arms", "steps"), [(9, 20_000), (1000, 50)])
def test_a_few_arms_or_a_short_loop_do_not_load_numba(n_arms, steps):
    loop = f"agent = UCB({n_arms})\nfor _ in range({steps}): agent.update(agent.act(), 1.0)"
    done = python(f"import sys\nfrom bandit_env.agents import UCB\n{loop}\nprint('numba' in sys.modules)")
    assert done.stdout.split() == ["False"], done.stderr
