"""Noise that sits on one level for several windows, jumps to another, and returns (popcorn noise).

One jump is a step of the signal. Small jumps that come back to an earlier level are noise of a steady one.
"""

import math
from collections import deque

import numpy as np

from daq.metrology.arrays import Floats, differences, mean_of
from daq.metrology.noise.base import MIN_HISTORY, typical

# The windows that are remembered. They must span several stays on a level, or no return is seen.
_KEPT = 256
# A jump beyond this many standard deviations of one reading is the signal's. A much larger bound would count
# a switched signal as noise.
_LARGEST = 25.0
# A move between results is a jump at this many of its standard deviations. With fewer, ordinary noise would
# seem to jump.
_JUMP = 4.0
# Levels within this many of those standard deviations are the same. It must stay well below `_JUMP`, or any
# two steps would pass for a return.
_SAME_LEVEL = 2.0
# This share of the moves is taken to have no jump among them. A larger share would reach into frequent jumps.
# The second figure is that quantile of the sizes of normal moves, so the two change together.
_CALM = 0.25
_CALM_IN_SD = 0.319
# The jumps are over after this many times the longest stay on a level, and at least so many windows. With
# less, the interval would narrow during one long stay. With more, it would stay wide long after the last
# jump.
_PATIENCE = 5
_LEAST_PATIENCE = 40
# A level that holds this share of the results may itself be the truth, so the interval must reach it. The
# share is under a half, so that one of two equal levels counts.
_USUAL_LEVEL = 0.45
# The usual move is worked out afresh when one in this many of the windows is new, or after so many windows at
# the latest. More often costs time, and less often follows a change of the noise late.
_RELEARN_ONE_IN = 2
_RELEARN_AFTER = 8 * MIN_HISTORY
# The standard errors of the long-run mean that are added to the reach. With none, the interval would end at
# an estimate that rests on a few stays.
_MEAN_ERRORS = 2


class Jumps:
    """Watches the means of a steady channel's windows for jumps that return to an earlier level."""

    def __init__(self) -> None:
        self._means: deque[float] = deque(maxlen=_KEPT)
        self._variances: deque[float] = deque(maxlen=_KEPT)
        self._usual_move = self._scatter = 0.0
        self._unread = 0
        self._active = False

    def reach(self, mean: float, variance: float, n: int) -> float:
        """Take a window, and return how far the jumps may have put its mean from the truth.

        The reach is 0 while there are no such jumps.
        """
        means = self._means
        if self._scatter and means and abs(mean - means[-1]) > _LARGEST * self._scatter:
            means.clear()
            self._variances.clear()
        means.append(mean)
        self._variances.append(variance)
        self._unread += 1
        if len(means) < MIN_HISTORY:
            self._active = False
            return 0.0
        if self._unread >= min(len(means) // _RELEARN_ONE_IN, _RELEARN_AFTER):
            self._scatter, self._unread = math.sqrt(sorted(self._variances)[len(means) // 2]), 0
            self._usual_move = _usual_move(np.array(means), self._scatter * math.sqrt(2 / n))
        # A jump in the middle of a window takes two results to show whole.
        just_jumped = max(abs(means[-1] - means[-3]), abs(means[-2] - means[-4])) > _JUMP * self._usual_move
        if not (self._usual_move and self._scatter and (self._active or just_jumped)):
            return 0.0
        reach = _reach(np.array(means) - mean, self._usual_move, self._scatter)
        self._active = reach > 0
        return reach


def _usual_move(means: Floats, white: float) -> float:
    """Return the standard deviation of a move between results, with the jumps left out.

    `white` is what it would be for white noise.
    """
    usual = math.sqrt(typical((means[2:] - means[:-2]) ** 2, 1))
    if usual <= _JUMP * white:
        return usual
    # Frequent jumps reach into the median. The smallest moves show that, if they are as the windows expect.
    calm = float(np.quantile(np.abs(differences(means)), _CALM)) / _CALM_IN_SD
    return min(usual, max(white, calm)) if calm < _JUMP * white else usual


def _reach(means: Floats, usual_move: float, scatter: float) -> float:
    """Return how far the latest mean may be from the truth, or 0 unless the jumps are noise and still go on.

    `means` are counted from the latest one.
    """
    moving = np.concatenate(([False], np.abs(means[2:] - means[:-2]) > _JUMP * usual_move, [False]))
    if np.ptp(means) > (_LARGEST + _JUMP) * scatter:
        return 0.0
    stay = np.cumsum(moving)[~moving]
    lengths = np.bincount(stay)
    levels = np.bincount(stay, means[~moving])[lengths > 0] / lengths[lengths > 0]
    lengths = lengths[lengths > 0]
    if not _returns(levels, usual_move):
        return 0.0
    if lengths[-1] > max(_PATIENCE * int(lengths[:-1].max()), _LEAST_PATIENCE):
        return 0.0
    # A few stays tell the long-run mean only roughly.
    reach = abs(mean_of(means)) + _MEAN_ERRORS * float(means.std()) * math.sqrt(2 / len(levels))
    middle = float(np.median(means))
    if np.mean(np.abs(means - middle) < _SAME_LEVEL * usual_move) > _USUAL_LEVEL:
        reach = max(reach, abs(middle))
    return min(reach, float(np.abs(means).max()))


def _returns(levels: Floats, usual_move: float) -> bool:
    """Whether a level was left by a clear jump, and was reached again later."""
    apart = np.abs(levels - levels[:, None]) / usual_move  # from the level of each row
    left = np.logical_or.accumulate(np.triu(apart > _JUMP), axis=1)
    return bool((left & (apart < _SAME_LEVEL)).any())
