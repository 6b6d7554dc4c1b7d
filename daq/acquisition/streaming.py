"""Listening to an instrument that sets its own pace, and switching its inputs meanwhile."""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from daq.acquisition.clock import FROZEN, STALL
from daq.acquisition.reader import Reader
from daq.acquisition.sample_clock import SampleClock
from daq.acquisition.switching.channel_switch import Switching
from daq.metrology.arrays import Floats, Ints
from daq.metrology.block import Block, Phase
from daq.metrology.times import SECOND
from drivers.base import StreamingDriver
from drivers.converter import ClockedStream

_READ_OFF = SECOND // 2  # the longest that a pile is taken to last


class _Arrival(NamedTuple):
    scans: Floats
    times: Ints
    taken_after: int  # none of the scans is older


class StreamReader(Reader[StreamingDriver[Any, Any]]):
    """Reads an instrument that sends its scans without being asked."""

    def run(self) -> None:
        sequences = [_Sequence(tap.switching) if tap.switching else None for tap in self._taps]
        by_switching = {tap.switching: each for tap, each in zip(self._taps, sequences, strict=True)}
        driver = self.driver
        arrivals = self._by_sample_clock(driver) if isinstance(driver, ClockedStream) else self._on_arrival()
        try:
            for scans, times, taken_after in arrivals:
                while self.afresh:
                    if sequence := by_switching.get(self.afresh.popleft().switching):
                        sequence.restart()
                block = Block.of(times, np.empty(0))
                for tap, sequence, values in zip(self._taps, sequences, scans.T, strict=True):
                    tap.missed += int(np.isnan(values).sum())
                    readings = block._replace(values=values * tap.scale)
                    tap.ring.extend(sequence.label(readings, taken_after) if sequence else readings)
                self.health.readings += int((~np.isnan(scans)).sum())
                self.health.working()
        finally:
            for sequence in filter(None, sequences):
                sequence.end_turn()

    def _on_arrival(self) -> Iterator[_Arrival]:
        """Yield the scans, stamped with the time at which they arrive.

        Scans that have piled up are older than their stamps, by an unknown time, and count as lost.
        """
        previous, usual, piled_until = None, 0.0, 0
        while not self.driver.cancelled.is_set():
            scans = self.driver.read()
            if previous is None:
                self._resume()
            arrived = self._stamp()
            pause = arrived - (previous or arrived)
            link_stalled = usual and pause > 2 * usual + STALL and len(scans) > 1
            stalled = pause if link_stalled else self._just_stalled(pause if previous else FROZEN, arrived)
            if stalled:
                piled_until = arrived + min(stalled // 4, _READ_OFF)
            if arrived < piled_until:
                scans = np.full_like(scans, math.nan)
            yield _Arrival(scans, np.full(len(scans), arrived), previous or 0)
            # The longest of late: a board may send in bursts.
            usual = max(pause, usual * 0.5 ** (pause / (10 * usual or 1)))
            previous, self._unsettled_since = arrived, None

    def _just_stalled(self, pause: int, arrived: int) -> int:
        """Return for how long the process stood still just before a scan `arrived`.

        A stall that ended well before then has not held the scan up, and gives 0.
        """
        stalled = self._stalled(arrived - pause, arrived)
        return stalled if stalled and self._stalled(arrived - STALL - 1, arrived) else 0

    def _by_sample_clock(self, driver: ClockedStream[Any, Any]) -> Iterator[_Arrival]:
        """Yield the scans, stamped by the converter's own clock.

        These stamps lie in the past, so the horizon waits at the last scan until the next has come.
        """
        self._resume()
        self._stamp()
        clock = SampleClock(time.monotonic_ns())
        while not driver.cancelled.is_set():
            scans, times, now = driver.read_scans()
            self.alive()
            stamps = clock.stamps(times, now, time.monotonic_ns())
            if len(scans):
                yield _Arrival(scans, stamps, int(stamps[0]) - clock.doubt)
            self._unsettled_since = clock.latest


class _Sequence:
    """Steps one channel's switch through its positions, a block of readings at a time."""

    def __init__(self, switching: Switching) -> None:
        self._switching = switching
        self._plan: deque[tuple[Phase, int]] = deque()
        self._has_turn = False
        self._correction_began: int | None = None

    def label(self, block: Block, taken_after: int) -> Block:
        """Mark each reading with what the input was connected to, and move the switch on if it is time.

        None of the readings is older than `taken_after`.
        """
        switching = self._switching
        if not switching.switch.is_there():
            return self._without_switch(block)
        phase, wanted = (
            self._plan[0] if self._plan else (Phase.SIGNAL, 0 if switching.is_paired else block.size)
        )
        settled_at = switching.settled_at(phase)
        count = min(wanted, block.size) if settled_at is not None and taken_after >= settled_at else 0
        labelled = block._replace(phases=np.where(np.arange(block.size) < count, phase, Phase.SETTLE))
        if self._plan:
            self._plan[0] = phase, wanted - count
            if count == wanted:
                self._plan.popleft()
        self._move_on()
        return labelled

    def restart(self) -> None:
        self.end_turn()
        self._switching.restart()

    def end_turn(self) -> None:
        self._plan.clear()
        self._correction_began = None
        if self._has_turn:
            self._has_turn = False
            self._switching.switch.turn.release()

    def _move_on(self) -> None:
        switching = self._switching
        if not self._plan:
            if self._correction_began is not None:
                switching.corrected(self._correction_began)
                switching.go(Phase.SIGNAL)
            had_turn = self._has_turn  # others get theirs before we take the next
            self.end_turn()
            if had_turn or not self._take_turn():
                return
        if not switching.go(self._plan[0][0] if self._plan else Phase.SIGNAL) or not self._plan:
            self.end_turn()

    def _take_turn(self) -> bool:
        switching = self._switching
        if not switching.switch.turn.acquire(blocking=False):
            return False
        self._has_turn = True
        if due := switching.correction_due():
            self._plan.extend(due)
            self._correction_began = time.monotonic_ns()
        elif (sample := switching.next_sample()) != [Phase.SIGNAL]:
            self._plan.extend((phase, 1) for phase in sample)
        return True

    def _without_switch(self, block: Block) -> Block:
        """Label a block that was read while the switch does not answer.

        The readings are lost unless they are usable without it. If they are, an empty attempt at a
        correction tells the pipeline that the last one can no longer be renewed.
        """
        self.restart()
        if not self._switching.usable_without_switch:
            return block._replace(values=np.full(block.size, math.nan))
        attempt = Block.of(block.times[:1], np.array([math.nan]))._replace(phases=np.array([Phase.ZERO]))
        return attempt.then(block)
