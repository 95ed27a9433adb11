"""Arms that give durations."""

import math

from numpy.random import Generator

from bandit_env.envs._parametric import ParametricBandit
from bandit_env.envs._vector import BanditVector


class ExponentialBandit(ParametricBandit):
    """Arms that give durations or amounts, such as the time spent on a page.

    Actions, observation, info and episode end are those of `BanditEnv`.

    ## Rewards
    Exponential, with the arm's mean, which is 1 / rate.

    ## Arguments
    - `means`: fixed means. With no arguments they are 0.1, 0.2, ..., 0.9.
    - `n_arms`, `mean_range`: draw new means uniformly at each reset. They default to 9 and [0.1, 1].
    - `changes`: a list of tables `{"step": ..., "means": ...}`, whose means hold from that step on.
    - `random_walk`: the standard deviation by which each mean moves at each step.
    - `arm_names`, `render_mode`.

    `reset(options={"means": ...})` sets the means with which one episode starts.
    """

    reward_range = (0.0, math.inf)
    family = "exponential"
    _default_range = (0.1, 1.0)
    _even_means = tuple(k / 10 for k in range(1, 10))
    _mean_limits = (1e-100, math.inf)

    @staticmethod
    def sample(mean: float, rng: Generator) -> float:
        return mean * rng.standard_exponential()

    @staticmethod
    def sample_sum(mean: float, count: int, rng: Generator) -> float:
        return mean * rng.standard_gamma(count)

    @staticmethod
    def tail(mean: float) -> tuple[float, float]:
        return mean * mean, 0.0


class ExponentialBanditVector(BanditVector):
    """Many of `ExponentialBandit`, stepped at once. `make_vec` builds it from the same id.

    `arguments` are those of the single environment. All the environments share one random stream.
    """

    _single = ExponentialBandit
