"""Systematic errors in a weighted sum of a window's readings."""

import math
from collections.abc import Callable

import numpy as np

from daq.metrology.arrays import Floats, highest, lowest
from daq.metrology.uncertain import Uncertain, weighted_sum


def errors_along(
    errors_at: Callable[[float, float], Uncertain], readings: Floats, ranges: Floats, weights: Floats
) -> Uncertain:
    """A gain error grows with each reading, which its mean does not show: AC has a mean of zero.

    On one range and one side of zero every error is linear in the reading, so its ends tell it all.
    """
    ranges, ends = np.where(np.isnan(ranges), 0.0, ranges), []
    keys = np.where(readings < 0, -1 - ranges, ranges)
    for key in [keys[0]] if lowest(keys) == highest(keys) else np.unique(keys):
        chosen = keys == key
        x, weight = readings[chosen], weights[chosen]
        low, high, span = lowest(x), highest(x), float(ranges[chosen][0]) or math.nan
        at_high = float(weight @ (x - low)) / (high - low) if high > low else 0.0
        ends += [(at_high, errors_at(high, span)), (float(weight.sum()) - at_high, errors_at(low, span))]
    return weighted_sum(ends)
