"""A user's program, which `make lint` gives to mypy and pyright. It is never run.

Each line with `type: ignore` is a mistake, and the check fails unless both checkers find it.
"""

from typing import assert_type

import gymnasium
import numpy as np

import bandit_env
from bandit_env.agents import KLUCB, MOSS, Agent, Thompson
from bandit_env.envs import BanditEnv, BernoulliBandit, GaussianBandit, GaussianBanditVector
from bandit_env.experiments import Experiment, run
from bandit_env.wrappers import DoublingTrick, Geometric, LateFeedback


class Coin(BanditEnv):
    @staticmethod
    def sample(mean: float, rng: np.random.Generator) -> float:
        return float(rng.random() < mean)


def agents_and_wrappers() -> None:
    agent = assert_type(KLUCB(3, sigma=2), KLUCB)
    assert_type(DoublingTrick(MOSS, 3, schedule=Geometric(200, 2)), DoublingTrick)
    assert_type(DoublingTrick(MOSS, 3, schedule="geometric").guess, int)
    assert_type(LateFeedback(agent, batch=10), LateFeedback)
    arm = assert_type(agent.act(), int)
    agent.update(arm, gymnasium.make("BernoulliBandit-v0").step(arm)[1])
    agent.update(np.int64(1), np.float32(0.5))
    DoublingTrick(MOSS, 3).unwrapped.sigma = 2
    agent.load_state_dict(agent.state_dict())
    Thompson(3).probabilities().sum()
    Agent.load("agent.json").act(mask=[True, False, True])
    Agent.load("agent.json").probabilities().sum()

    KLUCB(3, sigmaa=2)  # type: ignore
    DoublingTrick(MOSS, 3, shedule=Geometric())  # type: ignore
    agent.updat(arm, 1.0)  # type: ignore


def environments() -> None:
    env = assert_type(GaussianBandit(n_arms=3, sigma=2, random_walk=0.1), GaussianBandit)
    gymnasium.wrappers.TimeLimit(env, 10).step(KLUCB(3).act())
    BernoulliBandit({"red": 0.1, "blue": 0.2})
    GaussianBanditVector(4, n_arms=3, sigma=[1, 2, 3])

    GaussianBandit(n_armz=3)  # type: ignore
    GaussianBandit(random_walk="0.1")  # type: ignore
    GaussianBanditVector(4, sigmaa=2)  # type: ignore
    bandit_env.envs.BernoulliBanditVector(4, sigma=2)  # type: ignore


def experiments() -> None:
    run(Experiment(horizon=10, agents=[KLUCB, "UCB"], env=Coin([0.1, 0.2])))
    Experiment(horizon=10, agents=["UCB"], env=lambda: Coin([0.1, 0.2]))
    Experiment(horizon=10, agents=["UCB"], env=Coin)
    Experiment(horizon=10, agents=["UCB"], env={"id": Coin, "means": [0.1, 0.2]})

    Experiment(horizon=10, agents=["UCB"], env=KLUCB)  # type: ignore


def modules() -> None:
    assert_type(bandit_env.theory.minimax_lower_bound(3, 100), float)

    print(bandit_env.agent)  # type: ignore
