"""The mean of one series, whose noise may be correlated.

The daemon learns a channel's noise from many windows. A file is one window, so the band in which
its spectrum is flat has to be found from that spectrum alone, and errs on the narrow side.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.distributions import t_factor
from daq.metrology.noise.window import Spectrum, octaves

FEWEST_TO_JUDGE = 10  # readings: fewer cannot show a correlation
_WHITE_RISK = 0.005  # over all octaves, of calling white noise correlated
_LAG_LIMITS = (-4.0, 2.6)  # standard deviations; to miss a negative correlation is only cautious
_BAND_RISK = 0.04  # for each octave, of taking a flat band for a falling one
_PER_COEFFICIENT = 4  # effective readings; first-order noise is then within 5 % of its level at zero
_RESOLVED = 4  # coefficients


class Noise(NamedTuple):
    level: float  # the spectrum near zero frequency: n·u²
    dof: int
    correlated: bool

    @property
    def unresolved(self) -> bool:
        return self.correlated and self.dof < _RESOLVED


@dataclass(frozen=True)
class Mean:
    n: int
    mean: float
    s: float | None = None
    lag1: float | None = None
    u: float | None = None
    expanded: float | None = None
    k: float | None = None
    dof: int | None = None
    low: float | None = None
    high: float | None = None
    n_eff: float | None = None
    correlated: bool = False
    noise_unresolved: bool = False


def centred(values: Floats) -> tuple[float, Floats]:
    """The mean and the deviations from it, with the digits that a large mean would cancel."""
    origin = float(np.partition(values, len(values) // 2)[len(values) // 2])
    offset = float(np.mean(values - origin))
    return origin + offset, values - origin - offset


def powers(deviations: Floats) -> Floats:
    """The share of the variance at each frequency."""
    cumulative = Spectrum(deviations).cumulative
    return np.asarray(np.diff(cumulative, prepend=0) / cumulative[-1])


def lag1(deviations: Floats) -> float | None:
    squares = float(deviations @ deviations)
    return float(deviations[1:] @ deviations[:-1]) / squares if squares else None


def noise_of(deviations: Floats) -> Noise:
    """Of two readings or more."""
    n, variance = len(deviations), float(deviations @ deviations) / (len(deviations) - 1)
    white = Noise(variance, n - 1, False)
    if n < FEWEST_TO_JUDGE or (neighbours := lag1(deviations)) is None:
        return white
    spectrum = Spectrum(deviations)
    score = (neighbours + 1 / n) * n * math.sqrt(n - 1) / (n - 2)
    alternates = score < _LAG_LIMITS[0]
    if not alternates and score < _LAG_LIMITS[1] and spectrum.is_flat(_WHITE_RISK / len(octaves(n - 1))):
        return white
    count = (n - 1) // 2
    while count > _RESOLVED and not _is_level(spectrum, count):
        count = count * 2 // 3
    count = max(2, count // 2)  # a fall too slight to prove has begun well before
    while count > 2 and _PER_COEFFICIENT * spectrum.cumulative[count - 1] > n * variance:
        count = min(count - 1, count * 9 // 10)
    level = float(spectrum.cumulative[count - 1]) / count
    return Noise(level if alternates else max(level, variance), count, True)


def _is_level(spectrum: Spectrum, count: int) -> bool:
    """The risk is spread over the octaves, or a long series would often fail by chance."""
    return spectrum.is_flat(_BAND_RISK * min(1, 3 / len(octaves(count))), count)


def mean_of(values: Floats, p: float) -> Mean:
    n = len(values)
    mean, deviations = centred(values)
    if n < 2:
        return Mean(n, mean)
    variance, noise = float(deviations @ deviations) / (n - 1), noise_of(deviations)
    u, k = math.sqrt(noise.level / n), t_factor(p, noise.dof)
    return Mean(
        n=n,
        mean=mean,
        s=math.sqrt(variance),
        lag1=lag1(deviations),
        u=u,
        expanded=k * u,
        k=k,
        dof=noise.dof,
        low=mean - k * u,
        high=mean + k * u,
        n_eff=variance * (n - 1) / noise.level + 1 if noise.correlated and noise.level else float(n),
        correlated=noise.correlated,
        noise_unresolved=noise.unresolved,
    )
