"""A user's own agents, as each release allowed them."""

import math

from bandit_env.agents import Agent, EpsilonGreedy, IndexAgent


class Index(IndexAgent):
    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + math.sqrt(math.log(t) / pulls)


class Plain(Agent):
    def __init__(self, n_arms, patience=2, seed=None):
        super().__init__(n_arms, seed)
        self.patience, self.arm, self.losses = patience, 0, 0

    def act(self, observation=None):
        return self.arm

    def update(self, arm, reward):
        self.losses += 1 - reward
        if self.losses >= self.patience:
            self.arm, self.losses = int(self.rng.integers(self.n_arms)), 0


class Counting(EpsilonGreedy):
    def __init__(self, n_arms, seed=None):
        super().__init__(n_arms, epsilon=0.3, seed=seed)
        self.count = 0

    def update(self, arm, reward):
        super().update(arm, reward)
        self.count += 1


def by_mean_and_pulls(observation):
    """A policy for `LearnedPolicy`, on three arms."""
    return int((observation[3:] + 2 / (1 + observation[:3]) ** 0.5).argmax())
