"""The overlapping Allan deviation, and how long it pays to average."""

import math
from dataclasses import dataclass

import numpy as np

from daq.metrology.arrays import Floats

_FEWEST_BLOCKS = 4


@dataclass(frozen=True)
class AllanPoint:
    """The Allan deviation at one length of averaging."""

    readings: int
    seconds: float | None
    deviation: float
    u: float  # rough: as for the differences of blocks that do not overlap


@dataclass(frozen=True)
class Allan:
    """The Allan deviation at each octave, and the point up to which averaging pays."""

    points: list[AllanPoint]
    useful: AllanPoint
    floor_reached: bool  # if not, averaging for longer than `useful` may still pay


def allan_of(deviations: Floats, interval: float | None) -> Allan | None:
    """Work out the Allan deviation of evenly spaced readings, `interval` seconds apart.

    Return None if they are too few, or do not scatter.
    """
    n = len(deviations)
    if n < _FEWEST_BLOCKS or not deviations.any():
        return None
    sums, points = np.concatenate(([0], np.cumsum(deviations))), []
    for octave in range((n // _FEWEST_BLOCKS).bit_length()):
        m = 2**octave
        differences = (sums[2 * m :] - 2 * sums[m:-m] + sums[: -2 * m]) / m
        deviation = math.sqrt(float(differences @ differences) / (2 * len(differences)))
        u = deviation / math.sqrt(2 * (n / m - 1))
        points.append(AllanPoint(m, m * interval if interval else None, deviation, u))
    # The last points scatter most, and one that is low by chance is no minimum.
    best = min(points, key=lambda point: point.deviation + 2 * point.u)
    floor_reached = any(
        point.deviation - 2 * point.u
        > (best.deviation + 2 * best.u) * math.sqrt(best.readings / point.readings)
        for point in points
        if point.readings > best.readings
    )
    return Allan(points, best, floor_reached)
