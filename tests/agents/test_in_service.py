"""Any sequence of calls on an agent in service, beside a plain model that keeps the whole history."""

import copy
import math
from functools import partial

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from bandit_env import InputError
from bandit_env.agents import UCB, Agent
from bandit_env.wrappers import (
    AgentWrapper,
    Discounted,
    DoublingTrick,
    Geometric,
    LateFeedback,
    NoRestartDoublingTrick,
    SlidingWindow,
)


def since_restart(n):
    return np.arange(n) >= max(end for end in (0, *(3 * 2**i for i in range(12))) if end <= n)


# How to build each agent, and the weight that its policy gives to each of n rewards.
KINDS = {
    "plain": (lambda: AgentWrapper(UCB(3, seed=0)), np.ones),
    "window": (lambda: SlidingWindow(UCB, 3, window=5, seed=0), lambda n: np.arange(n) >= n - 5),
    "discount": (lambda: Discounted(UCB, 3, discount=0.8, seed=0), lambda n: 0.8 ** np.arange(n)[::-1]),
    "doubled": (lambda: DoublingTrick(UCB, 3, Geometric(3, 2), seed=0), since_restart),
    "carried": (lambda: NoRestartDoublingTrick(UCB, 3, Geometric(3, 2), seed=0), np.ones),
    "late doubled window": (
        lambda: LateFeedback(
            DoublingTrick(partial(SlidingWindow, UCB, window=4), 3, Geometric(3, 2), seed=0), 2
        ),
        lambda n: np.pad(since_restart(m := n - n % 2) & (np.arange(m) >= m - 4), (0, n % 2)),
    ),
}
pulls = st.tuples(st.integers(0, 2), st.sampled_from([0.0, 1.0, 0.1, -0.7, 1e17]))
masks = st.lists(st.booleans(), min_size=3, max_size=3).filter(any).map(np.array)


class InService(RuleBasedStateMachine):
    @initialize(kind=st.sampled_from(list(KINDS)))
    def begin(self, kind):
        build, self.weights = KINDS[kind]
        self.agent, self.history, self.sigma = build(), [], 1.0

    @rule(pull=pulls)
    def update(self, pull):
        self.agent.update(*pull)
        self.history.append(pull)

    @rule(many=st.lists(pulls, min_size=1, max_size=9), spoilt=st.booleans())
    def update_many(self, many, spoilt):
        if spoilt:
            with pytest.raises(InputError):
                self.agent.update_many(*zip(*many, (0, math.nan), strict=True))
        else:
            self.agent.update_many(*zip(*many, strict=True))
            self.history += many

    @rule(sigma=st.sampled_from([0.1, 3.0, -1.0]))
    def assign(self, sigma):
        if sigma < 0:
            with pytest.raises(InputError):
                self.agent.unwrapped.sigma = sigma
        else:
            self.agent.unwrapped.sigma = self.sigma = sigma

    @rule(by_file=st.booleans())
    def replace(self, by_file):
        self.agent.save("agent.json")
        self.agent = Agent.load("agent.json") if by_file else copy.deepcopy(self.agent)

    @rule()
    def reset(self):
        self.agent.reset()
        self.history = []

    @rule(mask=masks)
    def act(self, mask):
        indices = np.where(mask, self.agent.unwrapped.indices(), -np.inf)
        best = indices == indices.max()
        np.testing.assert_allclose(self.agent.probabilities(mask), best / best.sum())
        assert best[self.agent.act(mask=mask)]

    @invariant()
    def its_indices_are_those_of_the_history(self):
        arms, rewards = np.array(self.history).reshape(-1, 2).T
        weights = self.weights(len(arms)) * 1.0
        counts, totals = (np.bincount(arms.astype(int), each, 3) for each in (weights, weights * rewards))
        level = math.log(max(counts.sum(), 1))
        expected = [
            total / n + self.sigma * math.sqrt(2 * level / n) if n else math.inf
            for total, n in zip(totals, counts, strict=True)
        ]
        np.testing.assert_allclose(self.agent.unwrapped.indices(), expected, rtol=1e-9, atol=1e-9)


TestInService = InService.TestCase
TestInService.settings = settings(max_examples=40, stateful_step_count=30)
