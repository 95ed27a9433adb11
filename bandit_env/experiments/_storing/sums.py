"""Sums over repetitions that come out the same, to the last bit, however the work was split.

Floating-point sums depend on their order. So repetitions are always added up along one binary tree: a
*block* is 2^k repetitions that start at a multiple of 2^k, and only the two halves of a block are ever
added. R finished repetitions take about log2(R) blocks.
"""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from bandit_env._results import AgentResult, Floats

Arrays = dict[str, Any]

_CACHED_CELLS = 2**16  # a larger block is added up by halves, which the processor's cache can hold


class Block(NamedTuple):
    start: int
    size: int
    sums: Floats  # of the engine's `Curves`, side by side
    squares: Floats  # the sum of the squared deviations of the regret, at each checkpoint


def _pooled(sums: Any, squares: Any, size: int, other_sums: Any, other_squares: Any, other_size: int) -> Any:
    """The sums and squares of two groups together, by Chan, Golub and LeVeque's formula."""
    width = squares.shape[-1]
    scaled = other_sums[..., :width] if size == other_size else other_sums[..., :width] * (size / other_size)
    apart = scaled - sums[..., :width]
    apart *= apart
    apart *= other_size / (size * (size + other_size))
    apart += squares + other_squares
    return sums + other_sums, apart


def _joined(left: Block, right: Block) -> Block:
    pooled = _pooled(left.sums, left.squares, left.size, right.sums, right.squares, right.size)
    return Block(left.start, left.size + right.size, *pooled)


def _equally_wide(blocks: list[Block]) -> list[Block]:
    """Where some have a best mean for each checkpoint, the single one of the others is repeated."""
    width = max((len(block.sums) for block in blocks), default=0)
    return [
        block._replace(sums=np.pad(block.sums, (0, lack), "edge"))
        if (lack := width - len(block.sums))
        else block
        for block in blocks
    ]


def _block_of(rows: Floats, first: int, n_checkpoints: int) -> Block:
    size = len(rows)
    if size > 1 and rows.size > _CACHED_CELLS:
        half = size // 2
        return _joined(*(_block_of(rows[at : at + half], first + at, n_checkpoints) for at in (0, half)))
    sums, squares = rows, np.broadcast_to(0.0, (size, n_checkpoints))
    while len(sums) > 1:
        half = size // len(sums)
        sums, squares = _pooled(sums[::2], squares[::2], half, sums[1::2], squares[1::2], half)
    return Block(first, size, sums[0].copy(), squares[0].copy())


def blocks_of(rows: Floats, first: int, n_checkpoints: int) -> Iterator[Block]:
    """The fewest blocks that hold these rows, the first of which is repetition `first`."""
    while len(rows):
        size = min(first & -first or len(rows), len(rows))
        size = 1 << (size.bit_length() - 1)
        yield _block_of(rows[:size], first, n_checkpoints)
        rows, first = rows[size:], first + size


class RepetitionSums:
    """The finished repetitions of one agent."""

    def __init__(self, repetitions: int) -> None:
        self.blocks: list[Block] = []
        self.final_regret = np.full(repetitions, np.nan)

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any], repetitions: int | None = None) -> "RepetitionSums":
        ranges = arrays["block_ranges"].tolist()
        result, done = cls(repetitions or sum(ranges[-1])), 0
        for (start, size), *numbers in zip(
            ranges, arrays["block_sums"], arrays["block_squares"], strict=True
        ):
            result.final_regret[start : start + size] = arrays["final_regret"][done : (done := done + size)]
            result.blocks.append(Block(start, size, *numbers))
        return result

    def arrays(self) -> dict[str, Any]:
        blocks = self.blocks
        return {
            "final_regret": np.concatenate(
                [self.final_regret[start : start + size] for start, size, *_ in blocks]
            ),
            "block_ranges": np.array([block[:2] for block in blocks], np.int64),
            "block_sums": np.array([block.sums for block in blocks]),
            "block_squares": np.array([block.squares for block in blocks]),
        }

    @property
    def count(self) -> int:
        return sum(block.size for block in self.blocks)

    def add(self, first: int, final_regret: Floats, blocks: Iterable[Block]) -> None:
        self.final_regret[first : first + len(final_regret)] = final_regret
        merged: list[Block] = []
        for block in sorted(_equally_wide([*self.blocks, *blocks]), key=lambda block: block.start):
            while (
                merged
                and merged[-1][:2] == (block.start - block.size, block.size)
                and block.start & block.size
            ):
                block = _joined(merged.pop(), block)
            merged.append(block)
        self.blocks = merged  # in one step, so that Ctrl-C cannot leave it half done

    def missing(self) -> list[range]:
        ends = [0, *(block.start + block.size for block in self.blocks)]
        starts = [*(block.start for block in self.blocks), len(self.final_regret)]
        return [range(end, start) for end, start in zip(ends, starts, strict=True) if end < start]

    def total(self) -> Block:
        total = self.blocks[0]
        for block in self.blocks[1:]:
            total = _joined(total, block)
        return total


def result_of(settings: dict[str, Any], arrays: Arrays) -> AgentResult:
    t = arrays["t"]
    reason = re.sub("<Python object .*?>", "passed from Python", str(arrays["reason"]))  # format 1 has hashes
    _, count, sums, squares = RepetitionSums.from_arrays(arrays).total()
    regret, best_pulls, pulls, best_means = np.split(
        sums / count, np.cumsum([len(t), len(t), arrays["n_arms"]])
    )
    numbers = np.concatenate([np.arange(start, start + size) for start, size in arrays["block_ranges"]])
    return AgentResult(
        label=settings["label"],
        settings=settings,
        engine="gymnasium" if reason else "compiled",
        reason=reason,
        t=t,
        regret_mean=regret,
        regret_stderr=np.sqrt(squares / (count * (count - 1) or math.nan)),
        best_arm_share=best_pulls / t,
        horizon_guess=arrays["horizon_guess"],
        restarts=arrays["restarts"],
        pulls_mean=pulls,
        final_regret=arrays["final_regret"],
        repetition_numbers=numbers if numbers[-1] >= count else None,
        _best_means=best_means,
    )
