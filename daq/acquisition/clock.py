"""The wall clock, as seen from the monotonic one.

Readings are stamped on the monotonic clock, and dated only as they leave their rings. So nothing in a
link's thread notices a step, and no reading is dated by half of one.
"""

import threading
import time
from collections import deque
from typing import NamedTuple

from daq.metrology.times import SECOND

STEP = SECOND // 10  # a smaller change is followed gradually
SLEW = SECOND // 20_000  # in one pass
STALL = 3 * SECOND // 10
FROZEN = 2 * SECOND
_PROMPT = SECOND // 2000
_SINCE_BOOT = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def utc_offset() -> int:
    """Return UTC less the monotonic clock, in nanoseconds."""
    while True:
        before, utc, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        if after - before < _PROMPT:  # else the thread was put aside between them
            return utc - before


def _time_asleep() -> int:
    """Return how long the computer has been suspended since it was booted.

    The monotonic clock stands still in a suspend, and Linux has another that does not.
    """
    return time.clock_gettime_ns(_SINCE_BOOT) - time.monotonic_ns()


class Jump(NamedTuple):
    """A step of the wall clock, or a pause of the process. All its fields are in nanoseconds."""

    after: int  # the last monotonic time at which all was known to be well
    step: int  # by which the wall clock was set
    pause: int  # for which the computer slept, or the process was frozen
    offset: int  # from then on


class WallClock:
    """Keeps the offset from the monotonic clock to UTC, and notices steps and pauses.

    Call `check` ten times a second, from any thread. A long time without it counts as a pause.
    """

    def __init__(self) -> None:
        self.offset = self._true_offset = utc_offset()
        self._asleep = _time_asleep()
        self._checked: int | None = None
        self._stall = 0, 0  # the last, from and to
        self._jumps: deque[Jump] = deque()
        self._lock = threading.Lock()

    @property
    def jump(self) -> Jump | None:
        """The oldest jump that has not been crossed yet, or None if there is none."""
        return self._jumps[0] if self._jumps else None

    def check(self) -> int:
        """Look for a new jump, and return the monotonic time up to which `offset` holds."""
        with self._lock:
            # First, so that whatever happens during this check happens after `now`.
            now = time.monotonic_ns()
            offset, asleep, waited = (
                utc_offset(),
                _time_asleep(),
                time.monotonic_ns() - (self._checked or now),
            )
            if waited > STALL and self._checked:
                self._stall = self._checked, self._checked + waited
            slept = asleep - self._asleep if asleep - self._asleep > STEP else 0
            # Against the dates as they are given, or small steps could add up faster than they are followed.
            step = offset - (self._jumps[-1].offset if self._jumps else self.offset) - slept
            pause = slept + (waited if waited > FROZEN else 0)
            if pause or abs(step) > STEP:
                self._jumps.append(Jump(self._checked or now, step if abs(step) > STEP else 0, pause, offset))
                now = time.monotonic_ns()
            self._checked, self._true_offset, self._asleep = now, offset, asleep
            return self._jumps[0].after if self._jumps else now

    def stalled_since(self, since: int) -> int:
        """Return how much of the process's last stall lay after the monotonic time `since`."""
        self.check()
        return max(self._stall[1] - max(self._stall[0], since), 0)

    def follow(self) -> None:
        """Move `offset` a little towards its true value.

        Call it once a pass. Dates then go back by `SLEW` at most.
        """
        with self._lock:
            behind = self._true_offset - self.offset
            if not self._jumps and abs(behind) > _PROMPT:
                self.offset += max(-SLEW, min(behind, SLEW))

    def cross(self) -> None:
        """Take up the offset from after `jump`. Call it once everything from before has been dated."""
        with self._lock:
            self.offset = self._jumps.popleft().offset
