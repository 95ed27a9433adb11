"""What the adversarial policies share: draw an arm, and weigh its reward by 1 / its probability.

A reward does not say which draw it answers. It takes the weight of its arm's newest draws while one of those
awaits a reward, and otherwise the mean weight of the older ones. So draws that are never answered do no harm.

A reward that answers no draw was chosen by someone else. If such arms turn up as the policy's own
probabilities would give them, they are weighed by those. If not, 1 / probability has no meaning and no bound,
so they count as a log in which each reward is compared with the log's mean, and has the weight K.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._formulas.state import State
from bandit_env._policy.bulk import Floats, Mask
from bandit_env._policy.families import UNIT_RANGE
from bandit_env._policy.rule import RuleAgent

_MOST_ODDS = 20.0  # bounds the harm when the arms stop following the policy


def top_score(s: State) -> float:
    top: float = s.scores[0]
    for arm in range(1, len(s.scores)):
        top = s.scores[arm] if s.scores[arm] > top else top
    return top


def _add_to_log(s: State, arm: int, reward: float) -> None:
    """Take in a reward for an arm that the policy did not draw.

    Such rewards add K (the arm's total - its count * the mean of all such rewards) to the arm's score.
    """
    count, mean = 1.0, s.log_mean
    for each in range(len(s.logged)):
        count += s.logged[each]
    s.log_mean += (reward - mean) / count
    for each in range(len(s.logged)):
        s.scores[each] -= len(s.logged) * s.logged[each] * (s.log_mean - mean)
    s.scores[arm] += len(s.logged) * (reward - s.log_mean)
    s.logged[arm] += 1


def _draw(s: State, rng: Generator) -> int:
    arm, left = 0, rng.random() - s.chances[0]
    while left >= 0 and arm < len(s.chances) - 1:
        arm += 1
        left -= s.chances[arm]
    while s.chances[arm] == 0:  # rounding has led past the last arm that can be drawn
        arm -= 1
    weight = 1 / s.chances[arm]
    if weight != s.newest_weight[arm]:
        s.older[arm] += s.newest[arm]
        s.older_weights[arm] += s.newest[arm] * s.newest_weight[arm]
        s.newest[arm], s.newest_weight[arm] = 0.0, weight
    s.newest[arm] += 1
    return arm


def _keep_to(chances: Floats, mask: Mask) -> None:
    mass = 0.0
    for arm in range(len(chances)):
        chances[arm] = max(chances[arm], 1e-300) * mask[arm]
        mass += chances[arm]
    for arm in range(len(chances)):
        chances[arm] /= mass


class ImportanceAgent(RuleAgent):
    """A subclass writes `distribution(state, t)`, which turns `state.scores` into `state.chances`.

    The scores are weighted sums of reward - `_baseline`: gains with a baseline of 0, and minus the losses
    with 1.
    """

    reward_range = UNIT_RANGE
    refuses_history = "it weighs each reward by the probability with which it drew the arm itself"
    _baseline = 0.0

    def scratch(self) -> dict[str, Any]:
        return {"shares": np.zeros(self.n_arms)}

    def initial_state(self) -> dict[str, Any]:
        by_arm = (
            "scores",
            "newest",  # how many of the arm's draws at its latest probability await a reward
            "newest_weight",
            "older",  # and how many earlier ones do
            "older_weights",  # the sum of their weights
            "unasked",  # the rewards that answered no draw
            "logged",  # those of them that count as a log
        )
        # `odds` is the likelihood ratio of the unasked arms: the policy against their own frequencies.
        return {name: np.zeros(self.n_arms) for name in by_arm} | {"log_mean": 0.0, "odds": 1.0}

    @staticmethod
    def choose(state: State, t: float, rng: Generator) -> int:
        state.distribution(state, t)
        if state._masked:
            _keep_to(state.chances, state.mask)
        return _draw(state, rng)

    @staticmethod
    def learn(state: State, arm: int, reward: float, t: float, _baseline: float) -> None:
        s = state
        if s.newest[arm]:
            s.newest[arm] -= 1
            weight = s.newest_weight[arm]
        elif s.older[arm]:
            weight = s.older_weights[arm] / s.older[arm]
            s.older[arm] -= 1
            s.older_weights[arm] = weight * s.older[arm]
        else:
            s.distribution(s, t)
            count = 0.0
            for each in range(len(s.unasked)):
                count += s.unasked[each] + 1
            s.unasked[arm] += 1
            s.odds = min(_MOST_ODDS, s.odds * s.chances[arm] * count / s.unasked[arm])
            if s.odds < 0.99:
                _add_to_log(s, arm, reward)
                return
            weight = 1 / s.chances[arm]
        s.scores[arm] = max(-1e100, s.scores[arm] + (reward - _baseline) * weight)

    def _chances(self, mask: Mask) -> Floats:
        _keep_to(chances := super()._chances(np.ones(self.n_arms, bool)), mask)
        return chances
