"""Pieces for your own RL loop: batched agents, TensorBoard logging, and observations for learned policies."""

from bandit_env.rl._agent_logger import AgentLogger
from bandit_env.rl._batched import BatchedAgent
from bandit_env.rl._learned_policy import LearnedPolicy
from bandit_env.rl._loggers import TensorBoardLogger, VectorTensorBoardLogger
from bandit_env.rl._observations import ArmStatistics, LastActionReward

__all__ = [
    "AgentLogger",
    "ArmStatistics",
    "BatchedAgent",
    "LastActionReward",
    "LearnedPolicy",
    "TensorBoardLogger",
    "VectorTensorBoardLogger",
]
