"""What a steady channel's recent windows say about its noise."""

import math
from dataclasses import dataclass

import numpy as np

from daq.metrology.arrays import Floats, Mask
from daq.metrology.noise.base import MIN_HISTORY, typical, z_score
from daq.metrology.noise.between import Scatter, scatter_between, since_settling
from daq.metrology.noise.levels import Levels, since_rise, still_valid
from daq.metrology.noise.window import Spectrum, octaves

_KEPT = 256  # windows
_MEAN, _CENTRE, _TILT, _VARIANCE, _APART, _BANDS = range(6)  # the columns; then the mean power of each octave

_EVENT = 12  # times the usual low-frequency power: something happened in that window
_SURPRISE = 5  # the same: worth learning from at once
_STEP = 5  # standard deviations of a difference between two results
_SLOW = 3  # effective readings in a window, below which the noise is too slow for it


@dataclass(frozen=True)
class Learned:
    white: bool
    slow: bool
    skewed: bool  # s then rises and falls with the mean, and Student's interval fails
    between: Scatter  # of one result
    variance: float  # of the readings within a window
    tilt_variance: float
    windows: int
    bands: Floats
    loudness: Levels


class History:
    """A fixed table of summaries of windows of about `n` readings."""

    def __init__(self, n: int, drifting: bool) -> None:
        self._drifting = drifting
        self.n = n
        self._slack = max(1, n // 4)
        self._edges = octaves(n - self._slack - 1)
        self._widths = np.diff([0, *self._edges, n - 1])
        self._low_dof = min(2, len(self._widths))
        self._table = np.empty((0, _BANDS + len(self._widths)))
        self._unlearned = 0
        self.learned: Learned | None = None

    def __len__(self) -> int:
        return len(self._table)

    def fits(self, n: int) -> bool:
        return abs(n - self.n) <= self._slack

    def bands(self, spectrum: Spectrum) -> Floats:
        ends = np.append(self._edges, spectrum.n - 1)
        return np.asarray(np.diff(spectrum.cumulative[ends - 1], prepend=0) / np.diff(ends, prepend=0))

    def loudness(self, bands: Floats, usual: Floats) -> Floats:
        """The power over its usual value, with every coefficient counting alike."""
        weights = np.divide(self._widths / (self.n - 1), usual, out=np.zeros(len(usual)), where=usual > 0)
        return np.asarray(bands @ weights)

    def low_power(self, bands: Floats) -> Floats:
        return np.asarray(bands[..., :2].mean(axis=-1))

    def add(self, spectrum: Spectrum, mean: float, centre: float, apart: bool) -> None:
        """`apart` says that this window is not to be compared with the one before."""
        row = np.concatenate(([mean, centre, spectrum.tilt, spectrum.variance, apart], self.bands(spectrum)))
        self._table = np.vstack((self._table[1 - _KEPT :], row))
        self._unlearned += 1
        learned = self.learned
        surprising = learned and self.low_power(row[_BANDS:]) > _SURPRISE * self.low_power(learned.bands)
        if len(self) >= MIN_HISTORY and (surprising or self._unlearned >= min(len(self) // 8, 8)):
            self._forget_other_noise()
            if len(self) >= MIN_HISTORY:  # else the old noise serves meanwhile, scaled to each window
                self.learned, self._unlearned = self._learn(), 0

    def _forget_other_noise(self) -> None:
        bands = self._table[:, _BANDS:]
        loudness, low = self.loudness(bands, np.median(bands, axis=0)), self.low_power(bands)
        slowness = np.divide(low, loudness, out=np.zeros(len(low)), where=loudness > 0)
        valid = min(still_valid(loudness), still_valid(low), since_rise(slowness, self._low_dof))
        if self.learned and self.learned.slow:
            valid = min(valid, since_settling(self._table[:, _MEAN]))
        self._table = self._table[-valid:]

    def _learn(self) -> Learned:
        low, low_dof = self.low_power(self._table[:, _BANDS:]), self._low_dof
        usual = low <= _EVENT * (2 / low_dof) * typical(low, low_dof)
        rows = self._table[usual]
        count, variance = len(rows), float(rows[:, _VARIANCE].mean())
        bands = rows[:, _BANDS:].mean(axis=0)
        within = Scatter(float(self.low_power(bands)) / self.n, low_dof * count, False)
        steps = self._steps(rows[:, _CENTRE], within.variance, variance) | (
            np.diff(np.flatnonzero(usual)) > 1
        )
        steps |= rows[1:, _APART] > 0
        of_means = scatter_between(rows[:, _MEAN], steps, self._drifting) or within
        white = self._is_white(rows, of_means)
        effective = variance * (self.n - 1) / self.n / of_means.variance + 1 if of_means.variance else self.n
        # Noise that a window can average has levelled off: the means scatter as its lowest octaves do.
        rise = of_means.variance / within.variance if within.variance else 0.0
        still_rising = rise > 1.7 and z_score(rise, of_means.dof, within.dof) > 2.7
        return Learned(
            white=white,
            slow=not white and (of_means.wanders or still_rising or effective < min(_SLOW, 0.6 * self.n)),
            between=scatter_between(rows[:, _CENTRE], steps, self._drifting) or within,
            variance=variance,
            tilt_variance=self._tilt_variance(rows, variance - float(bands.min())),
            skewed=_are_related(rows[:, _MEAN], rows[:, _VARIANCE]),
            windows=count,
            bands=bands,
            loudness=Levels.of(self.loudness(rows[:, _BANDS:], bands)),
        )

    def _tilt_variance(self, rows: Floats, above_floor: float) -> float:
        """A lasting slope is no noise. But hum in step with the windows tilts each one alike too."""
        tilts = rows[:, _TILT]
        lasting = float(tilts.mean())
        moves_results = float(np.median(np.diff(rows[:, _MEAN]))) * lasting > 0.5 * lasting**2 * math.sqrt(
            12 / self.n
        )
        is_a_line = lasting**2 > 0.7 * above_floor * (self.n - 1)
        return float(tilts.var(ddof=1)) + (0.0 if moves_results or is_a_line else lasting**2)

    @staticmethod
    def _steps(results: Floats, within: float, variance: float) -> Mask:
        """Noise that moved the results far would show inside the windows too; a step need not."""
        squares = np.diff(results) ** 2
        usual = min(max(typical(squares, 1), within), 2 * variance)
        return squares > _STEP**2 * usual

    def _is_white(self, rows: Floats, of_means: Scatter) -> bool:
        rows = rows[rows[:, _VARIANCE] > 0]
        if not len(rows):
            return True
        nu = self.n - 1
        of_ratio = self.n * of_means.variance / float(rows[:, _VARIANCE].mean())
        if of_means.wanders and of_ratio > 1.4:
            return False
        of_dof = 1 / (1 / of_means.dof + 3 / (len(rows) * nu))
        tests = [(of_ratio, of_means.dof, float(len(rows) * nu))]
        # Each window against its own variance, so that heavy tails do not pass for a shape.
        shares = (rows[:, _BANDS:-1] / rows[:, [_VARIANCE]]).mean(axis=0)
        for edge, ratio in zip(
            self._edges.tolist(), np.cumsum(shares * self._widths[:-1]) / self._edges, strict=True
        ):
            dof = len(rows) * edge * (nu + 2) / (nu - edge)
            tests.append(((ratio * dof + of_ratio * of_dof) / (dof + of_dof), dof + of_dof, np.inf))
        scores = [(ratio, z_score(ratio, dof, other)) for ratio, dof, other in tests]
        return not any((ratio > 1.07 and z > 2.7) or (ratio < 0.9 and z < -3.3) for ratio, z in scores)


def _are_related(one: Floats, other: Floats) -> bool:
    """By Spearman's rank correlation. Coarse readings give mostly ties, which say nothing."""
    if min(len(np.unique(one)), len(np.unique(other))) < 0.8 * len(one):
        return False
    differences = one.argsort().argsort() - other.argsort().argsort()
    rho = 1 - 6 * float(differences @ differences) / (len(one) ** 3 - len(one))
    return abs(rho) > 0.25 and rho**2 * (len(one) - 2) > 3.1**2 * (1 - rho**2)
