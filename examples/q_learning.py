"""A bandit picks the exploration rate of each episode of Q-learning. It logs, checkpoints and resumes.

python examples/q_learning.py [EPISODES] [SEEDS]
bandit-env board
"""

import json
import sys
import time
from pathlib import Path

import gymnasium
import numpy as np

from bandit_env.agents import Thompson, Uniform
from bandit_env.rl import AgentLogger
from bandit_env.wrappers import SlidingWindow, Standardized

episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 500
seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 20
folder = Path(time.strftime("runs/q-learning/%Y%m%d-%H%M%S"))
RATES = [0.01, 0.03, 0.1, 0.3]

env = gymnasium.make("CliffWalking-v1", max_episode_steps=200)
STATES, ACTIONS = 48, 4  # the cells of its grid, and the moves


def new_table():
    return np.zeros((STATES, ACTIONS))


def new_bandit(seed):
    """Returns rise as training goes on, so the bandit forgets old ones. Their scale is not known."""
    thompson = Thompson(len(RATES), family="gaussian", seed=seed)
    return Standardized(SlidingWindow(thompson, window=160), memory=160)


def play_episode(table, rate, rng, step_size=0.5):
    """Learn from one episode, in which a share `rate` of the actions is random. Return its return."""
    (state, _), total, done = env.reset(seed=int(rng.integers(2**32))), 0.0, False
    while not done:
        action = rng.integers(ACTIONS) if rng.random() < rate else table[state].argmax()
        following, reward, terminated, truncated, _ = env.step(action)
        target = float(reward) + (0 if terminated else table[following].max())
        table[state, action] += step_size * (target - table[state, action])
        state, total, done = following, total + float(reward), terminated or truncated
    return total


def train(table, bandit, seed, numbers, rates=RATES):
    """Play the episodes with these numbers, and return their returns."""
    returns = []
    for number in numbers:
        arm = bandit.act()
        returns.append(play_episode(table, rates[arm], np.random.default_rng([seed, number])))
        bandit.update(arm, returns[-1])
    return returns


# Train for half of the episodes, and write a checkpoint.
with AgentLogger(new_bandit(0), folder, arm_names=RATES) as bandit:
    table = new_table()
    train(table, bandit, 0, range(episodes // 2))
    checkpoint = {"episode": episodes // 2, "table": table.tolist(), "bandit": bandit.state_dict()}
    (folder / "checkpoint.json").write_text(json.dumps(checkpoint))

# Resume, as a new process would. The curves go on from the checkpoint.
checkpoint = json.loads((folder / "checkpoint.json").read_text())
with AgentLogger(new_bandit(0), folder, arm_names=RATES, resume=True) as bandit:
    bandit.load_state_dict(checkpoint["bandit"])
    train(np.array(checkpoint["table"]), bandit, 0, range(checkpoint["episode"], episodes))
    print(f"pulls of the rates {RATES} in the last window: {bandit.unwrapped.pulls}")

# Compare the bandit with a uniform choice, and with each fixed rate.
choosers = {"bandit": (new_bandit, RATES), "uniform": (lambda seed: Uniform(len(RATES), seed=seed), RATES)}
choosers |= {f"always {rate}": (choosers["uniform"][0], [rate] * len(RATES)) for rate in RATES}
print(f"{'rate':12}{'mean return in training':>25}{'greedy return after it':>25}")
for name, (build, rates) in choosers.items():
    during, after = [], []
    for seed in range(seeds):
        table = new_table()
        during.append(np.mean(train(table, build(seed), seed, range(episodes), rates)))
        after.append(play_episode(table, 0, np.random.default_rng(seed), step_size=0))
    cells = [f"{np.mean(each):.1f} +- {np.std(each, ddof=1) / seeds**0.5:.1f}" for each in (during, after)]
    print(f"{name:12}{cells[0]:>25}{cells[1]:>25}")
