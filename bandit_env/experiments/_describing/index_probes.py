"""Slips in how a user's index uses the horizon, found by computing that index at a few points.

Each public function takes an agent, in any wrappers, and returns a sentence about its slip or None.
"""

import copy
import itertools
import math
from typing import Any

import numpy as np

from bandit_env._formulas.binding import is_built_in
from bandit_env._formulas.indices import index_of
from bandit_env.agents import IndexAgent

# The steps and the horizons are for each arm, since many formulas divide them by the number of arms.
_STEPS, _HORIZONS = (400.0, 5_000.0, 9_990.0), (10_000.0, 1_000_000.0)
_PULLS = (1.0, 7.0, 300.0)
_SHARES = (0.1, 0.6)  # of the range of the rewards, as an arm's mean


def _own_index_policy(agent: Any) -> IndexAgent | None:
    policy = getattr(agent, "unwrapped", agent)
    if not isinstance(policy, IndexAgent) or is_built_in(getattr(policy, "index", None)):
        return None
    try:
        policy._state  # noqa: B018 (it is built at its first use)
    except Exception:  # play reports the error, and goes on with the other agents
        return None
    return policy


def _indices(policy: IndexAgent, step: float, horizon: float) -> list[float | None]:
    """The indices of a few made-up arms. None stands for one that the formula is not defined for."""
    state = copy.copy(policy._state)
    state.horizon = horizon * policy.n_arms
    low, high = policy.reward_range
    low = low if low > -math.inf else min(0.0, high - 1)
    width = high - low if high < math.inf else 1.0
    found: list[float | None] = []
    for share, pulls in itertools.product(_SHARES, _PULLS):
        try:
            with np.errstate(all="ignore"):
                found.append(index_of(state, (low + share * width) * pulls, pulls, step * policy.n_arms))
        except Exception:  # if play comes to such a point, it reports the error with its step
            found.append(None)
    return found


def _tells_arms_apart(policy: IndexAgent, horizon: float) -> bool:
    return any(len({*_indices(policy, step, horizon)} - {None}) > 1 for step in _STEPS)


def _differ(ours: list[float | None], theirs: list[float | None]) -> bool:
    pairs = zip(ours, theirs, strict=True)
    return any(one is not None and other is not None and not math.isclose(one, other) for one, other in pairs)


def missing_horizon(agent: Any) -> str | None:
    policy = _own_index_policy(agent)
    if not policy or policy._state.horizon < math.inf:
        return None
    if _tells_arms_apart(policy, math.inf) or not _tells_arms_apart(policy, _HORIZONS[0]):
        return None
    return (
        "its index needs the horizon, but the agent has none. So `horizon` is infinite, and the index cannot "
        "tell the arms apart. Give the constructor a parameter named horizon, and pass that on with "
        "super().__init__(n_arms, horizon, seed=seed)"
    )


def _states_whether_it_counts_down(policy: IndexAgent) -> bool:
    owners = [policy, *(cls for cls in type(policy).__mro__ if cls not in IndexAgent.__mro__)]
    return any("counts_down" in vars(owner) for owner in owners)


def unstated_countdown(agent: Any) -> str | None:
    policy = _own_index_policy(agent)
    if not policy or policy._state.horizon == math.inf or _states_whether_it_counts_down(policy):
        return None
    by_horizon = [[_indices(policy, step, horizon) for step in _STEPS] for horizon in _HORIZONS]
    moves_with_t = any(_differ(*pair) for row in by_horizon for pair in itertools.pairwise(row))
    moves_with_horizon = any(map(_differ, *by_horizon))
    if not (moves_with_t and moves_with_horizon):
        return None
    return (
        "its index moves with both t and the horizon. If it uses the steps left, horizon - t + 1, set "
        "counts_down = True in the class, or they will be wrong under forgetting and in a doubling trick "
        "without restarts. If it does not, set counts_down = False"
    )
