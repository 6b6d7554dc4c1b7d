"""The sampling check of one channel. Its figures stand beside the budget, not in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from daq.messages.flags import Flag
from daq.metrology.arrays import Floats, Ints
from daq.metrology.block import LARGEST, Block
from daq.metrology.sampling.jittered_sines import JitteredSines
from daq.metrology.sampling.reconstruction import (
    AliasTest,
    Reconstruction,
    averaging_gains,
    kink_error,
    lag_gains,
)
from daq.metrology.sampling.sines import Sines, fit_sines
from daq.metrology.times import SECOND
from daq.pipeline.stages.base import Draft, Stage

_SELF_CONTAINED = 64  # readings: a shorter window is judged together with those before it
_RECENT = 1024
_LONGEST = 16_384
_REMEMBERED = 8  # windows, if they are more than the recent readings
_BRIDGED = 64  # lost readings in a row; after more, the series starts anew
_ALIAS_MATTERS = 0.3  # of the result's u


@dataclass(frozen=True)
class SamplingSpec:
    """The settings of the sampling check. `max_error` is the most that a reconstruction may be off."""

    max_error: float
    reconstruction: Reconstruction = Reconstruction.LINEAR
    bandwidth: float | None = None  # Hz
    amplitude: float | None = None
    time_constant: float | None = None  # seconds
    off_grid: int | None = None

    @property
    def name(self) -> str:
        return "sampling"

    def stage(self) -> Stage:
        return _SamplingStage(self)


class _SamplingStage:
    def __init__(self, spec: SamplingSpec) -> None:
        self._spec = spec
        self._check: SamplingCheck | None = None

    def __call__(self, draft: Draft) -> None:
        window, flags, gain = draft.window, draft.flags, draft.gain
        assert draft.result.quantity is not None
        check = self._check = self._check or SamplingCheck(self._spec, draft.resolution or 0.0)
        interval = draft.interval or (window.end - window.start) // draft.raw.size or 1
        figures = check(draft.values, draft.missing, interval, flags, gain)
        check.compare_off_grid(draft.raw, window.off_grid, draft.result.quantity.u, flags, gain)
        draft.result = draft.result.but(sampling=figures)


class SamplingCheck:
    """Judges whether a channel is read often enough for its signal to be reconstructed between readings."""

    def __init__(self, spec: SamplingSpec, resolution: float) -> None:
        self._resolution = resolution
        self._spec = spec
        self._slots: Ints = np.empty(0, np.int64)
        self._values: Floats = np.empty(0)
        self._unfitted = 0
        self._sines = self._jittered = Sines.none()
        self._find_jittered = JitteredSines()
        self._times: Floats = np.zeros(1)
        self._origin = 0  # the slot from which the sines count time
        self._alias = AliasTest()
        self._grid, self._between = Block.empty(), Block.empty()

    def __call__(
        self, values: Floats, missing: Ints | None, interval: int, flags: set[Flag], gain: float = 1.0
    ) -> dict[str, float]:
        """Gives a window's sampling figures, and adds any doubts to `flags`.

        `gain` is the slope of the curve that `values` have been through.
        """
        spec, n = self._spec, len(values)
        earlier = self._values[-max(32 - n, 2) :]
        if len(earlier) and self._slots[-1] - self._slots[-len(earlier)] >= len(earlier):  # it has a hole
            earlier = earlier[:0]
        self._extend(values, np.zeros(n, np.int64) if missing is None else missing)
        if n >= _SELF_CONTAINED or self._unfitted >= min(len(self._values) // 8, 32):
            self._fit(min(n, len(self._values)))
            self._look_for_jittered(n)
        error = self._peak(spec.reconstruction.gains, of_slope=spec.reconstruction is Reconstruction.HOLD)
        holes = np.empty(0, int) if missing is None else len(earlier) + np.flatnonzero(missing)
        for unbroken in np.split(np.concatenate((earlier, values)), holes):
            error = max(error, kink_error(unbroken, spec.reconstruction, self._resolution * gain))
        if error > spec.max_error:
            flags.add(Flag.UNDERSAMPLED)
        rate = SECOND / interval
        if spec.bandwidth and spec.bandwidth > rate / 2:
            flags.add(Flag.ALIASED)
        report = {
            "error": error,
            "rate_needed": rate * math.pow(error / spec.max_error, 1 / spec.reconstruction.order),
        }
        if spec.time_constant is not None:
            report["lag_loss"] = self._peak(partial(lag_gains, time_constant=spec.time_constant * rate))
            report["averaging_loss"] = self._peak(partial(averaging_gains, readings=n if n > 1 else 0))
        return report

    def compare_off_grid(
        self, grid: Block, between: Block, u: float, flags: set[Flag], gain: float = 1.0
    ) -> None:
        """Adds `aliased` to `flags` if readings `between` those of the `grid` show a signal that it hides.

        Both blocks hold raw readings. One that follows the window's last reading waits for the next window.
        """
        self._alias.add_grid(np.concatenate((self._grid.values, grid.values)))
        grid, between = self._grid.then(grid), self._between.then(between)
        following = np.searchsorted(grid.times, between.times, side="right")
        for time, value, after in zip(
            between.times.tolist(), between.values.tolist(), following, strict=True
        ):
            if 0 < after < grid.size and abs(value) < LARGEST:
                start, end = grid.times[after - 1 : after + 1].tolist()
                self._alias.add_between(
                    value, grid.values[after - 1], grid.values[after], (time - start) / (end - start)
                )
        self._grid, self._between = grid.take(np.arange(grid.size)[-2:]), between.take(following == grid.size)
        if self._alias.hidden() * gain > min(self._spec.max_error, _ALIAS_MATTERS * u):
            flags.add(Flag.ALIASED)

    def _peak(self, gains_at: Callable[[Floats], Floats], *, of_slope: bool = False) -> float:
        """Gives the peak of the fitted signal after each sine is scaled by the gain at its frequency."""
        sines, jittered = self._sines, self._jittered
        gains = gains_at(sines.frequencies)
        if of_slope:
            fitted = sines.peak(np.asarray(1j * gains), self._times, plus=sines.slope)
        else:
            fitted = sines.peak(gains, self._times)
        return max(fitted, float(np.abs(jittered.amplitudes) @ gains_at(jittered.frequencies)))

    def _extend(self, values: Floats, missing: Ints) -> None:
        slots = np.concatenate(
            (self._slots, (self._slots[-1] if len(self._slots) else -1) + np.cumsum(missing + 1))
        )
        breaks = np.flatnonzero(np.diff(slots) > _BRIDGED + 1)
        first = max(
            len(slots) - min(max(len(values), _RECENT), _LONGEST), breaks[-1] + 1 if len(breaks) else 0, 0
        )
        self._slots = slots[first:] - slots[first]
        self._values = np.concatenate((self._values, values))[first:]
        self._unfitted += len(values)

    def _look_for_jittered(self, n: int) -> None:
        judged = slice(-n if n >= _SELF_CONTAINED else 0, None)
        slots, memory = self._slots[judged] - self._origin, max(_RECENT, _REMEMBERED * n)
        self._jittered = self._find_jittered(slots, self._values[judged], self._sines, self._unfitted, memory)
        self._unfitted = 0

    def _fit(self, n: int) -> None:
        slots, values = self._slots, self._values
        if n >= _SELF_CONTAINED:
            own = slots[-n:] - slots[-n]
            self._sines, self._times = fit_sines(own, values[-n:]), _finely(own)
            self._origin = int(slots[-n])
            if n == len(values) or (len(self._sines.frequencies) and self._sines.frequencies.min() * n > 1.5):
                return
        if len(values) >= 4:
            longer = fit_sines(slots, values)
            if n < _SELF_CONTAINED:
                self._sines, self._times, self._origin = longer, _finely(slots), 0
            elif not (self._sines.frequencies * n > 2).any():
                # Anything faster would have shown in this window, so it belongs to an earlier one.
                self._sines, self._times, self._origin = longer.slower_than(2 / n), _finely(slots), 0


def _finely(slots: Ints) -> Floats:
    """Gives the times at which to look for a peak: out of step with the readings, and off the fit's ends."""
    return np.linspace(0.05 * slots[-1], 0.95 * slots[-1], min(4 * len(slots), 2048) - 1)
