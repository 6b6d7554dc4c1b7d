"""One channel's stages: screen, cut into windows, average, correct, check the sampling."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from daq.metrology.arrays import Ints, Mask
from daq.metrology.averaging import Average, Averager
from daq.metrology.coverage import SYSTEMATIC_ONLY_ABOVE, systematic_limit
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Source, Uncertain, combined
from daq.pipeline.auto_size import AutoSize
from daq.pipeline.block import Block
from daq.pipeline.correction.budget import CorrectedWindow
from daq.pipeline.correction.checks import Notice
from daq.pipeline.correction.corrector import Corrector
from daq.pipeline.flags import Flag
from daq.pipeline.result import Result
from daq.pipeline.sampling import SamplingCheck
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.systematic import Conditions, Systematic
from daq.pipeline.windows import CountWindows, PeriodWindows, Window

_MATTERS = 0.3  # of the other errors: less than this widens an interval by a few per cent at most


class Channel:
    def __init__(
        self, station: str, spec: ChannelSpec, epoch: str, last_seq: int, notify: Callable[[Notice], None]
    ) -> None:
        self.spec = spec
        self._station = station
        self._epoch = epoch
        self._seq = last_seq
        self._last_reading: int | None = None
        self._was_switched = False
        self._systematic = Systematic(station, spec)
        self._corrector = Corrector(spec, notify) if spec.correction else None
        self._sampling = SamplingCheck(spec.sampling) if spec.sampling else None
        how = spec.averaging
        self._averager = Averager(
            how.signal,
            how.centre,
            how.outliers,
            spec.resolution or 0.0,
            _largest_step(spec),
            drifting=bool(spec.correction and not spec.correction.is_paired),
        )
        self._auto = AutoSize(how.samples) if how.auto else None
        samples = self._auto.samples if self._auto else how.samples
        self._windows = (
            PeriodWindows(how.period, spec.interval) if how.period else CountWindows(samples, spec.interval)
        )

    def push(self, block: Block) -> Iterator[Window]:
        if rails := self.spec.rails:
            clipped = (block.values <= rails[0]) | (block.values >= rails[1])
            block = block._replace(values=np.where(clipped, np.inf, block.values))
        return self._windows.push(self._corrector.push(block) if self._corrector else block)

    def advance(self, horizon: int) -> Iterator[Window]:
        return self._windows.advance(self._corrector.horizon(horizon) if self._corrector else horizon)

    def finish(self) -> Iterator[Window]:
        if self._corrector:
            yield from self._windows.push(self._corrector.finish())
        yield from self._windows.finish()

    def result(self, window: Window, conditions: Conditions, flags: set[Flag]) -> Result:
        """`flags` are those that come with the conditions."""
        self._seq += 1
        spec, readings = self.spec, window.readings
        if window.gap:
            flags.add(Flag.GAP)
        if not (usable := np.isfinite(readings.values)).all():
            flags.add(Flag.OVERLOAD)
            readings = readings.take(usable)
        identity = self._station, spec.name, self._epoch, self._seq
        why_bad = frozenset(flags & {Flag.GAP, Flag.OVERLOAD} | {Flag.NO_DATA})
        result = Result(*identity, window.start, window.end, spec.unit, spec.report, why_bad)
        if not readings.size:
            return result
        broken = window.gap or Flag.OVERLOAD in flags or window.switched or self._was_switched
        self._was_switched = window.switched
        missing = (
            self._missing(readings.times)
            if broken and not (spec.correction and spec.correction.is_paired)
            else None
        )
        self._last_reading = int(readings.times[-1])
        quantity, average, corrected = self._measure(readings, missing, window.end, conditions, flags)
        sampling = None
        if self._sampling:
            interval = spec.interval or (window.end - window.start) // readings.size or 1
            sampling = self._sampling(corrected.values, missing, interval, flags)
            self._sampling.compare_off_grid(readings, window.off_grid, quantity.u, flags)
        return replace(
            result,
            flags=frozenset(flags),
            quantity=quantity,
            n=average.n,
            n_eff=average.n_eff,
            rejected=readings.size - average.n,
            readings=corrected.take(~average.rejected),
            sampling=sampling,
        )

    def _measure(
        self, readings: Block, missing: Ints | None, end: int, conditions: Conditions, flags: set[Flag]
    ) -> tuple[Uncertain, Average, Block]:
        """The result, and every reading corrected as it is."""
        effect = self._systematic.measured_influences(readings.values, conditions)
        # Noise is learned from the raw readings, in which corrections make no steps.
        average = self._averager(readings.values - effect, missing)
        kept = ~average.rejected
        if not kept.all():
            flags.add(Flag.OUTLIERS)
        value, values = average.value + float(effect.mean()), readings.values
        corrected: Mask = np.zeros(readings.size, dtype=bool)
        window = None
        if self._corrector:
            segments = self._corrector.segments(readings, flags)
            window = CorrectedWindow(self._station, self.spec, readings, segments)
            for applied, mask in segments:
                corrected |= mask & self._corrector.is_complete(applied)
            average = average._replace(error=window.signal_noise(average))
            value = float(window.values[kept].mean()) + window.gain * (value - float(values[kept].mean()))
            values = window.values
        used = readings._replace(values=values).take(kept)
        added = self._systematic.correction(
            used, corrected[kept], value, average.error.scatter, end, conditions, flags
        )
        noise = Uncertain(value, self._noise(average))
        if window:
            added += window.errors(average.error, average.n, (noise + added).u, corrected)
        self._judge_noise(average, added, flags)
        values = values - effect + (added.value + float(effect.mean()))
        return noise + added, average, readings._replace(values=values)

    def _missing(self, times: Ints) -> Ints | None:
        """How many readings are missing before each, if any."""
        pauses = np.diff(times, prepend=self._last_reading or times[0])
        interval = self.spec.interval or float(np.median(pauses)) or math.inf
        missing = np.asarray(np.maximum(np.rint(pauses / interval) - 1, 0), dtype=np.int64)
        return missing if missing.any() else None

    def _judge_noise(self, average: Average, added: Uncertain, flags: set[Flag]) -> None:
        error, terms = average.error, added.terms()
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
        if self._auto and isinstance(self._windows, CountWindows):
            self._windows.samples = self._auto.update(error, average.n, theta)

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
