"""The noise floor under a changing signal, from the spectrum of a record many windows long.

Frequencies are counted as k, in half cycles a window; the mean of a window feels the noise below
k ≈ 2. Signal is what is smooth: a spectral line, or a rise towards low frequencies that is steeper
than a random walk's. The octaves are followed downwards, with both left out.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Mask, highest, mean_of
from daq.metrology.medians import running_median
from daq.metrology.noise.base import z_score
from daq.metrology.noise.periodogram import DOF_PER_BIN, LOBE, periodogram

# The fewest points of which a spectrum is taken. The taper fills the lowest bins, so a shorter record leaves
# hardly one octave.
MIN_RECORD = 16
# The octaves are followed down to this k. Slower variation hardly differs from signal, and stopping much
# higher would miss the noise that a window's mean feels.
_LOWEST_K = 0.2
# Above this k, whatever is broad is noise. If it were much lower, the signal's own swings would be noise too.
_FAST_K = 3.5
# A fast octave needs this many bins to be free in shape. With fewer, one line could fill it.
_ENOUGH_BINS = 12
# The bins whose median is the level around a line. They must be many more than a line fills, and few enough
# to follow a sloping spectrum.
_AROUND = 31
# A bin is part of a line at this many times the level around it. A much lower bound would cut off the peaks
# of the noise, and a much higher one would count weak lines as noise.
_LINE = 12
# The distances, in bins, at which a line's neighbours are left out with it, because the taper spreads it.
_LINE_SKIRT = (1, 2)
# An octave needs this many bins, and one in so many must be free of lines. With fewer, its level would be
# that of the gaps in the signal.
_FEWEST_BINS = 3
_CLEAN_ONE_IN = 4
# The top octave cannot be skipped. With fewer clean bins than this, it takes its quieter half.
_FEWEST_TOP_BINS = 2
# Lines in a slow octave are judged against this many times the level of the octave above. With less, the
# peaks of noise that rises would be taken out as lines.
_EXPECTED_GROWTH = 2
# An octave is signal if it exceeds the one above by this factor, and by so many standard deviations. A random
# walk grows by 4 and must stay noise. A much larger factor would let smooth signal in.
_GROWTH = 6
_GROWTH_Z = 1.0
# The foot of the signal shows in the lowest three octaves. The lowest exceeds the next by this factor and so
# many standard deviations, and its rise is so many times the rise before. Milder bounds would drop octaves of
# real noise, and stricter ones would keep the signal's skirt as noise.
_FOOT_OCTAVES = 3
_FOOT_RISE = 1.3
_FOOT_Z = 2.0
_FOOT_STEEPER = 1.5
# Lines above this k are hum, and count as noise, while they have under this many times the noise's power. A
# much larger factor would count a fast signal as error.
_HUM_K = 3.5
_HUM_POWER = 25
# From `_FAST_K` over this upwards, correlated noise counts bin by bin. Lower down, the bins may hold signal.
_MEASURED_FROM = 2

# The standard deviations by which low and high octaves must differ for a spectrum not to be flat. The first
# is strict, so that white noise is seldom called correlated. The second is mild, so that the flat part of a
# falling spectrum ends early. The third is for a spectrum that rises with frequency, which is safe to miss.
_FALL_Z_WHOLE = 2.6
_FALL_Z_PART = 1.6
_RISE_Z = 3.0
# The mean of a window feels the noise below this k. Faster noise mostly averages out.
FELT_K = 2
# The dof that the low octaves of a flat spectrum need to count alone. With fewer, chance would widen u.
_LOW_ALONE_DOF = 10
# The octaves at the top of the flat part that are left out. They may be falling already, and would lower u.
_UNPROVED_FALL = 2
# The level at zero takes in all octaves below this k, and then more until it has so many dof. With fewer it
# would be too rough, and with many more it would reach into the fall.
_ALWAYS_USED_K = 1
_FEWEST_DOF = 6
# Noise is too slow for a window with fewer effective readings than this. A short window needs only this share
# of its points, or it could never have enough.
_SLOW = 3.3
_SLOW_SHARE = 0.6
# The spectrum keeps rising if the octaves below this k exceed the next few by this factor, and by so many
# standard deviations. Milder bounds would put noise that has levelled off in doubt. Stricter ones would trust
# a wander.
_RISING_BELOW_K = 0.9
_RISING_AGAINST = 2
_RISING = 1.8
_RISING_Z = 2.0


class Floor(NamedTuple):
    """The noise that a record shows near zero frequency, where it disturbs a mean."""

    level: float  # the variance of white noise that would disturb a mean as much
    dof: float
    correlated: bool
    slow: bool
    quick: float = 0.0  # the level of the noise that is too fast to be taken for signal


class Octave(NamedTuple):
    """The mean power in one octave of a spectrum, with its lines left out."""

    k: float  # at its lower edge
    level: float
    dof: float


def noise_floor(record: Floats, per_window: float) -> Floor:
    """Find the noise floor of a record that has `per_window` points in each window."""
    return floor_of(periodogram(record), len(record), per_window)


def floor_of(power: Floats, points: int, per_window: float) -> Floor:
    """Find the noise floor from the periodogram of a record of so many `points`."""
    k_per_bin = 2 * per_window / points
    octaves = noise_octaves(power, k_per_bin)
    floor = _near_zero(octaves, per_window)
    quick = next((octave for octave in octaves if octave.k >= _FAST_K), octaves[-1])
    level = max(floor.level, _as_felt(power, k_per_bin, octaves, floor))
    return floor._replace(level=level, quick=quick.level)


def _as_felt(power: Floats, k_per_bin: float, octaves: list[Octave], floor: Floor) -> float:
    """Weigh the whole spectrum by the window's response. This matters where the fast noise is the louder."""
    k = np.arange(len(power)) * k_per_bin
    response = _response(len(power), k_per_bin)
    noise = np.full(len(power), floor.level)
    for octave in octaves if floor.correlated else ():
        noise[k >= octave.k] = octave.level
    if floor.correlated and octaves[0].level < floor.level:
        noise[k < octaves[0].k] = octaves[0].level
    lines = np.where((k >= _HUM_K) & (power > _LINE * noise), power, 0)
    noise = np.where(
        (k >= _FAST_K / _MEASURED_FROM) & (power <= _LINE * noise) & floor.correlated, power, noise
    )
    is_hum = lines.sum() < _HUM_POWER * noise.sum()
    return float((noise + lines if is_hum else noise) @ response)


@lru_cache(maxsize=16)
def _response(bins: int, k_per_bin: float) -> Floats:
    """Return how much of each bin's power reaches a window's mean, as weights that sum to 1."""
    k = np.arange(bins) * k_per_bin
    response = (np.sinc(k / 2) / np.sinc(k / (2 * k[-1]))) ** 2
    return np.asarray(response / response.sum())


def _near_zero(octaves: list[Octave], per_window: float) -> Floor:
    """Estimate the level at zero frequency from the lowest octaves over which the spectrum is flat."""
    if not octaves[0].level:
        return Floor(0.0, octaves[0].dof, False, False)
    flat = next(
        count for count in range(len(octaves), 0, -1) if _is_flat(octaves[:count], count == len(octaves))
    )
    if flat == len(octaves):
        # A weak slow part is hard to prove, so the low octaves count alone if they are the higher.
        low = [octave for octave in octaves if octave.k < FELT_K] or octaves[:1]
        level, dof = pooled(octaves)
        return Floor(
            max(level, pooled(low)[0]) if pooled(low)[1] >= _LOW_ALONE_DOF else level, dof, False, False
        )
    # A fall too slight to prove has begun well before; but one octave alone is too few bins.
    used = max(flat - _UNPROVED_FALL, 1)
    while used < len(octaves) and (
        octaves[used].k < _ALWAYS_USED_K or pooled(octaves[:used])[1] < _FEWEST_DOF
    ):
        used += 1
    level, dof = pooled(octaves[:used])
    # The area under the spectrum over its height at zero is the number of effective readings.
    area = level * octaves[0].k + sum(octave.level * octave.k for octave in octaves)
    too_few = area < min(_SLOW, _SLOW_SHARE * per_window) * level
    return Floor(level, dof, True, too_few or _keeps_rising(octaves))


def noise_octaves(power: Floats, k_per_bin: float) -> list[Octave]:
    """Return the octaves that hold noise, from the lowest to the highest. There is always at least one."""
    octaves: list[Octave] = []
    around = running_median(power, _AROUND) / math.log(2)
    end, edge, beside_signal = len(power), 0.0, False
    while True:
        start = max(end // 2, LOBE)
        if start > end - _FEWEST_BINS or (octaves and start * k_per_bin < _LOWEST_K):
            break
        k, band, end = start * k_per_bin, slice(start, end), start
        bins = power[band]
        # Fast noise may have any shape, so only lines are left out. Slow noise must follow on from it.
        free = not octaves or (k >= _FAST_K and len(bins) >= _ENOUGH_BINS)
        expected = np.minimum(around, highest(around[band])) if free else _EXPECTED_GROWTH * edge
        clean = bins[~_widened(power > _LINE * expected)[band]]
        if not octaves and len(clean) < _FEWEST_TOP_BINS:
            clean = np.sort(bins)[: len(bins) // 2 + 1]
        if not octaves or len(clean) >= max(_FEWEST_BINS, len(bins) // _CLEAN_ONE_IN):
            octave = Octave(k, mean_of(clean), 1 + DOF_PER_BIN * len(clean))
            if free or not _exceeds(octave, octaves[0]._replace(level=edge), _GROWTH, _GROWTH_Z):
                octaves.insert(0, octave)
                edge = max(octave.level, mean_of(clean[: len(clean) // 2]) if k >= _FAST_K else 0.0)
                beside_signal = False
                continue
        if not beside_signal and _is_foot_of_signal(octaves):
            del octaves[0]
            edge = octaves[0].level
        beside_signal = True
    return octaves


def _widened(lines: Mask) -> Mask:
    """Mark the bins on each side of every line too."""
    wide = lines.copy()
    for shift in _LINE_SKIRT:
        wide[shift:] |= lines[:-shift]
        wide[:-shift] |= lines[shift:]
    return wide


def _is_foot_of_signal(octaves: list[Octave]) -> bool:
    """Whether the lowest octave so far rises ever more steeply, as no noise that levels off does."""
    if len(octaves) < _FOOT_OCTAVES or not _exceeds(octaves[0], octaves[1], _FOOT_RISE, _FOOT_Z):
        return False
    return octaves[0].level * octaves[2].level > _FOOT_STEEPER * octaves[1].level ** 2


def pooled(octaves: list[Octave]) -> tuple[float, float]:
    """Return the mean level of the octaves, weighted by their dof, and the dof of that mean."""
    power = dof = 0.0
    for octave in octaves:
        power += octave.level * octave.dof
        dof += octave.dof
    return power / dof, dof


def _exceeds(one: Octave, other: Octave, factor: float, z: float) -> bool:
    """Whether `one` is above `factor` times `other`, by more than `z` standard deviations."""
    if not other.level:
        return one.level > 0
    return z_score(one.level / other.level / factor, one.dof, other.dof) > z


def _is_flat(octaves: list[Octave], whole: bool) -> bool:
    """Whether no cut divides the octaves into two parts of different level.

    `whole` says that they are the whole spectrum, and not only its low end.
    """
    for cut in range(1, len(octaves)):
        low, high = Octave(0, *pooled(octaves[:cut])), Octave(0, *pooled(octaves[cut:]))
        if _exceeds(low, high, 1.0, _FALL_Z_WHOLE if whole else _FALL_Z_PART) or _exceeds(
            high, low, 1.0, _RISE_Z
        ):
            return False
    return True


def _keeps_rising(octaves: list[Octave]) -> bool:
    """Whether the spectrum still rises at its low end.

    Noise that a window can average has levelled off by k = 2.
    """
    cut = max(1, sum(octave.k < _RISING_BELOW_K for octave in octaves))
    if len(octaves) <= cut:
        cut = len(octaves) - 1
    low, high = Octave(0, *pooled(octaves[:cut])), Octave(0, *pooled(octaves[cut : cut + _RISING_AGAINST]))
    return _exceeds(low, high, _RISING, _RISING_Z)
