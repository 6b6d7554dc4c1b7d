"""One channel's stages: screen, cut into windows, average, correct."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from daq.metrology.arrays import Ints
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
        self._last_reading: int | None = None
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
        effect = self._systematic.measured_influences(readings.values, conditions)
        values = readings.values if effect is None else readings.values - effect
        average = self._averager(values, self._missing(readings.times) if window.gap else None)
        self._last_reading = int(readings.times[-1])
        if average.n < readings.size:
            flags.add(Flag.OUTLIERS)
            readings, values = readings.take(~average.rejected), values[~average.rejected]
        raw = average.value if effect is None else average.value + float(effect.mean())
        correction = self._systematic.correction(
            readings, raw, average.error.scatter, window.end, conditions, flags
        )
        self._judge_noise(average, correction, flags)
        quantity = Uncertain(raw, self._noise(average)) + correction
        corrected = readings._replace(values=values + (quantity.value - average.value))
        return self._result(
            window, flags, quantity, average.n, average.n_eff, int(average.rejected.sum()), corrected
        )

    def _missing(self, times: Ints) -> Ints:
        """How many readings were lost before each."""
        pauses = np.diff(times, prepend=self._last_reading or times[0])
        interval = self.spec.interval or float(np.median(pauses)) or math.inf
        return np.asarray(np.maximum(np.rint(pauses / interval) - 1, 0), dtype=np.int64)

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

    def _result(self, window: Window, flags: set[Flag], *measured: Any) -> Result:
        spec = self.spec
        identity = self._station, spec.name, self._epoch, self._seq
        return Result(
            *identity, window.start, window.end, spec.unit, spec.report, frozenset(flags), *measured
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
