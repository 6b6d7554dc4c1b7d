"""Cutting a channel's readings into windows. The windows never depend on how the blocks were cut."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Ints
from daq.pipeline.block import SECOND, Block, Phase

MAX_EMPTY_WINDOWS = 1000  # reported for one hole; a clock set forward by years must not flood the store
_SLACK = SECOND // 4  # of delay that is an operating system's doing
_SHORTEST = 1000  # nanoseconds: messages show microseconds
_NONE = Block.empty()


class Window(NamedTuple):
    start: int
    end: int
    readings: Block  # overloads included
    gap: bool
    switched: bool  # the input was elsewhere for a part of it
    off_grid: Block


class _Pending:
    """The open window's readings, in arrays that grow by doubling."""

    def __init__(self) -> None:
        self._store = Block.empty(16)
        self.size = 0
        self.gap = False
        self.switched = False
        self.off_grid = _NONE
        self.latest = 0

    @property
    def readings(self) -> Block:
        return self._store.take(slice(self.size))

    def add(self, block: Block) -> None:
        if block.size:
            self.latest = int(block.times[-1])
        if (other := block.phases < Phase.SIGNAL).any():
            off_grid = block.phases == Phase.OFF_GRID
            self.off_grid = self.off_grid.then(block.take(off_grid))
            self.switched |= bool((other & ~off_grid).any())
            block = block.take(~other)
        if (lost := np.isnan(block.values)).any():
            self.gap = True
            block = block.take(~lost)
        if (needed := self.size + block.size) > self._store.size:
            held, self._store = self.readings, Block.empty(max(needed, 2 * self.size))
            self._store.put(0, held)
        self._store.put(self.size, block)
        self.size = needed

    def window(self, start: int, end: int) -> Window:
        return Window(start, end, self.readings, self.gap, self.switched, self.off_grid)


def _spacing(readings: Block) -> int | None:
    if readings.size < 2:
        return None
    return int(readings.times[-1] - readings.times[0]) // (readings.size - 1)


class _Holes:
    """Notices a stall or a step of the clock, which nobody was there to mark as a loss."""

    def __init__(self, interval: int | None) -> None:
        self._interval = interval
        self._longest: deque[int] = deque(maxlen=3)

    def among(self, times: Ints) -> bool:
        pauses = np.diff(times)
        if not len(pauses):
            return False
        longest, earlier = int(pauses.max()), min(self._longest, default=0)
        self._longest.append(longest)
        if pauses.min() < -_SLACK // 100:
            return True
        if longest <= (self._interval or 0) + _SLACK:
            return False
        usual = max(
            self._interval or 0,
            float(np.quantile(pauses[pauses > 0], 0.75, method="lower")) * (len(pauses) > 3),
        )
        if self._interval:
            return longest > 1.75 * usual + _SLACK
        # A board with no stated rate may send in bursts, so a pause that every window has is its pace.
        return bool(usual or earlier) and longest > max(4 * usual, 2 * earlier) + _SLACK


class CountWindows:
    """Windows of `samples` readings, which may be changed between two windows."""

    def __init__(self, samples: int, interval: int | None) -> None:
        self.samples = samples
        self._interval = interval
        self._pending = _Pending()
        self._holes = _Holes(interval)
        self._previous: int | None = None

    def push(self, block: Block) -> Iterator[Window]:
        present = np.flatnonzero(~np.isnan(block.values) & (block.phases >= Phase.SIGNAL))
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

    def advance(self, horizon: int) -> Iterator[Window]:
        """Time alone does not end a count window."""
        return iter(())

    def finish(self) -> Iterator[Window]:
        return iter(())

    def cut(self) -> Iterator[Window]:
        """End the open window early."""
        if self._pending.size:
            self._pending.gap = True
            yield self._close()

    def _close(self) -> Window:
        pending, self._pending = self._pending, _Pending()
        readings = pending.readings
        first, last = int(readings.times.min()), int(readings.times.max())
        if not pending.switched:
            pending.gap |= self._holes.among(np.concatenate(([self._previous or first], readings.times)))
        since_previous = 0 if self._previous is None or pending.gap else last - self._previous
        interval = self._interval or _spacing(readings) or since_previous
        self._previous = int(readings.times[-1])
        return pending.window(first, last + max(interval, _SHORTEST))


class PeriodWindows:
    """Windows that start at whole multiples of `period` since 1970, so that all channels line up."""

    def __init__(self, period: int, interval: int | None) -> None:
        self._period = period
        self._interval = interval
        self._pending = _Pending()
        self._holes = _Holes(interval)
        self._start: int | None = None
        self._began: int | None = None  # the first time seen, until the first window closes

    def push(self, block: Block) -> Iterator[Window]:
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

    def advance(self, horizon: int) -> Iterator[Window]:
        """Close the windows that end by `horizon`, before which no more readings will come."""
        if self._start is None:
            return
        due = (horizon - self._start) // self._period
        first, self._start = self._start, self._start + max(due, 0) * self._period
        for count in range(min(due, 1 + MAX_EMPTY_WINDOWS)):
            yield self._close(first + count * self._period)

    def finish(self) -> Iterator[Window]:
        """At the end of a recording: the last window is complete if the next reading was due after it."""
        readings = self._pending.readings
        if readings.size and (interval := self._interval or _spacing(readings)):
            last = self._pending.latest
            window_end = (last // self._period + 1) * self._period
            yield from self.advance(min(window_end, last + interval + interval // 20))

    def cut(self) -> Iterator[Window]:
        """End the open window early."""
        start, self._start = self._start, None
        if start is not None and self._pending.size:
            self._pending.gap = True
            yield self._close(start)

    def _close(self, start: int) -> Window:
        pending, self._pending = self._pending, _Pending()
        end = start + self._period
        if not pending.switched:
            times = np.concatenate(([start], pending.readings.times, [end]))
            pending.gap |= not pending.size or self._holes.among(times)
        if self._began is not None and pending.size:  # acquisition may have begun in mid-window
            interval = self._interval or _spacing(pending.readings) or 0
            pending.gap |= self._began - start >= max(interval, 1)
        self._began = None
        return pending.window(start, end)
