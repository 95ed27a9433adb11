"""The pieces for RL loops."""

import tempfile

import gymnasium
import numpy as np
from measure import Row, alternately, seconds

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
