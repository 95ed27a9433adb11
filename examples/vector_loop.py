"""A thousand bandits and a thousand agents, stepped at once.

python examples/vector_loop.py [EPISODE_STEPS]
bandit-env board
"""

import sys
import time

import gymnasium

from bandit_env.agents import Thompson
from bandit_env.rl import BatchedAgent, VectorTensorBoardLogger

horizon = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
folder = time.strftime("runs/vector-loop/%Y%m%d-%H%M%S")

bandits = gymnasium.make_vec("bandit_env:BernoulliBandit-v0", 1024, n_arms=5, max_episode_steps=horizon)
with VectorTensorBoardLogger(bandits, folder) as envs:
    envs.reset(seed=0)
    # Each episode has new means, so each copy starts afresh when its episode ends.
    agents = BatchedAgent(Thompson(n_arms=5, seed=0), envs.num_envs, episodic=True)

    episodes = 0
    while episodes < 3:
        arms = agents.act()
        _, rewards, terminated, truncated, info = envs.step(arms)
        agents.update(arms, rewards, terminated | truncated)
        if truncated.all():
            episodes += 1
            print(f"episode {episodes}: mean regret {info['regret'].mean():.1f}")
