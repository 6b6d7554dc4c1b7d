"""When to take a channel's readings."""

from daq.pipeline.block import SECOND

_CATCH_UP = SECOND // 4  # an operating system's hiccup should not cost readings


class Schedule:
    """Ticks on the monotonic clock, in nanoseconds. Each is a whole interval after the last one was
    due, however late that was taken, so delays do not add up.

    The first tick is at a whole multiple of the interval in UTC, so that channels are read together.
    With no interval, a reading is always due.
    """

    def __init__(self, interval: int | None, now: int, utc: int) -> None:
        self._interval = interval
        self.due = now + (-utc % interval if interval else 0)

    def excuse(self, now: int) -> None:
        """After a pause that was meant: only the latest of the overdue ticks is still wanted."""
        if self._interval and now > self.due:
            self.due += (now - self.due) // self._interval * self._interval

    def take(self, now: int) -> int:
        """Use up the tick that is due. Returns how many were skipped, being too long overdue."""
        if self._interval is None:
            self.due = now
            return 0
        late = now - self.due
        skipped = late // self._interval if late > _CATCH_UP else 0
        self.due += (skipped + 1) * self._interval
        return skipped
