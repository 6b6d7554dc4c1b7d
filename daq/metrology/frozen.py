"""Readings that repeat: for good, as a dead sensor's do, or until a slow sensor has measured again."""

import math
from collections import deque

import numpy as np

from daq.metrology.arrays import Floats, differences
from daq.metrology.noise.base import typical

# The runs of equal readings that are remembered, and the different levels needed among them to judge the next
# run. Fewer would give too rough a scatter, and a live sensor could be called frozen.
_KEPT = 64
_FEWEST = 12
# The runs needed to tell that every reading comes several times. With fewer, chance repeats would do.
_FEWEST_HELD = 6
# A reading is repeated if it comes this many times in a row.
_LEAST_REPEATS = 2
# Runs are regular if the quartiles of their lengths differ by at most one part in so many of the median, or
# by one reading. A looser bound would take a setting that is changed now and then for a slow sensor.
_QUARTILES = (0.25, 0.5, 0.75)
_REGULAR_ONE_IN = 4
# The order of the differences that give the noise. A lower one would leave a smooth signal in them.
_ORDER = 3
# The noise must be this many steps for a run to be judged. With less, a live sensor may rest on one step.
_MANY_STEPS = 3.0
# A run is frozen if live readings would give one so long with this chance. Every run is judged, so a much
# larger chance would raise false alarms.
_CHANCE = 1e-7
# The fewest readings in a frozen run. Two equal ones may be one reading that was fetched twice.
_SHORTEST = 3
# A frozen run is this many times the longest before, since a sensor that is polled too often repeats itself.
_LONGER = 3


class Frozen:
    """Follows a channel's readings as runs of equal numbers, to notice a sensor that has stopped."""

    def __init__(self, resolution: float = 0.0) -> None:
        self._resolution = resolution
        self._levels: deque[float] = deque(maxlen=_KEPT)  # of the runs that have ended
        self._lengths: deque[int] = deque(maxlen=_KEPT)
        self._level, self._length = math.nan, 0  # the run that may go on
        self._allowed: float | None = None  # its length at which it is frozen, once that is worked out
        self._held: tuple[float, float] | None = None  # likewise

    def __call__(self, values: Floats) -> bool:
        """Whether any of these readings belongs to a run that is too long for a live sensor."""
        if len(values) == 1:
            return self._run(values.item(), 1)
        changes = values[1:] != values[:-1]
        if np.count_nonzero(changes) == len(changes) and values.item(0) != self._level:  # as in most windows
            self._skip_to(values[-_KEPT:].tolist(), [1] * min(len(values), _KEPT))
            return False
        starts = np.concatenate(([0], changes.nonzero()[0] + 1))
        lengths = differences(np.append(starts, len(values)))
        frozen, done = False, 0
        # The first run may continue an earlier one, and of the others only the longest can be frozen.
        for at in sorted({0, int(lengths.argmax()), len(starts) - 1}):
            between = slice(max(done, at - _KEPT), at)
            self._skip_to(values[starts[between]].tolist(), lengths[between].tolist())
            frozen |= self._run(float(values[starts[at]]), int(lengths[at]))
            done = at + 1
        return frozen

    @property
    def level(self) -> float:
        """The latest reading."""
        return self._level

    def held(self) -> tuple[float, float] | None:
        """Return the noise of the sensor's own readings and how many times each one comes.

        Return None unless they all come several times, as from a sensor that is asked more often than it
        measures.
        """
        lengths = self._lengths
        if len(lengths) < _FEWEST_HELD or lengths[-1] < _LEAST_REPEATS:
            return None
        if self._held is None:
            low, usual, high = np.quantile(lengths, _QUARTILES).tolist()
            # A sensor measures at a steady pace, which a setting that is changed now and then does not have.
            regular = usual >= _LEAST_REPEATS and high - low <= max(1, usual / _REGULAR_ONE_IN)
            self._held = (self._scatter(_FEWEST_HELD)[0] if regular else 0.0), usual
        return self._held if self._held[0] else None

    def _run(self, level: float, length: int) -> bool:
        """Take `length` readings at one level, and return whether their run is now frozen."""
        if level == self._level:
            self._length += length
        else:
            self._skip_to([level], [length])
        if self._length >= _SHORTEST and self._allowed is None:
            self._allowed = self._longest_run()
        return self._length >= (self._allowed or math.inf)

    def _skip_to(self, levels: list[float], lengths: list[int]) -> None:
        """Take these runs without judging them. The last of them may go on."""
        if not levels:
            return
        # A frozen run is not remembered, or it would make the next one look usual.
        if 0 < self._length < (self._allowed or math.inf):
            self._levels.append(self._level)
            self._lengths.append(self._length)
        self._level, self._length = levels.pop(), lengths.pop()
        self._allowed = self._held = None
        self._levels.extend(levels)
        self._lengths.extend(lengths)

    def _scatter(self, fewest: int) -> tuple[float, float]:
        """Return the noise of the runs' levels, or 0 unless it is many steps, and the size of a step."""
        distinct = sorted(set(self._levels))
        if len(distinct) < fewest:
            return 0.0, 0.0
        step = max(self._resolution, float(np.diff(distinct).min()))
        # Third differences leave out a smooth signal, which may well come to rest.
        scatter = math.sqrt(typical(np.diff(self._levels, _ORDER) ** 2, 1) / math.comb(2 * _ORDER, _ORDER))
        return (scatter if scatter >= _MANY_STEPS * step else 0.0), step

    def _longest_run(self) -> float:
        """Return the length from which a run is frozen. It is infinite if the earlier ones hardly scatter."""
        scatter, step = self._scatter(_FEWEST)
        if not scatter:
            return math.inf
        repeat = max(step / (math.sqrt(2 * math.pi) * scatter), _CHANCE)
        return max(_SHORTEST, 1 + math.log(_CHANCE) / math.log(repeat), _LONGER * max(self._lengths))
