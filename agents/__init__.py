"""Bandit policies. Horizon-aware ones take `horizon`; the others are anytime.

In the formulas, there are K arms, T is the horizon and t is the step. An arm has N pulls, n rewards have been
seen in all, and log+ is max(0, ln). An arm that was never pulled has an infinite index, and ties are broken
at random. Each policy cites its source, and says where it departs from it. docs/reference.md compares them.

A policy is *asymptotically optimal* if its regret divided by ln T tends to the least value that Lai and
Robbins (1985) allow, and *minimax optimal* if its regret on any arms is of order sqrt(K T).
"""

from bandit_env import _unpickling
from bandit_env._formulas.choosing import best_of
from bandit_env._policy.agent import Agent
from bandit_env._policy.index import IndexAgent
from bandit_env._policy.posterior import PosteriorAgent
from bandit_env._policy.rule import RuleAgent
from bandit_env.agents._afhg import AFHG
from bandit_env.agents._batched_elimination import BaSE
from bandit_env.agents._bayes_optimal import BayesOptimal
from bandit_env.agents._divergence import IMED, DMEDPlus
from bandit_env.agents._elimination import UCBR, ExploreThenCommit
from bandit_env.agents._exp3 import Exp3, Exp3PlusPlus
from bandit_env.agents._gittins import Gittins
from bandit_env.agents._gradient import GradientBandit
from bandit_env.agents._greedy import EpsilonGreedy
from bandit_env.agents._klucb import KLUCB, KLUCBPlusPlus
from bandit_env.agents._moss import MOSS, MOSSAnytime
from bandit_env.agents._ocucb import OCUCB
from bandit_env.agents._switch import KLUCBSwitch
from bandit_env.agents._thompson import Thompson
from bandit_env.agents._tsallis import TsallisINF
from bandit_env.agents._ucb import UCB, UCB1
from bandit_env.agents._uniform import Uniform

_unpickling.also_found_in("bandit_env.agents._batched", BaSE=BaSE)
_unpickling.also_found_in("bandit_env.agents._gittins", AFHG=AFHG)
_unpickling.also_found_in("bandit_env.agents._rule", State=_unpickling.OlderTuple)

__all__ = [
    "AFHG",
    "IMED",
    "KLUCB",
    "MOSS",
    "OCUCB",
    "UCB",
    "UCB1",
    "UCBR",
    "Agent",
    "BaSE",
    "BayesOptimal",
    "DMEDPlus",
    "EpsilonGreedy",
    "Exp3",
    "Exp3PlusPlus",
    "ExploreThenCommit",
    "Gittins",
    "GradientBandit",
    "IndexAgent",
    "KLUCBPlusPlus",
    "KLUCBSwitch",
    "MOSSAnytime",
    "PosteriorAgent",
    "RuleAgent",
    "Thompson",
    "TsallisINF",
    "Uniform",
    "best_of",
]
