"""The rewards that wait to be handed over, in compiled code.

Batches are numbered from 0. An entry holds some rewards of one arm, and hangs in the list of the batch at
whose end it is due. The lists sit on a wheel, which later batches reuse. So an entry costs the same whatever
its delay, and entries come out in the order of their steps.
"""

import math
from typing import Any

import numpy as np

from bandit_env._engine.compiler.packing import Shared
from bandit_env._engine.player import frozen
from bandit_env._formulas.state import State
from bandit_env._policy.lateness import Traffic


def queue_fields(traffic: Traffic) -> dict[str, Any]:
    """The fields of an empty queue of rewards. Its entries are numbered from 1, so 0 means no entry.

    Each repetition leaves the queue empty for the next.
    """
    slots = 1 << int(traffic.batches_in_flight).bit_length()
    return {
        "ends": frozen([0, *traffic.ends]),
        "every": float(traffic.every),
        "last_end": float(traffic.last_end),
        "heads": Shared(np.zeros(slots, np.int32)),
        "tails": Shared(np.zeros(slots, np.int32)),
        "links": Shared(np.zeros((traffic.entries + 1, 2), np.int32)),  # the next entry, and the arm
        "loads": Shared(np.zeros((traffic.entries + 1, 3))),  # the batch, the count and the total
        "used": 0,
        "free": 0,
    }


def batch_at(late: State, step: float) -> int:
    """The batch that this step is in."""
    low, high = 0, len(late.ends) - 1
    if step > late.ends[high]:
        return high + int((step - late.ends[high] - 1) / late.every)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if late.ends[middle] < step else (low, middle)
    return low


def end_of(late: State, batch: int) -> float:
    """The last step of the batch, or infinity if the repetition is over by then."""
    listed = len(late.ends) - 1
    end: float = (
        late.ends[batch + 1] if batch < listed else late.ends[listed] + (batch - listed + 1) * late.every
    )
    return end if end <= late.last_end else math.inf


def send(late: State, ready: float, arm: int, count: float, total: float) -> None:
    """Queue `count` rewards of an arm, ready after step `ready`, unless the last batch ends before that."""
    if ready > late.last_end:
        return
    entry = late.free
    if entry:
        late.free = late.links[entry, 0]
    else:
        entry = late.used = late.used + 1
        if entry >= len(late.links):
            raise MemoryError("more rewards are in flight than there is room for")
    batch = batch_at(late, ready)
    late.links[entry, 0], late.links[entry, 1] = 0, arm
    late.loads[entry, 0], late.loads[entry, 1], late.loads[entry, 2] = batch, count, total
    slot = batch & (len(late.heads) - 1)
    if late.heads[slot]:
        late.links[late.tails[slot], 0] = entry
    else:
        late.heads[slot] = entry
    late.tails[slot] = entry


def next_due(late: State, batch: int, before: int) -> tuple[int, int]:
    """Take out the next entry that is due, and free it. It can be read until the next `send`.

    Entries of later turns of the wheel stay. `before` is the last of them so far, and is returned too.
    """
    slot = batch & (len(late.heads) - 1)
    entry = int(late.links[before, 0] if before else late.heads[slot])
    while entry and late.loads[entry, 0] != batch:
        before, entry = entry, int(late.links[entry, 0])
    if not entry:
        late.tails[slot] = before
        return 0, before
    if before:
        late.links[before, 0] = late.links[entry, 0]
    else:
        late.heads[slot] = late.links[entry, 0]
    late.links[entry, 0], late.free = late.free, entry
    return entry, before
