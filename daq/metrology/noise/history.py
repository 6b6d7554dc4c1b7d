"""What a steady channel's recent windows say about its noise."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from daq.metrology.arrays import Floats, Ints, Mask, differences, lowest, mean_of, quantile_of
from daq.metrology.noise.base import MIN_HISTORY, typical, z_score
from daq.metrology.noise.between import Scatter, scatter_between, since_settling
from daq.metrology.noise.levels import PowerLevels, since_rise, still_valid
from daq.metrology.noise.skew import are_related
from daq.metrology.noise.window import Spectrum, octaves

# The windows that are remembered. More would give little further precision, and would cost time and memory.
_KEPT = 256
# A window fits the history if its size is within one part in this many of the usual one. A tighter bound
# would shut out windows that lost a few readings. A looser one would compare bands of other frequencies.
_SLACK_ONE_IN = 4
# The lowest octaves, of one coefficient each, that give a window's low-frequency power.
_LOW_OCTAVES = 2
# The noise is learned afresh when one in this many of the windows is new, or after so many windows at the
# latest. Learning more often costs time, and less often follows a change late.
_RELEARN_ONE_IN = 8
_RELEARN_AFTER = 8
# A window with this many times the usual low-frequency power is learned from at once. A much lower bound
# would have that done for ordinary windows.
_SURPRISE = 5
# At this many times the usual low-frequency power, something happened in a window, and it is not learned as
# noise. A much lower bound would cut off the noise's own tail, and a much higher one would let steps in.
_EVENT = 12
# A difference between two results is a step at this many standard deviations. With fewer, the tail of the
# noise would be left out. With many more, steps would widen the interval.
_STEP = 5
# The usual square of such a difference is capped at this many times the variance of single readings, which is
# what two single readings would give. Otherwise frequent steps would hide each other.
_MOST_MOVE = 2

# Noise is too slow for a window with fewer effective readings than this. A short window needs only this share
# of its readings, or it could never have enough.
_SLOW = 3
_SLOW_SHARE = 0.6
# The spectrum is still rising if the means have this many times the variance that the lowest octaves predict,
# and exceed it by so many standard deviations. Milder bounds would put noise that has levelled off in doubt.
# Stricter ones would trust a wander.
_RISING = 1.7
_RISING_Z = 2.7
# A cycle of the signal, unlike hum, is strong and slow. It has this many times the power of the top octave,
# and the lowest so many bands hold this share of it. Four bands hold up to four swings a window. With milder
# bounds, hum would be reported as a cycle.
_CYCLE_POWER = 25
_CYCLE_BANDS = 4
_CYCLE_SHARE = 0.8
# Under a cycle, the windows' variances scatter by less than this share of their mean. Slow noise scatters
# more, and would pass for a cycle under a much larger share.
_CYCLE_SPREAD = 0.2
# A lasting slope is real if the results move by this share of what it predicts, or if it explains this share
# of the power above the floor. With less, hum would be reported as drift. With more, a real drift would be
# learned as noise.
_SLOPE_SHOWS = 0.5
_LINE_SHARE = 0.7

# Results that wander are not white once they have this many times the variance that white noise would give
# them. A much lower bound would give up s/√n for a harmless wander.
_WANDER_EXCESS = 1.4
# The dof of the variance within the windows are divided by this, where the scatter of the means is compared
# with it. A smaller figure would trust that variance more than noise with heavy tails allows.
_WITHIN_DOF_COST = 3
# Noise is not white if its low-frequency power is this many times s², by so many standard deviations. The
# factor spares a long history a harmless excess, and the second bound spares a short one a chance one. Larger
# bounds would leave s/√n in use where it is too small.
_WHITE_MOST = 1.07
_WHITE_MOST_Z = 2.7
# The same bounds for too little low-frequency power. They are stricter, since s/√n then errs on the safe
# side.
_WHITE_LEAST = 0.9
_WHITE_LEAST_Z = -3.3
_MEAN, _CENTRE, _TILT, _VARIANCE, _APART, _BANDS = range(6)  # the columns; then the mean power of each octave


@dataclass(frozen=True)
class Learned:
    """What a history of windows has shown about the noise."""

    white: bool
    slow: bool
    skewed: bool  # s then rises and falls with the mean, and Student's interval fails
    between: Scatter  # of one result
    variance: float  # of the readings within a window
    tilt_variance: float
    windows: int
    low_power: float
    weights: Floats  # of the bands, for their loudness
    loudness: PowerLevels
    beneath_cycle: float | None = None  # the variance of the noise, where the readings swing smoothly


@lru_cache(maxsize=256)
def _bands(usual_count: int, count: int) -> tuple[Ints, Ints]:
    """Return the last coefficient of each octave, and the octave's width.

    The top octave reaches as far as the window does.
    """
    ends = np.append(octaves(usual_count), count)
    return ends - 1, np.diff(ends, prepend=0)


class WindowHistory:
    """Keeps a summary of each recent window of about `n` readings, and learns the noise from them.

    With `drifting`, only the differences between successive results count as noise.
    """

    def __init__(self, n: int, drifting: bool) -> None:
        self._drifting = drifting
        self.n = n
        self._slack = max(1, n // _SLACK_ONE_IN)
        self._fewest = n - self._slack - 1  # coefficients
        self._widths = _bands(self._fewest, n - 1)[1]
        self._low_dof = min(_LOW_OCTAVES, len(self._widths))
        self._table = np.empty((0, _BANDS + len(self._widths)))
        self._latest: list[list[float]] = []  # rows that join the table when it is next read
        self._unlearned = 0
        self.learned: Learned | None = None

    def __len__(self) -> int:
        return min(len(self._table) + len(self._latest), _KEPT)

    def fits(self, n: int) -> bool:
        """Whether a window of `n` readings is near enough in size to be compared with these."""
        return abs(n - self.n) <= self._slack

    def bands(self, spectrum: Spectrum) -> Floats:
        """Return a window's mean power in each of this history's octaves."""
        lasts, widths = _bands(self._fewest, spectrum.n - 1)
        sums = spectrum.cumulative[lasts]
        sums[1:] = differences(sums)
        return sums / widths

    def low_power(self, bands: Floats) -> Any:
        """Return the mean power of the lowest two octaves, for one window or for each row of a table."""
        return (bands.T[0] + bands.T[self._low_dof - 1]) / 2

    def add(self, spectrum: Spectrum, mean: float, centre: float, apart: bool) -> None:
        """Remember a window, and learn the noise afresh if that is due.

        `apart` says that this window is not to be compared with the one before.
        """
        bands = self.bands(spectrum)
        self._latest.append([mean, centre, spectrum.tilt, spectrum.variance, apart, *bands.tolist()])
        self._unlearned += 1
        learned, windows = self.learned, len(self)
        surprising = learned and self.low_power(bands) > _SURPRISE * learned.low_power
        if windows >= MIN_HISTORY and (
            surprising or self._unlearned >= min(windows // _RELEARN_ONE_IN, _RELEARN_AFTER)
        ):
            self._table, self._latest = np.concatenate((self._table, self._latest))[-_KEPT:], []
            self._forget_other_noise()
            if len(self) >= MIN_HISTORY:  # else the old noise serves meanwhile, scaled to each window
                self.learned, self._unlearned = self._learn(), 0

    def _weights(self, usual: Floats) -> Floats:
        """Return the weights that turn a window's bands into its loudness.

        Loudness is the power over its `usual` value, with every coefficient counting alike.
        """
        return _ratios(self._widths / (self.n - 1), usual)

    def _forget_other_noise(self) -> None:
        """Drop the windows from before a change of the noise, or from before the end of a warm-up."""
        bands = self._table[:, _BANDS:]
        loudness = bands @ self._weights(quantile_of(np.sort(bands, axis=0), 0.5))
        low = self.low_power(bands)
        valid = min(
            still_valid(loudness), still_valid(low), since_rise(_ratios(low, loudness), self._low_dof)
        )
        if self.learned and self.learned.slow:
            valid = min(valid, since_settling(self._table[:, _MEAN]))
        self._table = self._table[-valid:]

    def _learn(self) -> Learned:
        low, low_dof = self.low_power(self._table[:, _BANDS:]), self._low_dof
        usual = low <= _EVENT * (2 / low_dof) * typical(low, low_dof)
        rows = self._table if np.count_nonzero(usual) == len(usual) else self._table[usual]
        count, variance = len(rows), mean_of(rows[:, _VARIANCE])
        means, centres, bands = rows[:, _MEAN], rows[:, _CENTRE], np.ones(count) @ rows[:, _BANDS:] / count
        low_power, weights = float(self.low_power(bands)), self._weights(bands)
        within = Scatter(low_power / self.n, low_dof * count, False)
        steps = self._steps(centres, within.variance, variance) | (differences(usual.nonzero()[0]) > 1)
        steps |= rows[1:, _APART] > 0
        between = of_means = scatter_between(means, steps, self._drifting) or within
        if np.count_nonzero(centres != means):
            between = scatter_between(centres, steps, self._drifting) or within
        white = self._is_white(rows, of_means)
        effective = variance * (self.n - 1) / self.n / of_means.variance + 1 if of_means.variance else self.n
        # Noise that a window can average has levelled off: the means scatter as its lowest octaves do.
        rise = of_means.variance / within.variance if within.variance else 0.0
        still_rising = rise > _RISING and z_score(rise, of_means.dof, within.dof) > _RISING_Z
        return Learned(
            white=white,
            slow=not white
            and (of_means.wanders or still_rising or effective < min(_SLOW, _SLOW_SHARE * self.n)),
            between=between,
            variance=variance,
            tilt_variance=self._tilt_variance(rows, variance - lowest(bands)),
            skewed=are_related(means, rows[:, _VARIANCE]),
            windows=count,
            low_power=low_power,
            weights=weights,
            loudness=PowerLevels.of(rows[:, _BANDS:] @ weights),
            beneath_cycle=None if white else self._beneath_cycle(bands, rows[:, _VARIANCE]),
        )

    def _beneath_cycle(self, bands: Floats, variances: Floats) -> float | None:
        """Return the variance of the noise beneath a slow, strong swing, or None if there is no such swing.

        A swing gives every window the same variance, which slow noise does not.
        """
        variance, powers = mean_of(variances), bands * self._widths
        if len(bands) <= _CYCLE_BANDS or variance < _CYCLE_POWER * bands[-1]:
            return None
        is_slow = powers[:_CYCLE_BANDS].sum() > _CYCLE_SHARE * powers.sum()
        return float(bands[-1]) if is_slow and variances.std() < _CYCLE_SPREAD * variance else None

    def _tilt_variance(self, rows: Floats, above_floor: float) -> float:
        """Return the variance that noise gives to a window's tilt.

        A lasting slope is no noise, and is left out. But hum in step with the windows tilts each one alike
        too, and that does count.
        """
        tilts = rows[:, _TILT]
        lasting = mean_of(tilts)
        usual_move = float(quantile_of(np.sort(differences(rows[:, _MEAN])), 0.5))
        moves_results = usual_move * lasting > _SLOPE_SHOWS * lasting**2 * math.sqrt(12 / self.n)
        is_a_line = lasting**2 > _LINE_SHARE * above_floor * (self.n - 1)
        variance = float((tilts - lasting) @ (tilts - lasting)) / (len(tilts) - 1)
        return variance + (0.0 if moves_results or is_a_line else lasting**2)

    @staticmethod
    def _steps(results: Floats, within: float, variance: float) -> Mask:
        """Mark the differences between successive results that are too large for noise.

        Noise that moved the results far would show inside the windows too; a step need not.
        """
        squares = differences(results) ** 2
        usual = min(max(typical(squares, 1), within), _MOST_MOVE * variance)
        return np.asarray(squares > _STEP**2 * usual)

    def _is_white(self, rows: Floats, of_means: Scatter) -> bool:
        """Whether the scatter of the means, and the power in the low octaves, agree with s²."""
        if not lowest(rows[:, _VARIANCE]):
            rows = rows[rows[:, _VARIANCE] > 0]
        if not len(rows):
            return True
        nu = self.n - 1
        of_ratio = self.n * of_means.variance / mean_of(rows[:, _VARIANCE])
        if of_means.wanders and of_ratio > _WANDER_EXCESS:
            return False
        of_dof = 1 / (1 / of_means.dof + _WITHIN_DOF_COST / (len(rows) * nu))
        tests = [(of_ratio, of_means.dof, float(len(rows) * nu))]
        # Each window against its own variance, so that heavy tails do not pass for a shape.
        shares = (1 / rows[:, _VARIANCE]) @ rows[:, _BANDS:-1] / len(rows)
        edges = octaves(self._fewest)
        ratios = (shares * self._widths[:-1]).cumsum() / edges
        for edge, ratio in zip(edges.tolist(), ratios.tolist(), strict=True):
            dof = len(rows) * edge * (nu + 2) / (nu - edge)
            tests.append(((ratio * dof + of_ratio * of_dof) / (dof + of_dof), dof + of_dof, np.inf))
        return not any(
            (ratio > _WHITE_MOST and z_score(ratio, dof, other) > _WHITE_MOST_Z)
            or (ratio < _WHITE_LEAST and z_score(ratio, dof, other) < _WHITE_LEAST_Z)
            for ratio, dof, other in tests
        )


def _ratios(powers: Floats, usual: Floats) -> Floats:
    """Divide `powers` by `usual`. The ratio is zero wherever `usual` is zero."""
    return np.divide(powers, usual, out=np.zeros(len(usual)), where=usual > 0)
