"""An agent that needs its horizon, running without one in your own loop, with regret live in TensorBoard.

python examples/live_loop.py [STEPS]
bandit-env board
"""

import sys
import time

import gymnasium

from bandit_env.agents import KLUCBPlusPlus
from bandit_env.rl import TensorBoardLogger
from bandit_env.wrappers import DoublingTrick, Exponential

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
folder = time.strftime("runs/live-loop/%Y%m%d-%H%M%S")

bandit = gymnasium.make("bandit_env:BernoulliBandit-v0", max_episode_steps=-1)
with TensorBoardLogger(bandit, folder) as env:
    env.reset(seed=0)
    agent = DoublingTrick(KLUCBPlusPlus, n_arms=9, schedule=Exponential(t0=200, a=2, b=2), seed=0)
    agent.on_restart = env.log_restart

    regret = 0.0
    for t in range(1, steps + 1):
        arm = agent.act()
        _, reward, _, _, info = env.step(arm)
        agent.update(arm, reward)
        regret += info["gap"]

        if t == steps // 2:  # as a service would when it is redeployed
            agent.save(f"{folder}/agent.json")
            agent = DoublingTrick.load(f"{folder}/agent.json")
            agent.on_restart = env.log_restart

    print(f"regret {regret:.1f} after {steps:,} steps; the next restart is after step {agent.guess:,}")
