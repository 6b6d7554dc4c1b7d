"""The scatter between the results of successive windows (VNIIM 1972, 6.3), real steps apart."""

import math
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Ints, Mask, differences, highest, mean_of

_SETTLED = 24  # windows
_HIDDEN_STEP = 18  # an F ratio that the best of some hundred cuts of white noise seldom reaches


class Scatter(NamedTuple):
    variance: float
    dof: float
    wanders: bool  # successive results are alike: the noise is slower than a window


def scatter_between(results: Floats, steps: Mask, neighbours_only: bool = False) -> Scatter | None:
    """`steps` marks the differences that are not noise. None if too few are left."""
    moves = differences(results)[~steps]
    if (dof := len(moves)) < max(4, len(steps) // 3):
        return None
    successive = float(moves @ moves) / (2 * dof)
    if neighbours_only:
        return Scatter(successive, dof * 2 / 3, False)
    residuals, size, before = _about_levels(results, steps)
    squares = float(residuals @ residuals)
    # A step too small to stand out as one difference still shows in the means on its two sides.
    gain = highest(residuals.cumsum() ** 2 * size / (before * np.maximum(size - before, 1)))
    if gain > _HIDDEN_STEP * successive and dof > 6:
        squares, dof = max(squares - gain, 0.0), dof - 2
    variance = squares / dof
    wanders = variance > 0 and 1 - successive / variance > max(0.25, 2.5 / math.sqrt(dof))
    if variance > 2 * successive:  # wander has no variance to converge to
        return Scatter(2 * successive, dof * 2 / 3, wanders)
    return Scatter(variance, dof, wanders)


def _about_levels(results: Floats, steps: Mask) -> tuple[Floats, Ints | int, Ints]:
    """Each result less the mean of its level, that level's size, and the result's place in it from 1."""
    places = np.arange(1, len(results) + 1)
    if not np.count_nonzero(steps):
        shifted = results - results[0]
        return shifted - mean_of(shifted), len(results), places
    level = np.concatenate(([0], steps.cumsum()))
    sizes = np.bincount(level)
    first = (sizes.cumsum() - sizes)[level]
    shifted = results - results[first]
    return shifted - (np.bincount(level, shifted) / sizes)[level], sizes[level], places - first


def since_settling(results: Floats) -> int:
    """How many `results` to keep: the last few, if a movement far beyond their scatter is over."""
    if len(results) > 1.5 * _SETTLED:
        recent = scatter_between(results[-_SETTLED:], np.zeros(_SETTLED - 1, dtype=bool))
        if recent and not recent.wanders and results.var() > 10 * recent.variance:
            return _SETTLED
    return len(results)
