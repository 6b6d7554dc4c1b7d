"""The noise of single readings, which have no window to show it in.

A white floor at the top of the spectrum is the noise of independent readings, and what rises far above
it is signal. With no such floor the readings are not independent, as behind a meter's filter. One
reading's error is then all of their variation, so long as that levels off.
"""

import math

import numpy as np

from daq.metrology.arrays import Floats, mean_of
from daq.metrology.noise.base import typical, z_score
from daq.metrology.noise.floor import Floor, Octave, floor_of, noise_octaves, pooled
from daq.metrology.noise.periodogram import DOF_PER_BIN, periodogram

_LONGEST_FILTER = 100  # readings; what is broad and quicker than about half of this may have any shape
_MOST_ABOVE_FLOOR = 10.0  # times a white floor; a larger variation on top of one is the signal
_SIGNIFICANT = 3.0  # standard deviations
_SIGNAL_SHOWS = 12.0  # a ratio of the differences over four steps and over one; a random walk has 4
_STEP = 4.0  # standard deviations of a difference
_NO_FLOOR = 2.0  # the ratio from which a white floor is no longer the larger part of the quick noise
_YOUNG = 64  # readings, up to which a hint of correlation is enough for a doubt
_LONG = 640  # readings, with which the spectrum tells a filter from a fast signal
_LAGS = (32, 16, 8)  # the record's length over the distances at which readings should be unrelated
_LEVELLED = 1.6  # the most by which the scatter may grow over those distances; a random walk has 4
_FLATTENED = 3.0  # the same for the spectrum over two octaves; a random walk has 16
_MISSED = 10.0  # times the spectrum's area; more than that is a periodic signal, which the area leaves out


def reading_noise(record: Floats) -> Floor:
    """Its `level` is the variance of one reading, and `quick` is that of the independent part."""
    power = periodogram(record)
    floor = floor_of(power, len(record), 1)
    floor = floor._replace(quick=floor.level)
    k_per_bin = 2 * min(_LONGEST_FILTER, len(record) / 10) / len(record)
    octaves = noise_octaves(power, k_per_bin)
    rises, related = _rises(octaves), _neighbours_are_related(record)
    if not (rises or (related and len(record) < _LONG)):
        return floor._replace(slow=False)
    area, dof = _area(octaves, len(power) * k_per_bin)
    variance, levelled = max(area, floor.level), _flattens(octaves)
    if (plateau := _plateau(record)) and plateau < _MISSED * variance:
        variance, levelled = max(plateau, floor.level), True
        dof = max(_LAGS[0] / 2, min(len(record) * floor.level / variance, len(record) / 2))
    sloping = floor.correlated and floor.level > (_NO_FLOOR + 0.5) * octaves[-1].level
    has_floor = not (sloping or related or _falls_at_the_top(power))
    if has_floor and not (levelled and variance < _MOST_ABOVE_FLOOR * floor.level):
        return floor._replace(slow=False)
    return Floor(variance, dof, True, not levelled, floor.level)


def _neighbours_are_related(record: Floats) -> bool:
    """Whether differences over four steps are larger than those over one, but less so than a signal's are.

    Noise gives much the same ratio for differences of any order. A smooth signal fades with the order.
    """
    needed = _SIGNIFICANT + (0.5 if len(record) > _YOUNG else -1)
    second, fourth = (_far_over_near(record, order) for order in (2, 4))
    bound = max(math.exp(needed * 2 / math.sqrt(len(record))), _NO_FLOOR)
    return bound < second < _SIGNAL_SHOWS and fourth > max(bound, second / 2)


def _far_over_near(record: Floats, order: int) -> float:
    if len(record) < 6 * order:
        return 0.0
    near = far = record
    for _ in range(order):
        near, far = near[1:] - near[:-1], far[4:] - far[:-4]
    # A step spoils four times as many of the far ones, so what it reaches is left out of both.
    stepped = near * near > _STEP**2 * typical(near * near, 1)
    clear = np.convolve(stepped, np.ones(3 * order + 1), "valid") == 0
    usual = mean_of(near[~stepped] ** 2)
    return mean_of(far[clear] ** 2) / usual if usual and clear.any() else 0.0


def _falls_at_the_top(power: Floats) -> bool:
    """Whether the spectrum's last quarter lies below the one before, as a white floor does not."""
    quarter = len(power) // 4
    high, top = (typical(part, 2) for part in (power[-2 * quarter : -quarter], power[-quarter:]))
    dof = quarter * DOF_PER_BIN / 2  # a median is less efficient than a mean
    return top > 0 and z_score(high / top, dof, dof) > _SIGNIFICANT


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
        variances.append(mean_of(squares[squares <= (_STEP + 1) ** 2 * typical(squares, 1)]))
    return max(variances) if max(variances) < _LEVELLED * variances[0] else 0.0
