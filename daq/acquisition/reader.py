"""What polling and streaming share. All times are on the monotonic clock."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from daq.acquisition.clock import STALL, WallClock
from daq.acquisition.health import Health
from daq.acquisition.ring import Ring
from daq.acquisition.schedule import Schedule
from daq.acquisition.switching.channel_switch import Switching
from daq.metrology.block import Phase
from daq.metrology.times import SECOND
from drivers.base import AnyDriver
from drivers.errors import LinkError
from drivers.links.base import START_UP_ALLOWANCE

DriverT = TypeVar("DriverT", bound=AnyDriver)

_STUCK = 10  # times the longest wait


@dataclass
class Tap:
    """Where the readings of one of a driver's inputs go, and when they are to be taken."""

    ring: Ring
    interval: int | None
    scale: float = 1.0
    off_grid: int | None = None  # an extra reading after every so many
    switching: Switching | None = None
    schedule: Schedule | None = None
    missed: int = 0  # readings that were due while the link was up, and were not got


class Reader(ABC, Generic[DriverT]):
    """Takes an open instrument's readings into its rings.

    It runs in the link's own thread, while `horizon` is meant to be called from another.
    """

    def __init__(
        self, driver: DriverT, taps: Sequence[Tap], health: Health, clock: WallClock | None = None
    ) -> None:
        self.driver = driver
        self.health = health
        self.leaving = False  # set from another thread: `run` is to return when that costs no reading
        self.afresh: deque[Tap] = deque()  # added to from another thread: the pipeline has forgotten them
        self._taps = taps
        self._clock = clock
        self._switchings = [tap.switching for tap in taps if tap.switching]
        self._interrupted = False
        self._unsettled_since: int | None = None
        self._expected: float = math.inf  # the thread's next sign of life, but for a wait on its link
        self._longest_wait = round((3 * max(driver.timeout, START_UP_ALLOWANCE) + 1) * SECOND)

    @abstractmethod
    def run(self) -> None:
        """Take readings until the driver is cancelled or fails."""

    def horizon(self) -> int:
        """Return a time before which no further reading will be stamped. Ask before emptying the rings."""
        now = time.monotonic_ns()
        since = self._unsettled_since
        return now if since is None else min(now, max(since, now - self._longest_wait))

    def is_busy(self) -> bool:
        """Whether cancelling now would cost a reading that waiting would save."""
        return False

    def is_stuck(self) -> bool:
        """Whether the thread has shown no sign of life for far longer than any timeout."""
        return time.monotonic_ns() - self._expected > _STUCK * self._longest_wait

    def alive(self, away: float = 0) -> None:
        """Note a sign of life from the thread, which now expects to be `away` for so many nanoseconds."""
        self._expected = time.monotonic_ns() + away

    def hand_over(self) -> None:
        """Give up the taps, so that another reader may go on with them.

        If this one has hung, whatever it still gets is dropped.
        """
        if self._loses_by_stopping():
            self.interrupt()
        self._taps = [Tap(Ring(1), None) for _ in self._taps]

    def interrupt(self) -> None:
        """Mark a loss in every ring, because the link has failed."""
        if self._unsettled_since:
            self._mark_loss(self._unsettled_since)
        self._mark_loss(time.monotonic_ns())
        self._unsettled_since, self._interrupted = None, True

    def park(self) -> None:
        """Put every input back on its signal, as far as the switches can be reached."""
        for switching in self._switchings:
            # Whoever has the turn for longer will leave the switch on a signal too.
            if switching.switch.turn.acquire(timeout=1):
                with suppress(LinkError):
                    switching.go(Phase.SIGNAL)
                switching.switch.turn.release()

    def _loses_by_stopping(self) -> bool:
        return True

    def _resume(self) -> None:
        for switching in self._switchings:
            switching.restart()
            if switching.switch.health is None:
                switching.switch.forget()
        if self._interrupted:
            self._mark_loss(time.monotonic_ns())
            self._interrupted = False

    def _stamp(self) -> int:
        """Return the present time. The horizon stays before it until `_unsettled_since` is cleared."""
        self._unsettled_since = self._unsettled_since or time.monotonic_ns()
        self._expected = now = time.monotonic_ns()
        return now

    def _stalled(self, since: int, now: int) -> int:
        """Return for how much of this time the process stood still, while data may have waited unread."""
        return self._clock.stalled_since(since) if self._clock and now - since > STALL else 0

    def _mark_loss(self, at: int) -> None:
        for tap in self._taps:
            tap.ring.put(at, math.nan)
