"""The random streams that follow from an agent's seed."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from bandit_env import _checks
from bandit_env._formulas.binding import is_built_in

# Gymnasium seeds an environment with default_rng(seed). This key gives an agent with the same seed
# another stream, so that its tie-breaks are independent of its rewards.
_AGENT_STREAM = 0xA6E27
_HELD_AGENTS = 0x1E1D


def seed_sequence(seed: int | None) -> np.random.SeedSequence:
    entropy = None if seed is None else _checks.integer("seed", seed, low=0)
    return np.random.SeedSequence(entropy, spawn_key=(_AGENT_STREAM,))


def seeds_inside(holder: Any, seed: int | None) -> Iterator[int | None]:
    """A seed for each agent that the class or factory `holder` is given, so that no two streams coincide.

    The first agent gets the holder's own seed, unless the holder may draw from that seed too.
    """
    if seed is None:
        yield from itertools.repeat(None)
    if is_built_in(functools.partial(holder).func) or not _checks.accepts(holder, "seed"):
        yield seed
    for number in itertools.count():
        sequence = np.random.SeedSequence(seed, spawn_key=(_HELD_AGENTS, number))
        yield int(sequence.generate_state(1, np.uint64)[0]) >> 1
