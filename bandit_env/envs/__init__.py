"""Gymnasium environments for K-armed bandits. `gymnasium.make("bandit_env:<Name>-v0")` builds one.

With no arguments, each has nine evenly spaced arms. All take `render_mode`, which is `"ansi"` or
`"rgb_array"`.
"""

from bandit_env.envs._base import BanditEnv
from bandit_env.envs._bernoulli import BernoulliBandit, BernoulliBanditVector
from bandit_env.envs._empirical import EmpiricalBandit
from bandit_env.envs._exponential import ExponentialBandit, ExponentialBanditVector
from bandit_env.envs._gaussian import GaussianBandit, GaussianBanditVector
from bandit_env.envs._make_vec import make_vec
from bandit_env.envs._poisson import PoissonBandit, PoissonBanditVector
from bandit_env.envs._table import RewardTable

__all__ = [
    "BanditEnv",
    "BernoulliBandit",
    "BernoulliBanditVector",
    "EmpiricalBandit",
    "ExponentialBandit",
    "ExponentialBanditVector",
    "GaussianBandit",
    "GaussianBanditVector",
    "PoissonBandit",
    "PoissonBanditVector",
    "RewardTable",
    "make_vec",
]
