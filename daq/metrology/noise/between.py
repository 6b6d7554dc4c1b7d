"""The scatter between the results of successive windows (VNIIM 1972, 6.3), real steps apart."""

import math
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Ints, Mask, differences, highest, mean_of

# A scatter needs this many differences that are not steps, and at least one in so many of all. With fewer, it
# would rest on a handful of moves picked from a signal that keeps stepping.
_FEWEST_MOVES = 4
_MOVES_ONE_IN = 3
# A cut through the results is a hidden step if it explains this many times their variance, which the best of
# some hundred cuts of white noise seldom does. A lower bound would take real noise out as steps.
_HIDDEN_STEP = 18
# A hidden step costs two degrees of freedom, so one is taken out only where there are more than this.
_DOF_FOR_A_STEP = 6
# The results wander if the correlation of neighbours exceeds this figure, and so many of its standard errors.
# The first spares a long history a harmless correlation, and the second spares a short one a chance one.
_LEAST_WANDER = 0.25
_WANDER_Z = 2.5
# The variance is capped at this many times what neighbours show. Without a cap, a wander would widen the
# interval for as long as the history grows. A lower one would cut off correlated noise that does level off.
_MOST_OVER_SUCCESSIVE = 2

# The latest windows that are tested for having settled, and are then kept. Fewer could not show that they no
# longer wander. More would keep a warm-up in the history for longer.
_SETTLED = 24
# The history must be this many times as long, so that there is an earlier part to compare with.
_LEAST_TO_SETTLE = 1.5
# The whole history must have this many times the variance of those windows. With much less, a calm spell of
# slow noise would pass for the end of a warm-up.
_SETTLED_BELOW = 10


class Scatter(NamedTuple):
    """The variance of one result, as the differences between results show it."""

    variance: float
    dof: float
    wanders: bool  # successive results are alike: the noise is slower than a window


def scatter_between(results: Floats, steps: Mask, neighbours_only: bool = False) -> Scatter | None:
    """Estimate the variance of one result from a series of them. Return None if too few moves are noise.

    `steps` marks the differences that are not noise. With `neighbours_only`, only the differences between
    successive results count, so anything slower is left out.
    """
    moves = differences(results)[~steps]
    dof = len(moves)
    if dof < max(_FEWEST_MOVES, len(steps) // _MOVES_ONE_IN):
        return None
    successive = float(moves @ moves) / (2 * dof)
    if neighbours_only:
        return Scatter(successive, dof * 2 / 3, False)
    residuals, size, before = _about_levels(results, steps)
    squares = float(residuals @ residuals)
    # A step too small to stand out as one difference still shows in the means on its two sides.
    gain = highest(residuals.cumsum() ** 2 * size / (before * np.maximum(size - before, 1)))
    if gain > _HIDDEN_STEP * successive and dof > _DOF_FOR_A_STEP:
        squares, dof = max(squares - gain, 0.0), dof - 2
    variance = squares / dof
    wanders = variance > 0 and 1 - successive / variance > max(_LEAST_WANDER, _WANDER_Z / math.sqrt(dof))
    if variance > _MOST_OVER_SUCCESSIVE * successive:  # wander has no variance to converge to
        return Scatter(_MOST_OVER_SUCCESSIVE * successive, dof * 2 / 3, wanders)
    return Scatter(variance, dof, wanders)


def _about_levels(results: Floats, steps: Mask) -> tuple[Floats, Ints | int, Ints]:
    """Return each result less the mean of its level, that level's size, and its place in it from 1.

    A level is a run of results with no step between them.
    """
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
    """Return how many of the latest `results` to keep.

    That is all of them, unless a movement far beyond the scatter of the last few is over, as after a
    warm-up.
    """
    if len(results) > _LEAST_TO_SETTLE * _SETTLED:
        recent = scatter_between(results[-_SETTLED:], np.zeros(_SETTLED - 1, dtype=bool))
        if recent and not recent.wanders and results.var() > _SETTLED_BELOW * recent.variance:
            return _SETTLED
    return len(results)
