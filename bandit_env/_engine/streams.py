"""The random numbers of each repetition. They depend on the seed and its number, and on nothing else."""

import ctypes
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

PLAY, _MEANS, CHANGE = range(3)


def _counter_stream(seed: int, purpose: int, blocks: int) -> np.random.Philox:
    """The random stream for this seed and purpose, skipped ahead by `blocks` times four random integers."""
    stream = np.random.Philox(np.random.SeedSequence(seed, spawn_key=(purpose,)))
    stream.advance(blocks)
    return stream


def seed_words(seed: int, repetitions: range, purpose: int = PLAY) -> NDArray[np.uint64]:
    """Four random 64-bit integers for each repetition, which seed its generator."""
    return _counter_stream(seed, purpose, repetitions.start).random_raw((len(repetitions), 4))


def uniforms(seed: int, repetitions: range, count: int) -> NDArray[np.float64]:
    """`count` uniform numbers for each repetition, from which its means are made."""
    blocks = -(-count // 4)
    rng = np.random.Generator(_counter_stream(seed, _MEANS, repetitions.start * blocks))
    return rng.random((len(repetitions), 4 * blocks))[:, :count]


_local = threading.local()


Reseedable = tuple[NDArray[np.uint64], np.random.Generator]


def _with_words() -> Reseedable:
    bits: Any = np.random.SFC64(0)
    words = np.ctypeslib.as_array((ctypes.c_uint64 * 5).from_address(bits.ctypes.state_address))
    if not np.array_equal(words[:4], bits.state["state"]["state"]):
        raise RuntimeError("this NumPy lays out the state of SFC64 in a way that bandit-env does not know")
    return words, np.random.Generator(bits)


def reseedable() -> tuple[Reseedable, Reseedable]:
    """This thread's two generators, each with its state as writable words.

    One pair serves a whole batch, and the loop reseeds it for each repetition by writing the words.
    """
    if not hasattr(_local, "pair"):
        _local.pair = _with_words(), _with_words()
    return _local.pair  # type: ignore[no-any-return]
