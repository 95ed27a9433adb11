"""What Ray has sent to a worker plays on, although its arrays have become read-only."""

from functools import partial

import gymnasium
import numpy as np
import pytest

from bandit_env.agents import UCB, RuleAgent
from bandit_env.envs import make_vec
from bandit_env.rl import ArmStatistics, BatchedAgent, LastActionReward, VectorTensorBoardLogger
from support import as_ray_sends, play

ID = "BernoulliBandit-v0"


@pytest.mark.parametrize(
    ("wrapper", "is_vector"),
    [(ArmStatistics, False), (LastActionReward, True), (partial(VectorTensorBoardLogger, log_dir="a"), True)],
)
def test_a_wrapped_environment(wrapper, is_vector):
    env, action = (
        (wrapper(make_vec(ID, 2)), np.ones(2, int)) if is_vector else (wrapper(gymnasium.make(ID)), 1)
    )
    env.reset(seed=0), env.step(action)
    sent = as_ray_sends(env)
    np.testing.assert_equal(sent.reset(), env.reset())
    np.testing.assert_equal(sent.step(action), env.step(action))
    env.close(), sent.close()


class Fewest(RuleAgent):
    @staticmethod
    def choose(state, t, rng):
        return np.argmin(state.pulls)


def test_an_agent_and_a_batch():
    play(agent := Fewest(3), 2)
    assert play(as_ray_sends(agent), 3) == [2, 0, 1]
    (batch := as_ray_sends(BatchedAgent(UCB(3), 2))).reset()
    batch.update([0, 1], [1, 1], False)
    assert batch.pulls.tolist() == [[1, 0, 0], [0, 1, 0]]
