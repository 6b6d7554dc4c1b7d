"""One channel's stages: screen, cut into windows, average, correct, check the sampling."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from daq.messages.events import Event
from daq.messages.flags import HARMLESS, Flag
from daq.messages.result import Result
from daq.metrology.arrays import Ints, Mask, differences, mean_of
from daq.metrology.averaging import Signal
from daq.metrology.bend import Bend
from daq.metrology.block import Block
from daq.metrology.coverage import systematic_limit
from daq.metrology.noise.base import Cause, RandomError
from daq.metrology.uncertain import Uncertain, combined
from daq.pipeline.advice import of_ambiguities, of_conditions, of_doubts
from daq.pipeline.auto_size import AutoSize
from daq.pipeline.by_range import ByRange, largest_step
from daq.pipeline.calibration.convert import Converted, convert
from daq.pipeline.correction.budget import CorrectedWindow
from daq.pipeline.correction.coarse import Coarse
from daq.pipeline.correction.corrector import Corrector
from daq.pipeline.plausibility import SensorCheck
from daq.pipeline.random_part import Assumed, noise_flags, noise_lines
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.stages.sampling import SamplingCheck
from daq.pipeline.systematic import Conditions, Systematic
from daq.pipeline.windows import CountWindows, PeriodWindows, Window

_WHY_BAD = frozenset({Flag.GAP, Flag.OVERLOAD})


class Channel:
    def __init__(
        self, station: str, spec: ChannelSpec, epoch: str, last_seq: int, notify: Callable[[Event], None]
    ) -> None:
        self.spec = spec
        self._station = station
        self._seq = last_seq
        # Each result begins as a copy of this one.
        blank = Result(station, spec.name, epoch, 0, 0, 0, spec.result_unit, spec.report, frozenset())
        self._blank = blank.but(advice=of_ambiguities(spec.ambiguities))
        self._last_reading: int | None = None
        self._was_switched = False
        self._systematic = Systematic(station, spec)
        self._corrector = Corrector(spec, notify) if spec.correction else None
        self._sampling = SamplingCheck(spec.sampling, spec.resolution or 0.0) if spec.sampling else None
        how = spec.averaging
        self._averagers = ByRange(spec)
        self._assumed = Assumed.of(how)
        # A single reading has no window to average in, so the user's word alone decides what is slow noise.
        self._wander_is_signal = how.is_single and how.signal is Signal.VARYING
        self._sensor = SensorCheck(spec)
        self._coarse = (
            Coarse(spec.range, largest_step(spec)) if spec.correction and not spec.resolution else None
        )
        self._bend = Bend() if spec.calibration and self._assumed.signal else None
        self._auto = AutoSize(how.samples) if how.auto else None
        samples = self._auto.samples if self._auto else how.samples
        self._windows = (
            PeriodWindows(how.period, spec.interval) if how.period else CountWindows(samples, spec.interval)
        )

    def push(self, block: Block) -> Iterator[Window]:
        if rails := self.spec.rails:
            clipped = (block.values <= rails[0]) | (block.values >= rails[1])
            block = block.with_values(np.where(clipped, np.inf, block.values))
        return self._windows.push(self._corrector.push(block) if self._corrector else block)

    @property
    def due(self) -> float:
        """`advance` does nothing with a horizon before this."""
        return self._windows.due

    def advance(self, horizon: int) -> Iterator[Window]:
        return self._windows.advance(self._corrector.horizon(horizon) if self._corrector else horizon)

    def finish(self, *, early: bool = False) -> Iterator[Window]:
        """With `early`, the open window is given too, with a gap."""
        if self._corrector:
            yield from self._windows.push(self._corrector.finish())
        yield from self._windows.cut() if early else self._windows.finish()

    def result(self, window: Window, conditions: Conditions, flags: set[Flag]) -> Result:
        """`flags` are those that come with the conditions."""
        self._seq += 1
        spec, readings = self.spec, window.readings
        inherited = frozenset(flags)
        flags.update(self._blank.advice)
        if window.gap:
            flags.add(Flag.GAP)
        if np.count_nonzero(usable := readings.usable) < len(usable):
            flags.add(Flag.OVERLOAD)
            readings = readings.take(usable)
        result = self._blank.but(seq=self._seq, start=window.start, end=window.end)
        if not readings.size:
            return result.but(flags=_WHY_BAD & flags | {Flag.NO_DATA})
        broken = window.gap or Flag.OVERLOAD in flags or window.switched or self._was_switched
        self._was_switched = window.switched
        missing = (
            self._missing(readings.times)
            if broken and not (spec.correction and spec.correction.is_paired)
            else None
        )
        self._last_reading = int(readings.times[-1])
        self._sensor.follow(readings, flags)
        result, corrected, gain = self._measure(result, readings, missing, conditions, flags)
        sampling = None
        if self._sampling and result.quantity:
            interval = spec.interval or (window.end - window.start) // readings.size or 1
            sampling = self._sampling(corrected, missing, interval, flags, gain)
            self._sampling.compare_off_grid(readings, window.off_grid, result.quantity.u, flags, gain)
        advice = self._sensor(readings, result, flags)
        if not flags <= HARMLESS:
            own = of_doubts(flags - inherited, result.error, [spec])
            advice = {**of_conditions(inherited, spec.needs), **result.advice, **advice, **own}
        return result.but(flags=frozenset(flags), sampling=sampling, advice=advice).within(
            spec.max_uncertainty
        )

    def _measure(
        self, blank: Result, readings: Block, missing: Ints | None, conditions: Conditions, flags: set[Flag]
    ) -> Converted:
        """The result, and every reading corrected as it is."""
        values, systematic = readings.values, self._systematic
        effect = systematic.measured_influences(values, conditions)
        # Noise is learned from the raw readings, in which corrections make no steps.
        average = self._averagers[readings](values if effect is None else values - effect, missing)
        value, n = average.value + (0.0 if effect is None else mean_of(effect)), average.n
        kept: Mask | slice = slice(None)  # which takes them all without a copy
        if rejected := len(values) - n:
            flags.add(Flag.OUTLIERS)
            kept = ~average.rejected
        corrected: Mask = np.zeros(len(values), dtype=bool)
        window = None
        if self._corrector:
            segments = self._corrector.segments(readings, flags)
            window = CorrectedWindow(self._station, self.spec, readings, segments)
            for applied, mask in segments:
                corrected |= mask & self._corrector.is_complete(applied)
            average = average._replace(error=window.signal_noise(average))
            if self._coarse and corrected.any():
                doubt = self._coarse.doubt(readings.values, window.latest)
                average = average._replace(error=average.error.doubted(doubt, Cause.COARSE))
            value = mean_of(window.values[kept]) + window.gain * (value - mean_of(values[kept]))
            values = window.values
        used, error = readings.with_values(values), self._sensor.doubted(average.error, n)
        if rejected:
            used = used.take(kept)
        added = systematic.correction(used, corrected[kept], value, blank.end, conditions, flags, error.u)
        if self.spec.resolution:
            added += systematic.quantisation(used, value, error.scatter)
        if error.quick:
            error = error.within(
                math.inf if self._wander_is_signal and error.cause is Cause.MOVES else added.u
            )
        noise = Uncertain(value, noise_lines(blank, error))
        others = (noise + added).u if window else 0.0
        if window:
            added += window.errors(error, n, others, corrected)

        def errors_at(reading: float, span: float) -> Uncertain:
            probe = Block(used.times, np.full(n, reading), np.full(n, span), used.phases)
            errors = systematic.correction(
                probe, corrected[kept], reading, blank.end, conditions, set(), error.u
            )
            return errors + window.errors_at(reading, error, n, others, corrected) if window else errors

        if gain_bias := systematic.gain_bias(conditions):
            values = values - gain_bias * (values - value)
        values = values + (added.value if effect is None else added.value - (effect - mean_of(effect)))
        result = blank.but(
            quantity=noise + added,
            n=n,
            n_eff=average.n_eff,
            rejected=rejected,
            readings=used.with_values(values[kept]),
            error=error,
            noise=noise.parts,
            errors_at=errors_at,
        )
        if not (curve := self.spec.calibration):
            self._judge_noise(error, n, added, 1.0, flags)
            return Converted(result, values)
        varying = self.spec.averaging.signal is Signal.VARYING
        result, _, gain = converted = convert(
            curve, result, values, ~average.rejected, varying, conditions, flags, self._bend
        )
        if result.quantity:
            rest = Uncertain(0.0, {s: u for s, u in result.quantity.parts.items() if s not in result.noise})
            self._judge_noise(result.error.within(rest.u), n, rest, gain, flags)
        return converted

    def _missing(self, times: Ints) -> Ints | None:
        """How many readings are missing before each, if any."""
        pauses = differences(np.concatenate(([self._last_reading or times[0]], times)))
        interval = self.spec.interval or float(np.median(pauses)) or math.inf
        missing = np.asarray(np.maximum(np.rint(pauses / interval) - 1, 0), dtype=np.int64)
        return missing if np.count_nonzero(missing) else None

    def _judge_noise(
        self, error: RandomError, n: int, added: Uncertain, gain: float, flags: set[Flag]
    ) -> None:
        terms = added.terms()
        if Flag.NOISE_UNRESOLVED in flags:  # of a condition: it counts as far as it reaches this result
            flags.remove(Flag.NOISE_UNRESOLVED)
            error = error.doubted(combined(term for term in terms if term.type == "A"), Cause.YOUNG)
        flags |= noise_flags(error, n, terms, gain * (self.spec.resolution or 0.0), self._assumed)
        if self._auto and isinstance(self._windows, CountWindows):
            self._windows.samples = self._auto.update(error, n, systematic_limit(terms))
