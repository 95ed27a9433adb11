"""Natural slips in a user's environment work as they were meant, or are refused."""

import math

import gymnasium
import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import RuleAgent
from bandit_env.envs import BanditEnv, BernoulliBandit
from bandit_env.experiments import AgentError, Experiment, run
from bandit_env.experiments._describing.arguments import source_of
from bandit_env.rl import TensorBoardLogger, VectorTensorBoardLogger


class First(RuleAgent):
    @staticmethod
    def choose(state, t, rng):
        return 0


def regrets(env):
    return run(Experiment(horizon=10, repetitions=3, env=env, agents=[First]))["First"].final_regret.tolist()


class Plain(gymnasium.Env):
    action_space, observation_space = gymnasium.spaces.Discrete(2), gymnasium.spaces.Discrete(1)

    def __init__(self, means=None, info=None):
        self.means, self.info = means, info or {}

    def reset(self, *, seed=None, options=None):
        return 0, {}

    def step(self, action):
        return 0, 0.0, False, False, self.info


@pytest.mark.parametrize(
    "told", [{"means": {0: 0.25, 1: 0.75}}, {"means": [0.25, 0.75], "info": {"regret": 0.5}}]
)
def test_means_in_a_dict_and_the_regret_of_one_step(told):
    assert regrets(lambda: Plain(**told)) == [5, 5, 5]
    single = TensorBoardLogger(Plain(**told), "single")
    vector = VectorTensorBoardLogger(gymnasium.vector.SyncVectorEnv([lambda: Plain(**told)]), "vector")
    for logger, action in ((single, 0), (vector, np.zeros(1, int))):
        logger.reset()
        for _ in range(10):
            logger.step(action)
        assert logger._tally.totals()[2] == 5
        logger.close()


@pytest.mark.parametrize(
    ("told", "message"), [({"means": [0, 1, 2]}, "3 means for 2 arms"), ({"means": [math.nan, 0]}, "finite")]
)
def test_means_that_give_no_regret_are_refused(told, message):
    with pytest.raises(AgentError, match=message):
        regrets(lambda: Plain(**told))


def test_means_that_the_constructor_draws_are_drawn_for_each_repetition():
    gaps = iter(range(1, 1000))
    with pytest.warns(RuntimeWarning, match="other means after a reset with the same seed"):
        assert len(set(regrets(lambda: BernoulliBandit([0, 1 / next(gaps)])))) == 3


def test_rewards_with_another_mean_get_a_warning():
    class Skewed(BanditEnv):
        @staticmethod
        def sample(mean, rng):
            return rng.lognormal(mean)

    with pytest.warns(UserWarning, match="said to have the mean 0, but .* have the mean 1.6"):
        Experiment(horizon=10, env=lambda: Skewed([0, 1]), agents=[First])


def test_a_formula_that_would_be_passed_over_is_refused():
    with pytest.raises(InputError, match="sample must be a static method"):
        type("Mine", (BernoulliBandit,), {"sample": lambda self, mean, rng: 0.0})
    with pytest.raises(InputError, match="random_walk would have no effect"):
        type("Mine", (BernoulliBandit,), {"random_walk": 0.1})
    with pytest.raises(InputError, match="return the next step"):
        type("Mine", (BernoulliBandit,), {"change": staticmethod(lambda means, t, rng: None)})().step(0)


def test_a_subclass_keeps_its_own_changes():
    class Piecewise(BernoulliBandit):
        def __init__(self):
            self.changes, self.t = {4: [0, 1]}, 0
            super().__init__([1, 0])

        def draw(self, arm):
            self.t += 1
            self.means = self.changes.get(self.t, self.means)
            return super().draw(arm)

    assert regrets(Piecewise) == [7, 7, 7]
    assert source_of(Piecewise).lstrip().startswith("def __init__")  # as stored runs have hashed it


def test_changes_that_are_assigned_to_a_vector_take_effect():
    envs = gymnasium.make_vec("bandit_env:BernoulliBandit-v0", 1, means=[1, 0])
    envs.reset(seed=0)
    envs.changes = [{"step": 2, "means": [0, 1]}]
    assert [envs.step(np.zeros(1, int))[4]["gap"][0] for _ in range(3)] == [0, 1, 1]
