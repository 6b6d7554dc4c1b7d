"""Cutting a channel's readings into windows. The windows never depend on how the blocks were cut."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Ints, differences, highest, lowest
from daq.metrology.block import Block, Phase
from daq.metrology.times import SECOND

MAX_EMPTY_WINDOWS = 1000  # reported for one hole; a clock set forward by years must not flood the store
_SLACK = SECOND // 4  # of delay that is an operating system's doing
SHORTEST_WINDOW = 1000  # nanoseconds: messages show microseconds
_NONE = Block.empty()
NO_WINDOWS: Iterator["Window"] = iter(())  # what most pushes give, and a caller need not look into


class Window(NamedTuple):
    """The readings that make one result. `gap` says that some are missing."""

    start: int
    end: int
    readings: Block  # overloads included
    gap: bool
    switched: bool  # the input was elsewhere for a part of it
    off_grid: Block


class _Pending:
    """The open window's readings, in arrays that grow by doubling."""

    def __init__(self, expected: int = 0) -> None:
        self._expected = expected  # readings
        self._store = _NONE
        self.size = 0
        self.gap = False
        self.switched = False
        self.off_grid = _NONE
        self.latest = 0

    @property
    def readings(self) -> Block:
        return self._store if self.size == len(self._store.times) else self._store.take(slice(self.size))

    def add(self, block: Block) -> None:
        if block.is_plain:
            self.add_plain(block)
        elif block.size:
            other, off_grid = block.phases < Phase.SIGNAL, block.phases == Phase.OFF_GRID
            lost = np.isnan(block.values) & ~other
            if np.count_nonzero(off_grid):
                self.off_grid = self.off_grid.then(block.take(off_grid))
            self.switched |= bool(np.count_nonzero(other & ~off_grid))
            self.gap |= bool(np.count_nonzero(lost))
            self._keep(block.take(~(other | lost)))
            self.latest = int(block.times[-1])

    def add_plain(self, block: Block) -> None:
        self._keep(block)
        self.latest = block.times.item(-1)

    def _keep(self, block: Block) -> None:
        """Appends a copy, since the block's arrays are the caller's and may be far longer than a window."""
        needed = self.size + len(block.times)
        if not self.size and needed >= self._expected:
            self._store = block.copy()
        else:
            if needed > len(self._store.times):
                held, self._store = self.readings, Block.empty(max(needed, 2 * self.size, self._expected))
                self._store.put(0, held)
            self._store.put(self.size, block)
        self.size = needed


def _spacing(readings: Block) -> int | None:
    if readings.size < 2:
        return None
    return int(readings.times[-1] - readings.times[0]) // (readings.size - 1)


def _upper_quartile(pauses: Ints) -> int:
    return int(np.sort(pauses)[3 * (len(pauses) - 1) // 4])


class _Holes:
    """Notices a stall or a step of the clock, which nobody was there to mark as a loss."""

    def __init__(self, interval: int | None) -> None:
        self._interval = interval
        self._longest: deque[int] = deque(maxlen=3)

    def among(self, times: Ints) -> bool:
        """Tells whether there is a hole or a step back among these times. There must be at least two."""
        pauses = differences(times)
        longest, earlier = highest(pauses), min(self._longest or (0,))
        self._longest.append(longest)
        if lowest(pauses) < -_SLACK // 100:
            return True
        if longest <= (self._interval or 0) + _SLACK:
            return False
        usual = max(
            self._interval or 0,
            _upper_quartile(pauses[pauses > 0]) if len(pauses) > 3 else 0,
        )
        if self._interval:
            return bool(longest > 1.75 * usual + _SLACK)
        # A board with no stated rate may send in bursts, so a pause that every window has is its pace.
        return bool(usual or earlier) and longest > max(4 * usual, 2 * earlier) + _SLACK


def counted_places(block: Block) -> Ints:
    """Gives the places of the readings that fill a count window."""
    return np.flatnonzero(~np.isnan(block.values) & (block.phases >= Phase.SIGNAL))


class CountWindows:
    """Cuts windows of `samples` readings. That number may be changed between two windows."""

    def __init__(self, samples: int, interval: int | None) -> None:
        self.samples = samples
        self._interval = interval
        self._pending = _Pending()
        self._holes = _Holes(interval)
        self._previous: int | None = None

    @property
    def held(self) -> int:
        """The number of readings in the open window."""
        return self._pending.size

    def push(self, block: Block) -> Iterator[Window]:
        if not block.is_plain:
            return self._push_mixed(block)
        if self._pending.size + len(block.times) < self.samples:  # as on most passes
            self._pending.add_plain(block)
            return NO_WINDOWS
        return self._push_plain(block)

    def _push_plain(self, block: Block) -> Iterator[Window]:
        position, size = 0, block.size
        while position < size:
            end = position + self.samples - self._pending.size
            self._pending.add_plain(block.take(slice(position, end)) if position or end < size else block)
            position = end
            if end <= size:
                yield self._close()

    def _push_mixed(self, block: Block) -> Iterator[Window]:
        present = counted_places(block)
        if self._previous is None and not self._pending.size:  # nothing is lost before the first reading
            if not len(present):
                return
            block, present = block.take(slice(present[0], None)), present - present[0]
        used = position = 0
        while (wanted := self.samples - self._pending.size) <= len(present) - used:
            used += wanted
            end = int(present[used - 1]) + 1
            self._pending.add(block.take(slice(position, end)))
            position = end
            yield self._close()
        self._pending.add(block.take(slice(position, None)))

    @property
    def due(self) -> float:
        return math.inf

    def advance(self, horizon: int) -> Iterator[Window]:
        """Gives nothing, since time alone does not end a count window."""
        return iter(())

    def finish(self) -> Iterator[Window]:
        return iter(())

    def cut(self) -> Iterator[Window]:
        """Ends the open window early, with a gap."""
        if self._pending.size:
            self._pending.gap = True
            yield self._close()

    def _close(self) -> Window:
        pending, self._pending = self._pending, _Pending(self._pending.size)
        readings = pending.readings
        first, last = lowest(readings.times), highest(readings.times)
        if not pending.switched:
            pending.gap |= self._holes.among(np.concatenate(([self._previous or first], readings.times)))
        since_previous = 0 if self._previous is None or pending.gap else last - self._previous
        interval = self._interval or _spacing(readings) or since_previous
        self._previous = int(readings.times[-1])
        end = last + max(interval, SHORTEST_WINDOW)
        return Window(first, end, readings, pending.gap, pending.switched, pending.off_grid)


class PeriodWindows:
    """Cuts windows that start at whole multiples of `period` since 1970, so that all channels line up."""

    def __init__(self, period: int, interval: int | None) -> None:
        self._period = period
        self._interval = interval
        self._pending = _Pending()
        self._holes = _Holes(interval)
        self._start: int | None = None
        self._began: int | None = None  # the first time seen, until the first window closes

    def push(self, block: Block) -> Iterator[Window]:
        if (start := self._start) is not None and block.size:
            times = block.times
            if start <= lowest(times) and highest(times) < start + self._period:  # as on most passes
                self._pending.add(block)
                return NO_WINDOWS
        return self._push_across(block)

    def _push_across(self, block: Block) -> Iterator[Window]:
        for part in block.runs(block.times // self._period):
            start = int(part.times[0]) // self._period * self._period
            if self._start is not None and start < self._start - self._period:  # the clock was set back
                yield from self.cut()
            if self._start is None:
                self._start, self._began = start, int(part.times[0])
            if start < self._start:  # too late: its window has been reported
                self._pending.gap = True
                continue
            yield from self.advance(start)
            self._pending.add(part)

    @property
    def due(self) -> float:
        """The least horizon that closes a window."""
        return math.inf if self._start is None else self._start + self._period

    def advance(self, horizon: int) -> Iterator[Window]:
        """Closes the windows that end by `horizon`, before which no more readings will come."""
        if self._start is None or horizon < self._start + self._period:
            return
        due = (horizon - self._start) // self._period
        first, self._start = self._start, self._start + due * self._period
        for count in range(min(due, 1 + MAX_EMPTY_WINDOWS)):
            yield self._close(first + count * self._period)

    def finish(self) -> Iterator[Window]:
        """Closes the last window of a recording, if no more readings were due within it."""
        readings = self._pending.readings
        if readings.size and (interval := self._interval or _spacing(readings)):
            last = self._pending.latest
            window_end = (last // self._period + 1) * self._period
            yield from self.advance(min(window_end, last + interval + interval // 20))

    def cut(self) -> Iterator[Window]:
        """Ends the open window early, with a gap."""
        start, self._start = self._start, None
        if start is not None and self._pending.size:
            self._pending.gap = True
            yield self._close(start)

    def _close(self, start: int) -> Window:
        pending, self._pending = self._pending, _Pending(self._pending.size)
        readings, end = pending.readings, start + self._period
        if not pending.switched:
            times = np.concatenate(([start], readings.times, [end]))
            pending.gap |= not pending.size or self._holes.among(times)
        if self._began is not None and pending.size:  # acquisition may have begun in mid-window
            interval = self._interval or _spacing(readings) or 0
            pending.gap |= self._began - start >= max(interval, 1)
        self._began = None
        return Window(start, end, readings, pending.gap, pending.switched, pending.off_grid)
