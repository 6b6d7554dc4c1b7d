"""Outlying readings that keep coming on one side. They may be the signal: a pulsed load, or sparse counts."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, mean_of
from daq.metrology.noise.base import RandomError

_KEPT = 64  # windows with such readings
_FEWEST = 3  # readings, in two windows or more; fewer are accidents
_ONE_SIDED = 3.3  # standard deviations by which the shifts must add up, unless all have one sign
_MANY, _ONE_SIDED_IF_MANY = 0.03, 2.2  # a share of readings that blunders seldom reach, and its bound
_OFTEN = 0.1  # of the windows; at this share even a window without a pulse is in doubt
_PATIENCE = 8  # times the usual wait between two such windows, after which the pulses are over
_APART = 12.0  # median deviations, which is 8 standard deviations of normal noise
_SPARSE = 3.0  # pulses a window; with more, the ordinary scatter between results shows them
_GLANCE = 8  # readings; counts have a zero among so many
_AT_RANDOM = 0.1  # of the variance that pulses at random times would give; regular ones give less


class _Episode(NamedTuple):
    window: int  # its number
    readings: int
    shift: float  # of that window's mean


class Pulses:
    """One channel's recent windows that had outlying readings. Every window must be shown to it."""

    def __init__(self) -> None:
        self._episodes: deque[_Episode] = deque(maxlen=_KEPT)
        self._window = 0
        self._since = 0  # the last window before those that are remembered
        self._size = 0  # of the latest window
        self._counts = False

    def left_out(self, values: Floats, count: int, shift: float, steady: bool) -> float:
        """How far the value would move if the pulses were real. `count` of `values` were left out."""
        if (
            steady and not count and self._recur()
        ):  # too many in one window stay in, and are pulses all the same
            count, stayed, _ = _standing_out(values)
            heights = sorted(each.shift / each.readings for each in self._episodes)
            alike = count and 0.5 < stayed / count / heights[len(heights) // 2] < 2
            count, shift = (count, stayed) if alike else (0, 0.0)
        self._note(values, count, shift)
        if not self._recur():
            return 0.0
        windows = self._window - self._since
        # A steady load, and the rate of counts, are the same in a window that happens to have no pulse.
        if self._counts or (steady and len(self._episodes) >= _OFTEN * windows):
            return max(abs(shift), abs(sum(each.shift for each in self._episodes)) / windows)
        return abs(shift)

    def kept(self, values: Floats, error: RandomError) -> RandomError:
        """The error of a steady window in which pulses count, where too few come for `error` to hold."""
        count, shift, others = _standing_out(values)
        self._note(values, count, shift)
        if not self._recur():
            return error
        windows, episodes = self._window - self._since, self._episodes
        pulses, total = sum(each.readings for each in episodes), sum(each.shift for each in episodes)
        mean, height = total / windows, abs(total) / pulses
        variance = (sum(each.shift**2 for each in episodes) - total * mean) / max(windows - 1, 1)
        beneath = float(others.var()) / len(values)
        if pulses > _SPARSE * windows or variance < max(_AT_RANDOM * abs(mean) * height, beneath):
            return error
        # As for counts, a window with more pulses than usual has the larger variance.
        u = math.sqrt(variance * max(1.0, shift / mean) + beneath)
        return RandomError(u, min(2 * len(episodes), max(windows - 1, 1)), u * math.sqrt(len(values)))

    def _note(self, values: Floats, count: int, shift: float) -> None:
        self._window, self._size = self._window + 1, len(values)
        episodes = self._episodes
        if count and shift:
            if len(episodes) == _KEPT:
                self._since = episodes[0].window
            episodes.append(_Episode(self._window, count, shift))
            self._counts = are_counts(values)
        elif episodes:
            last = episodes[-1].window
            if self._window - last > _PATIENCE * (last - self._since + _FEWEST) / len(episodes):
                episodes.clear()
                self._since = last

    def _recur(self) -> bool:
        episodes = self._episodes
        if not episodes:
            return False
        readings, shifts = sum(each.readings for each in episodes), [each.shift for each in episodes]
        if not (self._counts or (len(episodes) > 1 and readings >= _FEWEST)):
            return False
        many = readings >= _MANY * self._size * (self._window - self._since)
        bound = (_ONE_SIDED_IF_MANY if many else _ONE_SIDED) * math.hypot(*shifts)
        return min(shifts) > 0 or max(shifts) < 0 or abs(sum(shifts)) > bound


def _standing_out(values: Floats) -> tuple[int, float, Floats]:
    """How many readings lie far from the median, what they add to the mean, and the others."""
    deviations = values - np.partition(values, len(values) // 2)[len(values) // 2]
    sizes = np.abs(deviations)
    found = sizes > _APART * np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]
    count = int(np.count_nonzero(found))
    if not count or (count > 2 and (found[:count].all() or found[-count:].all())):  # the edge of a step
        return 0, 0.0, deviations
    return count, float(deviations[found].sum()) / len(values), deviations[~found]


def are_counts(values: Floats) -> bool:
    """Whether they are small whole numbers, none negative, and mostly zero."""
    if all(values[:_GLANCE].tolist()) or 2 * np.count_nonzero(values) > len(values):
        return False
    return bool(((values >= 0) & (values % 1 == 0)).all() and mean_of(values) < 100)
