"""Listening to an instrument that sets its own pace, and switching its inputs meanwhile."""

import math
import time
from collections import deque
from typing import Any

import numpy as np

from daq.acquisition.reader import Reader
from daq.acquisition.switching import Switching
from daq.pipeline.block import Block, Phase
from drivers.base import StreamingDriver


class StreamReader(Reader[StreamingDriver[Any, Any]]):
    def run(self) -> None:
        sequences = [_Sequence(tap.switching) if tap.switching else None for tap in self._taps]
        previous = None
        try:
            while not self.driver.cancelled.is_set():
                scans = self.driver.read()
                if previous is None:
                    self._resume()
                arrived = time.monotonic_ns()
                block = Block.of(np.full(len(scans), self._stamp()), np.empty(0))
                for tap, sequence, values in zip(self._taps, sequences, scans.T, strict=True):
                    tap.missed += int(np.isnan(values).sum())
                    readings = block._replace(values=values * tap.scale)
                    tap.ring.extend(sequence.label(readings, previous or 0) if sequence else readings)
                previous, self._unsettled_since = arrived, None
                self.health.readings += int((~np.isnan(scans)).sum())
                self.health.working()
        finally:
            for sequence in filter(None, sequences):
                sequence.end_turn()


class _Sequence:
    """Steps one channel's switch through its positions, a block of readings at a time."""

    def __init__(self, switching: Switching) -> None:
        self._switching = switching
        self._plan: deque[tuple[Phase, int]] = deque()
        self._has_turn = False
        self._correction_began: int | None = None

    def label(self, block: Block, taken_after: int) -> Block:
        """`taken_after` is when the block before it arrived, on the monotonic clock."""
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
        """An empty attempt at a correction tells the pipeline that the last one can no longer be renewed."""
        self.end_turn()
        self._switching.restart()
        if not self._switching.usable_without_switch:
            return block._replace(values=np.full(block.size, math.nan))
        attempt = Block.of(block.times[:1], np.array([math.nan]))._replace(phases=np.array([Phase.ZERO]))
        return attempt.then(block)
