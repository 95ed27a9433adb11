"""A divergence bound for arms pulled little, and MOSS's for the others."""

import math

from bandit_env._formulas.choosing import log_plus
from bandit_env._policy.divergences import bernoulli
from bandit_env._policy.families import UNIT_RANGE
from bandit_env._policy.index import IndexAgent
from bandit_env.agents._klucb import augmented_log
from bandit_env.agents._ucb import upper_bound


def _fifth_power(x: float) -> float:
    return x * x * x * x * x


def _switch_point(length: float, n_arms: float) -> float:
    """floor((length / K)^(1/5)), which a float root alone can miss by one."""
    root = math.floor(min((length / n_arms) ** 0.2, 1e18)) + 1.0
    return root if n_arms * _fifth_power(root) <= length else root - 1


class KLUCBSwitch(IndexAgent):
    """KL-UCB-Switch: minimax optimal on [0, 1] and asymptotically optimal on 0/1 rewards, told T or not.

    With g = log+(T / (K N)), the index is the largest q with kl(mean, q) <= g / N while
    N <= (T / K)^(1/5), and mean + sqrt(g / (2 N)) afterwards. Regret is at most K - 1 + 23 sqrt(K T).

    Given no horizon it is anytime: the rewards seen replace T, g is log+(y (1 + (log+ y)^2)) of the same
    ratio y, and 23 becomes 44. That settles the question left open by Besson and Kaufmann (2018).

    The source uses the divergence of the whole empirical distribution. This uses the Bernoulli one, which
    is the same for 0/1 rewards and explores more for others.

    Garivier, Hadiji, Ménard and Stoltz (2022), "KL-UCB-Switch: optimal regret bounds for stochastic
    bandits from both a distribution-dependent and a distribution-free viewpoints".
    """

    reward_range = UNIT_RANGE
    drift = "rises"

    def __init__(self, n_arms: int, horizon: int | None = None, *, seed: int | None = None) -> None:
        super().__init__(n_arms, horizon, seed=seed)

    @staticmethod
    def index(total: float, pulls: float, t: float, horizon: float, n_arms: float) -> float:
        anytime = horizon == math.inf
        length = t - 1 if anytime else horizon
        ratio = length / (n_arms * pulls)
        level = augmented_log(ratio) if anytime else log_plus(ratio)
        if n_arms * _fifth_power(pulls) <= length:
            return bernoulli.upper(total / pulls, level / pulls)
        return upper_bound(total, pulls, 0.5, level)

    @staticmethod
    def regular_for(pulls: float, t: float, horizon: float, n_arms: float) -> float:
        # An index jumps when the arm's pulls pass the switch point, and when that point moves.
        anytime = horizon == math.inf
        point = _switch_point(t - 1 if anytime else horizon, n_arms)
        steps = n_arms * _fifth_power(point + 1) - (t - 1) if anytime else math.inf
        return min(steps, point - pulls + 1) if pulls <= point else steps
