"""Asking an instrument for each channel's readings when they are due."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from daq.acquisition.clock import WallClock, utc_offset
from daq.acquisition.health import Health
from daq.acquisition.reader import Reader, Tap
from daq.acquisition.ring import pack, pack_block
from daq.acquisition.schedule import Agenda, Schedule
from daq.acquisition.switching.channel_switch import Switching
from daq.acquisition.unconfirmed import UnconfirmedReadings
from daq.metrology.block import Block, Phase
from daq.metrology.times import SECOND
from drivers.base import PolledDriver
from drivers.errors import LinkError, LinkTimeout

log = logging.getLogger(__name__)

_HOLD = SECOND // 2  # before the readings of a busy instrument are confirmed
_LONGEST_HOLD = 2 * SECOND  # on a link so slow that confirming would take over a tenth of its time,
_UNPACED = 300  # or over one part in so many at `rate: max`, where that time costs readings
_CONFIRM_ALONE = 5 * SECOND
_JITTER = SECOND // 1000
_NAP = SECOND // 2
_REST = 10  # times as long as a channel's failure held up the others


class Poller(Reader[PolledDriver[Any, Any]]):
    """Reads an instrument that gives a reading only when it is asked.

    A reply that comes twice can put every later one a question behind, and so swap channels. So the
    readings of several inputs stay unconfirmed until the driver shows that it is still in step. So do all
    the readings of an instrument that may have lost its set-up.
    """

    def __init__(
        self,
        driver: PolledDriver[Any, Any],
        taps: Sequence[Tap],
        health: Health,
        clock: WallClock | None = None,
    ) -> None:
        super().__init__(driver, taps, health, clock)
        self._unconfirmed = UnconfirmedReadings(taps)
        self._busy_since = 0
        self._confirming_took = deque([0], maxlen=3)
        self._hold_for = _HOLD
        self._unpaced = any(tap.interval is None for tap in taps)
        self._most_unconfirmed = math.inf
        self._failures = [0] * len(taps)  # in a row
        self._rest_until = [0] * len(taps)
        self._agenda = Agenda([tap.off_grid for tap in taps])
        # What they miss while the link is reopened is a loss.
        self._inherited = [tap.schedule for tap in taps]

    def run(self) -> None:
        self._resume()
        self._unconfirmed.drop()
        # A fault costs all that is unconfirmed. So confirm early, or frequent faults let nothing through.
        self._most_unconfirmed = 1 if self.driver.forgets else math.inf
        if not any(self._failures):
            self.driver.select(0)
        self._start_schedules()
        unread = set(range(len(self._taps)))
        while not self.driver.cancelled.is_set():
            self.alive()
            if self.leaving:
                if self._unconfirmed.count:
                    self._confirm()
                return
            while self.afresh:
                self._begin_afresh(self.afresh.popleft())
            if not unread and not (self.driver.forgets and self._unconfirmed.count):
                self.health.working()
            if self.driver.upkeep_due():
                self._upkeep()
            due, index, off_grid = self._agenda.first()
            wait = due - time.monotonic_ns()
            if wait > 0:
                if self._unconfirmed.count and wait > min(self._confirming_took[-1], _HOLD):
                    self._confirm()
                else:
                    self.driver.cancelled.wait(min(wait, _NAP) / SECOND)
                    if not self._unconfirmed.count:
                        self._busy_since = time.monotonic_ns()
                continue
            if self._attend(index, off_grid):
                unread.discard(index)
            if len(self._taps) == 1 and not self._switchings and not self.driver.forgets:
                self._release()
            self._confirm_if_due()

    def is_busy(self) -> bool:
        return self._unsettled_since is not None

    def _loses_by_stopping(self) -> bool:
        """Only readings under way are lost. The schedules go on, and count what is missed."""
        return self.is_busy()

    def _begin_afresh(self, tap: Tap) -> None:
        """Give a channel a new schedule, since the wall clock that aligns its ticks may have been set."""
        index, now = next(at for at, each in enumerate(self._taps) if each is tap), time.monotonic_ns()
        tap.schedule = Schedule(tap.interval, now, now + utc_offset())
        self._agenda.replace(index, tap.schedule)
        if tap.switching:
            tap.switching.restart()

    def _upkeep(self) -> None:
        """Let the instrument calibrate itself.

        Unlike a correction this can take many minutes, so a window that it cuts has a gap.
        """
        log.info("%s is calibrating itself, and gives no readings meanwhile", self.health.name)
        self._confirm()
        self._mark_loss(time.monotonic_ns())
        self.alive(math.inf)
        self.driver.upkeep()
        self._mark_loss(time.monotonic_ns())
        for switching in self._switchings:
            switching.restart()
        self._start_schedules()

    def _start_schedules(self) -> None:
        """Start each channel's schedule. One that keeps failing rests, so as not to starve the others."""
        now = time.monotonic_ns()
        utc = now + utc_offset()
        rests = [0 if all(self._failures) else max(until - now, 0) for until in self._rest_until]
        schedules = []
        for tap, rest, inherited in zip(self._taps, rests, self._inherited, strict=True):
            tap.schedule = inherited or Schedule(tap.interval, now + rest, utc + rest)
            schedules.append(tap.schedule)
        self._agenda.start(schedules)
        self._inherited = [None] * len(self._taps)
        self._busy_since = now

    def _attend(self, index: int, off_grid: bool) -> bool:
        """Take the reading that is due on one channel, and return whether any was got."""
        began, readings = time.monotonic_ns(), self.health.readings
        try:
            self.driver.select(index)
            if off_grid:
                self._agenda.take_extra(index)
            if switching := self._taps[index].switching:
                with self._turn(switching):
                    self._switched(index, switching, off_grid)
            else:
                if self._switchings:  # the meter has one input for all we know
                    self._return_to_signals()
                if not off_grid:
                    self._tick(index)
                if self.driver.bursts(index):
                    self._read_burst(index)
                else:
                    self._read(index, Phase.OFF_GRID if off_grid else Phase.SIGNAL)
        except LinkError as error:
            self._failures[index] += 1
            if self._failures[index] > 1:
                now = time.monotonic_ns()
                self._rest_until[index] = now + _REST * max(now - began, SECOND)
            # A question behind, a reply would have come. But silence says nothing for the set-up.
            if isinstance(error, LinkTimeout) and self._unconfirmed.count and not self.driver.forgets:
                self._release()
            raise
        return self.health.readings > readings

    def _tick(self, index: int) -> None:
        """Use up the channel's tick, and mark a loss if earlier ones had to be skipped."""
        if skipped := self._agenda.take(index, time.monotonic_ns()):
            self._taps[index].missed += skipped
            self._mark(index, Phase.SIGNAL)

    def _read(self, index: int, phase: Phase) -> None:
        asked = self._stamp()
        value, in_force = self.driver.read(index)
        answered = time.monotonic_ns()
        if 2 * self._stalled(asked, answered) > answered - asked:  # the middle says nothing of its time
            value = math.nan
        scale, lost = self._taps[index].scale, math.isnan(value)
        self._unconfirmed.add(index, pack((asked + answered) // 2, value * scale, in_force * scale, phase))
        self._count(index, 0 if lost else 1, 1 if lost else 0)

    def _read_burst(self, index: int) -> None:
        """Read a burst, and stamp each reading in the middle of its share of the time."""
        asked, offset = self._stamp(), utc_offset()
        values, began, ended = self.driver.read_burst(index)
        began, ended, answered = began - offset, ended - offset, time.monotonic_ns()
        if not asked - _JITTER <= began <= ended <= answered + _JITTER:  # the clock was set meanwhile
            began, ended = asked, answered
        tap, count = self._taps[index], len(values)
        scaled = np.array(values, float) * tap.scale
        if 2 * self._stalled(began, ended) > ended - began:
            scaled[:] = math.nan
        stamps = began + (ended - began) * np.arange(1, 2 * count, 2) // (2 * count)
        self._unconfirmed.add(index, pack_block(Block.of(stamps, scaled)))
        lost = int(np.isnan(scaled).sum())
        self._count(index, count - lost, lost)

    def _count(self, index: int, got: int, lost: int) -> None:
        self._taps[index].missed += lost
        if got:
            self.health.readings += got
            self._failures[index] = self._rest_until[index] = 0

    def _mark(self, index: int, phase: Phase) -> None:
        self._unconfirmed.add(index, pack(self._stamp(), math.nan, math.nan, phase))

    def _confirm_if_due(self) -> None:
        waiting = self._unconfirmed
        if waiting.count >= self._most_unconfirmed:
            self._most_unconfirmed *= 2
            self._confirm()
        elif waiting.crowded or time.monotonic_ns() - self._busy_since > (
            self._hold_for if waiting.count else _CONFIRM_ALONE
        ):
            self._confirm()

    def _confirm(self) -> None:
        """Have the driver show that it is in step, and release the readings that waited for that."""
        began = time.monotonic_ns()
        self.driver.confirm()
        self._release()
        self._busy_since = time.monotonic_ns()
        took = self._confirming_took
        took.append(self._busy_since - began)
        # The least of late: one hiccup should not keep the next results waiting.
        unpaced = _UNPACED * min(took) if self._unpaced else 0
        self._hold_for = min(max(_HOLD, 10 * took[-1], unpaced), _LONGEST_HOLD)

    def _release(self) -> None:
        self._unconfirmed.release(self._taps)
        self._unsettled_since = None

    def _switched(self, index: int, switching: Switching, off_grid: bool) -> None:
        """Take one sample of a channel that has a switch, after any correction that is due."""
        if off_grid:
            if self._go(switching, Phase.SIGNAL):
                self._read(index, Phase.OFF_GRID)
            return
        if (plan := switching.correction_due()) and switching.switch.is_there():
            began = time.monotonic_ns()
            with self._pause():
                for phase, count in plan:
                    for _ in range(count if self._go(switching, phase) else 0):
                        self._read(index, phase)
                        self._confirm_if_due()
                if self._go(switching, Phase.SIGNAL):
                    switching.corrected(began)
        self._tick(index)
        for phase in switching.next_sample():
            if not self._go(switching, phase):
                # An empty attempt tells the pipeline that the last correction can no longer be renewed.
                self._mark(index, Phase.ZERO if switching.usable_without_switch else Phase.SIGNAL)
                if switching.usable_without_switch:
                    self._read(index, Phase.SIGNAL)
                return
            self._read(index, phase)

    def _go(self, switching: Switching, phase: Phase) -> bool:
        """Move the switch and wait for the input to settle. Return False if the switch failed."""
        if not switching.go(phase):
            return False
        wait = (switching.settled_at(phase) or 0) - time.monotonic_ns()
        self.alive(max(wait, 0))
        if wait > 0 and self.driver.cancelled.wait(wait / SECOND):
            raise LinkError("cancelled")
        return True

    def _return_to_signals(self) -> None:
        for switching in self._switchings:
            if switching.astray:
                with self._turn(switching):
                    self._go(switching, Phase.SIGNAL)

    @contextmanager
    def _pause(self) -> Iterator[None]:
        """Mark a pause in which all the instrument's channels wait, so that it counts as no loss."""
        for index in range(len(self._taps)):
            self._mark(index, Phase.SETTLE)
        yield
        for index in range(len(self._taps)):
            self._mark(index, Phase.SETTLE)
        self._agenda.excuse(time.monotonic_ns())

    @contextmanager
    def _turn(self, switching: Switching) -> Iterator[None]:
        """Have the switch to ourselves. A long wait for it is marked as a pause."""
        turn = switching.switch.turn
        if not turn.acquire(timeout=0.1):
            with self._pause():
                self._confirm()
                while not turn.acquire(timeout=0.1):
                    self.alive()
                    if self.driver.cancelled.is_set():
                        raise LinkError("cancelled")
        try:
            yield
        finally:
            turn.release()
