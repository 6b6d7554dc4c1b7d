"""A channel's corrections: which one each reading falls under, and what that does to a window."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daq.messages.events import Event
from daq.messages.flags import Flag
from daq.metrology.arrays import Floats, Mask, highest, lowest
from daq.metrology.block import Block, Phase
from daq.pipeline.correction.pairing import PAIRED_STALE, Pairing
from daq.pipeline.correction.periodic import Correction, Periodic
from daq.pipeline.spec import ChannelSpec


class Applied(NamedTuple):
    """What was done to a reading."""

    paired: bool = False
    periodic: Correction | None = None
    stale: bool = False

    def correct(self, values: Floats) -> Floats:
        """Applies the periodic correction, if there is one. Paired readings have lost their zero already."""
        if self.periodic is None:
            return values
        return (values if self.paired else values - self.periodic.zero.value) * self.periodic.gain


class Corrector:
    """Follows a channel's zero and span readings, and notes which correction each signal reading gets.

    The note is a number that stands for an `Applied`. It is written into the reading's place in `phases`.
    """

    def __init__(self, channel: ChannelSpec, notify: Callable[[Event], None]) -> None:
        assert channel.correction is not None
        self._spec = channel.correction
        self._channel = channel
        self._notify = notify
        self._applied: dict[int, Applied] = {}
        self._numbers: dict[Applied, int] = {}
        self._count = 0
        self.restart()

    def restart(self) -> None:
        """Forgets the corrections. Readings that have their numbers already keep what those stand for."""
        spec = self._spec
        self._pairing = Pairing(self._channel, self._notify) if spec.is_paired else None
        periodic = not self._pairing or (spec.reversal and spec.reference)
        self._periodic = Periodic(self._channel, self._notify) if periodic else None

    def horizon(self, horizon: int) -> int:
        """Gives the `horizon`, held back while a reading waits for its partner."""
        return self._pairing.horizon(horizon) if self._pairing else horizon

    def push(self, block: Block) -> Block:
        """Takes readings as they were acquired, and gives them paired, if they are to be, and numbered."""
        return self._number(self._pairing.push(block) if self._pairing else block)

    def finish(self) -> Block:
        """Gives the readings that still wait for a partner."""
        return self._number(self._pairing.finish()) if self._pairing else Block.empty()

    def is_complete(self, applied: Applied) -> bool:
        """Tells whether a reading got all the correction that the settings ask for."""
        return applied.periodic is not None if self._periodic else applied.paired

    def segments(self, readings: Block, flags: set[Flag]) -> list[tuple[Applied, Mask]]:
        """Groups a window's readings by what was done to them, and adds any doubts to `flags`.

        Windows must come in order, since corrections that are past are forgotten.
        """
        first, last = lowest(readings.phases), highest(readings.phases)
        numbers = [first] if first == last else np.unique(readings.phases).tolist()
        segments = [(self._applied[number], readings.phases == number) for number in numbers]
        for applied, mask in segments:
            if not self.is_complete(applied):
                flags.add(Flag.UNCORRECTED)
            if applied.stale or (applied.periodic and readings.times[mask][-1] > applied.periodic.stale_at):
                flags.add(Flag.CORRECTION_STALE)
        if latest := segments[-1][0].periodic:
            for number, old in list(self._applied.items()):
                if number > numbers[0] or (old.periodic is latest):
                    break
                if number not in numbers:
                    del self._applied[number], self._numbers[old]
        return segments

    def _number(self, block: Block) -> Block:
        phases = block.phases.copy()
        is_signal = (phases >= Phase.SIGNAL) & ~np.isnan(block.values)
        position = 0
        for part in block.runs(np.where(is_signal, phases, -1)):
            if is_signal[position]:
                phases[position : position + part.size] = self._number_for(int(part.phases[0]))
                if self._periodic and part.phases[0] == Phase.SIGNAL:
                    self._periodic.last_signal = float(part.values[-1])
            elif self._periodic:
                self._periodic.collect(part)
            position += part.size
        return block._replace(phases=phases)

    def _number_for(self, pairing: int) -> int:
        applied = Applied(pairing != Phase.SIGNAL, None, pairing == PAIRED_STALE)
        if self._periodic:
            self._periodic.conclude()
            if current := self._periodic.current:
                applied = Applied(applied.paired, current, applied.stale or self._periodic.refused)
        if applied not in self._numbers:
            self._count += 1
            self._numbers[applied], self._applied[self._count] = self._count, applied
        return self._numbers[applied]
