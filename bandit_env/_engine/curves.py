"""The curves that a simulation records for a batch of repetitions."""

from typing import Any, NamedTuple

import numpy as np


class Curves(NamedTuple):
    """Each array has a row for each repetition.

    The expected reward of a step is the best mean less the regret of that step. Most arms keep their means,
    and then `best_means` has a single column, so that the curve of the rewards costs nothing.
    """

    regret: Any  # at each checkpoint
    best_pulls: Any  # how many pulls went to a best arm, at each checkpoint
    pulls: Any  # of each arm, at the end
    best_means: Any  # at each checkpoint, the average over the steps since the one before

    @classmethod
    def zeros(cls, repetitions: int, n_checkpoints: int, n_arms: int, steady: bool = False) -> "Curves":
        widths = (n_checkpoints, n_checkpoints, n_arms, 1 if steady else n_checkpoints)
        return cls(*(np.zeros((repetitions, width)) for width in widths))
