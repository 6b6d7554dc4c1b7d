"""Outlying readings that keep coming on one side. They may be the signal: a pulsed load, or sparse counts."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, mean_of
from daq.metrology.noise.base import RandomError

# The windows with outlying readings that are remembered. Fewer would give a rough rate, and more would follow
# a change of it late.
_KEPT = 64
# The outlying readings, in two windows or more, that make pulses. Fewer are accidents.
_FEWEST = 3
# The standard deviations by which the shifts must add up, unless all have one sign. With fewer, spikes on
# both sides would pass for pulses.
_ONE_SIDED = 3.3
# Blunders seldom reach this share of the readings, so from there on a milder bound is enough. A much smaller
# share would apply it to ordinary spikes.
_MANY = 0.03
_ONE_SIDED_IF_MANY = 2.2
# Once this share of the windows has a pulse, even a window without one is in doubt. With much less, rare
# spikes would put every result in doubt.
_OFTEN = 0.1
# The pulses are over after this many times the usual wait between two of them. With less, a chance pause
# would end them. With more, the doubt would outlast them.
_PATIENCE = 8
# A reading stands out at this many median deviations, which is 8 standard deviations of normal noise. With
# much less, the tail of the noise would pass for pulses.
_APART = 12.0
# With more pulses a window than this, the ordinary scatter between results shows them, and is used.
_SPARSE = 3.0
# Pulses are regular if they give under this share of the variance that they would at random times. Near 1,
# random pulses would pass for regular by chance.
_AT_RANDOM = 0.1
# Readings that stayed in are the same pulses if their height is between these multiples of the usual one.
# Wider bounds would count any step as pulses.
_ALIKE_LEAST = 0.5
_ALIKE_MOST = 2
# The dof that each window with a pulse adds. Counting every window would overstate what rare pulses have
# shown.
_DOF_AN_EPISODE = 2
# A longer run at either end of a window is the edge of a step. A shorter one may well be a pulse.
_LONGEST_EDGE_PULSE = 2
# Counts have a zero among so many first readings. Looking no further keeps the test quick for all other
# readings, but much fewer would miss real counts.
_GLANCE = 8
# Counts have a mean below this. Large whole numbers between zeros are more likely a switched signal.
_COUNTS_BELOW = 100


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
        """Take a window, and return how far its value would move if the pulses were real.

        `count` of the `values` were left out as outliers, and would have moved the mean by `shift`.
        """
        # Too many in one window stay in, and are pulses all the same.
        if steady and not count and self._recur():
            count, stayed, _ = _standing_out(values)
            heights = sorted(each.shift / each.readings for each in self._episodes)
            alike = count and _ALIKE_LEAST < stayed / count / heights[len(heights) // 2] < _ALIKE_MOST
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
        """Take a steady window in which pulses count, and return its random error.

        That is `error`, unless the pulses come at random and are too few for it to hold.
        """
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
        return RandomError(
            u, min(_DOF_AN_EPISODE * len(episodes), max(windows - 1, 1)), u * math.sqrt(len(values))
        )

    def _note(self, values: Floats, count: int, shift: float) -> None:
        """Count a window. Remember it if it had outlying readings, or forget them all if they have ceased."""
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
        """Whether outlying readings keep coming, and mainly on one side."""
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
    """Return how many readings lie far from the median, what they add to the mean, and the others.

    The others are given as deviations from the median.
    """
    deviations = values - np.partition(values, len(values) // 2)[len(values) // 2]
    sizes = np.abs(deviations)
    found = sizes > _APART * np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]
    count = int(np.count_nonzero(found))
    if not count or (
        count > _LONGEST_EDGE_PULSE and (found[:count].all() or found[-count:].all())
    ):  # the edge of a step
        return 0, 0.0, deviations
    return count, float(deviations[found].sum()) / len(values), deviations[~found]


def are_counts(values: Floats) -> bool:
    """Whether the readings look like sparse counts: small whole numbers, none negative, and mostly zero."""
    if all(values[:_GLANCE].tolist()) or 2 * np.count_nonzero(values) > len(values):
        return False
    return bool(((values >= 0) & (values % 1 == 0)).all() and mean_of(values) < _COUNTS_BELOW)
