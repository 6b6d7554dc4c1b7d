"""Corrections that are made anew for every reading: against the short, or with the polarity reversed.

A reading takes the partner just before it if that is unused, and else the next. So the symmetric
order zero, signal, signal, zero pairs one reading backwards and one forwards, and linear drift cancels.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from daq.messages.events import Event
from daq.metrology.block import Block, Phase
from daq.metrology.times import SECOND
from daq.pipeline.correction.checks import objection, refusal
from daq.pipeline.spec import ChannelSpec

PAIRED, PAIRED_STALE = 1, 2  # in `phases`; an unpaired reading stays Phase.SIGNAL
_REVERSED_TOGETHER = 1000  # readings, where the polarity is changed by blocks
_PATIENCE = 30 * SECOND

Row = tuple[int, float, float, int]


class Pairing:
    """Corrects each signal reading with its partners: the short and the reference, or the reversed signal."""

    def __init__(self, channel: ChannelSpec, notify: Callable[[Event], None]) -> None:
        assert channel.correction is not None
        self._channel = channel
        self._notify = notify
        self._reversal = channel.correction.reversal
        self._reference = None if self._reversal else channel.correction.reference
        partners = [Phase.REVERSED if self._reversal else Phase.ZERO]
        if self._reference:
            partners.append(Phase.SPAN)
        self._depth = _REVERSED_TOGETHER if self._reversal else 1
        self._unused: dict[int, deque[float]] = {phase: deque(maxlen=self._depth) for phase in partners}
        self._waiting: deque[Row] = deque()
        self._last_good: tuple[float, float] | None = None
        self._refusing = False
        self._phase: int = Phase.SIGNAL

    def horizon(self, horizon: int) -> int:
        """Gives the `horizon`, held back so that a reading without its partner keeps its window open."""
        return max(self._waiting[0][0], horizon - _PATIENCE) if self._waiting else horizon

    def push(self, block: Block) -> Block:
        """Takes readings, and gives those that need wait no longer, in order of time."""
        rows: list[Row] = []
        for row in zip(*(column.tolist() for column in block), strict=True):
            _, value, _, phase = row
            if self._reversal and phase != self._phase and phase != Phase.SETTLE:
                # What is left over from two runs ago has lost its partner, and must not take a later one.
                if phase == Phase.REVERSED:
                    self._unused[phase].clear()
                else:
                    rows += self._give_up(len(self._waiting))
                self._phase = phase
            if phase in self._unused:
                self._unused[phase].append(value)
            elif phase == Phase.SIGNAL and math.isnan(value):  # what follows a loss is out of rhythm
                rows += self._give_up(len(self._waiting))
                for unused in self._unused.values():
                    unused.clear()
            elif phase == Phase.SIGNAL:
                rows += self._give_up(len(self._waiting) + 1 - self._depth)
                self._waiting.append(row)
            while self._waiting and all(self._unused.values()):
                rows.append(
                    self._pair(self._waiting.popleft(), *(each.popleft() for each in self._unused.values()))
                )
            # Rows must stay in order of time, so none may overtake a waiting reading.
            if (phase != Phase.SIGNAL or math.isnan(value)) and not self._waiting:
                rows.append(row)
        return _block(rows)

    def finish(self) -> Block:
        """Gives the readings that still wait, corrected with the last good partners if there were any."""
        return _block(self._give_up(len(self._waiting)))

    def _give_up(self, count: int) -> list[Row]:
        return [self._with_last_good(self._waiting.popleft()) for _ in range(count)]

    def _pair(self, row: Row, first: float, span: float = math.nan) -> Row:
        time, value, in_force, _ = row
        if not self._reversal:
            zero, reason = first, objection(self._channel, first, span)
        elif math.isinf(value):
            return row
        else:  # the mean of the two polarities is the offset
            zero, reason = (value + first) / 2, None
            assert self._channel.correction is not None
            if not abs(zero) <= self._channel.correction.max_offset:
                reason = f"{value:.6g} reads {first:.6g} when reversed; is a relay stuck?"
        if reason and not self._refusing:
            self._notify(refusal(self._channel, time, reason))
        self._refusing = bool(reason)
        if reason:
            return self._with_last_good(row)
        self._last_good = zero, span
        return time, self._corrected(value, zero, span), in_force, PAIRED

    def _with_last_good(self, row: Row) -> Row:
        time, value, in_force, _ = row
        return (
            (time, self._corrected(value, *self._last_good), in_force, PAIRED_STALE)
            if self._last_good
            else row
        )

    def _corrected(self, value: float, zero: float, span: float) -> float:
        return self._reference.value * (value - zero) / (span - zero) if self._reference else value - zero


def _block(rows: list[Row]) -> Block:
    times, values, ranges, phases = zip(*rows, strict=True) if rows else ((),) * 4
    return Block(
        np.array(times, np.int64),
        np.array(values, float),
        np.array(ranges, float),
        np.array(phases, np.int64),
    )
