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

# A window of fewer readings is too short to show a correlation or a drift by itself, and is taken as white.
_TEXTBOOK_BELOW = 10
# The risk of calling noise a drift. Every window is tested, so a much larger risk would flag good results
# often.
DRIFT_RISK = 2e-4
# The risk, for each octave, of taking a flat band for a falling one. It is large on purpose: too narrow a
# band only costs dof, while too wide a one makes u too small.
_BAND_RISK = 0.05
# A band is narrowed only while it has more coefficients than this, since fewer cannot show a fall. The level
# rests on at least the second number, so that Student's factor does not run away.
_NARROWEST_TESTED = 4
_FEWEST_COEFFICIENTS = 2
# Each try narrows the band in this proportion. Larger cuts would waste dof, and smaller ones take more tests.
_NARROWED_TO = 2
_NARROWED_FROM = 3
# Only the lowest one part in this many of the band is used. Its top may be falling already, and would lower
# u.
_USED_ONE_IN = 2
# A tilt whose square is under this many times s² is not tested further, which saves a second transform. A
# slope adds to s² itself, so below so many dof the bound is lowered in proportion, or it could not be
# reached.
_LEAST_TILT = 9
_FULL_TILT_DOF = 15


@lru_cache(maxsize=256)
def octaves(count: int) -> Ints:
    """Return the octaves' edges among `count` coefficients: 1, 2, 4 and so on, up to half of `count`."""
    return 2 ** np.arange(max(count, 1).bit_length() - 1)


@lru_cache(maxsize=1024)
def _flat_limits(count: int, risk: float) -> tuple[Ints, Floats]:
    """Return each low octave's last coefficient, and a limit on the share of the power up to it.

    White noise passes that limit only with this `risk`.
    """
    edges = octaves(count)
    return edges - 1, np.asarray(1 - special.betaincinv((count - edges) / 2, edges / 2, risk), float)


class Spectrum:
    """The cosine spectrum of one window, with its variance and slope. It needs two readings or more."""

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
        """The size of the change over the whole window, along the fitted line."""
        return abs(self.tilt) * math.sqrt(12 * self.n / (self.n**2 - 1))

    @cached_property
    def detrended(self) -> "Spectrum":
        """The spectrum of what is left when the fitted line is taken off."""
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
        """Find the low band in which a falling spectrum is still flat. Return its mean power and width."""
        count = (self.n - 1) // 2
        while count > _NARROWEST_TESTED and not self.is_flat(_BAND_RISK, count):
            count = count * _NARROWED_TO // _NARROWED_FROM
        count = max(
            _FEWEST_COEFFICIENTS, count // _USED_ONE_IN
        )  # a fall too slight to prove has begun well before
        return float(self.cumulative[count - 1]) / count, count

    def drifts(self) -> bool:
        """Whether the slope stands out from the rest of this window's noise."""
        if self.n < _TEXTBOOK_BELOW or self.tilt**2 <= _LEAST_TILT * self.variance * min(
            1, (self.n - 1) / _FULL_TILT_DOF
        ):
            return False
        rest = self.detrended
        level, count = (rest.variance, self.n - 1) if rest.is_flat(_BAND_RISK) else rest.low_level()
        dof = count - 1  # the line has taken one
        return bool(self.tilt**2 * dof > t_factor(1 - DRIFT_RISK, dof) ** 2 * level * count)
