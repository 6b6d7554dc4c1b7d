"""Readings on their way to the pipeline.

In `values`, an infinity is an overload, and NaN marks the place where one or more readings were lost.
"""

import itertools
import math
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Ints, Mask, highest, lowest

LARGEST = 1e100  # beyond it a reading counts as an overload, as sums of its squares could overflow


class Phase(IntEnum):
    """What the input was connected to. The correction stage numbers signal readings from 1 upwards."""

    SIGNAL = 0
    ZERO = -1
    SPAN = -2
    REVERSED = -3
    SETTLE = -4
    OFF_GRID = -5


class Block(NamedTuple):
    """Successive readings of one channel, as four arrays of the same length."""

    times: Ints
    values: Floats
    ranges: Floats  # the range in force; NaN where it is the configured one
    phases: Ints

    @staticmethod
    def empty(size: int = 0) -> "Block":
        return Block(np.zeros(size, np.int64), np.zeros(size), np.zeros(size), np.zeros(size, np.int64))

    @staticmethod
    def of(times: Ints, values: Floats) -> "Block":
        """Make a block of signal readings on the configured range."""
        return Block(times, values, np.full(len(times), np.nan), np.zeros(len(times), np.int64))

    @property
    def size(self) -> int:
        return len(self.times)

    @property
    def is_plain(self) -> bool:
        """Whether the block has readings, all of them are of the signal, and none is lost."""
        return len(self.times) > 0 and lowest(self.phases) >= 0 and not math.isnan(highest(self.values))

    @property
    def usable(self) -> Mask:
        """A mask of the readings that are neither lost nor overloads."""
        return np.abs(self.values) < LARGEST

    def highest_range(self, configured: float | None) -> float | None:
        """Return the highest range in force, or the `configured` one unless every reading tells its own."""
        span: float = highest(self.ranges)
        return span if span > 0 else configured

    def copy(self) -> "Block":
        times, values, ranges, phases = self
        return Block(
            times.astype(np.int64), values.astype(float), ranges.astype(float), phases.astype(np.int64)
        )

    def with_values(self, values: Floats) -> "Block":
        return Block(self.times, values, self.ranges, self.phases)

    def take(self, which: slice | Mask | Ints) -> "Block":
        return Block(self.times[which], self.values[which], self.ranges[which], self.phases[which])

    def then(self, other: "Block") -> "Block":
        """Return this block's readings followed by those of `other`."""
        return Block(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def runs(self, key: Ints | Mask) -> Iterator["Block"]:
        """Split the block into the stretches over which `key` stays the same."""
        edges = [0, *((key[1:] != key[:-1]).nonzero()[0] + 1).tolist(), self.size] if self.size else []
        return (self.take(slice(*pair)) for pair in itertools.pairwise(edges))

    def put(self, at: int, other: "Block") -> None:
        """Overwrite this block's readings with those of `other`, from the place `at` on."""
        place = slice(at, at + len(other.times))
        self.times[place], self.values[place], self.ranges[place], self.phases[place] = other

    def with_losses(self, positions: Ints, times: Ints) -> "Block":
        """Return a copy with a loss marked before each of `positions`."""
        return Block(
            np.insert(self.times, positions, times),
            np.insert(self.values, positions, np.nan),
            np.insert(self.ranges, positions, np.nan),
            np.insert(self.phases, positions, Phase.SIGNAL),
        )


def mark_holes(block: Block, previous: int | None, interval: int, longest: float) -> Block:
    """Mark both ends of every pause over `longest`. `previous` is the time of the reading before.

    A pause beside a switched reading is the switch's.
    """
    before = np.concatenate(([block.times[0] if previous is None else previous], block.times[:-1]))
    switched = (block.phases < Phase.SIGNAL) & (block.phases != Phase.OFF_GRID)
    holes = np.flatnonzero((block.times - before > longest) & ~switched & ~np.append(False, switched[:-1]))
    if not len(holes):
        return block
    first = before[holes] + interval
    last = np.maximum(first, block.times[holes] - interval)
    return block.with_losses(np.repeat(holes, 2), np.column_stack((first, last)).ravel())
