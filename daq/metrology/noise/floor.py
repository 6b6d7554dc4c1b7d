"""The noise floor under a changing signal, from the spectrum of a record many windows long.

Frequencies are counted as k, in half cycles a window; the mean of a window feels the noise below
k ≈ 2. Signal is what is smooth: a spectral line, or a rise towards low frequencies that is steeper
than a random walk's. The octaves are followed downwards, with both left out.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from daq.metrology.arrays import Floats, Mask, highest, mean_of
from daq.metrology.noise.base import z_score
from daq.metrology.noise.periodogram import DOF_PER_BIN, LOBE, periodogram

MIN_RECORD = 16
_LOWEST_K = 0.2
_FAST_K = 3.5  # above this, whatever is broad is noise
_ENOUGH_BINS = 12
_AROUND = 31  # bins, whose median is the level around a line
_LINE = 12  # times the level around it
_GROWTH = 6  # the most for noise from one octave to the next; a random walk has 4
_HUM_K, _HUM_POWER = 3.5, 25  # a line that is this fast, and within this many times the noise, is noise
_SLOW = 3.3  # effective readings in a window


class Floor(NamedTuple):
    level: float  # the variance of white noise that would disturb a mean as much
    dof: float
    correlated: bool
    slow: bool
    quick: float = 0.0  # the level of the noise that is too fast to be taken for signal


class Octave(NamedTuple):
    k: float  # at its lower edge
    level: float
    dof: float


def noise_floor(record: Floats, per_window: float) -> Floor:
    """`per_window` is the number of the record's points in one window."""
    return floor_of(periodogram(record), len(record), per_window)


def floor_of(power: Floats, points: int, per_window: float) -> Floor:
    """The same from the periodogram of a record of so many `points`."""
    k_per_bin = 2 * per_window / points
    octaves = noise_octaves(power, k_per_bin)
    floor = _near_zero(octaves, per_window)
    quick = next((octave for octave in octaves if octave.k >= _FAST_K), octaves[-1])
    level = max(floor.level, _as_felt(power, k_per_bin, octaves, floor))
    return floor._replace(level=level, quick=quick.level)


def _as_felt(power: Floats, k_per_bin: float, octaves: list[Octave], floor: Floor) -> float:
    """The whole spectrum under the window's response, which matters where the fast noise is the louder."""
    k = np.arange(len(power)) * k_per_bin
    response = _response(len(power), k_per_bin)
    noise = np.full(len(power), floor.level)
    for octave in octaves if floor.correlated else ():
        noise[k >= octave.k] = octave.level
    if floor.correlated and octaves[0].level < floor.level:
        noise[k < octaves[0].k] = octaves[0].level
    lines = np.where((k >= _HUM_K) & (power > _LINE * noise), power, 0)
    noise = np.where((k >= _FAST_K / 2) & (power <= _LINE * noise) & floor.correlated, power, noise)
    is_hum = lines.sum() < _HUM_POWER * noise.sum()
    return float((noise + lines * is_hum) @ response)


@lru_cache(maxsize=16)
def _response(bins: int, k_per_bin: float) -> Floats:
    """Of a window's mean, as weights that sum to 1."""
    k = np.arange(bins) * k_per_bin
    response = (np.sinc(k / 2) / np.sinc(k / (2 * k[-1]))) ** 2
    return np.asarray(response / response.sum())


def _near_zero(octaves: list[Octave], per_window: float) -> Floor:
    if not octaves[0].level:
        return Floor(0.0, octaves[0].dof, False, False)
    flat = next(
        count for count in range(len(octaves), 0, -1) if _is_flat(octaves[:count], count == len(octaves))
    )
    if flat == len(octaves):
        # A weak slow part is hard to prove, so the low octaves count alone if they are the higher.
        low = [octave for octave in octaves if octave.k < 2] or octaves[:1]
        level, dof = pooled(octaves)
        return Floor(max(level, pooled(low)[0]) if pooled(low)[1] >= 10 else level, dof, False, False)
    # A fall too slight to prove has begun well before; but one octave alone is too few bins.
    used = max(flat - 2, 1)
    while used < len(octaves) and (octaves[used].k < 1 or pooled(octaves[:used])[1] < 6):
        used += 1
    level, dof = pooled(octaves[:used])
    # The area under the spectrum over its height at zero is the number of effective readings.
    area = level * octaves[0].k + sum(octave.level * octave.k for octave in octaves)
    too_few = area < min(_SLOW, 0.6 * per_window) * level
    return Floor(level, dof, True, too_few or _keeps_rising(octaves))


def noise_octaves(power: Floats, k_per_bin: float) -> list[Octave]:
    """From the lowest to the highest; never none."""
    octaves: list[Octave] = []
    around = ndimage.median_filter(power, _AROUND, mode="mirror") / math.log(2)
    end, edge, beside_signal = len(power), 0.0, False
    while (start := max(end // 2, LOBE)) <= end - 3 and (not octaves or start * k_per_bin >= _LOWEST_K):
        k, band, end = start * k_per_bin, slice(start, end), start
        bins = power[band]
        # Fast noise may have any shape, so only lines are left out. Slow noise must follow on from it.
        free = not octaves or (k >= _FAST_K and len(bins) >= _ENOUGH_BINS)
        expected = np.minimum(around, highest(around[band])) if free else 2 * edge
        clean = bins[~_widened(power > _LINE * expected)[band]]
        if not octaves and len(clean) < 2:
            clean = np.sort(bins)[: len(bins) // 2 + 1]
        if not octaves or len(clean) >= max(3, len(bins) // 4):
            octave = Octave(k, mean_of(clean), 1 + DOF_PER_BIN * len(clean))
            if free or not _exceeds(octave, octaves[0]._replace(level=edge), _GROWTH, 1.0):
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
    """By two bins on each side."""
    wide = lines.copy()
    for shift in (1, 2):
        wide[shift:] |= lines[:-shift]
        wide[:-shift] |= lines[shift:]
    return wide


def _is_foot_of_signal(octaves: list[Octave]) -> bool:
    """Whether the lowest octave so far rises ever more steeply, as no noise that levels off does."""
    if len(octaves) < 3 or not _exceeds(octaves[0], octaves[1], 1.3, 2.0):
        return False
    return octaves[0].level * octaves[2].level > 1.5 * octaves[1].level ** 2


def pooled(octaves: list[Octave]) -> tuple[float, float]:
    power = dof = 0.0
    for octave in octaves:
        power += octave.level * octave.dof
        dof += octave.dof
    return power / dof, dof


def _exceeds(one: Octave, other: Octave, factor: float, z: float) -> bool:
    if not other.level:
        return one.level > 0
    return z_score(one.level / other.level / factor, one.dof, other.dof) > z


def _is_flat(octaves: list[Octave], whole: bool) -> bool:
    for cut in range(1, len(octaves)):
        low, high = Octave(0, *pooled(octaves[:cut])), Octave(0, *pooled(octaves[cut:]))
        if _exceeds(low, high, 1.0, 2.6 if whole else 1.6) or _exceeds(high, low, 1.0, 3.0):
            return False
    return True


def _keeps_rising(octaves: list[Octave]) -> bool:
    """Noise that a window can average has levelled off by k = 2."""
    cut = max(1, sum(octave.k < 0.9 for octave in octaves))
    if len(octaves) <= cut:
        cut = len(octaves) - 1
    low, high = Octave(0, *pooled(octaves[:cut])), Octave(0, *pooled(octaves[cut : cut + 2]))
    return _exceeds(low, high, 1.8, 2.0)
