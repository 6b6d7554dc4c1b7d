"""The noise of single readings, which have no window to show it in.

A white floor at the top of the spectrum is the noise of independent readings, and what rises far above
it is signal. With no such floor the readings are not independent, as behind a meter's filter. One
reading's error is then all of their variation, so long as that levels off.
"""

import math

import numpy as np

from daq.metrology.arrays import Floats, mean_of
from daq.metrology.noise.base import typical, z_score
from daq.metrology.noise.floor import FELT_K, Floor, Octave, floor_of, noise_octaves, pooled
from daq.metrology.noise.periodogram import DOF_PER_BIN, periodogram

# The longest filter that is allowed for, in readings, and how many times as long the record must be. What is
# broad and quicker than about half of that may have any shape. A much longer one would take slow signal for
# noise.
_LONGEST_FILTER = 100
_RECORD_IN_FILTERS = 10
# Variation on top of a white floor is noise up to this many times the floor, and signal beyond. A much larger
# bound would count a moving signal as error.
_MOST_ABOVE_FLOOR = 10.0
# The standard deviations that prove a departure from white noise, and what is added for the tests that by
# themselves call readings correlated. With fewer, independent readings would often be called so.
_SIGNIFICANT = 3.0
_SURER = 0.5
# Up to this many readings a hint of correlation is enough for a doubt, and the bound is moved by so many
# standard deviations. A short record could otherwise never show a filter.
_YOUNG = 64
_HINT = -1
# The steps between the readings of a far difference. They must be enough for a filter's memory to fade, and
# few enough for a smooth signal to cancel.
_FAR = 4
# The two orders of difference that are compared, and the readings needed for each order. A far difference
# uses up `_FAR` readings an order, so a shorter record leaves too few.
_ORDERS = (2, 4)
_READINGS_AN_ORDER = 6
# From this ratio of far differences to near ones, the signal shows in them. A random walk has 4, and must
# stay below.
_SIGNAL_SHOWS = 12.0
# A ratio that falls by this factor at the higher order was the signal's. Nearer to 1, noise would pass for
# signal by chance.
_FADES = 2
# A difference is a step at this many standard deviations, or at the second figure for readings that are far
# apart. Lower bounds would cut off the tail of the noise, and much higher ones would count steps as noise.
_STEP = 4.0
_STEP_FAR_APART = 5.0
# From this ratio of far differences to near ones, a white floor is no longer the larger part of the quick
# noise. The second is the like bound for the floor over the top octave. Lower bounds would count the signal
# on top of a real floor as error.
_NO_FLOOR = 2.0
_SLOPING = 2.5
# The top one part in this many of the spectrum is compared with the part below. Wider parts would reach down
# into the signal, and narrower ones have too few bins.
_TOP_ONE_IN = 4
# With this many readings the spectrum tells a filter from a fast signal, so the differences alone no longer
# decide.
_LONG = 640
# The record's length over each distance at which readings should be unrelated. Longer distances leave too few
# independent pairs, and shorter ones lie within a filter's memory.
_LAGS = (32, 16, 8)
# In a shorter record, the shortest of those distances would be under three readings.
_FEWEST_FOR_PLATEAU = 3 * _LAGS[0]
# The most by which the variance may grow over those distances. A random walk has 4, and must not pass.
_LEVELLED = 1.6
# The same bound for the spectrum over two octaves, where a random walk has 16.
_FLATTENED = 3.0
# A spectrum needs more octaves than this to show that it flattens, or a short record would pass by chance.
# The lowest few are compared with as many above them.
_FLATTENS_ABOVE = 5
_FLAT_OCTAVES = 2
# A plateau beyond this many times the spectrum's area is a periodic signal, which the area leaves out. A much
# larger bound would count that signal as noise.
_MISSED = 10.0
# The least dof that the area is given, so that Student's factor does not run away.
_LEAST_DOF = 2.0


def reading_noise(record: Floats) -> Floor:
    """Estimate the noise of one reading from a record of single readings.

    In the result, `level` is the variance of one reading, and `quick` is that of its independent part.
    """
    power = periodogram(record)
    floor = floor_of(power, len(record), 1)
    floor = floor._replace(quick=floor.level)
    k_per_bin = 2 * min(_LONGEST_FILTER, len(record) / _RECORD_IN_FILTERS) / len(record)
    octaves = noise_octaves(power, k_per_bin)
    rises, related = _rises(octaves), _neighbours_are_related(record)
    if not (rises or (related and len(record) < _LONG)):
        return floor._replace(slow=False)
    area, dof = _area(octaves, len(power) * k_per_bin)
    variance, levelled = max(area, floor.level), _flattens(octaves)
    if (plateau := _plateau(record)) and plateau < _MISSED * variance:
        variance, levelled = max(plateau, floor.level), True
        dof = max(_LAGS[0] / 2, min(len(record) * floor.level / variance, len(record) / 2))
    sloping = floor.correlated and floor.level > _SLOPING * octaves[-1].level
    has_floor = not (sloping or related or _falls_at_the_top(power))
    if has_floor and not (levelled and variance < _MOST_ABOVE_FLOOR * floor.level):
        return floor._replace(slow=False)
    return Floor(variance, dof, True, not levelled, floor.level)


def _neighbours_are_related(record: Floats) -> bool:
    """Whether differences over four steps are larger than those over one, but less so than a signal's are.

    Noise gives much the same ratio for differences of any order. A smooth signal fades with the order.
    """
    needed = _SIGNIFICANT + (_SURER if len(record) > _YOUNG else _HINT)
    second, fourth = (_far_over_near(record, order) for order in _ORDERS)
    bound = max(math.exp(needed * 2 / math.sqrt(len(record))), _NO_FLOOR)
    return bound < second < _SIGNAL_SHOWS and fourth > max(bound, second / _FADES)


def _far_over_near(record: Floats, order: int) -> float:
    """Return the power of the differences over `_FAR` steps, divided by that over one step.

    The ratio is 0 if the record cannot show it.
    """
    if len(record) < _READINGS_AN_ORDER * order:
        return 0.0
    near = far = record
    for _ in range(order):
        near, far = near[1:] - near[:-1], far[_FAR:] - far[:-_FAR]
    # A step spoils four times as many of the far ones, so what it reaches is left out of both.
    stepped = near * near > _STEP**2 * typical(near * near, 1)
    clear = np.convolve(stepped, np.ones((_FAR - 1) * order + 1), "valid") == 0
    usual = mean_of(near[~stepped] ** 2)
    return mean_of(far[clear] ** 2) / usual if usual and clear.any() else 0.0


def _falls_at_the_top(power: Floats) -> bool:
    """Whether the spectrum's last quarter lies below the one before, as a white floor does not."""
    quarter = len(power) // _TOP_ONE_IN
    high, top = (typical(part, 2) for part in (power[-2 * quarter : -quarter], power[-quarter:]))
    dof = quarter * DOF_PER_BIN / 2  # a median is less efficient than a mean
    return top > 0 and z_score(high / top, dof, dof) > _SIGNIFICANT


def _rises(octaves: list[Octave]) -> bool:
    """Whether the spectrum lies significantly higher below its top octave than in it."""
    if len(octaves) < 2 or not (top := octaves[-1]).level:
        return False
    below = (pooled(octaves[:count]) for count in range(1, len(octaves)))
    return any(z_score(level / top.level, dof, top.dof) > _SIGNIFICANT + _SURER for level, dof in below)


def _area(octaves: list[Octave], top: float) -> tuple[float, float]:
    """Return the variance under the spectrum, and its dof. The spectrum ends at the frequency `top`."""
    edges = [0.0, *(octave.k for octave in octaves[1:]), top]
    areas = np.diff(edges) / top * [octave.level for octave in octaves]
    spread = float(areas**2 @ [1 / octave.dof for octave in octaves])
    return float(areas.sum()), max(float(areas.sum()) ** 2 / spread, _LEAST_DOF) if spread else _LEAST_DOF


def _flattens(octaves: list[Octave]) -> bool:
    """Whether the spectrum has stopped rising by its lowest octaves."""
    return (
        len(octaves) > _FLATTENS_ABOVE
        and octaves[0].k < FELT_K
        and pooled(octaves[:_FLAT_OCTAVES])[0]
        < _FLATTENED * pooled(octaves[_FLAT_OCTAVES : 2 * _FLAT_OCTAVES])[0]
    )


def _plateau(record: Floats) -> float:
    """Return the variance of readings that are far apart, or 0 if that still grows with the distance."""
    if len(record) < _FEWEST_FOR_PLATEAU:
        return 0.0
    variances = []
    for lag in (len(record) // share for share in _LAGS):
        squares = (record[lag:] - record[:-lag]) ** 2 / 2
        variances.append(mean_of(squares[squares <= _STEP_FAR_APART**2 * typical(squares, 1)]))
    return max(variances) if max(variances) < _LEVELLED * variances[0] else 0.0
