"""The theorems of Besson and Kaufmann (2018), the classic lower bounds, and exact yardsticks.

Each theorem starts from an agent whose regret, when told the horizon T, is about c T^gamma (ln T)^delta.
Its *loss* is the factor by which c grows under a doubling trick with restarts and the `"segment"` rule.
A loss holds as T grows: it leaves out terms of lower order, which can matter at a short horizon.
With `random_phase=True` it is not the paper's, and docs/beyond.md derives it. It then holds in expectation
over the phase, for a horizon and arms that do not depend on the phase.
Outside a theorem's conditions, `InputError` names the condition.
"""

from bandit_env._exact.bayes import bayes_optimal_value
from bandit_env._exact.bernoulli import gittins_index
from bandit_env._exact.gaussian import gaussian_gittins_bonus
from bandit_env.theory._decomposition import decomposition_lower, decomposition_upper
from bandit_env.theory._guarantee import Guarantee, guarantee
from bandit_env.theory._guarantee import _rate as _rate
from bandit_env.theory._losses import (
    best_exponential_b,
    best_geometric_b,
    exponential_loss,
    exponential_lower_loss,
    geometric_loss,
    geometric_lower_loss,
)
from bandit_env.theory._lower_bounds import lai_robbins_constant, minimax_lower_bound

__all__ = [
    "Guarantee",
    "bayes_optimal_value",
    "best_exponential_b",
    "best_geometric_b",
    "decomposition_lower",
    "decomposition_upper",
    "exponential_loss",
    "exponential_lower_loss",
    "gaussian_gittins_bonus",
    "geometric_loss",
    "geometric_lower_loss",
    "gittins_index",
    "guarantee",
    "lai_robbins_constant",
    "minimax_lower_bound",
]
