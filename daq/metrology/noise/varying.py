"""The random error of the mean of a changing signal: smooth change is signal, and only the floor is error."""

import math
from collections import deque

import numpy as np

from daq.metrology.arrays import Floats, mean_of
from daq.metrology.noise.base import MIN_HISTORY, UNKNOWN, Cause, RandomError, own_doubt, typical
from daq.metrology.noise.edges import between_edges
from daq.metrology.noise.floor import MIN_RECORD, Floor, noise_floor
from daq.metrology.noise.levels import PowerLevels, still_valid
from daq.metrology.noise.periodogram import spliced
from daq.metrology.noise.singles import reading_noise
from daq.metrology.noise.surge import Surge

# A long window is kept as the means of blocks, and as at least this many of them. More would cost time and
# memory for frequencies that the window's mean hardly feels.
_POINTS_A_WINDOW = 64
# The length of the record. A much shorter one would have too few bins at the low frequencies that matter.
_WINDOWS_KEPT = 128
# The fewest readings whose roughness is taken together. That of fewer scatters too much to show a change.
_SHORTEST_STRETCH = 10
# The readings that count as one window in the record of single readings, which must be long beside a meter's
# filter.
_SINGLES_STRETCH = 20
# The latest readings in which sharp edges are looked for. They must hold several edges, and more cost time.
_EDGES_KEPT = 4096
# A reading that surprises gets a u of its miss over this, so that its interval reaches well past where it was
# expected. Near 2, the interval would only just reach.
_MISS_IN_U = 1.2
# Two estimates of the noise's power are the same within this factor. Nearer to 1, chance would replace the
# spectrum's estimate. With much more, the power of the edges would stay in it.
_AGREES = 1.5
# The order of the differences that measure roughness. A smooth signal has vanished in them. A higher order
# would let one step disturb more of them.
_ORDER = 6
# A window of more readings than this shows a change of its noise by itself, and can spare the differences
# that one step disturbs. A shorter one has too few for either.
_LONG_WINDOW = 4 * _ORDER
# With short windows, this many stretches in a row must be rough. With fewer, one step would pass for louder
# noise.
_LOUD_IN_A_ROW = 3
# A window is of another size if it differs by more than this factor. After so many of them in a row, the
# record starts afresh. With smaller figures, one window cut short would throw away what was learned.
_SIZE_FACTOR = 2
_STRAYS = 3
# The noise stays slow while so many of the last few estimates found it so. Otherwise the flag would come and
# go by chance. A longer memory would keep it long after the wander has ended.
_VERDICTS_KEPT = 4
_SLOW_VERDICTS = 2
# The fewest readings from which an estimate is trusted, however short the windows are. The shortest record
# gives too few octaves to show slow noise.
_MATURE_READINGS = 2 * MIN_RECORD
# The noise is learned afresh when one in this many of the points is new, or after so many stretches at the
# latest. Learning more often costs time, and less often follows a change late.
_RELEARN_ONE_IN = 8
_RELEARN_AFTER = 8
# After the record was cut, it replaces what was learned once it is as long again, or has this many stretches.
# With fewer, a good estimate would give way to a rough one.
_ENOUGH_TO_REPLACE = 4 * MIN_HISTORY
# Before there is a spectrum, a curve is fitted through a window of at least this many readings. It gets one
# degree for every few readings, up to the highest. More degrees would absorb the noise, and fewer would leave
# the signal in it.
_FEWEST_FOR_A_CURVE = 3
_READINGS_A_DEGREE = 3
_HIGHEST_DEGREE = 3
# For a shorter window, differences of this order hint at the noise. They leave out a ramp, and need only
# three readings.
_FIRST_ORDER = 2


class VaryingNoise:
    """Gives the random error of each window of a changing signal, from a record of the recent windows."""

    def __init__(self, pulses_count: bool = False) -> None:
        """With `pulses_count`, single readings that keep standing out on one side are signal."""
        self._pulses_count = pulses_count
        self._n = 0
        self._restart(1)

    def _restart(self, n: int) -> None:
        self._block = max(1, n // _POINTS_A_WINDOW)
        self.interrupt()
        self._roughness = np.empty(0)
        self._stretch = max(n, _SHORTEST_STRETCH)
        self._kept = _WINDOWS_KEPT * (_SINGLES_STRETCH if n == 1 else self._stretch) // self._block
        # A longer window shows a change of its noise by itself.
        self._surge = Surge() if n <= _LONG_WINDOW else None
        self.has_edges = False
        self._points_seen = 0
        self._breaks: deque[int] = deque(maxlen=_WINDOWS_KEPT)  # as counts of the points before each
        self._floor: Floor | None = None
        self._levels = PowerLevels(0.0, math.inf)
        self._new_points = 0
        self._strays = 0
        self._learned_from = 0  # points
        self._was_slow: deque[bool] = deque(maxlen=_VERDICTS_KEPT)

    def interrupt(self) -> None:
        """Begin a new record, because the next readings do not follow on from the last.

        What was learned holds until the new record is long enough.
        """
        self._record = self._unblocked = self._unmeasured = self._latest = np.empty(0)

    def resume(self) -> None:
        """Note that the next readings do not follow on from the last, but keep both in one record."""
        self._breaks.append(self._points_seen)
        self._unblocked = self._unmeasured = np.empty(0)

    def __call__(self, values: Floats) -> RandomError:
        """Add a window to the record, and return the random error of its mean."""
        n = len(values)
        self._strays = 0 if n / _SIZE_FACTOR <= self._n <= _SIZE_FACTOR * n else self._strays + 1
        if self._strays >= (_STRAYS if self.is_mature else 1):
            self._n = n
            self._restart(n)
        louder = self._measure_roughness(values)
        self._extend(values)
        if (floor := self._floor) is None:
            return self._from_few(n)
        dof = floor.dof
        if self.has_edges:  # they are what makes a window rough
            louder = 1.0
        elif self._surge and (now := self._surge.louder(at_once=n < _SHORTEST_STRETCH)):
            louder, dof = now.variance, min(dof, now.dof)
        scatter = math.sqrt(floor.level * self._block * louder)
        if n == 1 and self._surge and (miss := self._surge.surprise(self._unbroken)):
            scatter = max(scatter, miss / _MISS_IN_U)
        u = scatter / math.sqrt(n)
        slow = (
            floor.slow or sum(self._was_slow) >= _SLOW_VERDICTS
        )  # one estimate may miss what the others saw
        if self.is_mature and not slow:
            return RandomError(u, dof, scatter, 0.0, floor.correlated)
        cause = Cause.MOVES if self.is_mature else Cause.YOUNG
        quick = math.sqrt(floor.quick * self._block * louder / n)
        return RandomError(u, dof, scatter, own_doubt(u, scatter), floor.correlated, 0.0, cause, quick)

    @property
    def is_mature(self) -> bool:
        """Whether the noise was learned from enough readings to be trusted."""
        return self._learned_from * self._block >= max((MIN_HISTORY - 1) * self._n, _MATURE_READINGS)

    @property
    def _unbroken(self) -> Floats:
        """The record since its last break."""
        return self._record[self._breaks[-1] - self._points_seen :] if self._breaks else self._record

    def _measure_roughness(self, values: Floats) -> float:
        """Measure how rough the latest readings are, and return how many times louder than usual that is."""
        self._unmeasured = np.concatenate((self._unmeasured, values))
        if len(self._unmeasured) >= _ORDER + _SHORTEST_STRETCH:
            squares = np.sort(np.diff(self._unmeasured, _ORDER) ** 2)
            # Less the few that one step or spike disturbs.
            roughness = mean_of(squares[: -_ORDER - 1 if len(squares) > _LONG_WINDOW else None])
            self._roughness = np.concatenate((self._roughness[1 - _WINDOWS_KEPT :], [roughness]))
            self._unmeasured = self._unmeasured[-_ORDER:]
        if not len(self._roughness):
            return 1.0
        recent = self._roughness[-1:] if self._n > _LONG_WINDOW else self._roughness[-_LOUD_IN_A_ROW:]
        return self._levels.excess(min(recent.tolist()))

    def _points(self, values: Floats) -> Floats:
        """Return the means of the blocks that `values` complete, and keep the readings that are left over."""
        if self._block == 1:
            return values
        waiting = np.concatenate((self._unblocked, values))
        whole = len(waiting) - len(waiting) % self._block
        self._unblocked = waiting[whole:].copy()
        return np.asarray(np.add.reduce(waiting[:whole].reshape(-1, self._block), axis=1) / self._block)

    def _extend(self, values: Floats) -> None:
        """Add the readings to the record, and learn the noise afresh if that is due."""
        points = self._points(values)
        self._record = np.concatenate((self._record, points))[-self._kept :]
        if self._block > 1:
            self._latest = np.concatenate((self._latest, values[-_EDGES_KEPT:]))[-_EDGES_KEPT:]
        self._points_seen += len(points)
        outgrown = self._surge and not self.has_edges and self._surge.follow(self._unbroken, len(values))
        if outgrown and self.is_mature:
            self._record = self._record[-_SHORTEST_STRETCH:]  # what was learned is scaled meanwhile
        self._new_points += len(points)
        due = min(len(self._record) // _RELEARN_ONE_IN, _RELEARN_AFTER * self._stretch // self._block)
        enough = max(MIN_RECORD, min(self._learned_from, _ENOUGH_TO_REPLACE * self._stretch // self._block))
        if len(self._record) >= enough and self._new_points >= due:
            valid = still_valid(self._roughness)
            if valid < len(self._roughness):
                self._roughness = self._roughness[-valid:]
                self._record = self._record[-valid * self._stretch // self._block - 1 :]
            self._floor = self._learn()
            self._levels = (
                PowerLevels.of(self._roughness) if len(self._roughness) >= MIN_HISTORY else self._levels
            )
            self._new_points, self._learned_from = 0, len(self._record)
            self._was_slow.append(self._floor.slow and self.is_mature)

    def _learn(self) -> Floor:
        """Estimate the noise floor from the record's spectrum, or from between its edges if they rule it."""
        first = self._points_seen - len(self._record)
        record = spliced(self._record, [at - first for at in self._breaks])
        floor = reading_noise(record) if self._n == 1 else noise_floor(record, self._n / self._block)
        if self._surge:
            self._surge.learn(record)
        beneath = between_edges(
            self._latest if self._block > 1 else record[-_EDGES_KEPT:], self._pulses_count
        )
        # With few edges the spectrum agrees, and is the better judge of slow noise.
        level = floor.level * self._block
        self.has_edges = bool(
            beneath and (floor.slow or not level / _AGREES < beneath.level < level * _AGREES)
        )
        if beneath and self.has_edges:
            self._was_slow.clear()
            return beneath._replace(level=beneath.level / self._block)
        return floor

    def _from_few(self, n: int) -> RandomError:
        """Estimate the error while there are too few readings for a spectrum.

        It is taken from the scatter about a curve through the window itself.
        """
        record = self._record
        if len(record) == 1:
            return UNKNOWN
        if (
            n < _FEWEST_FOR_A_CURVE
        ):  # nothing is added to the budget, but the readings so far tell whether noise can matter
            order = min(_FIRST_ORDER, len(record) - 1)
            doubt = math.sqrt(typical(np.diff(record, order) ** 2, 1) / math.comb(2 * order, order))
            return RandomError(0.0, 0.0, doubt, doubt)
        degree, x, values = (
            min(n // _READINGS_A_DEGREE, _HIGHEST_DEGREE),
            np.arange(n),
            record[-n:] - record[-1],
        )
        residuals = values - np.polynomial.Polynomial.fit(x, values, degree)(x)
        scatter = math.sqrt(float(residuals @ residuals) / (n - degree - 1))
        return RandomError(scatter / math.sqrt(n), n - degree - 1, scatter, scatter)
