"""The scatter between the results of successive windows (VNIIM 1972, 6.3), real steps apart."""

import math
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Mask

_SETTLED = 24  # windows
_HIDDEN_STEP = 18  # an F ratio that the best of some hundred cuts of white noise seldom reaches


class Scatter(NamedTuple):
    variance: float
    dof: float
    wanders: bool  # successive results are alike: the noise is slower than a window


def scatter_between(results: Floats, steps: Mask, neighbours_only: bool = False) -> Scatter | None:
    """`steps` marks the differences that are not noise. None if too few are left."""
    differences = np.diff(results)[~steps]
    if (dof := len(differences)) < max(4, len(steps) // 3):
        return None
    successive = float(differences @ differences) / (2 * dof)
    if neighbours_only:
        return Scatter(successive, dof * 2 / 3, False)
    level = np.concatenate(([0], np.cumsum(steps)))
    sizes = np.bincount(level)
    first = np.cumsum(sizes) - sizes
    shifted = results - results[first][level]
    residuals = shifted - (np.bincount(level, shifted) / sizes)[level]
    squares = float(residuals @ residuals)
    # A step too small to stand out as one difference still shows in the means on its two sides.
    size, before = sizes[level], np.arange(1, len(results) + 1) - first[level]
    gain = float((np.cumsum(residuals) ** 2 * size / (before * np.maximum(size - before, 1))).max())
    if gain > _HIDDEN_STEP * successive and dof > 6:
        squares, dof = max(squares - gain, 0.0), dof - 2
    variance = squares / dof
    wanders = variance > 0 and 1 - successive / variance > max(0.25, 2.5 / math.sqrt(dof))
    if variance > 2 * successive:  # wander has no variance to converge to
        return Scatter(2 * successive, dof * 2 / 3, wanders)
    return Scatter(variance, dof, wanders)


def since_settling(results: Floats) -> int:
    """How many `results` to keep: the last few, if a movement far beyond their scatter is over."""
    if len(results) > 1.5 * _SETTLED:
        recent = scatter_between(results[-_SETTLED:], np.zeros(_SETTLED - 1, dtype=bool))
        if recent and not recent.wanders and results.var() > 10 * recent.variance:
            return _SETTLED
    return len(results)
