"""What a steady channel's recent windows say about its noise."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from daq.metrology.arrays import Floats, Ints, Mask, differences, lowest, mean_of, quantile_of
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
# A cycle of the signal, unlike hum, is strong and slow. Four bands hold up to four swings a window.
_CYCLE_POWER, _CYCLE_BANDS, _CYCLE_SHARE = 25, 4, 0.8
_CYCLE_SPREAD = 0.2  # of the windows' variance about its mean


@dataclass(frozen=True)
class Learned:
    white: bool
    slow: bool
    skewed: bool  # s then rises and falls with the mean, and Student's interval fails
    between: Scatter  # of one result
    variance: float  # of the readings within a window
    tilt_variance: float
    windows: int
    low_power: float
    weights: Floats  # of the bands, for their loudness
    loudness: Levels
    beneath_cycle: float | None = None  # the variance of the noise, where the readings swing smoothly


@lru_cache(maxsize=256)
def _bands(usual_count: int, count: int) -> tuple[Ints, Ints]:
    """The last coefficient of each octave, and its width. The top one reaches as far as the window does."""
    ends = np.append(octaves(usual_count), count)
    return ends - 1, np.diff(ends, prepend=0)


class WindowHistory:
    """A fixed table of summaries of windows of about `n` readings."""

    def __init__(self, n: int, drifting: bool) -> None:
        self._drifting = drifting
        self.n = n
        self._slack = max(1, n // 4)
        self._fewest = n - self._slack - 1  # coefficients
        self._widths = _bands(self._fewest, n - 1)[1]
        self._low_dof = min(2, len(self._widths))
        self._table = np.empty((0, _BANDS + len(self._widths)))
        self._latest: list[list[float]] = []  # rows that join the table when it is next read
        self._unlearned = 0
        self.learned: Learned | None = None

    def __len__(self) -> int:
        return min(len(self._table) + len(self._latest), _KEPT)

    def fits(self, n: int) -> bool:
        return abs(n - self.n) <= self._slack

    def bands(self, spectrum: Spectrum) -> Floats:
        lasts, widths = _bands(self._fewest, spectrum.n - 1)
        sums = spectrum.cumulative[lasts]
        sums[1:] = differences(sums)
        return sums / widths

    def low_power(self, bands: Floats) -> Any:
        """The mean of the lowest two octaves: of one window, or of each in a table."""
        return (bands.T[0] + bands.T[self._low_dof - 1]) / 2

    def add(self, spectrum: Spectrum, mean: float, centre: float, apart: bool) -> None:
        """`apart` says that this window is not to be compared with the one before."""
        bands = self.bands(spectrum)
        self._latest.append([mean, centre, spectrum.tilt, spectrum.variance, apart, *bands.tolist()])
        self._unlearned += 1
        learned, windows = self.learned, len(self)
        surprising = learned and self.low_power(bands) > _SURPRISE * learned.low_power
        if windows >= MIN_HISTORY and (surprising or self._unlearned >= min(windows // 8, 8)):
            self._table, self._latest = np.concatenate((self._table, self._latest))[-_KEPT:], []
            self._forget_other_noise()
            if len(self) >= MIN_HISTORY:  # else the old noise serves meanwhile, scaled to each window
                self.learned, self._unlearned = self._learn(), 0

    def _weights(self, usual: Floats) -> Floats:
        """They give the power over its `usual` value, with every coefficient counting alike."""
        return _ratios(self._widths / (self.n - 1), usual)

    def _forget_other_noise(self) -> None:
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
        still_rising = rise > 1.7 and z_score(rise, of_means.dof, within.dof) > 2.7
        return Learned(
            white=white,
            slow=not white and (of_means.wanders or still_rising or effective < min(_SLOW, 0.6 * self.n)),
            between=between,
            variance=variance,
            tilt_variance=self._tilt_variance(rows, variance - lowest(bands)),
            skewed=_are_related(means, rows[:, _VARIANCE]),
            windows=count,
            low_power=low_power,
            weights=weights,
            loudness=Levels.of(rows[:, _BANDS:] @ weights),
            beneath_cycle=None if white else self._beneath_cycle(bands, rows[:, _VARIANCE]),
        )

    def _beneath_cycle(self, bands: Floats, variances: Floats) -> float | None:
        """A slow, strong swing gives every window the same variance, which slow noise does not."""
        variance, powers = mean_of(variances), bands * self._widths
        if len(bands) <= _CYCLE_BANDS or variance < _CYCLE_POWER * bands[-1]:
            return None
        is_slow = powers[:_CYCLE_BANDS].sum() > _CYCLE_SHARE * powers.sum()
        return float(bands[-1]) if is_slow and variances.std() < _CYCLE_SPREAD * variance else None

    def _tilt_variance(self, rows: Floats, above_floor: float) -> float:
        """A lasting slope is no noise. But hum in step with the windows tilts each one alike too."""
        tilts = rows[:, _TILT]
        lasting = mean_of(tilts)
        usual_move = float(quantile_of(np.sort(differences(rows[:, _MEAN])), 0.5))
        moves_results = usual_move * lasting > 0.5 * lasting**2 * math.sqrt(12 / self.n)
        is_a_line = lasting**2 > 0.7 * above_floor * (self.n - 1)
        variance = float((tilts - lasting) @ (tilts - lasting)) / (len(tilts) - 1)
        return variance + (0.0 if moves_results or is_a_line else lasting**2)

    @staticmethod
    def _steps(results: Floats, within: float, variance: float) -> Mask:
        """Noise that moved the results far would show inside the windows too; a step need not."""
        squares = differences(results) ** 2
        usual = min(max(typical(squares, 1), within), 2 * variance)
        return np.asarray(squares > _STEP**2 * usual)

    def _is_white(self, rows: Floats, of_means: Scatter) -> bool:
        if not lowest(rows[:, _VARIANCE]):
            rows = rows[rows[:, _VARIANCE] > 0]
        if not len(rows):
            return True
        nu = self.n - 1
        of_ratio = self.n * of_means.variance / mean_of(rows[:, _VARIANCE])
        if of_means.wanders and of_ratio > 1.4:
            return False
        of_dof = 1 / (1 / of_means.dof + 3 / (len(rows) * nu))
        tests = [(of_ratio, of_means.dof, float(len(rows) * nu))]
        # Each window against its own variance, so that heavy tails do not pass for a shape.
        shares = (1 / rows[:, _VARIANCE]) @ rows[:, _BANDS:-1] / len(rows)
        edges = octaves(self._fewest)
        ratios = (shares * self._widths[:-1]).cumsum() / edges
        for edge, ratio in zip(edges.tolist(), ratios.tolist(), strict=True):
            dof = len(rows) * edge * (nu + 2) / (nu - edge)
            tests.append(((ratio * dof + of_ratio * of_dof) / (dof + of_dof), dof + of_dof, np.inf))
        return not any(
            (ratio > 1.07 and z_score(ratio, dof, other) > 2.7)
            or (ratio < 0.9 and z_score(ratio, dof, other) < -3.3)
            for ratio, dof, other in tests
        )


def _ratios(powers: Floats, usual: Floats) -> Floats:
    """Zero where `usual` is."""
    return np.divide(powers, usual, out=np.zeros(len(usual)), where=usual > 0)


def _are_related(one: Floats, other: Floats) -> bool:
    """By Spearman's rank correlation. Coarse readings give mostly ties, which say nothing."""
    ranks = []
    for values in (one, other):
        order = values.argsort()
        if np.count_nonzero(differences(values[order])) + 1 < 0.8 * len(values):
            return False
        ranks.append(order.argsort())
    apart = ranks[0] - ranks[1]
    rho = 1 - 6 * float(apart @ apart) / (len(one) ** 3 - len(one))
    return abs(rho) > 0.25 and rho**2 * (len(one) - 2) > 3.1**2 * (1 - rho**2)
