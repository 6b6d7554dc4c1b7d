"""The buffer between a link's thread and the pipeline."""

import math
import struct
import threading
from bisect import bisect_right

import numpy as np

from daq.metrology.block import Block, Phase

_ALL = 2**62
# Packed bytes cost far less than arrays for a reading or two, and a bytearray drops its start for nothing.
_PACKING = struct.Struct("=qddq")
RECORD_SIZE = _PACKING.size
_RECORD = np.dtype([("time", np.int64), ("value", float), ("range", float), ("phase", np.int64)])

pack = _PACKING.pack  # a time, a value, the range in force and a phase


def pack_block(block: Block) -> bytes:
    """Pack a block's readings into the bytes that a ring stores."""
    records = np.empty(block.size, _RECORD)
    records["time"], records["value"], records["range"], records["phase"] = block
    return records.tobytes()


class Ring:
    """A bounded queue of readings, for one writer and one reader.

    The writer never waits. When the ring is full, the oldest readings are overwritten. They are counted,
    and the next block that is taken begins with marks of their loss. A ring takes only as much memory as it
    needs.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._records = bytearray()
        self._room = capacity * RECORD_SIZE
        self._lock = threading.Lock()
        self._lost_between: tuple[int, int] | None = None
        self.overruns = 0

    def put(
        self, time: int, value: float, range_in_force: float = math.nan, phase: Phase = Phase.SIGNAL
    ) -> None:
        """Add one reading."""
        self.add(pack(time, value, range_in_force, phase))

    def extend(self, block: Block) -> None:
        self.add(pack_block(block))

    def add(self, records: bytes | bytearray) -> None:
        """Add readings that are packed already."""
        with self._lock:
            self._records += records
            if len(self._records) > self._room:
                self._overwrite((len(self._records) - self._room) // RECORD_SIZE)

    def waiting(self, until: int = _ALL) -> int:
        """Return how many readings are stamped by `until`."""
        with self._lock:
            return self._count(until)

    def take(self, most: int = _ALL, until: int = _ALL) -> Block | None:
        """Remove and return the oldest readings, up to `most`, that are stamped by `until`.

        Return None if there are none.
        """
        if not self._records:
            return None
        with self._lock:
            if not (size := min(most, self._count(until)) * RECORD_SIZE):
                return None
            taken = self._records[:size]
            del self._records[:size]
            lost, self._lost_between = self._lost_between, None
        records = np.frombuffer(taken, _RECORD)
        block = Block(records["time"], records["value"], records["range"], records["phase"])
        if size > RECORD_SIZE:  # the pipeline is quicker on columns that lie apart
            block = Block(block.times.copy(), block.values.copy(), block.ranges.copy(), block.phases.copy())
        return block.with_losses(np.zeros(2, np.int64), np.array(lost)) if lost else block

    def _overwrite(self, count: int) -> None:
        first = self._lost_between[0] if self._lost_between else self._time(0)
        self._lost_between = first, self._time(count - 1)
        del self._records[: count * RECORD_SIZE]
        self.overruns += count

    def _count(self, until: int) -> int:
        count = len(self._records) // RECORD_SIZE
        if not count or self._time(count - 1) <= until:
            return count
        return bisect_right(range(count), until, key=self._time)

    def _time(self, place: int) -> int:
        time: int = _PACKING.unpack_from(self._records, place * RECORD_SIZE)[0]
        return time
