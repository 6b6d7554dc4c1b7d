"""The noise of single readings, which have no window to show it in.

A white floor at the top of the spectrum is the noise of independent readings, and what rises far above
it is signal. With no such floor the readings are not independent, as behind a meter's filter. One
reading's error is then all of their variation, so long as that levels off.
"""

import math

import numpy as np

from daq.metrology.arrays import Floats, mean_of
from daq.metrology.noise.base import typical, z_score
from daq.metrology.noise.floor import Floor, Octave, noise_floor, noise_octaves, pooled
from daq.metrology.noise.periodogram import periodogram
from daq.metrology.noise.recent import EVENT

_LONGEST_FILTER = 100  # readings; what is broad and quicker than about half of this may have any shape
_MOST_ABOVE_FLOOR = 10.0  # times a white floor; a larger variation on top of one is the signal
_SIGNIFICANT = 3.0  # standard deviations
_SIGNAL_SHOWS = 3.0  # a ratio of powers at a quarter and a half of the rate that a random walk stays below
_LONG = 640  # readings, with which the spectrum tells a filter from a fast signal
_LAGS = (32, 16, 8)  # the record's length over the distances at which readings should be unrelated
_LEVELLED = 1.6  # the most by which the scatter may grow over those distances; a random walk has 4
_FLATTENED = 3.0  # the same for the spectrum over two octaves; a random walk has 16
_MISSED = 10.0  # times the spectrum's area; more than that is a periodic signal, which the area leaves out


def reading_noise(record: Floats) -> Floor:
    """Its `level` is the variance of one reading, and `quick` is that of the independent part."""
    floor = noise_floor(record, 1)
    floor = floor._replace(quick=floor.level)
    power = periodogram(record)
    k_per_bin = 2 * min(_LONGEST_FILTER, len(record) / 10) / len(record)
    octaves = noise_octaves(power, k_per_bin)
    rises, related = _rises(octaves), _neighbours_are_related(record)
    if not (rises or (related and len(record) < _LONG)):
        return floor._replace(slow=False)
    area, dof = _area(octaves, len(power) * k_per_bin)
    variance, levelled = max(area, floor.level), _flattens(octaves)
    if (plateau := _plateau(record)) and plateau < _MISSED * variance:
        variance, levelled = max(plateau, floor.level), True
        dof = max(dof, min(len(record) * floor.level / variance, len(record) / 2))
    has_floor = not (related or floor.correlated)
    if has_floor and not (levelled and variance < _MOST_ABOVE_FLOOR * floor.level):
        return floor
    return Floor(variance, dof, True, not levelled, floor.level)


def _neighbours_are_related(record: Floats) -> bool:
    """By fourth differences of every reading and of every second one, in which a slow signal has vanished."""
    near = np.diff(record, 4) ** 2
    far = np.concatenate((np.diff(record[::2], 4), np.diff(record[1::2], 4))) ** 2
    if len(far) < 16 or not (bound := EVENT / 16 * typical(far, 1)):
        return False
    if not (usual := mean_of(np.minimum(near, bound))):
        return False
    ratio, dof = mean_of(np.minimum(far, bound)) / usual, len(far) / 2.6
    return ratio < _SIGNAL_SHOWS and z_score(ratio, dof, dof) > _SIGNIFICANT - (len(record) < _LONG / 4)


def _rises(octaves: list[Octave]) -> bool:
    if len(octaves) < 2 or not (top := octaves[-1]).level:
        return False
    below = (pooled(octaves[:count]) for count in range(1, len(octaves)))
    return any(z_score(level / top.level, dof, top.dof) > _SIGNIFICANT + 0.5 for level, dof in below)


def _area(octaves: list[Octave], top: float) -> tuple[float, float]:
    """The variance under the spectrum, and its dof."""
    edges = [0.0, *(octave.k for octave in octaves[1:]), top]
    areas = np.diff(edges) / top * [octave.level for octave in octaves]
    spread = float(areas**2 @ [1 / octave.dof for octave in octaves])
    return float(areas.sum()), max(float(areas.sum()) ** 2 / spread, 2.0) if spread else 2.0


def _flattens(octaves: list[Octave]) -> bool:
    return (
        len(octaves) > 5
        and octaves[0].k < 2
        and pooled(octaves[:2])[0] < _FLATTENED * pooled(octaves[2:4])[0]
    )


def _plateau(record: Floats) -> float:
    """The variance of readings that are far apart, or 0 if that still grows with the distance."""
    if len(record) < 3 * _LAGS[0]:
        return 0.0
    variances = []
    for lag in (len(record) // share for share in _LAGS):
        squares = (record[lag:] - record[:-lag]) ** 2 / 2
        variances.append(mean_of(squares[squares <= math.sqrt(EVENT) * typical(squares, 1)]))
    return max(variances) if max(variances) < _LEVELLED * variances[0] else 0.0
