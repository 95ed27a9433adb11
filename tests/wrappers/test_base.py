"""A user's own wrapper, and what all agents promise about assignments and threads."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import IMED, KLUCB, MOSS, UCB, UCB1, Agent, EpsilonGreedy, IndexAgent, Thompson
from bandit_env.experiments import Experiment, run
from bandit_env.rl import BatchedAgent
from bandit_env.wrappers import (
    AgentWrapper,
    DoublingTrick,
    Geometric,
    LateFeedback,
    NoRestartDoublingTrick,
    SlidingWindow,
)
from support import play


class Flipped(AgentWrapper):
    def update(self, arm, reward):
        self.agent.update(arm, 1 - reward)


class Scaled(AgentWrapper):
    def __init__(self, n_arms, top=10, seed=None):
        super().__init__(Thompson(n_arms, seed=seed))
        self.top, self.reward_range = top, (0, top)

    def update(self, arm, reward):
        self.agent.update(arm, reward / self.top)


class Decaying(AgentWrapper):
    def update(self, arm, reward):
        self.agent.update(arm, reward)
        self.agent.epsilon /= 2


def test_a_wrapper_of_three_lines():
    agent = Flipped(Thompson(n_arms=3, seed=0))
    assert play(agent, 300)[-100:].count(0) > 90
    assert (agent.reward_range, agent.pulls.sum(), agent.probabilities().argmax()) == ((0, 1), 300, 0)
    assert repr(agent).startswith("Flipped(agent=<Thompson(n_arms=3)")
    with pytest.raises(InputError, match="Flipped overrides update"):
        BatchedAgent(agent, 2)
    with pytest.raises(InputError, match="Flipped has an update of its own"):
        LateFeedback(Flipped(KLUCB(3)), batch=2, pending="count")


def test_a_wrapper_that_builds_its_agent_and_has_its_own_range():
    agent = DoublingTrick(Scaled, 2, [50, 99], seed=0).agent
    agent.update_many([0, 1], [10, 5])
    agent.top = 20
    agent.update(0, 20)
    agent.save("agent.json")
    for each in agent, Scaled.load("agent.json"):
        assert each.means.tolist() == [1, 0.5]
        each.reset()
        assert (each.pulls.sum(), each.top, each.reward_range) == (0, 20, (0, 20))


def test_what_an_agent_tunes_as_it_plays_is_forgotten_and_what_a_user_sets_is_kept():
    class Cooling(EpsilonGreedy):
        def update(self, arm, reward):
            super().update(arm, reward)
            self.epsilon /= 2

    for agent in Cooling(3), Decaying(EpsilonGreedy(3)):
        agent.unwrapped.epsilon = 0.8
        play(agent, 2)
        assert agent.epsilon == 0.2
        agent.reset()
        assert agent.epsilon == 0.8


def test_a_parameter_that_is_no_argument_lasts():
    agent = UCB1(3, seed=0)
    agent.sigma = 0.1
    agent.save("agent.json")
    for each in agent, Agent.load("agent.json"):
        each.reset(seed=1)
        assert SlidingWindow(each, window=9).unwrapped.sigma == 0.1
        assert play(each, 100) == play(UCB(3, sigma=0.1, seed=1), 100)
    agent.reset()
    env = {"id": "BernoulliBandit", "means": [0.3, 0.5, 0.7]}
    ours, told = run(Experiment(horizon=99, repetitions=9, env=env, agents=[agent, UCB(3, sigma=0.1)]))
    assert ours.final_regret.tolist() == told.final_regret.tolist()


def test_an_argument_that_another_overrules_is_refused():
    agent = KLUCB(3, sigma=1)
    with pytest.raises(InputError, match="family cannot become 'bernoulli'"):
        agent.family = "bernoulli"
    agent.sigma = None
    assert (agent.family, agent.reward_range) == ("bernoulli", (0, 1))


def test_a_formula_cannot_be_assigned_but_a_method_can():
    agent = UCB(3)
    with pytest.raises(InputError, match="static method of a subclass"):
        agent.index = lambda total, pulls, t, horizon: 0.0
    agent.act()
    agent.indices = lambda: np.array([0, 1, 0])
    assert set(play(agent, 9)) == {1}
    for given in agent, Flipped(agent):
        with pytest.raises(InputError, match="indices was assigned"):
            Experiment(horizon=9, agents=[given])


def test_any_policy_with_indices_pulls_the_highest():
    worst = type("Worst", (IMED,), {"indices": lambda self: np.array([3, 2, 1])})
    assert set(play(worst(3), 9)) == {0}


def test_probabilities_under_an_act_of_ones_own():
    class Drawing(Thompson):
        def act(self, observation=None):
            return int(self.rng.choice(self.n_arms, p=self.probabilities()))

    class Masking(AgentWrapper):
        def act(self, observation=None, mask=(0, 1)):
            return self.agent.act(mask=mask)

    class Stating(Masking):
        def probabilities(self, mask=(0, 1)):
            return super().probabilities(mask)

    typed = {"AgentWrapper": AgentWrapper}
    exec("class Whole(AgentWrapper):\n def act(self): return int(self.agent.act())", typed)
    assert Drawing(2).act() in (0, 1)
    for agent in Drawing(2), Masking(Thompson(2)), typed["Whole"](Thompson(2)):
        with pytest.warns(UserWarning, match="right only if it chooses as its base does"):
            assert agent.probabilities() == pytest.approx([0.5, 0.5])
    assert Stating(Thompson(2)).probabilities().tolist() == [0, 1]


def test_what_a_factory_assigns_is_its_own_at_each_restart():
    def tuned(n_arms, horizon):
        agent = EpsilonGreedy(n_arms)
        agent.epsilon = 1 / horizon
        return agent

    play(agent := DoublingTrick(tuned, 3, [4, 14]), 5)
    assert agent.unwrapped.epsilon == 0.1
    agent.unwrapped.reset()
    assert agent.unwrapped.epsilon == 0.1


@pytest.mark.parametrize("wrapper", [Flipped, LateFeedback, SlidingWindow])
def test_a_wrapped_agent_is_told_each_horizon(wrapper):
    play(agent := DoublingTrick(partial(wrapper, MOSS(3, horizon=9)), 3, [20, 70]), 21)
    assert (agent.unwrapped.horizon, agent.unwrapped.pulls.sum()) == (50, 1)


class Warm(AgentWrapper):
    def __init__(self, inner, spare, label=""):
        super().__init__(inner)
        inner.add_totals([5, 5], [1, 2])
        inner.epsilon /= 2
        self.inner, self.spare, self.label = inner, spare, label

    def update(self, arm, reward):
        self.inner.update(arm, reward), self.spare.update(arm, reward)


def test_a_constructor_that_works_on_its_agents_does_so_once():
    agent = Warm(EpsilonGreedy(2), UCB(2))
    agent.label = "mine"
    agent.save("agent.json")
    for each in agent, Warm.load("agent.json"):
        each.update(0, 1.0)
        assert (each.pulls.sum(), each.spare.pulls.sum(), each.epsilon, each.label) == (11, 1, 0.05, "mine")
        each.reset()
        assert (each.pulls.sum(), each.spare.pulls.sum()) == (10, 0)
    assert agent.epsilon == 0.05


def test_an_argument_that_a_users_wrapper_builds_on_takes_effect_at_its_reset():
    class From(DoublingTrick):
        def __init__(self, n_arms, t0):
            super().__init__(EpsilonGreedy, n_arms, Geometric(t0, 2))
            self.t0 = t0

    class Shadowing(AgentWrapper):
        def update(self, arm, reward):
            self.epsilon /= 2

    (agent := From(3, 10)).t0 = 20
    agent.unwrapped.epsilon = 1
    assert agent.guess == 10
    agent.reset()
    (entry,) = Experiment(horizon=9, env={"id": "BernoulliBandit", "n_arms": 3}, agents=[agent])._agents
    for each in agent, entry.build(3, 9, seed=0):
        assert (each.guess, each.unwrapped.epsilon) == (20, 1)
    with pytest.raises(InputError, match="belongs to the EpsilonGreedy inside"):
        Shadowing(EpsilonGreedy(2)).update(0, 1)


def test_an_assignment_that_the_wrapper_could_not_play_is_refused():
    agent = SlidingWindow(EpsilonGreedy, 3, window=9)
    agent.save("agent.json")
    for each in agent, Agent.load("agent.json"):
        with pytest.raises(InputError, match="a window needs a policy that uses only each arm's totals"):
            each.unwrapped.step_size = 0.5
        assert len(play(each, 20)) == 20


def test_a_subclass_keeps_its_own_attribute_under_the_name_of_a_newer_argument():
    class Mine(UCB):
        c = 3.0

    class Renamed(UCB):
        def __init__(self, n_arms, c=1.0):
            super().__init__(n_arms, sigma=c)
            self.c = c

    agent, renamed = Mine(3, sigma=2, seed=0), Renamed(3)
    agent.c = renamed.c = 10
    assert renamed.sigma == 10
    assert (agent.c, play(agent, 99)) == (10, play(UCB(3, sigma=2, seed=0), 99))


@pytest.mark.parametrize(
    ("base", "name", "first", "later"),
    [(Thompson, "prior", (1, 30), (50, 1)), (UCB, "c", 3, 0.1), (EpsilonGreedy, "initial", 5, -1)],
)
def test_an_argument_that_a_subclass_fixes_can_still_be_assigned(base, name, first, later):
    class Fixed(base):
        def __init__(self, n_arms, seed):
            super().__init__(n_arms, seed=seed, **{name: first})

    agent = Fixed(3, 0)
    agent.probabilities()
    setattr(agent, name, later)
    assert play(agent, 99) == play(base(3, seed=0, **{name: later}), 99)


def test_the_names_of_the_accelerators_are_free():
    class Mine(IndexAgent):
        drift = "still"

        def initial_state(self):
            return dict.fromkeys(("leader", "bar", "turns", "windows", "memo", "highest"), 7.0)

        @staticmethod
        def index(total, pulls, t, horizon):
            return (total + 2) / pulls

    agent = Mine(3, seed=0)
    assert play(agent, 200).count(2) > 100
    assert agent.state.leader == agent.state.bar == 7


@pytest.fixture
def hasty_threads():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(before)


@pytest.mark.usefixtures("hasty_threads")
@pytest.mark.parametrize(
    "build",
    [
        lambda: Thompson(3, seed=0),
        lambda: NoRestartDoublingTrick(KLUCB, 3, Geometric(5, 1.05), seed=0),
        lambda: LateFeedback(KLUCB(3, seed=0), batch=8, pending="count"),
        lambda: SlidingWindow(KLUCB, 3, window=5000, seed=0),
    ],
)
def test_threads_share_an_agent(build):
    agent, start = build(), threading.Barrier(4)

    def serve(number):
        mask = np.arange(3) != number
        start.wait()
        for t in range(400):
            arm = agent.act(mask=mask)
            assert mask[arm]
            agent.update(arm, t % 2) if t % 3 else agent.update_many([arm], [t % 2])
            if t % 40 == 0:
                assert agent.probabilities(mask) @ mask == pytest.approx(1)
                agent.unwrapped.family = "bernoulli"

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(serve, range(4)))
    assert (agent.unwrapped.pulls.sum(), np.nansum(agent.unwrapped.means * agent.unwrapped.pulls)) == (
        1600,
        pytest.approx(800),
    )
