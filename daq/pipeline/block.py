"""Readings on their way to the pipeline.

Times are whole nanoseconds since 1970, UTC, so that a window's edge is exact. In `values`, an
infinity is an overload, and NaN marks the place where one or more readings were lost.
"""

from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Ints, Mask

SECOND = 1_000_000_000
DAY = 86_400 * SECOND


class Block(NamedTuple):
    times: Ints
    values: Floats
    ranges: Floats  # the range in force; NaN where it is the configured one

    @staticmethod
    def empty(size: int = 0) -> "Block":
        return Block(np.zeros(size, np.int64), np.zeros(size), np.zeros(size))

    @staticmethod
    def blank(times: Ints) -> "Block":
        """To be filled in with `_replace`."""
        return Block(times, np.full(len(times), np.nan), np.full(len(times), np.nan))

    @property
    def size(self) -> int:
        return len(self.times)

    def take(self, which: slice | Mask | Ints) -> "Block":
        return Block(self.times[which], self.values[which], self.ranges[which])

    def put(self, at: int, other: "Block") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[at : at + other.size] = theirs

    def with_losses(self, positions: Ints, times: Ints) -> "Block":
        """A copy with a loss marked before each of `positions`."""
        return Block(
            np.insert(self.times, positions, times),
            np.insert(self.values, positions, np.nan),
            np.insert(self.ranges, positions, np.nan),
        )


def mark_holes(block: Block, previous: int | None, interval: int, longest: float) -> Block:
    """Mark both ends of every pause over `longest`. `previous` is the time of the reading before."""
    before = np.concatenate(([block.times[0] if previous is None else previous], block.times[:-1]))
    holes = np.flatnonzero(block.times - before > longest)
    if not len(holes):
        return block
    first = before[holes] + interval
    last = np.maximum(first, block.times[holes] - interval)
    return block.with_losses(np.repeat(holes, 2), np.column_stack((first, last)).ravel())
