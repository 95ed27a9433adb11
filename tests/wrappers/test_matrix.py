"""Every wrapper, and every stack of two, against overrides, assignments, bulk updates, masks and copies."""

import copy
import functools
import itertools
import json
import pickle
from functools import partial

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import KLUCB, UCB, Agent, EpsilonGreedy, RuleAgent, Thompson, Uniform
from bandit_env.experiments import Experiment, run
from bandit_env.wrappers import (
    AgentWrapper,
    Discounted,
    DoublingTrick,
    Geometric,
    LateFeedback,
    NoRestartDoublingTrick,
    RestartOnChange,
    SlidingWindow,
)
from support import play


class Noting(AgentWrapper):
    def __init__(self, agent, weight=1):
        super().__init__(agent)
        self.weight, self.count = weight, 0

    def update(self, arm, reward):
        self.count += self.weight
        self.agent.update(arm, reward)


def noting(inner, n_arms, seed=None):
    return Noting(inner(n_arms=n_arms, seed=seed))


def bare(inner, n_arms, seed=None):
    return AgentWrapper(inner(n_arms=n_arms, seed=seed))


def late(inner, n_arms, seed=None):
    return LateFeedback(inner(n_arms=n_arms, seed=seed), batch=2)


# Each takes a function that builds an agent, and then n_arms and seed.
FORGETTING = {
    "window": partial(SlidingWindow, window=30),
    "discount": partial(Discounted, discount=0.98),
    "detector": partial(RestartOnChange, delta=0.01, forced=0),
}
WRAPPERS = FORGETTING | {
    "doubling": partial(DoublingTrick, schedule=Geometric(12, 2)),
    "no-restart": partial(NoRestartDoublingTrick, schedule=Geometric(12, 2)),
    "late": late,
    "bare": bare,
    "own": noting,
}
STACKS = [*itertools.product(WRAPPERS), *itertools.product(WRAPPERS, repeat=2)]
REFUSED = [
    stack
    for stack in STACKS
    if len(stack) == 2 and (stack[0] in FORGETTING or (stack[0] == "no-restart" and stack[1] in FORGETTING))
]
every_stack = pytest.mark.parametrize("stack", [each for each in STACKS if each not in REFUSED], ids="/".join)


def built(stack, policy, seed=0):
    for name in reversed(stack):
        wrapper = WRAPPERS[name]
        policy = partial(getattr(wrapper, "func", wrapper), policy, **getattr(wrapper, "keywords", {}))
    return policy(n_arms=3, seed=seed)


def twins_of(agent, *classes):
    agent.save("agent.json")
    loaded = Agent.load("agent.json", [Noting, noting, bare, late, *classes])
    return [loaded, copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]


@pytest.mark.parametrize("stack", REFUSED, ids="/".join)
def test_a_stack_that_makes_no_sense_is_refused(stack):
    with pytest.raises(InputError, match=r"outside|forgets rewards by their age"):
        built(stack, KLUCB)


class OwnAct(KLUCB):
    def act(self, observation=None, mask=None):
        return 2


class DecoratedAct(KLUCB):
    @functools.wraps(KLUCB.act)
    def act(self, *args, **kwargs):
        return 2


class OwnIndices(KLUCB):
    def indices(self):
        return np.array([0.0, 1.0, 2.0])


class OwnIndex(KLUCB):
    @staticmethod
    def index(total, pulls, t, horizon):
        return -total


class OwnUpdate(KLUCB):
    def update(self, arm, reward):
        super().update(arm, 1 - reward)


@every_stack
@pytest.mark.parametrize("cls", [OwnAct, DecoratedAct, OwnIndices])
def test_an_override_of_the_choice_plays(stack, cls):
    agent = built(stack, cls)
    assert set(play(agent, 40)) == {2}
    if cls is OwnIndices:
        assert agent.probabilities().tolist() == [0, 0, 1]
        assert (agent.act(mask=[1, 1, 0]), agent.probabilities(mask=[1, 1, 0])[1]) == (1, 1)
    else:
        with pytest.warns(UserWarning, match="does not state its probabilities"):
            agent.probabilities()


@every_stack
def test_an_override_of_update_learns_or_is_refused(stack):
    if FORGETTING.keys() & stack:
        with pytest.raises(InputError, match="an update of its own"):
            built(stack, OwnUpdate)
        return
    agent = built(stack, OwnUpdate)
    agent.update_many([0] * 30, [1] * 30)
    assert agent.unwrapped.means[0] == 0
    with pytest.raises(InputError, match="an update of its own"):
        agent.add_totals([1, 0, 0], [1, 0, 0])


@pytest.mark.parametrize("name", WRAPPERS)
def test_an_override_of_the_wrapper_itself_is_honoured(name):
    agent = built([name], KLUCB)

    class Flipping(type(agent)):
        def update(self, arm, reward):
            super().update(arm, 1 - reward)

    agent.__class__ = Flipping
    agent.update_many([0] * 30, [1] * 30)
    assert agent.unwrapped.means[0] == 0
    with pytest.raises(InputError, match="cannot learn from totals"):
        agent.add_totals([1, 0, 0], [1, 0, 0])


@every_stack
def test_an_assignment_inside_lasts(stack):
    agent, twin = built(stack, EpsilonGreedy), built(stack, partial(EpsilonGreedy, epsilon=0.7))
    agent.unwrapped.epsilon = 0.7
    assert "epsilon=0.7" in repr(agent)
    assert play(agent, 60) == play(twin, 60)
    for each in (*twins_of(agent), agent):
        each.reset(seed=1)
        assert play(each, 60) == play(built(stack, partial(EpsilonGreedy, epsilon=0.7), seed=1), 60)


@every_stack
def test_an_assignment_to_the_wrong_layer_is_refused(stack):
    agent = built(stack, EpsilonGreedy)
    inner = {"doubling": "schedule", "discount": "discount", "late": "batch", "own": "weight"}.get(stack[-1])
    is_own = stack[0] == stack[-1] or (inner, stack[0]) == ("schedule", "no-restart")
    for name in ["epsilon", "n_arms", "agent", "horizon", *[inner] * bool(inner and not is_own)]:
        with pytest.raises(InputError, match=name):
            setattr(agent, name, 7)
    assert play(agent, 30) == play(built(stack, EpsilonGreedy), 30)


@every_stack
def test_the_range_of_rewards_follows_the_policy(stack):
    agent, rng = built(stack, KLUCB), np.random.default_rng(0)
    with pytest.raises(InputError, match=r"KLUCB needs rewards in \[0, 1\]"):
        agent.update(0, 25)
    agent.unwrapped.sigma = 10
    for _ in range(200):
        agent.update(agent.act(), rng.normal(25, 10))
    assert agent.unwrapped.sigma == 10
    assert getattr(agent, "detections", 0) == 0


@every_stack
@pytest.mark.parametrize("cls", [KLUCB, Thompson])
def test_bulk_updates_are_a_loop_or_nothing(stack, cls):
    agent, twin, rng = built(stack, cls), built(stack, cls), np.random.default_rng(0)
    arms, rewards = rng.integers(3, size=41), rng.integers(2, size=41)
    policy = agent.unwrapped
    with pytest.raises(InputError, match="reward"):
        agent.update_many([*arms, 0], [*rewards, 7])
    assert agent.unwrapped is policy
    agent.update_many(arms, rewards)
    for arm, reward in zip(arms, rewards, strict=True):
        twin.update(arm, reward)
    assert getattr(agent, "count", 0) == getattr(twin, "count", 0)
    assert play(agent, 40) == play(twin, 40)


@every_stack
def test_totals_are_learned_or_refused(stack):
    agent = built(stack, KLUCB)
    if {*FORGETTING, "own"} & {*stack} or (stack[0] == "no-restart" and len(stack) == 2):
        with pytest.raises(InputError, match="cannot learn from totals"):
            agent.add_totals([4, 2, 2], [1, 2, 0])
        assert not agent.unwrapped.pulls.any()
    else:
        agent.add_totals([4, 2, 2], [1, 2, 0])
        assert agent.unwrapped.means.tolist() == [0.25, 1, 0]


class Greedy(RuleAgent):
    """Its formula takes no mask."""

    @staticmethod
    def choose(state, t, rng):
        return np.argmax(state.totals)


@every_stack
@pytest.mark.parametrize("cls", [KLUCB, Thompson, Greedy])
def test_masks(stack, cls):
    agent = built(stack, cls)
    for t in range(40):
        mask = np.arange(3) != t % 3
        if cls is not Greedy:
            assert agent.probabilities(mask) @ mask == pytest.approx(1)
        arm = agent.act(mask=mask)
        assert mask[arm]
        agent.update(arm, float(arm == 1))


@every_stack
@pytest.mark.parametrize("cls", [Thompson, OwnIndex])
def test_copies_continue_exactly_and_reset_is_as_new(stack, cls):
    play(agent := built(stack, cls), 31)
    twins, expected = twins_of(agent, OwnIndex), play(agent, 50, seed=1)
    assert [play(twin, 50, seed=1) for twin in twins] == [expected] * 3
    agent.reset(seed=4)
    assert play(agent, 50) == play(built(stack, cls, seed=4), 50)


@every_stack
def test_a_snapshot_continues_exactly(stack):
    play(agent := built(stack, Thompson), 31)
    state, expected = json.loads(json.dumps(agent.state_dict(), sort_keys=True)), play(agent, 50, seed=1)
    for each in built(stack, Thompson, seed=9), agent:
        each.load_state_dict(state)
        assert play(each, 50, seed=1) == expected


@every_stack
def test_another_stream_reseeds_what_plays(stack):
    copies = [built(stack, Uniform) for _ in range(3)]
    for agent, seed in zip(copies, (1, 1, 2), strict=True):
        agent.rng = np.random.default_rng(seed)
    first, again, other = ([agent.act() for _ in range(40)] for agent in copies)
    assert first == again != other


class Steering(AgentWrapper):
    def update(self, arm, reward):
        self.agent.update(arm, reward)
        self.unwrapped.epsilon /= 2


@every_stack
def test_what_a_wrapper_assigns_inside_lasts_until_its_own_reset(stack):
    agent = Steering(built(stack, EpsilonGreedy))
    agent.unwrapped.epsilon = 1
    play(agent, 30)
    for each in (*twins_of(agent, Steering), agent):
        each.agent.reset()
        assert each.unwrapped.epsilon == 2**-30
        each.reset()
        assert each.unwrapped.epsilon == 1


def is_built_by_a_function(stack):
    return stack[0] in ("doubling", "no-restart") and stack[-1] in ("late", "bare", "own")


@pytest.mark.parametrize(
    "stack", [each for each in STACKS if not (each in REFUSED or is_built_by_a_function(each))], ids="/".join
)
def test_the_policy_is_told_the_scale_of_the_rewards(stack):
    env = {"id": "GaussianBandit", "means": [0.0, 0.1, 0.2], "sigma": 0.1}
    (entry,) = Experiment(horizon=9, env=env, agents=[Noting(built(stack, UCB))])._agents
    assert entry.build(3, 9, seed=0).unwrapped.sigma == 0.1


def regret(agent, repetitions=2):
    env = {"id": "BernoulliBandit", "means": [0.0, 0.5, 1.0]}
    return run(Experiment(horizon=40, repetitions=repetitions, env=env, agents=[agent]), jobs=1)[0]


@pytest.mark.parametrize("stack", [(), *itertools.product(WRAPPERS), ("doubling", "window"), ("own", "late")])
def test_an_experiment_plays_what_the_agent_would(stack):
    assert regret(built(stack, DecoratedAct)).final_regret.tolist() == [0, 0]
    agent = built(stack, OwnEpsilon)
    agent.unwrapped.epsilon = 1
    played = regret(agent, 30)
    assert played.regret_mean[-1] == pytest.approx(20, abs=2)
    assert len(set(played.final_regret)) > 5
    assert not agent.unwrapped.pulls.any()


class OwnEpsilon(EpsilonGreedy):
    """It takes the Gymnasium loop, which spares compiling."""

    def act(self, observation=None, mask=None):
        return super().act(observation, mask)
