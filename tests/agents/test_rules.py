"""The rules of an agent: its recipe, what lasts and what is forgotten, and what an assignment does."""

import copy
import dataclasses
import pickle
import sys
import threading
from functools import partial, partialmethod
from pathlib import Path
from typing import Protocol

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import KLUCB, MOSS, UCB, Agent, EpsilonGreedy, Exp3, RuleAgent, Thompson, best_of
from bandit_env.experiments import Experiment, run
from bandit_env.wrappers import AgentWrapper, DoublingTrick, Geometric, SlidingWindow
from support import play

ARMS = {"id": "BernoulliBandit", "means": [0.3, 0.5, 0.7]}
CLOSE = {"id": "GaussianBandit", "means": [0, 0.1, 0.2], "sigma": 0.1}


def regrets(*agents, env=ARMS, horizon=200, repetitions=6):
    results = run(Experiment(horizon=horizon, repetitions=repetitions, env=env, agents=list(agents)), jobs=1)
    return [result.final_regret.tolist() for result in results]


def twins_of(agent, *classes):
    agent.save("agent.json")
    return [Agent.load("agent.json", [type(agent), *classes]), copy.deepcopy(agent), agent]


class Passing(AgentWrapper):
    def update(self, arm, reward):
        self.agent.update(arm, reward)


class Committee(AgentWrapper):
    """The first member chooses, and all learn."""

    def __init__(self, members):
        self.members = list(members.values() if isinstance(members, dict) else members)
        super().__init__(self.members[0])

    def update(self, arm, reward):
        for member in self.members:
            member.update(arm, reward)


class Starred(Committee):
    def __init__(self, *members):
        super().__init__(members)


class Counting(Agent):
    """Thompson sampling that adds its rewards to the prior that it was given."""

    def __init__(self, n_arms, prior, seed=None):
        super().__init__(n_arms, seed)
        self.prior = prior

    def act(self, observation=None):
        return int(self.rng.beta(*self.prior).argmax())

    def update(self, arm, reward):
        self.prior[1 - int(reward)][arm] += 1


class Copying(Counting):
    def __init__(self, n_arms, prior, seed=None):
        super().__init__(n_arms, copy.deepcopy(prior), seed)


# A repetition starts new

COMMITTEES = {
    "list": lambda first, second: Committee([first, second]),
    "dict": lambda first, second: Committee({"a": first, "b": second}),
    "starred": Starred,
}
every_committee = pytest.mark.parametrize("committee", COMMITTEES.values(), ids=COMMITTEES)


@every_committee
def test_agents_in_a_container_start_new_in_each_repetition(committee):
    members = Thompson(3), KLUCB(3)
    ours, alone = regrets(committee(*members), Passing(Thompson(3)))
    assert ours == alone
    assert not any(member.pulls.any() for member in members)


@every_committee
def test_reset_save_and_restarts_reach_agents_in_a_container(committee):
    agent = committee(Thompson(3, seed=0), EpsilonGreedy(3))
    agent.members[1].epsilon = 0.5
    play(agent, 20)
    for each in twins_of(agent):
        play(each, 5)
        assert [member.pulls.sum() for member in (each.agent, *each.members)] == [25] * 3
        each.reset(seed=3)
        assert (each.members[1].pulls.sum(), each.members[1].epsilon) == (0, 0.5)
        assert play(each, 30) == play(Thompson(3, seed=3), 30)
    play(doubled := DoublingTrick(partial(Committee, [Thompson(3), KLUCB(3)]), 3, [10, 99]), 12)
    assert [member.pulls.sum() for member in doubled.agent.members] == [2, 2]


@pytest.mark.parametrize("prior", [np.ones((2, 3)), [[1.0] * 3, [1.0] * 3], (np.ones(3), np.ones(3))])
def test_an_argument_that_is_updated_in_place_does_not_leak(prior):
    found = regrets(Counting(3, prior), partial(Counting, 3, prior), {"type": Copying, "prior": prior})
    assert found[0] == found[1] == found[2]
    assert np.array_equal(prior, np.ones((2, 3)))


def test_what_an_agent_inside_has_learned_is_dropped_with_a_warning():
    play(taught := KLUCB(3), 5)
    for given in Committee([UCB(3), taught]), {"type": Committee, "members": [taught]}:
        with pytest.warns(RuntimeWarning, match="already learned is dropped"):
            regrets(given, horizon=9)


def test_other_objects_are_shared():
    class Network:
        calls = 0

    class Asking(Passing):
        def __init__(self, agent, network):
            super().__init__(agent)
            self.network = network

        def update(self, arm, reward):
            self.network.calls += 1

    regrets(Passing(Asking(UCB(3), network := Network())), horizon=10, repetitions=3)
    assert network.calls == 30


def test_a_policy_inside_a_wrapper_is_told_sigma():
    agents = (
        Passing(UCB(3)),
        Committee([UCB(3), KLUCB(3)]),
        Passing(UCB(3, sigma=0.1)),
        Passing(UCB(3, sigma=1)),
    )
    told, among_others, given, own = regrets(*agents, env=CLOSE, horizon=1000)
    assert told == among_others == given
    assert np.mean(own) > 5 * np.mean(told)


def test_a_policy_that_a_wrapper_builds_is_told_sigma():
    class Building(Passing):
        def __init__(self, n_arms, policy=UCB, seed=None):
            super().__init__(policy(n_arms, seed=seed))

    class Deriving(UCB):
        def __init__(self, n_arms, sigma=1.0, seed=None):
            super().__init__(n_arms, sigma=(2 * sigma) / 2, seed=seed)
            self.twice = 2 * sigma

        def update(self, arm, reward):
            assert self.twice == 0.2
            super().update(arm, reward)

    found = regrets(Building, {"type": Building, "policy": Deriving}, Passing(UCB(3, sigma=0.1)), env=CLOSE)
    assert found[0] == found[1] == found[2]


def test_no_two_agents_share_a_stream():
    class Holder(Plain):
        def __init__(self, n_arms, agents, seed=None):
            super().__init__(n_arms, seed=seed)
            self.agents = agents

    def first_draws(holder):
        inner, outer = holder.agents
        return [each.rng.random() for each in (holder, outer, *inner.members)]

    agent = Holder(3, [Committee([UCB(3), UCB(3)]), UCB(3)])
    draws = first_draws(Experiment(horizon=9, env=ARMS, agents=[agent])._agents[0].build(3, 9, seed=7))
    for seed in range(3):
        agent.reset(seed)
        draws += first_draws(agent)
    assert len(set(draws)) == 16


def test_a_wrapper_with_its_own_range_hands_other_rewards_on():
    class Sign(AgentWrapper):
        def __init__(self, agent):
            super().__init__(agent)
            self.reward_range = (-np.inf, np.inf)

        def update(self, arm, reward):
            assert self.agent.family == "bernoulli"
            self.agent.update(arm, float(reward > 0))

    assert len(regrets(Sign(Thompson(3)), {"type": Sign, "agent": KLUCB(3)}, env=CLOSE, horizon=9)) == 2


# Settings last, and learning does not


class Restarting(AgentWrapper):
    def __init__(self, agent, replaces):
        super().__init__(agent)
        self.replaces, self.steps = replaces, 0

    def update(self, arm, reward):
        self.agent.update(arm, reward)
        self.steps += 1
        if self.steps == self.agent.horizon and self.replaces:
            self.agent = MOSS(3, 2 * self.steps, seed=self.steps)
        elif self.steps == self.agent.horizon:
            self.agent.horizon = 2 * self.steps
            self.agent.reset()


@pytest.mark.parametrize("replaces", [False, True])
def test_a_restart_rule_of_ones_own(replaces):
    agent = Restarting(MOSS(3, 10, seed=0), replaces)
    early = agent.state_dict()
    play(agent, 25)
    twins = twins_of(agent)
    expected = play(copy.deepcopy(agent), 30)
    for each in twins:
        assert (each.horizon, each.state.horizon, each.pulls.sum()) == (40, 40, 5)
        assert play(each, 30) == expected
        each.reset()
        assert (each.horizon, each.pulls.sum()) == (10, 0)
    play(agent, 25)
    agent.load_state_dict(early)
    assert play(agent, 60) == play(Restarting(MOSS(3, 10, seed=0), replaces), 60)
    with pytest.raises(InputError, match="has 2 arms, not 3"):
        agent.agent = UCB(2)


@pytest.mark.parametrize("wrapper", [AgentWrapper, Passing])
@pytest.mark.parametrize("at_once", [False, True])
def test_what_on_restart_assigns_is_a_setting(wrapper, at_once):
    def once(restart):
        if restart.term == 1:
            trick.unwrapped.epsilon = 0.5

    agent = wrapper(trick := DoublingTrick(EpsilonGreedy, 3, Geometric(4, 2), on_restart=once))
    for _ in range(3):
        agent.update_many([0] * 6, [1] * 6) if at_once else play(agent, 6)
    assert agent.unwrapped.epsilon == 0.5
    agent.reset()
    assert (agent.unwrapped.epsilon, trick.on_restart) == (0.5, once)


def decay(me, arm, reward):
    EpsilonGreedy.update(me, arm, reward)
    me.epsilon /= 2


class Borrowing(EpsilonGreedy):
    update = decay


class Cooling:
    def update(self, arm, reward):
        super().update(arm, reward)
        self.cool()

    def cool(self):
        self.epsilon /= 2


class Mixed(Cooling, EpsilonGreedy):
    pass


class Named(Protocol):
    def name(self): ...


class Plain(Agent, Named):
    def __init__(self, n_arms, epsilon=0.1, seed=None):
        super().__init__(n_arms, seed)
        self.epsilon, self.first = epsilon, epsilon

    def act(self, observation=None):
        return 0

    def update(self, arm, reward):
        self.epsilon /= 2


@dataclasses.dataclass
class Fields(Plain):
    n_arms: int
    epsilon: float = 0.1


class Partly(EpsilonGreedy):
    update = partialmethod(decay)


class Patched(EpsilonGreedy):
    pass


Patched.update = decay


@dataclasses.dataclass(slots=True)
class Slotted(Plain):
    n_arms: int
    epsilon: float = 0.1


@pytest.mark.parametrize("cls", [Borrowing, Partly, Patched, Slotted, Mixed, Plain, Fields])
def test_a_decaying_rate_is_forgotten_and_a_setting_is_kept(cls):
    agent = cls(3)
    agent.epsilon, agent.note = 0.8, "mine"
    agent.update_many([0, 1], [1, 1])
    for each in twins_of(agent):
        assert each.epsilon == 0.2
        each.reset()
        assert (each.epsilon, each.note) == (0.8, "mine")
    (doubled := DoublingTrick(cls, 3, [4, 99])).unwrapped.epsilon = 0.8
    play(doubled, 5)
    assert doubled.unwrapped.epsilon == 0.4
    assert Experiment(horizon=9, env=ARMS, agents=[agent])._agents[0].build(3, 9, seed=0).epsilon == 0.8


def test_a_setting_that_is_updated_in_place_starts_again():
    (agent := DoublingTrick(partial(Copying, prior=np.ones((2, 3))), 3, [9, 99])).agent.prior = np.full(
        (2, 3), 2
    )
    play(agent, 10)
    assert agent.agent.prior.sum() == 13


def test_a_cache_and_a_copy_make_no_settings():
    class Caching(Plain):
        def probabilities(self):
            self.cached = [self.epsilon]

        def __deepcopy__(self, memo):
            new = type(self).__new__(type(self))
            for name, value in vars(self).items():
                setattr(new, name, copy.deepcopy(value, memo))
            return new

    play(agent := Caching(3), 2)
    agent.probabilities()
    agent.tag = "gone"
    del agent.tag
    (twin := copy.deepcopy(agent)).reset()
    assert (twin.epsilon, {"cached", "tag"} & vars(twin).keys()) == (0.1, set())


def test_settings_of_all_the_agents_that_a_wrapper_builds_last():
    class Pair(Committee):
        def __init__(self, n_arms, decay=0.0):
            members = [EpsilonGreedy(n_arms), EpsilonGreedy(n_arms)]
            members[1].decay = decay
            super().__init__(members)

    agent = Pair(3)
    agent.members[0].epsilon, agent.members[1].epsilon, agent.decay = 0.8, 0.9, 2.0
    agent.reset()
    assert [(each.epsilon, each.decay) for each in agent.members] == [(0.8, 0), (0.9, 2)]


def test_settings_come_back_as_they_were_made():
    class Converting(Plain):
        def __init__(self, n_arms, epsilon=0.1, prior=(0, 0), log="log.txt"):
            super().__init__(n_arms, epsilon)
            self.prior, self.log = np.array(prior) + 1, Path(log + "")

        greed = property(None, lambda self, value: setattr(self, "epsilon", 1 - value))

    agent = Converting(2)
    agent.prior, agent.log, agent.greed, agent.epsilon = [1, 2], sys.stdout, 0.9, 0.3
    agent.reset()
    assert (agent.prior, agent.log, agent.epsilon) == ([1, 2], sys.stdout, 0.3)


def test_an_agent_may_know_its_wrapper():
    class Child(Plain):
        def __init__(self, n_arms, parent):
            super().__init__(n_arms)

    class Parent(AgentWrapper):
        def __init__(self, n_arms):
            super().__init__(Child(n_arms, self))

    play(agent := Parent(3), 2)
    agent.reset()
    assert (agent.epsilon, repr(agent)) == (0.1, "Parent(n_arms=3)")


# Assignment runs no constructor


def test_an_assignment_does_not_empty_a_log():
    class Logging(EpsilonGreedy):
        def __init__(self, n_arms, epsilon=0.1, path="log.txt"):
            super().__init__(n_arms, epsilon=epsilon)
            Path(path).write_text("")
            self.path = path

        def update(self, arm, reward):
            super().update(arm, reward)
            Path(self.path).write_text(Path(self.path).read_text() + "x")

    play(agent := Logging(2), 0)
    agent.update_many([0, 1], [0, 1])
    agent.epsilon, agent.path = 0.2, "./log.txt"
    agent.load_state_dict(agent.state_dict())
    assert (Path("log.txt").read_text(), agent.probabilities()[0]) == ("xx", pytest.approx(0.1))
    with pytest.raises(InputError, match="at most 1"):
        agent.epsilon = 2


def test_a_policy_of_formulas_follows_what_its_constructor_derives():
    class Favourite(RuleAgent):
        def __init__(self, n_arms, arm=0, seed=None):
            super().__init__(n_arms, seed=seed)
            self.scores, self.noise = np.eye(n_arms)[arm], self.rng.random()

        @staticmethod
        def choose(state, t, rng, scores):
            return best_of(scores, rng)

    noise = (agent := Favourite(3)).noise
    agent.act()
    agent.arm = 2
    assert (agent.act(), agent.noise) == (2, noise)


def test_an_attribute_that_the_constructor_computes_keeps_its_assigned_value():
    class Percent(EpsilonGreedy):
        def __init__(self, n_arms, epsilon=10, seed=None):
            super().__init__(n_arms, epsilon=epsilon / 100, seed=seed)

    (agent := Percent(3)).epsilon = 0.5
    agent.reset()
    assert agent.epsilon == 0.5
    assert Experiment(horizon=9, env=ARMS, agents=[agent])._agents[0].build(3, 9, seed=0).epsilon == 0.5


def test_a_default_that_depends_on_the_horizon_follows_it_until_it_is_assigned():
    agent = Exp3(3, 100)
    agent.gamma, agent.horizon = 0.5, 1000
    assert (agent.gamma, agent.explores_by_power) == (0.5, False)
    agent.gamma = None
    assert agent.gamma == Exp3(3, 1000).gamma


@pytest.mark.parametrize("cls", [KLUCB, Thompson])
def test_the_family_follows_sigma_there_and_back(cls):
    (agent := cls(3)).sigma = 2.0
    assert agent.family == "gaussian"
    agent.sigma = None
    assert (agent.family, agent.sigma, agent.reward_range) == ("bernoulli", None, (0, 1))


def test_a_rate_that_is_assigned_at_every_step_plays_as_a_plain_loop():
    agent, rng, epsilon = SlidingWindow(EpsilonGreedy, 2, window=99), np.random.default_rng(0), 0.1
    agent.update_many([0, 1], [0, 1])
    agent.rng = copy.deepcopy(rng)
    agent.unwrapped.epsilon = epsilon = 1.0
    for _ in range(300):
        assert agent.act() == (int(rng.random() * 2) if rng.random() < epsilon else 1)
        agent.unwrapped.epsilon *= 0.99
        epsilon *= 0.99


def test_the_formulas_of_epsilon_greedy_can_be_borrowed():
    class Mine(RuleAgent):
        epsilon, decay, state_as_lists = 0.1, 0.0, True
        choose = staticmethod(EpsilonGreedy.choose)
        distribution = staticmethod(EpsilonGreedy.distribution)

        def scratch(self):
            return {"means": np.zeros(self.n_arms)}

    assert play(Mine(3, seed=0), 99) == play(EpsilonGreedy(3, seed=0), 99)
    assert run(Experiment(horizon=9, repetitions=2, agents=[Mine]))[0].engine == "compiled"


# The lock


class OwnPickle(Plain):
    def __getstate__(self):
        return self.__dict__.copy()

    def __setstate__(self, state):
        self.__dict__.update(state)
        self.loaded = True

    def get_state(self):
        return dict(vars(self))


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("build", [UCB, OwnPickle, partial(DoublingTrick, MOSS)])
def test_a_copy_has_its_own_lock(build, protocol):
    (agent := build(3, seed=0)).update_many([0], [1])
    assert isinstance(agent._atomic, type(threading.RLock()))
    twins = [pickle.loads(pickle.dumps(agent, protocol)), *twins_of(agent)[:2]]
    assert all(twin._atomic is not agent._atomic and repr(twin) == repr(agent) for twin in twins)
    assert [play(twin, 20) for twin in twins] == [play(agent, 20)] * 3
