"""The mean of one series, whose noise may be correlated.

The daemon learns a channel's noise from many windows. A file is one window, so the band in which
its spectrum is flat has to be found from that spectrum alone, and errs on the narrow side. Where the
spectrum may never level off, as that of flicker noise, its rise is followed down to the mean.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.distributions import t_factor
from daq.metrology.noise.window import Spectrum, octaves
from daq.metrology.statistics.slow import Evidence, Kind, NoiseLevel

FEWEST_TO_JUDGE = 10  # readings: fewer cannot show a correlation
_WHITE_RISK = 0.005  # over all octaves, of calling white noise correlated
_LAG_LIMITS = (-4.0, 2.6)  # standard deviations; to miss a negative correlation is only cautious
_BAND_RISK = 0.04  # for each octave, of taking a flat band for a falling one
_PER_COEFFICIENT = 4  # effective readings; first-order noise is then within 5 % of its level at zero
_RESOLVED = 4  # coefficients
_ONLY_SLOW = (0.0, 0.0, 1.0, 0.0)  # chances beforehand, by `Kind`
_NOT_WHITE = (0.0, 1.0, 1.0, 0.1)
_CAUTIOUS = (0.0, 0.5, 1.0, 0.05)  # for the interval: it is worse to take slow noise for fast
_SLOW_ODDS = 2.2  # against white noise, which gives more in one series of forty
_SLOW_CHANCE = 0.15  # against noise that levels off; above this, the interval must allow for slow noise
_DOMINANT = 0.7  # a lag-1 correlation: slow noise is then most of what the series shows


class Noise(NamedTuple):
    """The noise that disturbs the mean of a series."""

    level: float  # the spectrum near zero frequency: n·u²
    dof: int
    correlated: bool
    unresolved: bool = False


@dataclass(frozen=True)
class Mean:
    """The mean of a series with its uncertainty. What one reading cannot show is None."""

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
    """Return the mean and the deviations from it, keeping the digits that a large mean would cancel."""
    origin = float(np.partition(values, len(values) // 2)[len(values) // 2])
    offset = float(np.mean(values - origin))
    return origin + offset, values - origin - offset


def powers(deviations: Floats) -> Floats:
    """Return the share of the variance at each frequency."""
    cumulative = Spectrum(deviations).cumulative
    return np.asarray(np.diff(cumulative, prepend=0) / cumulative[-1])


def lag1(deviations: Floats) -> float | None:
    """Return the correlation between successive readings, or None if they do not scatter."""
    squares = float(deviations @ deviations)
    return float(deviations[1:] @ deviations[:-1]) / squares if squares else None


def noise_of(deviations: Floats) -> Noise:
    """Estimate the noise of two readings or more, on the assumption that its spectrum levels off."""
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
    return Noise(level if alternates else max(level, variance), count, True, count < _RESOLVED)


def _noise_of_mean(deviations: Floats) -> Noise:
    """Estimate the noise as `noise_of` does, but allow for a spectrum that never levels off.

    It may go on rising below the lowest frequency that the series has.
    """
    band, n = noise_of(deviations), len(deviations)
    if n < FEWEST_TO_JUDGE or not band.level:
        return band
    evidence = Evidence(deviations)
    if evidence.odds(_ONLY_SLOW) < _SLOW_ODDS or evidence.chances(_NOT_WHITE)[Kind.SLOW] < _SLOW_CHANCE:
        return band
    found = max(evidence.level(_CAUTIOUS), NoiseLevel(band.level, band.dof), key=lambda each: each.reach)
    return Noise(found.level, found.dof, True, band.unresolved and (lag1(deviations) or 0) > _DOMINANT)


def _is_level(spectrum: Spectrum, count: int) -> bool:
    """Whether the first `count` coefficients of the spectrum are flat.

    The risk is spread over the octaves, or a long series would often fail by chance.
    """
    return spectrum.is_flat(_BAND_RISK * min(1, 3 / len(octaves(count))), count)


def mean_of(values: Floats, p: float) -> Mean:
    """Work out the mean and its interval of probability `p`, allowing for correlated noise."""
    n = len(values)
    mean, deviations = centred(values)
    if n < 2:
        return Mean(n, mean)
    variance, noise = float(deviations @ deviations) / (n - 1), _noise_of_mean(deviations)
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
