"""Asking an instrument for each channel's readings when they are due."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from daq.acquisition.reader import Reader, Tap
from daq.acquisition.schedule import Schedule
from daq.pipeline.block import SECOND
from drivers.base import PolledDriver
from drivers.errors import LinkError, LinkTimeout

_HOLD = SECOND // 2  # at most, before the readings of a busy instrument are confirmed
_CONFIRM_ALONE = 5 * SECOND
_REST = 10  # times as long as a channel's failure held up the others


class Poller(Reader[PolledDriver[Any, Any]]):
    """A reply that comes twice can put every later one a question behind, and so swap channels. So the
    readings of several channels are held until the driver confirms that it is still in step.
    """

    def __init__(self, driver: PolledDriver[Any, Any], taps: Sequence[Tap]) -> None:
        super().__init__(driver, taps)
        self._held: list[tuple[Tap, int, float, float]] = []
        self._busy_since = 0
        self._failures = [0] * len(taps)  # in a row
        self._rest_until = [0] * len(taps)

    def run(self, working: Callable[[], None]) -> None:
        self._resume()
        self._held = []
        schedules = self._schedules()
        unread = set(range(len(schedules)))
        while not self.driver.cancelled.is_set():
            index = min(range(len(schedules)), key=lambda each: schedules[each].due)
            if (wait := schedules[index].due - time.monotonic_ns()) > 0:
                if self._held:
                    self._confirm()
                else:
                    self.driver.cancelled.wait(wait / SECOND)
                    self._busy_since = time.monotonic_ns()
                continue
            if self._take(index, schedules[index]):
                unread.discard(index)
            if len(self._taps) == 1:
                self._release()
            if time.monotonic_ns() - self._busy_since > (_HOLD if self._held else _CONFIRM_ALONE):
                self._confirm()
            if not unread:
                working()

    def _schedules(self) -> list[Schedule]:
        """A channel that keeps failing rests, so that it does not starve the others."""
        now = time.monotonic_ns()
        rests = [0 if all(self._failures) else max(until - now, 0) for until in self._rest_until]
        if not any(self._failures):
            self.driver.select(0)
        now, utc = time.monotonic_ns(), time.time_ns()
        self._busy_since = now
        return [
            Schedule(tap.interval, now + rest, utc + rest)
            for tap, rest in zip(self._taps, rests, strict=True)
        ]

    def _take(self, index: int, schedule: Schedule) -> bool:
        tap, began = self._taps[index], time.monotonic_ns()
        try:
            self.driver.select(index)
            asked = self._stamp()
            if skipped := schedule.take(time.monotonic_ns()):
                tap.missed += skipped
                self._held.append((tap, asked, math.nan, math.nan))
            value, range_in_force = self.driver.read(index)
        except LinkError as error:
            self._failures[index] += 1
            if self._failures[index] > 1:
                now = time.monotonic_ns()
                self._rest_until[index] = now + _REST * max(now - began, SECOND)
            if isinstance(error, LinkTimeout) and self._held:  # a question behind, a reply would have come
                self._release()
            raise
        self._held.append((tap, (asked + time.time_ns()) // 2, value * tap.scale, range_in_force * tap.scale))
        if math.isnan(value):
            tap.missed += 1
            return False
        self.readings += 1
        self._failures[index] = self._rest_until[index] = 0
        return True

    def _confirm(self) -> None:
        self.driver.confirm()
        self._release()
        self._busy_since = time.monotonic_ns()

    def _release(self) -> None:
        for tap, stamp, value, range_in_force in self._held:
            tap.ring.put(stamp, value, range_in_force)
        self._held, self._unsettled_since = [], None
