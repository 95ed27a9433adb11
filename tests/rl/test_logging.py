import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from bandit_env import InputError
from bandit_env.agents import KLUCBPlusPlus
from bandit_env.rl import TensorBoardLogger, VectorTensorBoardLogger
from bandit_env.wrappers import DoublingTrick, Geometric
from support import curve, events, python

ID = "bandit_env:BernoulliBandit-v0"


def last(folder="log"):
    found = events(folder)
    return {
        tag: (found.Scalars(tag)[-1].step, found.Scalars(tag)[-1].value) for tag in found.Tags()["scalars"]
    }


@pytest.mark.parametrize("autoreset", [False, True])
def test_totals_run_on_across_episodes(autoreset):
    env = gymnasium.make(ID, means=[0, 1], arm_names=["bad", "good"], max_episode_steps=100)
    with TensorBoardLogger(gymnasium.wrappers.Autoreset(env) if autoreset else env, "log") as env:
        env.reset(seed=0)
        for t in range(1004):
            if env.step(int(t % 4 > 0))[3]:
                env.step(0) if autoreset else env.reset()
    found = last()
    assert found.pop("regret/episode")[1] == 25
    assert found.pop("reward/recent") == found.pop("best_arm/recent")
    expected = {
        "Regret": 251,
        "regret/mean": 251,
        "best_arm/share": 0.75,
        "reward/mean": 0.75,
        "pulls/bad": 251,
        "pulls/good": 753,
    }
    assert found == {tag: (1004, value) for tag, value in expected.items()}
    steps, regrets = curve("log")
    assert 100 in steps
    assert regrets == [-(-step // 4) for step in steps]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("how", ["vector_entry_point", "sync"])
def test_a_vector_logs_means_and_skips_reset_steps(mode, how):
    options = {"vector_kwargs": {"autoreset_mode": mode}} if how == "sync" else {"autoreset_mode": mode}
    envs = gymnasium.make_vec(ID, 4, how, means=[0, 1], max_episode_steps=3, **options)
    with VectorTensorBoardLogger(envs, "log") as envs:
        envs.reset(seed=0)
        for _ in range(10):
            truncated = envs.step(np.array([0, 1, 1, 1]))[3]
            if mode is AutoresetMode.DISABLED and truncated.any():
                envs.reset(options={"reset_mask": truncated})
    pulls = 8 if mode is AutoresetMode.NEXT_STEP else 10
    assert curve("log") == (list(range(1, pulls + 1)), [t / 4 for t in range(1, pulls + 1)])
    assert [last()[tag][1] for tag in ("best_arm/share", "reward/mean", "pulls/1", "regret/episode")] == [
        0.75,
        0.75,
        0.75 * pulls,
        0.75,
    ]


def test_points_thin_out():
    with TensorBoardLogger(gymnasium.make(ID, max_episode_steps=-1), "log") as env:
        env.reset()
        for _ in range(100_000):
            env.step(0)
    steps, _ = curve("log")
    assert len(steps) < 300
    assert steps == sorted(set(steps))


@pytest.mark.parametrize("steps", [10, 1003])
def test_nothing_is_lost_when_the_program_raises(steps):
    done = python(f"""
import gymnasium
from bandit_env.rl import TensorBoardLogger
env = TensorBoardLogger(gymnasium.make("{ID}", max_episode_steps=-1), "log")
env.reset()
for _ in range({steps}):
    env.step(0)
raise RuntimeError("mine")
""")
    assert done.stderr.endswith("RuntimeError: mine\n")
    assert curve("log")[0][:10] == list(range(1, 11))
    assert curve("log")[0][-1] == steps


def test_a_writer_is_flushed_on_an_exception_and_left_open():
    class Writer:
        def __init__(self):
            self.waiting, self.flushed = [], []

        def add_scalar(self, tag, value, step):
            self.waiting.append((tag, step))

        def flush(self):
            self.flushed += self.waiting

    env = TensorBoardLogger(gymnasium.make(ID), writer=(writer := Writer()))
    env.reset()
    for _ in range(503):
        env.step(0)
    with pytest.raises(InputError):
        env.step(99)
    assert {("Regret", 503), ("regret/mean", 503)} <= set(writer.flushed)
    env.close()


def test_restarts():
    with TensorBoardLogger(gymnasium.make(ID), "log") as env:
        env.reset()
        agent = DoublingTrick(KLUCBPlusPlus, 9, Geometric(100, 2), on_restart=env.log_restart)
        for _ in range(500):
            agent.update(arm := agent.act(), env.step(arm)[1])
    assert curve("log", "horizon/guess") == ([100, 101, 200, 201, 400, 401], [100, 200, 200, 400, 400, 800])


def test_mistakes():
    with pytest.raises(InputError, match="use VectorTensorBoardLogger"):
        TensorBoardLogger(gymnasium.make_vec(ID, 2), "log")
    with pytest.raises(InputError, match="use TensorBoardLogger"):
        VectorTensorBoardLogger(gymnasium.make(ID), "log")
    with pytest.raises(InputError, match="log_dir"):
        TensorBoardLogger(gymnasium.make(ID))
