import functools

import gymnasium
import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import Thompson
from bandit_env.experiments import Experiment, run
from bandit_env.rl import AgentLogger, ArmStatistics, LastActionReward, LearnedPolicy, TensorBoardLogger
from bandit_env.wrappers import Standardized
from support import curve

sb3 = pytest.importorskip(
    "stable_baselines3", reason="Stable-Baselines3 is not installed: it is the extra [sb3]"
)

import torch  # noqa: E402
from stable_baselines3.common.env_checker import check_env  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.evaluation import evaluate_policy  # noqa: E402
from stable_baselines3.common.vec_env import SubprocVecEnv  # noqa: E402
from torch.utils.tensorboard import SummaryWriter  # noqa: E402

ID, ARMS = "bandit_env:BernoulliBandit-v0", {"means": [0.1, 0.9, 0.3], "max_episode_steps": 50}


@pytest.mark.parametrize("id", ["BernoulliBandit", "GaussianBandit", "EmpiricalBandit", "RewardTable"])
@pytest.mark.parametrize(
    "wrapper", [lambda env: env, LastActionReward, functools.partial(ArmStatistics, steps_left=True)]
)
def test_the_checker_passes_without_a_warning(id, wrapper):
    check_env(wrapper(gymnasium.make(f"bandit_env:{id}-v0")), warn=True)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [(sb3.PPO, {"n_steps": 128}), (sb3.DQN, {"learning_starts": 200, "gamma": 0.0, "learning_rate": 1e-3})],
)
def test_it_learns_the_best_arm(algorithm, options):
    envs = make_vec_env(ID, n_envs=2, seed=0, env_kwargs=ARMS)
    model = algorithm("MlpPolicy", envs, seed=0, device="cpu", **options).learn(3000)
    assert model.predict(0, deterministic=True)[0] == 1
    assert evaluate_policy(model, envs, n_eval_episodes=20)[0] == pytest.approx(45, abs=2)
    assert LearnedPolicy(3, policy=model).act() == 1
    with pytest.raises(InputError, match="pass the model itself"):
        LearnedPolicy(3, policy=lambda seen: model.predict(seen)[0]).act()


def test_subprocesses_and_a_model_in_an_experiment():
    spawn = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "spawn"}}
    envs = make_vec_env(ID, n_envs=2, seed=0, env_kwargs=ARMS, wrapper_class=LastActionReward, **spawn)
    model = sb3.PPO("MlpPolicy", envs, n_steps=128, seed=0, device="cpu").learn(3000)
    envs.close()
    agent = {"type": LearnedPolicy, "policy": model, "observation": LastActionReward}
    experiment = Experiment(horizon=50, repetitions=3, env={"id": ID, "means": ARMS["means"]}, agents=[agent])
    assert run(experiment, "out")[0].regret_mean[-1] == 0
    with pytest.raises(InputError, match=r"shape \(4,\), but ArmStatistics shows it 6"):
        LearnedPolicy(3, policy=model).act()


def test_a_summary_writer():
    with SummaryWriter("log") as writer:
        with TensorBoardLogger(gymnasium.make(ID, **ARMS), writer=writer) as env:
            env.reset()
            for _ in range(10):
                env.step(0)
        assert curve("log") == (list(range(1, 11)), pytest.approx([0.8 * t for t in range(1, 11)]))


def test_training_stops_and_resumes_with_a_logger_for_each_worker():
    def workers():
        logged = {"wrapper_class": TensorBoardLogger, "wrapper_kwargs": {"log_dir": "log", "resume": True}}
        return make_vec_env(ID, n_envs=2, seed=0, env_kwargs=ARMS, **logged)

    gaps = []

    def count(training, _):
        gaps.append([info["gap"] for info in training["infos"]])
        return True

    model = sb3.PPO("MlpPolicy", workers(), n_steps=128, seed=0, device="cpu").learn(256, count)
    model.save("ppo")
    model.env.close()
    sb3.PPO.load("ppo", workers(), device="cpu").learn(256, count).env.close()
    for folder, regrets in zip(("log", "log/copy-1"), np.cumsum(gaps, axis=0).T, strict=True):
        steps, logged = curve(folder)
        assert (steps[0], steps[-1]) == (1, 256)
        assert logged == pytest.approx(regrets[np.array(steps) - 1])


def test_a_logged_agent_goes_through_a_checkpoint_of_torch():
    def build(writer):
        return AgentLogger(Standardized(Thompson(2, family="gaussian", seed=0)), writer=writer, resume=True)

    with SummaryWriter("log") as writer, build(writer) as agent:
        agent.update_many([0, 1], [1e6, 3e6])
        torch.save({"bandit": agent.state_dict()}, "checkpoint.pt")
    with SummaryWriter("log") as writer, build(writer) as agent:
        agent.load_state_dict(torch.load("checkpoint.pt")["bandit"])
        agent.update(0, 2e6)
    assert agent.means.tolist() == [0, 1]
    assert curve("log", "pulls/0") == ([2, 3], [1, 2])
