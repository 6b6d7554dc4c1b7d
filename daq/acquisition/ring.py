"""The buffer between a link's thread and the pipeline."""

import threading
from bisect import bisect_right

import numpy as np

from daq.pipeline.block import Block, Phase

_ALL = 2**62
_AT_FIRST = 64


class Ring:
    """For one writer and one reader. The writer never waits. It takes only as much memory as it has needed.

    When it is full the oldest readings are overwritten. They are counted, and the next block that is
    taken begins with marks of their loss.
    """

    def __init__(self, capacity: int) -> None:
        self._store = Block.empty(min(capacity, _AT_FIRST))
        self._capacity = capacity
        self._lock = threading.Lock()
        self._written = 0
        self._read = 0
        self._lost_between: tuple[int, int] | None = None
        self.overruns = 0

    def put(
        self, time: int, value: float, range_in_force: float = np.nan, phase: Phase = Phase.SIGNAL
    ) -> None:
        with self._lock:
            if self._written - self._read == self._store.size:
                self._grow(1)
                self._make_room(1)
            at = self._written % self._store.size
            self._store.times[at], self._store.values[at], self._store.ranges[at] = (
                time,
                value,
                range_in_force,
            )
            self._store.phases[at] = phase
            self._written += 1

    def extend(self, block: Block) -> None:
        with self._lock:
            self._grow(block.size)
            while block.size:
                at = self._written % self._store.size
                part = block.take(slice(self._store.size - at))
                self._make_room(part.size)
                self._store.put(at, part)
                self._written += part.size
                block = block.take(slice(part.size, None))

    def waiting(self, until: int = _ALL) -> int:
        with self._lock:
            return self._count(until)

    def take(self, most: int = _ALL, until: int = _ALL) -> Block | None:
        """The oldest readings that are stamped by `until`, or None if there are none."""
        with self._lock:
            if not (count := min(most, self._count(until))):
                return None
            end = self._read + count
            block = self._store.take(np.arange(self._read, end) % self._store.size)
            self._read = end
            lost, self._lost_between = self._lost_between, None
        return block.with_losses(np.zeros(2, np.int64), np.array(lost)) if lost else block

    def _count(self, until: int) -> int:
        times, unread = self._store.times, range(self._read, self._written)
        return bisect_right(unread, until, key=lambda at: times[at % self._store.size])

    def _grow(self, count: int) -> None:
        size, unread = self._store.size, self._written - self._read
        if size < min(unread + count, self._capacity):
            held = self._store.take(np.arange(self._read, self._written) % size)
            self._store = Block.empty(min(2 * (unread + count), self._capacity))
            self._store.put(0, held)
            self._read, self._written = 0, unread

    def _make_room(self, count: int) -> None:
        if (excess := self._written + count - self._read - self._store.size) <= 0:
            return
        first, last = (
            int(self._store.times[at % self._store.size]) for at in (self._read, self._read + excess - 1)
        )
        self._lost_between = (self._lost_between[0] if self._lost_between else first, last)
        self._read += excess
        self.overruns += excess
