"""A tournament tree over a number for each arm, which also counts ties.

It works on the arrays that `scratch` declares. Node n has the children 2n and 2n + 1, the root is node 1,
and the second half of the nodes are the arms.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from bandit_env._formulas.choosing import one_of
from bandit_env._formulas.state import State


def scratch(n_arms: int) -> dict[str, Any]:
    nodes = 2 << (n_arms - 1).bit_length()
    return {
        "_highest": np.zeros(nodes),  # the highest number below each node
        "_ties": np.zeros(nodes),  # how many arms below the node have that number
        "_winners": np.maximum(np.arange(nodes) - nodes // 2, 0),  # one of those arms
    }


def place(s: State, arm: int, number: float) -> None:
    highest, ties, winners = s._highest, s._ties, s._winners
    node, count = len(highest) // 2 + arm, 1.0
    highest[node] = number
    while node > 1:
        other, other_count, other_arm = highest[node ^ 1], ties[node ^ 1], winners[node ^ 1]
        count = (count if number >= other else 0.0) + (other_count if other >= number else 0.0)
        arm ^= (arm ^ other_arm) & -int(other > number)  # without a branch, which would be hard to predict
        number = other if other > number else number
        node >>= 1
        highest[node], ties[node], winners[node] = number, count, arm


def top_arm(s: State, rng: Generator) -> int:
    """A uniform choice among the arms with the highest number, which are taken in their own order."""
    if s._ties[1] == 1:
        return int(s._winners[1])
    rank = float(one_of(s._ties[1], rng))
    highest, ties = s._highest, s._ties
    node, leaves = 1, len(highest) // 2
    while node < leaves:
        node *= 2
        on_left = (highest[node] == highest[1]) * ties[node]
        go_right = rank >= on_left
        rank -= go_right * on_left
        node += go_right
    return node - leaves


def play_all(s: State) -> None:
    """Fill the inner nodes, once all the arms have their numbers."""
    highest, ties = s._highest, s._ties
    for node in range(len(highest) // 2 - 1, 0, -1):
        left, right = highest[2 * node], highest[2 * node + 1]
        highest[node] = max(left, right)
        ties[node] = (left >= right) * ties[2 * node] + (right >= left) * ties[2 * node + 1]
        s._winners[node] = s._winners[2 * node + (right > left)]
