"""What one window says about its own noise.

The squares of a window's orthonormal DCT coefficients sample the noise spectrum, the first at the
lowest frequency. The variance of the mean is the spectrum near zero over n, so the mean square of
the first ν coefficients estimates n·u² with ν degrees of freedom. With all n − 1 it is s².
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, special

from daq.metrology.arrays import Floats, Ints
from daq.metrology.distributions import t_factor

_TEXTBOOK_BELOW = 10  # readings: too few to show a correlation
DRIFT_RISK = 2e-4  # of calling noise a drift


@lru_cache(maxsize=256)
def octaves(count: int) -> Ints:
    """1, 2, 4 and so on, up to half of `count`."""
    return 2 ** np.arange(max(count, 1).bit_length() - 1)


@lru_cache(maxsize=1024)
def _flat_limits(count: int, risk: float) -> tuple[Ints, Floats]:
    """Each low octave's last coefficient, and a share of the power that white noise seldom has by then."""
    edges = octaves(count)
    return edges - 1, np.asarray(1 - special.betaincinv((count - edges) / 2, edges / 2, risk), float)


class Spectrum:
    """Of two readings or more."""

    def __init__(self, deviations: Floats) -> None:
        self.n = len(deviations)
        self._deviations = deviations
        coefficients = fft.dct(deviations, norm="ortho")[1:]
        self.cumulative: Floats = np.add.accumulate(coefficients * coefficients)
        self.variance = float(self.cumulative[-1]) / (self.n - 1)
        # The least-squares slope, scaled so that in white noise it scatters as one reading does.
        self.tilt = float(deviations.dot(self._ramp())) / self._ramp_size()

    @property
    def change(self) -> float:
        """Over the whole window, along the fitted line."""
        return abs(self.tilt) * math.sqrt(12 * self.n / (self.n**2 - 1))

    @cached_property
    def detrended(self) -> "Spectrum":
        return Spectrum(self._deviations - self.tilt / self._ramp_size() * self._ramp())

    def _ramp(self) -> Floats:
        return np.arange((1 - self.n) / 2, self.n / 2)

    def _ramp_size(self) -> float:
        return math.sqrt(self.n * (self.n**2 - 1) / 12)

    def is_flat(self, risk: float, count: int | None = None) -> bool:
        """Whether no low octave holds too great a share of the power in the first `count` coefficients."""
        count = count or self.n - 1
        if self.n < _TEXTBOOK_BELOW or not (total := self.cumulative[count - 1]):
            return True
        lasts, limits = _flat_limits(count, risk)
        return not np.count_nonzero(self.cumulative[lasts] >= limits * total)

    def low_level(self) -> tuple[float, int]:
        """For a spectrum that is not flat: the mean power of the band that is, and its width."""
        count = (self.n - 1) // 2
        while count > 4 and not self.is_flat(0.05, count):
            count = count * 2 // 3
        count = max(2, count // 2)  # a fall too slight to prove has begun well before
        return float(self.cumulative[count - 1]) / count, count

    def drifts(self) -> bool:
        """Whether the slope stands out from the rest of this window's noise."""
        if self.n < _TEXTBOOK_BELOW or self.tilt**2 <= 9 * self.variance * min(1, (self.n - 1) / 15):
            return False
        rest = self.detrended
        level, count = (rest.variance, self.n - 1) if rest.is_flat(0.05) else rest.low_level()
        dof = count - 1  # the line has taken one
        return bool(self.tilt**2 * dof > t_factor(1 - DRIFT_RISK, dof) ** 2 * level * count)
