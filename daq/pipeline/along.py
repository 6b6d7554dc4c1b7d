"""Systematic errors in a weighted sum of a window's readings."""

import math
from collections.abc import Callable

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.uncertain import Uncertain, weighted_sum


def errors_along(
    errors_at: Callable[[float, float], Uncertain], readings: Floats, ranges: Floats, weights: Floats
) -> Uncertain:
    """A gain error grows with each reading, which its mean does not show: AC has a mean of zero.

    On one range and one side of zero every error is linear in the reading, so its ends tell it all.
    """
    ranges, ends = np.nan_to_num(ranges), []
    for key in np.unique(keys := np.where(readings < 0, -1 - ranges, ranges)):
        x, weight = readings[keys == key], weights[keys == key]
        low, high, span = float(x.min()), float(x.max()), float(ranges[keys == key][0]) or math.nan
        at_high = float(weight @ (x - low)) / (high - low) if high > low else 0.0
        ends += [(at_high, errors_at(high, span)), (float(weight.sum()) - at_high, errors_at(low, span))]
    return weighted_sum(ends)
