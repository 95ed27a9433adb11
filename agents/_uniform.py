"""Equal shares for all arms."""

import math

from numpy.random import Generator

from bandit_env._formulas.choosing import best_of, one_of, share_among_best
from bandit_env._formulas.leaps import Game, share_evenly
from bandit_env._formulas.state import State
from bandit_env._policy.bulk import Mask
from bandit_env._policy.rule import RuleAgent


def _spread(s: State) -> None:
    for arm in range(len(s.mask)):
        s.chances[arm] = 1.0 * s.mask[arm]
    share_among_best(s.chances)


class Uniform(RuleAgent):
    """Uniform play, or an A/B test that never ends: anytime; each arm is as likely as any other.

    Its mean regret is T times the mean gap. An experiment file may also call it `"Random"`.
    """

    state_as_lists = True

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, seed=seed)

    @staticmethod
    def choose(state: State, t: float, rng: Generator) -> int:
        if not state._masked:
            return one_of(len(state.pulls), rng)
        _spread(state)
        return best_of(state.chances, rng)

    @staticmethod
    def distribution(state: State, t: float, mask: Mask) -> None:
        _spread(state)

    @staticmethod
    def leap(state: State, game: Game, rng: Generator) -> None:
        while game.left > 0:
            if game.unordered > 8 * len(state.pulls):
                share_evenly(game, len(state.pulls), game.unordered, rng)
            else:
                game.pull(game, state.choose(state, state.seen + 1, rng), math.inf, 1.0, rng)
