"""A user's own policy with state and parameters, which the releases allowed from the second on."""

import numpy as np

from bandit_env.agents import RuleAgent, best_of


class Averaging(RuleAgent):
    rate, bonus = 0.2, 0.1

    def initial_state(self):
        return {"values": np.ones(self.n_arms), "last": 0}

    def scratch(self):
        return {"noisy": np.zeros(self.n_arms)}

    @staticmethod
    def choose(state, t, rng, bonus):
        for arm in range(len(state.values)):
            state.noisy[arm] = state.values[arm] + bonus * (rng.random() + (arm == state.last))
        return best_of(state.noisy, rng)

    @staticmethod
    def learn(state, arm, reward, t, rate):
        state.values[arm] += rate * (reward - state.values[arm])
        state.last = arm
