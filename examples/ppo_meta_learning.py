"""Train PPO on bandits whose means are redrawn in each episode, and compare it with classic agents.

pip install ".[sb3]"
python examples/ppo_meta_learning.py [TRAINING_STEPS] [REPETITIONS]
bandit-env board
"""

import sys
import time

import gymnasium
import numpy as np
import torch
from gymnasium.wrappers import TransformObservation
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from bandit_env.experiments import Experiment, run
from bandit_env.rl import ArmStatistics, LearnedPolicy

training_steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
repetitions = int(sys.argv[2]) if len(sys.argv) > 2 else 2000
folder = time.strftime("runs/ppo/%Y%m%d-%H%M%S")
N_ARMS, HORIZON = 5, 100


def scaled(observation):
    """Counts, means and the steps left, each brought to about [-1, 1] for the network."""
    counts, means, left = np.split(observation, [N_ARMS, 2 * N_ARMS])
    return 2 * np.concatenate([1 / np.sqrt(1 + counts), means, left / HORIZON]) - 1


def make_env():
    env = gymnasium.make("bandit_env:BernoulliBandit-v0", n_arms=N_ARMS, max_episode_steps=HORIZON)
    space = gymnasium.spaces.Box(-1, 1, (2 * N_ARMS + 1,))
    return TransformObservation(ArmStatistics(env, steps_left=True), scaled, space)


torch.set_num_threads(1)  # the network is too small to gain from more
model = PPO(
    "MlpPolicy",
    make_vec_env(make_env, n_envs=64, seed=0),
    n_steps=HORIZON,
    batch_size=640,
    n_epochs=6,
    gamma=0.95,
    gae_lambda=0.5,
    learning_rate=lambda left: 2e-3 * left,
    ent_coef=0.005,
    tensorboard_log=f"{folder}/training",
    device="cpu",
    seed=0,
).learn(training_steps)


def policy(observation):
    return model.predict(scaled(observation), deterministic=True)[0]


experiment = Experiment(
    name="PPO on redrawn bandits",
    horizon=HORIZON,
    repetitions=repetitions,
    env={"id": "BernoulliBandit-v0", "n_arms": N_ARMS},
    agents=[
        {"type": LearnedPolicy, "label": "PPO", "policy": policy, "steps_left": True},
        {"type": "KLUCBPlusPlus", "label": "kl-UCB++"},
        {"type": "Thompson", "label": "Thompson sampling"},
    ],
)
print(run(experiment, folder))
