"""Systematic errors in a weighted sum of a window's readings."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daq.metrology.arrays import Floats, highest, lowest
from daq.metrology.places import centre_of
from daq.metrology.uncertain import Source, Uncertain, weighted_sum


def weighted_errors(
    errors_at: Callable[[float, float], Uncertain], readings: Floats, ranges: Floats, weights: Floats
) -> Uncertain:
    """Gives the systematic errors of the sum of `readings` times `weights`.

    `errors_at` gives the errors at one reading and range. Those at the mean would not do: a gain error grows
    with each reading, and AC has a mean of zero. On one range and one side of zero every error is linear in
    the reading, so the highest and lowest readings tell its size.
    """
    ranges, sums = np.where(np.isnan(ranges), 0.0, ranges), []
    keys = np.where(readings < 0, -1 - ranges, ranges)
    for key in [keys[0]] if lowest(keys) == highest(keys) else np.unique(keys):
        chosen = keys == key
        x, weight = readings[chosen], weights[chosen]
        low, high, span = lowest(x), highest(x), float(ranges[chosen][0]) or math.nan
        ends = [(high, errors_at(high, span)), (low, errors_at(low, span))]
        # Readings that count with opposite signs cancel only as far as they are near one another.
        mixed = lowest(weight) < 0 < highest(weight)
        for side in (np.maximum(weight, 0), np.minimum(weight, 0)) if mixed else (weight,):
            at_high = float(side @ (x - low)) / (high - low) if high > low else 0.0
            total = float(side.sum())
            centre = centre_of(x, side) if total else (low, 0.0)
            sums.append((1.0, _between(ends, (at_high, total - at_high), centre)))
    return weighted_sum(sums)


def _between(
    ends: list[tuple[float, Uncertain]], weights: tuple[float, float], centre: tuple[float, float]
) -> Uncertain:
    """Gives the weighted sum of the errors at two `ends`. Those tied to an end's reading move to `centre`."""
    moved: dict[str, Source] = {}
    value, parts = 0.0, dict[Source, float]()
    for (reading, errors), weight in zip(ends, weights, strict=True):
        value += weight * errors.value
        for source, u in errors.parts.items():
            key = source
            if (place := source.place) and place.value == reading and place.span < math.inf:
                if source.id not in moved:
                    moved[source.id] = replace(source, place=place.around(*centre))
                key = moved[source.id]
            parts[key] = parts.get(key, 0.0) + weight * u
    return Uncertain(value, parts)
