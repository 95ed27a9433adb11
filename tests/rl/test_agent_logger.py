import copy
import json
import pickle
import threading
from pathlib import Path

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import KLUCB, MOSS, Thompson
from bandit_env.experiments import Experiment, run
from bandit_env.rl import AgentLogger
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
from support import ROOT, curve, events, play

INSIDE = {
    "a policy": lambda: Thompson(3, seed=0),
    "a window": lambda: SlidingWindow(KLUCB(3, seed=0), window=30),
    "a discount": lambda: Discounted(KLUCB(3, seed=0), discount=0.95),
    "a detector": lambda: RestartOnChange(KLUCB(3, seed=0), horizon=500),
    "restarts": lambda: DoublingTrick(MOSS, 3, Geometric(40, 2), seed=0),
    "no restarts": lambda: NoRestartDoublingTrick(MOSS, 3, Geometric(40, 2), seed=0),
    "delays": lambda: LateFeedback(DoublingTrick(MOSS, 3, Geometric(40, 2), seed=0), 4, 2),
    "standardised": lambda: Standardized(Thompson(3, family="gaussian", seed=0)),
}
around_each = pytest.mark.parametrize("build", INSIDE.values(), ids=INSIDE)


def curves(folder):
    return {tag: curve(folder, tag) for tag in events(folder).Tags()["scalars"]}


def feed(agent, steps):
    """The rewards depend on the step's number, so that two stretches give what one would."""
    for t in steps:
        agent.update(arm := agent.act(), (t * 7 + arm) % 10 / 10)


class Writer:
    def __init__(self, log_dir):
        self.log_dir, self.rewards, self.lock = log_dir, {}, threading.Lock()

    def add_scalar(self, tag, value, step):
        if tag == "reward/mean":
            self.rewards[step] = value

    def flush(self):
        pass


def test_the_curves_are_those_of_a_plain_count():
    rewards = np.random.default_rng(0).random(503)
    arms = (rewards > 0.7).astype(int)
    with AgentLogger(Thompson(2), Path("log"), arm_names=[0.01, 0.1]) as agent:
        for arm, reward in zip(arms, rewards, strict=True):
            agent.update(arm, reward)
        with pytest.raises(InputError):
            agent.update(0, 2)
    found = curves("log")
    steps = found["reward/mean"][0]
    assert steps[-1] == 503
    stretches = [slice(*ends) for ends in zip([0, *steps], steps, strict=False)]
    expected = {
        "reward/mean": [rewards[:step].mean() for step in steps],
        "reward/recent": [rewards[each].mean() for each in stretches],
    }
    for arm, name in enumerate([0.01, 0.1]):
        expected[f"pulls/{name}"] = [(arms[:step] == arm).sum() for step in steps]
        expected[f"share/{name}"] = [(arms[each] == arm).mean() for each in stretches]
    assert found == {tag: (steps, pytest.approx(values)) for tag, values in expected.items()}


def test_guesses_bulk_updates_and_a_reset():
    with AgentLogger(INSIDE["restarts"](), "log") as agent:
        play(agent, 90)
        agent.update_many([2] * 100, [1] * 100)
        agent.add_totals([5, 0, 0], [1, 0, 0])
        agent.reset(0)
        play(agent, 5)
    guesses = dict(zip(*curve("log", "horizon/guess"), strict=True))
    assert guesses == {40: 40, 41: 80, 80: 80, 81: 160, 190: 320, 191: 320, 196: 320, 197: 40}
    assert sum(curve("log", f"pulls/{arm}")[1][-1] for arm in range(3)) == 200
    assert not Path("log/copy-1").exists()


@around_each
@pytest.mark.parametrize("resume", [None, True])
def test_an_older_checkpoint_gives_the_curves_of_an_unbroken_run(build, resume):
    with AgentLogger(build(), "whole") as agent:
        feed(agent, range(300))
    feed(bare := build(), range(300))
    assert play(agent.agent, 20) == play(bare, 20)

    with AgentLogger(build(), "log") as agent:
        feed(agent, range(131))
        checkpoint = json.dumps(agent.state_dict())
        feed(agent, range(500, 600))
    with AgentLogger(build(), "log", resume=resume) as agent:
        agent.load_state_dict(json.loads(checkpoint))
    assert curve("log", "reward/mean")[0][-1] == 231  # loading alone drops nothing
    with AgentLogger(build(), "log", resume=resume) as agent:
        agent.load_state_dict(json.loads(checkpoint))
        feed(agent, range(131, 300))
    assert curves("log") == curves("whole")


def test_the_state_of_another_logger_leaves_the_curve_alone():
    with AgentLogger(Thompson(3), "a") as first, AgentLogger(Thompson(3), "b") as second:
        play(first, 5), play(second, 20)
        first.load_state_dict(second.state_dict())
        play(first, 2)
    assert curve("a", "reward/mean")[0] == [1, 2, 3, 4, 5]
    assert curve("a/copy-1", "reward/mean")[0] == [21, 22]


def through_a_file(agent):
    agent.save("agent.json")
    return AgentLogger.load("agent.json")


@around_each
@pytest.mark.parametrize("copied", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it)), through_a_file])
def test_a_copy_has_its_own_run(build, copied):
    with AgentLogger(build(), Path("log"), arm_names=np.arange(3)) as agent:
        play(agent, 10)
        with copied(agent) as twin:
            assert play(twin, 5) == play(agent, 5)
    ours, theirs = curve("log", "reward/mean"), curve("log/copy-1", "reward/mean")
    assert (ours[0], theirs) == (list(range(1, 16)), (ours[0][10:], ours[1][10:]))


@pytest.mark.parametrize("copied", [copy.deepcopy, through_a_file])
def test_a_writer(copied):
    with AgentLogger(Thompson(3), writer=(writer := Writer("log"))) as agent:
        agent.update(0, 1)
        state = agent.state_dict()
        with copied(agent) as twin:
            twin.update(0, 1)
    with AgentLogger(Thompson(3), writer=writer) as agent:
        agent.load_state_dict(state)
        agent.update(0, 0)
    assert (writer.rewards, curve("log/copy-1", "reward/mean")) == ({1: 1, 2: 0.5}, ([2], [1]))


@pytest.mark.parametrize(("outer", "steps"), [(Standardized, 22), (lambda it: LateFeedback(it, 4), 20)])
def test_under_a_wrapper_it_logs_what_reaches_it(outer, steps):
    with AgentLogger(Thompson(3, family="gaussian"), "log") as logger:
        play(agent := outer(logger), 10)
        state = agent.state_dict()
        play(agent, 30)
        agent.load_state_dict(state)
        agent.update_many([0] * 12, [1] * 12)
    assert curve("log", "reward/mean")[0] == list(range(1, steps + 1))


def test_in_an_experiment_it_logs_the_repetition():
    with AgentLogger(Thompson(2), "log", resume=False) as agent:
        (result,) = run(
            Experiment(
                horizon=30, repetitions=1, env={"id": "BernoulliBandit-v0", "means": [0, 1]}, agents=[agent]
            )
        )
    steps, pulls = curve("log/copy-1", "pulls/0")
    assert (steps, pulls[-1]) == (list(range(1, 31)), result.regret_mean[-1])


def test_a_stored_logger_goes_on():
    """Arm 0 gave it 10 and 30, which it standardised with a memory of 2."""
    with AgentLogger.load(ROOT / "tests/stored/agent-logger-4.json") as agent:
        agent.update(1, 20)
    assert agent.means.tolist() == [0.5, -1]
    assert curve("log", "reward/mean") == ([3], [20])


def test_mistakes():
    with pytest.raises(InputError, match="must list 3 names"):
        AgentLogger(Thompson(3), "log", arm_names="abc")
    with AgentLogger(Thompson(3), "log") as agent:
        with pytest.raises(InputError, match="build a new one"):
            agent.log_dir = "other"
        with pytest.raises(InputError, match="other arm_names"):
            agent.load_state_dict(AgentLogger(Thompson(3), "other", arm_names=[*"abc"]).state_dict())
        with pytest.raises(InputError, match="outside"):
            SlidingWindow(agent, window=10)
