"""One channel's stages, in their order: window, screen, average, correct, budget, convert, and judge.

The optional stages of `daq.pipeline.stages` come between the last two.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from daq.messages.events import Event
from daq.messages.flags import HARMLESS, Flag
from daq.messages.result import Result
from daq.metrology.arrays import Floats, Ints, Mask, differences, mean_of
from daq.metrology.averaging import Average, Signal
from daq.metrology.bend import Bend
from daq.metrology.block import Block
from daq.metrology.coverage import systematic_limit
from daq.metrology.noise.base import Cause
from daq.metrology.uncertain import Uncertain, combined
from daq.pipeline.advice import of_ambiguities, of_conditions, of_doubts
from daq.pipeline.auto_size import AutoSize
from daq.pipeline.by_range import ByRange, largest_step
from daq.pipeline.calibration.convert import convert
from daq.pipeline.correction.budget import CorrectedWindow
from daq.pipeline.correction.coarse import Coarse
from daq.pipeline.correction.corrector import Corrector
from daq.pipeline.fence import failed
from daq.pipeline.plausibility import SensorCheck
from daq.pipeline.random_part import Assumed, noise_flags, noise_lines
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.stages.base import Draft
from daq.pipeline.state import State
from daq.pipeline.systematic import Conditions, Systematic
from daq.pipeline.windows import CountWindows, PeriodWindows, Window

_WHY_BAD = frozenset({Flag.GAP, Flag.OVERLOAD})


class _Mean(NamedTuple):
    """A window's value before its systematic errors are allowed for."""

    average: Average
    n: int  # readings that are no outliers
    value: float
    effect: Floats | None  # that measured influences had on each reading
    kept: Mask | slice  # the readings that are no outliers
    corrected: Mask  # the readings whose zero, or zero and span, were corrected
    correction: CorrectedWindow | None = None


class Channel:
    """Cuts one channel's readings into windows, and works out the result of each.

    `token` goes into the ids of the errors of single results. It is `epoch` by default, as for `Pipeline`.
    """

    def __init__(
        self,
        station: str,
        spec: ChannelSpec,
        epoch: str,
        last_seq: int,
        notify: Callable[[Event], None],
        token: str = "",
    ) -> None:
        self.spec = spec
        self.stage = "window"  # the one that is at work, so that a fault can be laid at its door
        self._station = station
        self._notify = notify
        self._seq = last_seq
        # Each result begins as a copy of this one.
        blank = Result(station, spec.name, epoch, 0, 0, 0, spec.result_unit, spec.report, frozenset())
        self._blank = blank.but(advice=of_ambiguities(spec.ambiguities), token=token)
        self._last_reading: int | None = None
        self._was_switched = False
        self._corrector = Corrector(spec, notify) if spec.correction else None
        how = spec.averaging
        self._assumed = Assumed.of(how)
        # A single reading has no window to average in, so the user's word alone decides what is slow noise.
        self._wander_is_signal = how.is_single and how.signal is Signal.VARYING
        self._optional = {each.name: each.stage() for each in spec.optional_stages}
        self.restart()
        self.restart("window")

    def restart(self, stage: str | None = None) -> None:
        """Makes one stage forget all that it has seen, or with no name all but "window" and "correct".

        Those two cost more than a few doubtful results: "window" loses readings, and "correct" needs relays.
        """
        spec, how = self.spec, self.spec.averaging
        if stage in (None, "screen"):
            self._sensor = SensorCheck(spec)
        if stage in (None, "average"):
            self._averagers = ByRange(spec)
        if stage in (None, "budget"):
            self._systematic = Systematic(self._station, spec)
            has_unknown_steps = spec.correction and not spec.resolution
            self._coarse = Coarse(spec.range, largest_step(spec)) if has_unknown_steps else None
        if stage in (None, "convert"):
            self._bend = Bend() if spec.calibration and self._assumed.signal else None
        if stage in (None, "judge"):
            self._auto = AutoSize(how.samples) if how.auto else None
        self._optional |= {
            each.name: each.stage() for each in spec.optional_stages if stage in (None, each.name)
        }
        if stage == "correct" and self._corrector:
            self._corrector.restart()
        if stage == "window":
            self._windows = (
                PeriodWindows(how.period, spec.interval)
                if how.period
                else CountWindows(self.samples, spec.interval)
            )

    @property
    def samples(self) -> int:
        """The number of readings in the next count window."""
        return self._auto.samples if self._auto else self.spec.averaging.samples

    @property
    def held(self) -> int:
        """The number of readings in the open count window."""
        return self._windows.held if type(self._windows) is CountWindows else 0

    def save(self) -> State:
        """Gives what has been learned of the readings. Windows that find their own size must learn anew."""
        return {
            "count": self._seq,
            "sensor": self._sensor.save(),
            "noise": [] if self._auto else self._averagers.save(),
        }

    def restore(self, state: State) -> None:
        self._sensor.restore(state["sensor"])
        self._averagers.restore(state["noise"])
        self._seq = int(state["count"])  # so that a formula can tell that the channel knows more than itself

    def push(self, block: Block) -> Iterator[Window]:
        """Takes readings, and gives the windows that they complete. One at a rail counts as an overload."""
        if rails := self.spec.rails:
            clipped = (block.values <= rails[0]) | (block.values >= rails[1])
            block = block.with_values(np.where(clipped, np.inf, block.values))
        return self._windows.push(self._corrector.push(block) if self._corrector else block)

    @property
    def due(self) -> float:
        """The earliest horizon at which `advance` closes a window."""
        return self._windows.due

    def advance(self, horizon: int) -> Iterator[Window]:
        """Gives the windows that are complete once no reading older than `horizon` is still to come."""
        return self._windows.advance(self._corrector.horizon(horizon) if self._corrector else horizon)

    def finish(self, *, early: bool = False) -> Iterator[Window]:
        """Gives the last windows. With `early`, the open one is among them, with a gap."""
        if self._corrector:
            yield from self._windows.push(self._corrector.finish())
        yield from self._windows.cut() if early else self._windows.finish()

    def result(self, window: Window, conditions: Conditions, flags: set[Flag]) -> Result:
        """Works out a window's result. `flags` are those that come with the conditions."""
        inherited, spec = frozenset(flags), self.spec
        draft = self.draft(window, conditions, flags)
        result = draft.result
        if not len(draft.values):
            result = result.but(flags=_WHY_BAD & flags | {Flag.NO_DATA})
        else:
            self.stage = "judge"
            advice = self._sensor(draft.raw, result, flags)
            if not flags <= HARMLESS:
                own = of_doubts(flags - inherited, result.error, [spec])
                advice = {**of_conditions(inherited, spec.needs), **result.advice, **advice, **own}
            result = result.but(flags=frozenset(flags), advice=advice).within(spec.max_uncertainty)
        self._seq += 1
        return result

    def failure(self, window: Window) -> Result:
        """Gives the bad result of a window that a fault has spoilt."""
        self._seq += 1
        return failed(self._blank.but(seq=self._seq, start=window.start, end=window.end))

    def draft(self, window: Window, conditions: Conditions, flags: set[Flag]) -> Draft:
        """Takes a window through every stage but the last."""
        self.stage = "screen"
        draft = self._screen(window, flags)
        if not len(draft.values):
            return draft
        self.stage = "average"
        mean = self._average(draft, conditions)
        if self._corrector:
            self.stage = "correct"
            mean = self._correct(draft, mean, self._corrector)
        self.stage = "budget"
        added = self._budget(draft, mean, conditions)
        if curve := self.spec.calibration:
            self.stage = "convert"
            varying, kept = self.spec.averaging.signal is Signal.VARYING, ~mean.average.rejected
            draft.result, draft.values, draft.gain = convert(
                curve, draft.result, draft.values, kept, varying, conditions, flags, self._bend
            )
        self.stage = "judge"
        self._judge_noise(draft, added)
        for name, stage in self._optional.items():
            if draft.result.quantity:
                self.stage = name
                draft.run(stage)
        return draft

    def _screen(self, window: Window, flags: set[Flag]) -> Draft:
        """Leaves out overloads, and notes what is missing."""
        spec, readings, missing = self.spec, window.readings, None
        flags.update(self._blank.advice)
        if window.gap:
            flags.add(Flag.GAP)
        if np.count_nonzero(usable := readings.usable) < len(usable):
            flags.add(Flag.OVERLOAD)
            readings = readings.take(usable)
        if readings.size:
            broken = window.gap or Flag.OVERLOAD in flags or window.switched or self._was_switched
            if broken and not (spec.correction and spec.correction.is_paired):
                missing = self._missing(readings.times)
            self._was_switched, self._last_reading = window.switched, int(readings.times[-1])
            self._sensor.follow(readings, flags)
        blank = self._blank.but(seq=self._seq + 1, start=window.start, end=window.end)
        return Draft(
            window,
            blank,
            flags,
            readings,
            readings.values,
            missing,
            spec.interval,
            spec.resolution,
            self._notify,
        )

    def _missing(self, times: Ints) -> Ints | None:
        """Counts the readings that are missing before each one. It gives None if none is."""
        pauses = differences(np.concatenate(([self._last_reading or times[0]], times)))
        interval = self.spec.interval or float(np.median(pauses)) or math.inf
        missing = np.asarray(np.maximum(np.rint(pauses / interval) - 1, 0), dtype=np.int64)
        return missing if np.count_nonzero(missing) else None

    def _average(self, draft: Draft, conditions: Conditions) -> _Mean:
        """Averages the raw readings. Noise is learned from those, since corrections make no steps in them."""
        values = draft.values
        effect = self._systematic.measured_influences(values, conditions)
        average = self._averagers[draft.raw](values if effect is None else values - effect, draft.missing)
        kept: Mask | slice = slice(None)  # which takes them all without a copy
        if (n := average.n) < len(values):
            draft.flags.add(Flag.OUTLIERS)
            kept = ~average.rejected
        value = average.value + (0.0 if effect is None else mean_of(effect))
        return _Mean(average, n, value, effect, kept, np.zeros(len(values), dtype=bool))

    def _correct(self, draft: Draft, mean: _Mean, corrector: Corrector) -> _Mean:
        """Applies the zero and span that were in force for each reading."""
        raw, kept, corrected = draft.raw, mean.kept, mean.corrected
        segments = corrector.segments(raw, draft.flags)
        window = CorrectedWindow(self._station, self.spec, raw, segments)
        for applied, mask in segments:
            corrected |= mask & corrector.is_complete(applied)
        error = window.signal_noise(mean.average)
        if self._coarse and corrected.any():
            error = error.doubted(self._coarse.doubt(raw.values, window.latest), Cause.COARSE)
        value = mean_of(window.values[kept]) + window.gain * (mean.value - mean_of(raw.values[kept]))
        draft.values = window.values
        return _Mean(mean.average._replace(error=error), mean.n, value, mean.effect, kept, corrected, window)

    def _budget(self, draft: Draft, mean: _Mean, conditions: Conditions) -> Uncertain:
        """Takes off the known biases, and gives the draft its result. Returns the systematic part of that."""
        average, n, value, effect, kept, corrected, window = mean
        blank, values, systematic = draft.result, draft.values, self._systematic
        used, error = draft.raw.with_values(values), self._sensor.doubted(average.error, n)
        if rejected := len(values) - n:
            used = used.take(kept)
        added = systematic.correction(
            used, corrected[kept], value, blank.end, conditions, draft.flags, error.u
        )
        if self.spec.resolution:
            added += systematic.quantisation(used, value, error.scatter)
        if error.quick:
            is_signal = self._wander_is_signal and error.cause is Cause.MOVES
            error = error.within(math.inf if is_signal else added.u)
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
        draft.values = values + (added.value if effect is None else added.value - (effect - mean_of(effect)))
        draft.result = blank.but(
            quantity=noise + added,
            n=n,
            n_eff=average.n_eff_of(n),
            rejected=rejected,
            readings=used.with_values(draft.values[kept]),
            error=error,
            noise=noise.parts,
            errors_at=errors_at,
        )
        return added

    def _judge_noise(self, draft: Draft, systematic: Uncertain) -> None:
        """Flags the doubts about the noise that matter beside the `systematic` errors."""
        result, flags, error = draft.result, draft.flags, draft.result.error
        if not result.quantity:
            return
        if self.spec.calibration:  # the curve has changed the unit, and has added its own errors
            parts = result.quantity.parts
            systematic = Uncertain(0.0, {each: u for each, u in parts.items() if each not in result.noise})
            error = error.within(systematic.u)
        terms = systematic.terms()
        if Flag.NOISE_UNRESOLVED in flags:  # of a condition: it counts as far as it reaches this result
            flags.remove(Flag.NOISE_UNRESOLVED)
            error = error.doubted(combined(term for term in terms if term.type == "A"), Cause.YOUNG)
        flags |= noise_flags(error, result.n, terms, draft.gain * (draft.resolution or 0.0), self._assumed)
        if self._auto and isinstance(self._windows, CountWindows):
            self._windows.samples = self._auto.update(error, result.n, systematic_limit(terms))
