"""A snapshot of an agent, as RL code keeps it among its checkpoints."""

import json
from functools import partial

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import KLUCB, MOSS, UCB, Agent, EpsilonGreedy, Thompson
from bandit_env.rl import LearnedPolicy
from bandit_env.wrappers import (
    AgentWrapper,
    DoublingTrick,
    LateFeedback,
    NoRestartDoublingTrick,
    SlidingWindow,
)
from support import every_agent, play


@every_agent
def test_play_continues_exactly_after_json(build):
    play(agent := build(), 27)
    state = agent.state_dict()
    text, expected = json.dumps(state, allow_nan=False), play(agent, 60, seed=1)
    assert json.loads(text) == state  # it is plain, and has not gone on learning
    for each in build(seed=5), agent:
        each.load_state_dict(state)
        assert play(each, 60, seed=1) == expected


def without_names(wrapper, seed):
    class Local(Agent):
        def __init__(self, n_arms, score, seed):
            super().__init__(n_arms, seed)
            self.score, self.values = score, np.zeros(n_arms)

        def act(self, observation=None):
            return int(np.argmax(self.values + self.rng.random(3)))

        def update(self, arm, reward):
            self.values[arm] += self.score(reward)

    return wrapper(
        lambda n_arms, seed: Local(n_arms, lambda r: r - 0.5, seed), 3, lambda i: 9 * 2**i, seed=seed
    )


@pytest.mark.parametrize("wrapper", [DoublingTrick, NoRestartDoublingTrick])
def test_lambdas_and_local_classes_need_no_name(wrapper):
    play(agent := LateFeedback(without_names(wrapper, 0), delay={"mean": 2}), 25)
    twin = LateFeedback(without_names(wrapper, 1), delay={"mean": 2})
    twin.load_state_dict(json.loads(json.dumps(agent.state_dict())))
    assert play(twin, 99) == play(agent, 99)


def test_torch_loads_it_with_its_defaults():
    torch = pytest.importorskip("torch")
    agent, twin = (
        DoublingTrick(lambda n_arms, horizon, seed: MOSS(n_arms, horizon, seed=seed), 3) for _ in "ab"
    )
    play(agent, 250)
    torch.save({"bandit": agent.state_dict(), "weights": torch.ones(2)}, "checkpoint.pt")
    twin.load_state_dict(torch.load("checkpoint.pt")["bandit"])
    assert play(twin, 99) == play(agent, 99)


def test_a_learned_policy_keeps_its_history():
    agent, twin = (LearnedPolicy(3, policy=lambda seen: int(seen.sum() * 1000) % 3) for _ in "ab")
    play(agent, 9)
    twin.load_state_dict(json.loads(json.dumps(agent.state_dict())))
    assert play(twin, 30) == play(agent, 30)


def test_loading_is_in_place_and_brings_the_settings():
    agent, twin = (LateFeedback(EpsilonGreedy(3, seed=0)) for _ in "ab")
    inner = twin.agent
    agent.batch, agent.agent.epsilon, inner.decay, inner.note = range(4, 99, 4), 0.5, 1, "later"
    play(agent, 10)
    twin.load_state_dict(agent.state_dict())
    assert (twin.agent is inner, inner.pulls.sum(), hasattr(inner, "note")) == (True, 8, False)
    twin.reset()
    assert (twin.batch[:2], inner.epsilon, inner.decay) == ((4, 8), 0.5, 0)


@pytest.mark.parametrize(
    ("source", "build", "message"),
    [
        (UCB(3), partial(KLUCB, 3), "holds a UCB where this agent has a KLUCB"),
        (UCB(4), partial(UCB, 3), "has 4 arms, and this agent has 3"),
        (DoublingTrick(UCB, 3), partial(DoublingTrick, KLUCB, 3), "holds a UCB"),
        (SlidingWindow(UCB, 3, window=5), partial(SlidingWindow, Thompson, 3, window=5), "holds a UCB"),
        (AgentWrapper(UCB(3)), lambda seed: AgentWrapper(KLUCB(3, seed=seed)), "holds a UCB"),
        (DoublingTrick(partial(UCB, sigma=2), 3), partial(DoublingTrick, UCB, 3), "other arguments"),
        (AgentWrapper(UCB(3)), partial(UCB, 3), "holds a AgentWrapper"),
    ],
)
def test_another_agent_is_refused_and_nothing_changes(source, build, message):
    agent, twin = build(seed=0), build(seed=0)
    play(agent, 9), play(twin, 9)
    with pytest.raises(InputError, match=message):
        agent.load_state_dict(source.state_dict())
    assert play(agent, 30) == play(twin, 30)


def test_a_snapshot_brings_its_parameters():
    (agent := EpsilonGreedy(3, decay=1)).load_state_dict(EpsilonGreedy(3, epsilon=0.5).state_dict())
    agent.reset()
    assert (agent.epsilon, agent.decay) == (0.5, 0)


def test_a_torch_module_keeps_its_own_state_dict():
    torch = pytest.importorskip("torch")

    class Net(Agent, torch.nn.Module):
        def __init__(self, n_arms):
            torch.nn.Module.__init__(self)
            Agent.__init__(self, n_arms)
            self.layer = torch.nn.Linear(1, n_arms)

        act, update = lambda self: 0, lambda self, arm, reward: None

    net, other = Net(3), Net(3)
    assert list(torch.nn.Sequential(net).state_dict()) == ["0.layer.weight", "0.layer.bias"]
    with pytest.warns(UserWarning, match="lacks the state of the AgentWrapper"):
        AgentWrapper(other).load_state_dict(AgentWrapper(net).state_dict())
    assert torch.equal(other.layer.weight, net.layer.weight)


def test_a_damaged_state_changes_nothing():
    agent, twin = (LateFeedback(UCB(3, seed=0), batch=2) for _ in "ab")
    state = agent.state_dict()
    play(agent, 9), play(twin, 9)
    del state["agent"]["state"]["steps"]
    for bad, message in (state, "damaged"), (agent.get_state(), r"what state_dict\(\) returned"):
        with pytest.raises(InputError, match=message):
            agent.load_state_dict(bad)
    assert play(agent, 30) == play(twin, 30)


def test_an_object_that_may_have_learned_is_not_left_out_silently():
    class Modelled(AgentWrapper):
        def __init__(self, agent, model):
            super().__init__(agent)
            self.model = model

    with pytest.raises(InputError, match=r"Modelled\.model.*Write get_state and set_state"):
        Modelled(UCB(3), object()).state_dict()
