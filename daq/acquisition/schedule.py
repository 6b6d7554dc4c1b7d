"""When to take a channel's readings."""

import heapq
import random
from collections.abc import Sequence

from daq.metrology.times import SECOND

_CATCH_UP = SECOND // 4  # an operating system's hiccup should not cost readings


class Schedule:
    """The ticks at which one channel's readings are due, in nanoseconds on the monotonic clock.

    Each tick is a whole interval after the last one was due, however late that was taken, so delays do not
    add up. The first is at a whole multiple of the interval in UTC, so that channels are read together.
    With no interval, a reading is always due.
    """

    def __init__(self, interval: int | None, now: int, utc: int) -> None:
        self.interval = interval
        self.due = now + (-utc % interval if interval else 0)

    def excuse(self, now: int) -> None:
        """Drop all the overdue ticks but the latest, after a pause that was meant. They are no loss."""
        if self.interval and now > self.due:
            self.due += (now - self.due) // self.interval * self.interval

    def take(self, now: int) -> int:
        """Use up the tick that is due, and return how many were skipped for being too long overdue."""
        if self.interval is None:
            self.due = now
            return 0
        late = now - self.due
        skipped = late // self.interval if late > _CATCH_UP else 0
        self.due += (skipped + 1) * self.interval
        return skipped


class Agenda:
    """Tells which of an instrument's channels is next, at about the same cost however many there are."""

    def __init__(self, off_grid: Sequence[int | None]) -> None:
        """Each channel gets an extra reading between its ticks after every `off_grid` of them."""
        self._off_grid = off_grid
        self._ticks = [0] * len(off_grid)
        self._random = random.Random(0)
        self._schedules: list[Schedule] = []
        self._extras: dict[int, int] = {}  # when they are due, by channel
        # A heap. A schedule only moves on, so an entry can be early, but never late.
        self._queue: list[tuple[int, int, bool]] = []

    def start(self, schedules: Sequence[Schedule]) -> None:
        self._schedules, self._extras = list(schedules), {}
        self._sort()

    def replace(self, index: int, schedule: Schedule) -> None:
        self._schedules[index] = schedule
        self._extras.pop(index, None)
        self._sort()

    def first(self) -> tuple[int, int, bool]:
        """Return the next reading's due time, its channel, and whether it is an extra one off the grid."""
        while True:
            due, index, extra = entry = self._queue[0]
            if due == (self._extras.get(index) if extra else self._schedules[index].due):
                return entry
            if extra:
                heapq.heappop(self._queue)
            else:
                heapq.heapreplace(self._queue, (self._schedules[index].due, index, False))

    def take(self, index: int, now: int) -> int:
        """Use up a channel's tick, and plan an extra reading if one is due. Return the ticks skipped."""
        schedule = self._schedules[index]
        skipped = schedule.take(now)
        if (every := self._off_grid[index]) and schedule.interval:
            self._ticks[index] += 1
            if self._ticks[index] % every == 0:
                self._extras[index] = schedule.due - round(schedule.interval * self._random.uniform(0.2, 0.8))
                heapq.heappush(self._queue, (self._extras[index], index, True))
        return skipped

    def take_extra(self, index: int) -> None:
        """Use up the extra reading that a channel has due."""
        del self._extras[index]

    def excuse(self, now: int) -> None:
        for schedule in self._schedules:
            schedule.excuse(now)

    def _sort(self) -> None:
        ticks = [(schedule.due, index, False) for index, schedule in enumerate(self._schedules)]
        self._queue = sorted(ticks + [(due, index, True) for index, due in self._extras.items()])
