"""The pieces for RL loops."""

import math
import tempfile

import gymnasium
import numpy as np
from measure import Row, alternately, seconds

from bandit_env.agents import IMED, KLUCB, UCB, EpsilonGreedy, Exp3, GradientBandit, Thompson
from bandit_env.experiments._describing.agent_table import AGENTS
from bandit_env.rl import BatchedAgent, TensorBoardLogger, VectorTensorBoardLogger

ID, COPIES = "bandit_env:BernoulliBandit-v0", 1024


def _stepping(env, action, steps):
    env.reset(seed=0)
    return lambda: all(env.step(action) for _ in range(steps))


def vector():
    arms = np.random.default_rng(0).integers(9, size=COPIES)
    native, sync = gymnasium.make_vec(ID, COPIES), gymnasium.make_vec(ID, COPIES, vectorization_mode="sync")
    fast, slow = alternately(_stepping(native, arms, 2000), _stepping(sync, arms, 20), tries=5)
    yield Row("1,024 native environments against `sync`", 100 * slow / fast, "times as fast", at_least=100)


def batched():
    rewards = np.random.default_rng(0).random((30, COPIES)).round()

    def speed_up(cls):
        agents = [
            cls(9, seed=i, **({"horizon": 1000} if "horizon" in cls.__signature__.parameters else {}))
            for i in range(COPIES)
        ]
        copies = BatchedAgent(agents[0], COPIES)

        def loop():
            for row in rewards.tolist():
                for agent, reward in zip(agents, row, strict=True):
                    agent.update(agent.act(), reward)

        slow, fast = alternately(
            loop, lambda: [copies.update(copies.act(), row, False) for row in rewards], tries=3
        )
        return slow / fast

    least = min(map(speed_up, (cls for cls in AGENTS.values() if not hasattr(cls, "longest_horizon"))))
    yield Row(
        "1,024 batched copies against a loop: the least of all agents", least, "times as fast", at_least=10
    )


class _NumPyUCB:
    """This and the next two are the baselines: each policy as a few lines of NumPy, without any checks."""

    def __init__(self, n_arms):
        self.totals, self.pulls, self.seen = np.zeros(n_arms), np.zeros(n_arms), 0
        self.rng = np.random.default_rng(0)

    def act(self):
        if self.seen < len(self.pulls):
            return self.seen
        return int(np.argmax(self.totals / self.pulls + np.sqrt(2 * math.log(self.seen) / self.pulls)))

    def update(self, arm, reward):
        self.totals[arm] += reward
        self.pulls[arm] += 1
        self.seen += 1


class _NumPyThompson(_NumPyUCB):
    def act(self):
        return int(np.argmax(self.rng.beta(1 + self.totals, 1 + self.pulls - self.totals)))


class _NumPyExp3(_NumPyUCB):
    gamma = 0.2

    def act(self):
        weights = np.exp(self.gamma / len(self.totals) * (self.totals - self.totals.max()))
        self.chances = (1 - self.gamma) * weights / weights.sum() + self.gamma / len(weights)
        return min(int(self.chances.cumsum().searchsorted(self.rng.random())), len(weights) - 1)

    def update(self, arm, reward):
        self.totals[arm] += reward / self.chances[arm]


def _playing(agent, n_arms, each_step=None):
    """A function that plays 2,000 further steps. The agent has played as many already, and so is compiled."""
    means, uniforms = np.linspace(0.1, 0.9, n_arms).tolist(), np.random.default_rng(0).random(2000).tolist()

    def play():
        for uniform in uniforms:
            arm = agent.act()
            agent.update(arm, float(uniform < means[arm]))
            if each_step:
                each_step(agent)

    play()
    return play


def many_arms_in_python():
    n_arms, step = 1000, "`act` and `update` on 1,000 arms"
    for agent, baseline in (
        (UCB(n_arms, seed=0), _NumPyUCB),
        (Thompson(n_arms, seed=0), _NumPyThompson),
        (Exp3(n_arms, 10**5, gamma=0.2, seed=0), _NumPyExp3),
    ):
        ours, theirs = alternately(_playing(agent, n_arms), _playing(baseline(n_arms), n_arms))
        yield Row(
            f"{step}: {type(agent).__name__} against NumPy", ours / theirs, "times the cost", at_most=2.5
        )
    for cls, limit in (KLUCB, 2.5), (IMED, 6), (GradientBandit, 6):
        ours, theirs = alternately(_playing(cls(n_arms, seed=0), n_arms), _playing(_NumPyUCB(n_arms), n_arms))
        yield Row(
            f"{step}: {cls.__name__} against NumPy's UCB", ours / theirs, "times the cost", at_most=limit
        )


def assigning():
    def decay(agent):
        agent.epsilon *= 0.99999

    plain, decaying = alternately(*(_playing(EpsilonGreedy(9, seed=0), 9, each) for each in (None, decay)))
    yield Row(
        "a step that assigns `epsilon`, against a plain one", decaying / plain, "times the cost", at_most=4
    )


def logging():
    arms = np.random.default_rng(0).integers(9, size=COPIES)
    cases = {
        "one environment": (
            lambda id: gymnasium.make(id, max_episode_steps=-1),
            TensorBoardLogger,
            3,
            10_000,
        ),
        "1,024": (lambda id: gymnasium.make_vec(id, COPIES), VectorTensorBoardLogger, arms, 1000),
    }
    for name, (make, logger, action, steps) in cases.items():
        with tempfile.TemporaryDirectory() as folder, logger(make(ID), folder) as env:
            bare, logged = _stepping(make(ID), action, steps), _stepping(env, action, steps)
            ratio = np.median([seconds(logged, 1) / seconds(bare, 1) for _ in range(100)])
        yield Row(f"what logging adds to a step of {name}", 100 * (ratio - 1), "%", at_most=30)
