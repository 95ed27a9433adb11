"""Arms that succeed or fail."""

from numpy.random import Generator

from bandit_env.envs._parametric import ParametricBandit
from bandit_env.envs._vector import BanditVector


class BernoulliBandit(ParametricBandit):
    """Arms that give 1 with their own probability, and otherwise 0.

    Actions, observation, info and episode end are those of `BanditEnv`.

    ## Rewards
    0.0 or 1.0.

    ## Arguments
    - `means`: fixed means. With no arguments they are 0.1, 0.2, ..., 0.9.
    - `n_arms`, `mean_range`: draw new means uniformly at each reset. They default to 9 and [0, 1].
    - `changes`: a list of tables `{"step": ..., "means": ...}`, whose means hold from that step on.
    - `random_walk`: the standard deviation by which each mean moves at each step.
    - `arm_names`, `render_mode`.

    `reset(options={"means": ...})` sets the means with which one episode starts.
    """

    reward_range = _default_range = (0.0, 1.0)
    binary = True
    family = "bernoulli"
    _even_means = tuple(k / 10 for k in range(1, 10))

    @staticmethod
    def sample(mean: float, rng: Generator) -> float:
        return (rng.random() < mean) * 1.0


class BernoulliBanditVector(BanditVector):
    """Many of `BernoulliBandit`, stepped at once. `make_vec` builds it from the same id.

    `arguments` are those of the single environment. All the environments share one random stream.
    """

    _single = BernoulliBandit
