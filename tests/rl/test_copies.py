import copy
import json
import pickle
import threading
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from bandit_env.agents import KLUCBPlusPlus
from bandit_env.rl import ArmStatistics, LastActionReward, TensorBoardLogger, VectorTensorBoardLogger
from bandit_env.wrappers import DoublingTrick
from support import curve

ID = "bandit_env:BernoulliBandit-v0"
copiers = pytest.mark.parametrize("copied", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
LOGGERS = {
    "plain": lambda: (TensorBoardLogger(gymnasium.make(ID, means=[0, 1]), "log"), 0),
    "probed": lambda: (
        TensorBoardLogger(
            ArmStatistics(gymnasium.wrappers.Autoreset(gymnasium.make(ID, means=[0, 1]))), "log"
        ),
        0,
    ),
    "vector": lambda: (
        VectorTensorBoardLogger(ArmStatistics(gymnasium.make_vec(ID, 2, means=[0, 1])), "log"),
        np.zeros(2, int),
    ),
}


class Writer:
    def __init__(self, log_dir):
        self.log_dir, self.steps, self.lock = log_dir, set(), threading.Lock()

    def add_scalar(self, tag, value, step):
        self.steps.add(step)

    def flush(self):
        pass


@copiers
@pytest.mark.parametrize("kind", LOGGERS)
@pytest.mark.parametrize("original", ["closes", "steps on", "stays open"])
def test_a_copy_never_mixes_its_curve_with_the_originals(copied, kind, original):
    env, arm = LOGGERS[kind]()
    env.reset()
    env.step(arm), env.step(arm)
    twin, unused = copied(env), copied(env)
    if original == "steps on":
        env.step(arm + 1)
    if original != "stays open":
        env.close()
    twin.step(arm)
    twin.close(), unused.close()
    if original == "closes":
        assert curve("log") == ([1, 2, 3], [1, 2, 3])
    else:
        assert curve("log")[1] == [1, 2] + [2] * (original == "steps on")
        assert curve("log/copy-1") == ([3], [3])
    assert [each.name for each in Path("log").glob("copy-*")] == ["copy-1"] * (original != "closes")


@copiers
def test_an_agent_that_logs_its_restarts(copied):
    def play(env, agent):
        for _ in range(3):
            agent.update(arm := agent.act(), env.step(arm)[1])

    with TensorBoardLogger(gymnasium.make(ID), "log") as env:
        env.reset()
        agent = DoublingTrick(KLUCBPlusPlus, 9, [2, 10], on_restart=env.log_restart)
        play(copy.deepcopy(env.env), copied(agent))
        assert not list(Path("log").rglob("events.*"))
        play(*copied((env, agent)))
    assert curve("log/copy-1", "horizon/guess") == ([2, 3], [2, 10])


@copiers
def test_a_writer_stays_with_the_original(copied):
    env = TensorBoardLogger(gymnasium.make(ID, means=[0, 1]), writer=(writer := Writer("log")))
    env.reset()
    env.step(0)
    copied(env).step(0)
    assert (writer.steps, curve("log/copy-1")) == ({1}, ([2], [2]))
    env = copied(TensorBoardLogger(gymnasium.make(ID), writer=Writer(None)))
    env.reset()
    with pytest.warns(UserWarning, match="logs nothing"):
        env.step(0)


@pytest.mark.parametrize("where", [{"log_dir": Path("log")}, {"writer": Writer("log")}])
@pytest.mark.parametrize("view", [ArmStatistics, LastActionReward])
def test_the_spec_is_json(view, where):
    env = view(gymnasium.make(ID), steps_left=np.True_, horizon=np.int64(7))
    text = TensorBoardLogger(env, **where).spec.to_json()
    assert [each["name"] for each in json.loads(text)["additional_wrappers"]] == [
        view.__name__,
        "TensorBoardLogger",
    ]
    assert gymnasium.make(gymnasium.envs.registration.EnvSpec.from_json(text)).reset()[0][-1] == 7
