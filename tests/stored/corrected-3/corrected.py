"""Agents whose play was corrected after the third release had stored this folder, and one that was right."""

from bandit_env.agents import UCB
from bandit_env.wrappers import AgentWrapper


class Passing(AgentWrapper):
    def update(self, arm, reward):
        self.agent.update(arm, reward)


DOUBLING = {"schedule": "geometric", "t0": 10, "restart": False}
AGENTS = [{"type": "AFHG", "doubling": DOUBLING}, {"type": "OCUCB", "doubling": DOUBLING}, Passing(UCB(2))]
ENV = {"id": "GaussianBandit-v0", "means": [0, 0.2], "sigma": 0.3}
SETTINGS = {"horizon": 100, "checkpoints": 2, "env": ENV, "agents": AGENTS}
