"""Noise that sits on one level for several windows, jumps to another, and returns (popcorn noise).

One jump is a step of the signal. Small jumps that come back to an earlier level are noise of a steady one.
"""

import math
from collections import deque

import numpy as np

from daq.metrology.arrays import Floats, differences, mean_of
from daq.metrology.noise.base import MIN_HISTORY, typical

_KEPT = 256  # windows
_LARGEST = 25.0  # standard deviations of one reading; a larger jump is the signal's
_JUMP = 4.0  # standard deviations of a difference between two results
_SAME_LEVEL = 2.0  # of the same
_CALM = 0.25  # of the moves, which have no jump among them
_CALM_IN_SD = 0.319  # that quantile of the sizes of normal moves
_PATIENCE, _LEAST_PATIENCE = 5, 40  # times the longest stay on a level, and windows: then the jumps are over
_USUAL_LEVEL = 0.45  # of the results; a level that holds this share may itself be the truth


class Jumps:
    def __init__(self) -> None:
        self._means: deque[float] = deque(maxlen=_KEPT)
        self._variances: deque[float] = deque(maxlen=_KEPT)
        self._usual_move = self._scatter = 0.0
        self._unread = 0
        self._active = False

    def reach(self, mean: float, variance: float, n: int) -> float:
        """How far this window's mean may be from the truth for the jumps' sake, or 0 if there are none."""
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
        if self._unread >= min(len(means) // 2, 8 * MIN_HISTORY):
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
    """The standard deviation of a move between results, less the jumps. `white` is that for white noise."""
    usual = math.sqrt(typical((means[2:] - means[:-2]) ** 2, 1))
    if usual <= _JUMP * white:
        return usual
    # Frequent jumps reach into the median. The smallest moves show that, if they are as the windows expect.
    calm = float(np.quantile(np.abs(differences(means)), _CALM)) / _CALM_IN_SD
    return min(usual, max(white, calm)) if calm < _JUMP * white else usual


def _reach(means: Floats, usual_move: float, scatter: float) -> float:
    """`means` are counted from the latest one."""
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
    reach = abs(mean_of(means)) + 2 * float(means.std()) * math.sqrt(2 / len(levels))
    middle = float(np.median(means))
    if np.mean(np.abs(means - middle) < _SAME_LEVEL * usual_move) > _USUAL_LEVEL:
        reach = max(reach, abs(middle))
    return min(reach, float(np.abs(means).max()))


def _returns(levels: Floats, usual_move: float) -> bool:
    """Whether a level was left by a clear jump, and was reached again later."""
    apart = np.abs(levels - levels[:, None]) / usual_move  # from the level of each row
    left = np.logical_or.accumulate(np.triu(apart > _JUMP), axis=1)
    return bool((left & (apart < _SAME_LEVEL)).any())
