"""Arms that give counts."""

import math

from numpy.random import Generator

from bandit_env._formulas.sampling import poisson
from bandit_env.envs._parametric import ParametricBandit
from bandit_env.envs._vector import BanditVector


class PoissonBandit(ParametricBandit):
    """Arms that give counts, such as the orders or the page views of a visit.

    Actions, observation, info and episode end are those of `BanditEnv`.

    ## Rewards
    Poisson, with the arm's mean, as a float.

    ## Arguments
    - `means`: fixed means. With no arguments they are 0.1, 0.2, ..., 0.9.
    - `n_arms`, `mean_range`: draw new means uniformly at each reset. They default to 9 and [0, 1].
    - `changes`: a list of tables `{"step": ..., "means": ...}`, whose means hold from that step on.
    - `random_walk`: the standard deviation by which each mean moves at each step.
    - `arm_names`, `render_mode`.

    `reset(options={"means": ...})` sets the means with which one episode starts.
    """

    reward_range = (0.0, math.inf)
    family = "poisson"
    _default_range = (0.0, 1.0)
    _even_means = tuple(k / 10 for k in range(1, 10))
    _mean_limits = (0.0, 1e9)

    @staticmethod
    def sample(mean: float, rng: Generator) -> float:
        return rng.poisson(mean)

    @staticmethod
    def sample_sum(mean: float, count: int, rng: Generator) -> float:
        return poisson(count * mean, rng)

    @staticmethod
    def tail(mean: float) -> tuple[float, float]:
        # Its lower tail is sub-Gaussian with this variance, which says more than 0 does of a large mean.
        return mean, 0.0 if mean < 1 else -math.inf


class PoissonBanditVector(BanditVector):
    """Many of `PoissonBandit`, stepped at once. `make_vec` builds it from the same id.

    `arguments` are those of the single environment. All the environments share one random stream.
    """

    _single = PoissonBandit
