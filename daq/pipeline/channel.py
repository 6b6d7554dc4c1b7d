"""One channel's stages: screen, cut into windows, average, correct."""

import math
from collections.abc import Iterator

import numpy as np

from daq.metrology.averaging import Average, Averager
from daq.metrology.coverage import SYSTEMATIC_ONLY_ABOVE, systematic_limit
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Source, Uncertain, combined
from daq.pipeline.auto_size import AutoSize
from daq.pipeline.block import Block
from daq.pipeline.flags import Flag
from daq.pipeline.result import Result
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.systematic import Conditions, Systematic
from daq.pipeline.windows import CountWindows, PeriodWindows, Window

_MATTERS = 0.3  # of the other errors: less than this widens an interval by a few per cent at most


class Channel:
    def __init__(self, station: str, spec: ChannelSpec, epoch: str, last_seq: int) -> None:
        self.spec = spec
        self._station = station
        self._epoch = epoch
        self._seq = last_seq
        self._systematic = Systematic(station, spec)
        how = spec.averaging
        self._averager = Averager(
            how.signal, how.centre, how.outliers, spec.resolution or 0.0, _largest_step(spec)
        )
        self._auto = AutoSize(how.samples) if how.auto else None
        samples = self._auto.samples if self._auto else how.samples
        self.windows = (
            PeriodWindows(how.period, spec.interval) if how.period else CountWindows(samples, spec.interval)
        )

    def push(self, block: Block) -> Iterator[Window]:
        if rails := self.spec.rails:
            clipped = (block.values <= rails[0]) | (block.values >= rails[1])
            block = block._replace(values=np.where(clipped, np.inf, block.values))
        return self.windows.push(block)

    def result(self, window: Window, conditions: Conditions, flags: set[Flag]) -> Result:
        """`flags` are those that come with the conditions."""
        self._seq += 1
        readings = window.readings
        if window.gap:
            flags.add(Flag.GAP)
        if not (usable := np.isfinite(readings.values)).all():
            flags.add(Flag.OVERLOAD)
            readings = readings.take(usable)
        if not readings.size:
            return self._result(window, flags & {Flag.GAP, Flag.OVERLOAD} | {Flag.NO_DATA})
        average = self._averager(readings.values)
        if average.n < readings.size:
            flags.add(Flag.OUTLIERS)
            readings = readings.take(~average.rejected)
        correction = self._systematic.correction(
            readings, average.value, average.error.scatter, window.end, conditions, flags
        )
        self._judge_noise(average, correction, flags)
        return self._result(
            window, flags, Uncertain(average.value, self._noise(average)) + correction, average
        )

    def _judge_noise(self, average: Average, correction: Uncertain, flags: set[Flag]) -> None:
        error, terms = average.error, correction.terms()
        inherited = (
            combined(term for term in terms if term.type == "A") if Flag.NOISE_UNRESOLVED in flags else 0.0
        )
        flags.discard(Flag.NOISE_UNRESOLVED)
        if max(error.doubt, inherited) > _MATTERS * combined(term for term in terms if term.type == "B"):
            flags.add(Flag.NOISE_UNRESOLVED)
        if error.correlated:
            flags.add(Flag.CORRELATED)
        # A coarse reading that moves by one step has not shown a drift.
        if error.drift > 1.5 * (self.spec.resolution or 0.0):
            flags.add(Flag.DRIFT)
        theta = systematic_limit(terms)
        if average.n > 1 and theta > SYSTEMATIC_ONLY_ABOVE * math.hypot(error.u, error.drift / math.sqrt(12)):
            flags.add(Flag.BIAS_LIMITED)
        if self._auto and isinstance(self.windows, CountWindows):
            self.windows.samples = self._auto.update(error, average.n, theta)

    def _noise(self, average: Average) -> dict[Source, float]:
        def source(kind: str, shape: Shape) -> Source:
            name = self.spec.name
            return Source(
                f"{self._station}/{name}/{kind}/{self._epoch}/{self._seq}", f"{name} {kind}", "A", shape
            )

        error = average.error
        parts = {source("noise", Shape(Distribution.STUDENT, error.dof)): error.u} if error.dof else {}
        if error.drift:  # a steady signal's value may be anywhere on the slope
            parts[source("drift", Shape(Distribution.RECTANGULAR))] = error.drift / math.sqrt(12)
        return parts

    def _result(
        self,
        window: Window,
        flags: set[Flag],
        quantity: Uncertain | None = None,
        average: Average | None = None,
    ) -> Result:
        spec = self.spec
        identity = self._station, spec.name, self._epoch, self._seq
        counts = (average.n, average.n_eff, len(average.rejected) - average.n) if average else (0, 0.0, 0)
        return Result(
            *identity, window.start, window.end, spec.unit, spec.report, frozenset(flags), quantity, *counts
        )


def _largest_step(spec: ChannelSpec) -> float:
    """A converter's step cannot be larger than its limit of error at zero."""
    if spec.accuracy is None:
        return 0.0
    return max(
        accuracy.offset_limit(span or spec.range or 0.0)
        for span, row in spec.accuracy.ranges.items()
        for accuracy in row.columns.values()
        if span is None or spec.range in (None, span)
    )
