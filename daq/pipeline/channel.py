"""One channel's stages: screen, cut into windows, average, correct."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from daq.metrology.averaging import average
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Source, Uncertain
from daq.pipeline.block import Block
from daq.pipeline.flags import Flag
from daq.pipeline.result import Result
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.systematic import Conditions, Systematic
from daq.pipeline.windows import CountWindows, PeriodWindows, Window


class Channel:
    def __init__(self, station: str, spec: ChannelSpec, epoch: str, last_seq: int) -> None:
        self.spec = spec
        self._station = station
        self._epoch = epoch
        self._seq = last_seq
        self._systematic = Systematic(station, spec)
        period = spec.averaging.period
        self.windows = (
            PeriodWindows(period, spec.interval)
            if period
            else CountWindows(spec.averaging.samples, spec.interval)
        )

    def push(self, block: Block) -> Iterator[Window]:
        if rails := self.spec.rails:
            clipped = (block.values <= rails[0]) | (block.values >= rails[1])
            block = block._replace(values=np.where(clipped, np.inf, block.values))
        return self.windows.push(block)

    def result(self, window: Window, conditions: Conditions, flags: set[Flag]) -> Result:
        """`flags` are those that come with the conditions."""
        self._seq += 1
        spec, readings = self.spec, window.readings
        if window.gap:
            flags.add(Flag.GAP)
        if not (usable := np.isfinite(readings.values)).all():
            flags.add(Flag.OVERLOAD)
            readings = readings.take(usable)
        bad = Result(
            self._station,
            spec.name,
            self._epoch,
            self._seq,
            window.start,
            window.end,
            spec.unit,
            spec.report,
            frozenset(flags | {Flag.NO_DATA}),
        )
        if not readings.size:
            return bad
        mean = average(readings.values)
        noise = {self._noise_source(mean.dof): mean.u} if mean.dof else {}
        correction = self._systematic.correction(
            readings, mean.value, mean.scatter, window.end, conditions, flags
        )
        quantity = Uncertain(mean.value, noise) + correction
        return replace(bad, flags=frozenset(flags), quantity=quantity, n=mean.n, n_eff=mean.n)

    def _noise_source(self, dof: float) -> Source:
        name = f"{self._station}/{self.spec.name}/noise/{self._epoch}/{self._seq}"
        return Source(name, f"{self.spec.name} noise", "A", Shape(Distribution.STUDENT, dof))
