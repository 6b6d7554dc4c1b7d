"""Turns a channel's successive windows of readings into values with their random errors."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Ints, Mask, differences, mean_of, quantile_of, quiet_levels
from daq.metrology.centres import FEWEST, Centre, estimate
from daq.metrology.medians import median_of_five
from daq.metrology.noise.base import Cause, Pooled, RandomError, z_score
from daq.metrology.noise.steady import SteadyNoise
from daq.metrology.noise.varying import VaryingNoise
from daq.metrology.outliers import OutlierRule, find_outliers
from daq.metrology.pulses import Pulses, are_counts

# Readings that scatter by more than this many steps average the steps out. Noise of half a step, with the
# steps themselves, gives 0.58. A lower bound would drop the resolution's error while it still matters.
DITHERED = 0.56
# The most lost readings in a row that are bridged. A longer bridge is smoother than the noise, and would
# lower it.
_BRIDGED = 3
# A change of up to this share of the reading, with no noise beside it, may be a converter's step. A much
# larger share would take a switched signal for coarse readings.
_FINE = 0.01
# The windows on one level for which a step that was seen stays in doubt. With fewer, the doubt would come and
# go as the readings rest. With many more, it would outlast its cause.
_STEP_REMEMBERED = 64
# Counts that would err by more than this many times the learned error come regularly, and not at random. A
# much larger bound would give regular counts the error of random ones.
_BY_CHANCE = 4
# The standard deviations by which the scatter must exceed a stated one: a risk of 1 in 10 000. With fewer, a
# true figure would often be doubted.
_CONTRADICTS = 3.7
# It must also be this many times the stated variance, which costs an interval about 6 points of its coverage.
# Nearer to 1, a harmless excess would be flagged.
_NOTABLY = 1.5
# This stands in for infinite dof, so that the test does not divide by zero where the stated dof are infinite
# too.
_MOST_DOF = 1e9
# The share by which a step may exceed its bound through rounding alone, and still be covered.
_STEP_ROUNDING = 1e-6
# The readings that a window needs to be inspected for pulses, counts and steps. In fewer, none can stand out.
_FEWEST_TO_INSPECT = 3
# The quantile of the moves between readings that is the signal's usual pace. A lower one would make outliers
# of a signal's own turns, and a much higher one would be set by the outliers.
_PACE_QUANTILE = 0.6
# The readings needed to call a window coarse. Fewer may fall on two levels by chance.
_FEWEST_FOR_STEPS = 2 * FEWEST
# A centre other than the mean is coarse if there are more readings than this to a level. With less, one
# chance tie would count.
_READINGS_A_LEVEL = 2
# The first readings that are looked at for a third level. That settles most windows quickly, and does not
# change the answer for readings on one or two levels.
_GLANCE = 8
# A change of up to this many times the bound on the step may still be the converter's. A much larger factor
# would take the signal's steps for it.
_LARGEST_STEP = 2
# A gross outlier lies at least this many standard deviations out, as in `outliers`. With a larger figure
# here, a change of `_FINE` would be rejected.
_GROSS_SCATTERS = 6


class Signal(StrEnum):
    """Whether the true value should stand still, so that all variation is error, or may change."""

    STEADY = "steady"
    VARYING = "varying"


class Average(NamedTuple):
    """One window's value and random error, and which of its readings were rejected as outliers."""

    value: float
    error: RandomError
    rejected: Mask

    @property
    def n(self) -> int:
        """The number of readings that were not rejected."""
        return len(self.rejected) - int(np.count_nonzero(self.rejected))

    @property
    def n_eff(self) -> float:
        """How many independent readings would give as small an error."""
        return self.n_eff_of(self.n)

    def n_eff_of(self, n: int) -> float:
        """Gives `n_eff` for a caller that has counted `n` already."""
        error = self.error
        variance = error.u**2 + error.drift**2 / 12
        if not (error.correlated or error.drift) or not variance:
            return float(n)
        return error.scatter**2 * (n - 1) / n / variance + 1


class Averager:
    """Averages one channel's windows in turn, and learns their noise from a bounded summary of them."""

    def __init__(
        self,
        signal: Signal = Signal.STEADY,
        centre: Centre = Centre.MEAN,
        outliers: OutlierRule = OutlierRule.GROSS,
        resolution: float = 0.0,
        largest_step: float = 0.0,
        drifting: bool = False,
        readings_of_a_meter: bool = True,
        pooled: Pooled | None = None,
        limit_stays: bool = False,
    ) -> None:
        """`largest_step` bounds the converter's step, for where `resolution` is not known.

        With `drifting`, what is slower than two windows is left to the caller to account for.
        A `pooled` standard deviation replaces the learned noise, which then only tests it.
        With `limit_stays`, the budget has the limit of error, which covers any step up to `largest_step`.
        """
        self._step = resolution or largest_step
        self._signal = signal
        self._centre = centre
        self._outliers = outliers
        self._resolution = resolution
        self._may_be_coarse = readings_of_a_meter and not resolution
        self._drifting = drifting
        self._had_pause = self._resumed = False
        self._steady = SteadyNoise(drifting)
        self._varying = VaryingNoise(outliers is OutlierRule.NONE)
        self._pooled = pooled
        self._covered_step = largest_step * (1 + _STEP_ROUNDING) * limit_stays
        self._seen_step, self._windows_since_step = 0.0, 0
        self._left_out, self._kept = Pulses(), Pulses()

    def __call__(self, values: Floats, missing: Ints | None = None) -> Average:
        """`missing` counts the readings that were lost before each one."""
        # One reading is a value at an instant: there is no window for the signal to be steady in.
        if self._signal is Signal.VARYING or (len(values) == 1 and self._steady.is_new):
            average = self._of_varying(values, missing)
        else:
            average = self._of_steady(values, missing)
        n, error = average.n, average.error
        if len(values) < _FEWEST_TO_INSPECT:
            return (
                average._replace(error=self._as_stated(self._pooled, error, n)) if self._pooled else average
            )
        kept = values if n == len(values) else values[~average.rejected]
        steady, counts = self._signal is Signal.STEADY, are_counts(kept)
        if steady and self._centre is Centre.MEAN and (counts or self._outliers is OutlierRule.NONE):
            error = self._kept.kept(kept, error)
        elif counts and error.u < (own := math.sqrt(float(kept @ kept)) / n) < _BY_CHANCE * error.u:
            error = error._replace(u=own)  # a window with more counts than usual has the larger variance
        if self._pooled:
            error = self._as_stated(self._pooled, error, n)
        if not counts:
            error = error.doubted(self._unstated_steps(kept), Cause.COARSE)
        if self._outliers is OutlierRule.GROSS and self._centre is Centre.MEAN:  # a median ignores pulses
            shift = mean_of(values) - average.value if n < len(values) else 0.0
            if pulses := self._left_out.left_out(values, len(values) - n, shift, steady):
                error = error._replace(pulses=pulses)
        return average if error is average.error else average._replace(error=error)

    @property
    def has_edges(self) -> bool:
        """Whether the signal switches so often that its noise was learned between the edges."""
        return self._varying.has_edges

    def resume(self) -> None:
        """Note that the next window does not follow on from the last, as when a meter returns to a range."""
        self._resumed = True
        self._varying.resume()

    def _of_steady(self, values: Floats, missing: Ints | None) -> Average:
        """Average a window of a steady signal, with its outliers left out."""
        # The caller accounts for drift between adjoining windows; over a pause there is more of it.
        apart = self._drifting and (self._had_pause or (missing is not None and bool(missing.any())))
        apart, self._resumed = apart or self._resumed, False
        self._had_pause = missing is not None and bool(missing[1:].any())
        learned = self._steady.least_scale if self._outliers is OutlierRule.GROSS else 0.0
        learned = max(learned, self._pooled.sd) if self._pooled else learned
        rejected = find_outliers(
            values, self._outliers, max(self._resolution, learned), self._step_at(values)
        )
        kept = values[~rejected] if np.count_nonzero(rejected) else values
        deviations = kept - kept[0]  # keeps the digits that a large mean would cancel
        offset = mean_of(deviations)
        deviations -= offset
        mean = float(kept[0]) + offset
        other = self._centre is not Centre.MEAN and len(kept) >= FEWEST
        centre = estimate(kept, self._centre) if other else None
        return Average(
            centre.value if centre else mean, self._steady(deviations, mean, centre, apart), rejected
        )

    def _of_varying(self, values: Floats, missing: Ints | None) -> Average:
        """Average a window of a varying signal.

        An outlier is replaced by its neighbours' median, because leaving its instant out would shift the
        mean.
        """
        rejected = np.zeros(len(values), dtype=bool)
        if len(values) >= FEWEST and self._outliers is not OutlierRule.NONE:
            local = median_of_five(values, "mirror")
            pace = max(
                float(quantile_of(np.sort(np.abs(differences(values))), _PACE_QUANTILE)), self._resolution
            )
            found = find_outliers(values - local, self._outliers, pace, self._step_at(values))
            if np.count_nonzero(found):  # two in a row may be a pulse, and one at the edge may be a step
                rejected[1:-1] = found[1:-1] & ~found[:-2] & ~found[2:]
                values = np.where(rejected, local, values)
        error = self._varying(values) if missing is None else self._across_gaps(values, missing)
        return Average(float(values[0]) + mean_of(values - values[0]), error, rejected)

    def _across_gaps(self, values: Floats, missing: Ints) -> RandomError:
        """Return the random error of a window of a varying signal in which readings were lost.

        A hole in a moving signal would pass for noise, so short ones are bridged, for learning only.
        """
        unbridged = np.flatnonzero((missing > _BRIDGED) | ((missing > 0) & (np.arange(len(values)) == 0)))
        first = 0
        if len(unbridged) and self._varying.is_mature:
            self._varying.interrupt()
            first = int(unbridged[-1])
        slots = np.cumsum(np.minimum(missing[first:], _BRIDGED) + 1)
        bridged = np.interp(np.arange(slots[0], slots[-1] + 1), slots, values[first:])
        error = self._varying(bridged)
        return error._replace(u=error.u * math.sqrt(len(bridged) / len(values)))

    def _unstated_steps(self, values: Floats) -> float:
        """Return the error that a converter's steps may add where no resolution is stated, or 0 if none show.

        Readings on only two levels are too coarse to average, and a median cannot get between levels.
        """
        if not self._may_be_coarse or len(values) < _FEWEST_FOR_STEPS:
            return 0.0
        if self._centre is not Centre.MEAN:
            levels = np.unique(values)
            return (
                float(np.diff(levels).min()) / math.sqrt(12)
                if 1 < len(levels) < len(values) / _READINGS_A_LEVEL
                else 0.0
            )
        if len(set(values[:_GLANCE].tolist())) > 2:
            return 0.0
        quiet = quiet_levels(values)
        if len(quiet) == 1:  # the steps are still there while the readings rest on one
            self._windows_since_step += 1
            return self._seen_step / math.sqrt(12) if self._windows_since_step <= _STEP_REMEMBERED else 0.0
        low, high = quiet or (0.0, 0.0)
        # A larger step is the signal's, not the converter's.
        too_large = self._step and high - low > max(_LARGEST_STEP * self._step, _FINE * abs(low))
        step = high - low if not too_large and high - low > self._covered_step else 0.0
        # A step of the signal changes the level once, and a converter flickers.
        self._seen_step = step if np.count_nonzero(differences(values)) > 1 else 0.0
        self._windows_since_step = 0
        return step / math.sqrt(12)

    def _step_at(self, values: Floats) -> float:
        """Return the scatter to assume where nearly all readings are equal, so one step is no outlier."""
        return (
            max(self._step, _FINE / _GROSS_SCATTERS * abs(float(values[0])))
            if self._may_be_coarse and self._step
            else self._step
        )

    def _as_stated(self, pooled: Pooled, learned: RandomError, n: int) -> RandomError:
        """Return the error from the stated standard deviation, with a doubt if the readings contradict it."""
        u, seen = pooled.sd / math.sqrt(n), learned.quick or learned.u
        error = RandomError(u, pooled.dof, pooled.sd, drift=learned.drift)
        if not learned.dof or (self._signal is Signal.VARYING and learned.correlated):  # it may be the signal
            return error
        ratio = (seen / u) ** 2
        if ratio > _NOTABLY and z_score(ratio, min(learned.dof, _MOST_DOF), pooled.dof) > _CONTRADICTS:
            return error.doubted(seen, Cause.LOUDER)
        return error
