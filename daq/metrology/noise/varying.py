"""The random error of the mean of a changing signal: smooth change is signal, and only the floor is error."""

import math
from collections import deque

import numpy as np

from daq.metrology.arrays import Floats, mean_of
from daq.metrology.noise.base import MIN_HISTORY, UNKNOWN, Cause, RandomError, own_doubt, typical
from daq.metrology.noise.edges import between_edges
from daq.metrology.noise.floor import MIN_RECORD, Floor, noise_floor
from daq.metrology.noise.levels import Levels, still_valid
from daq.metrology.noise.periodogram import spliced
from daq.metrology.noise.singles import reading_noise
from daq.metrology.noise.surge import Surge

_POINTS_A_WINDOW = 64  # at least; longer windows are kept as means of blocks
_WINDOWS_KEPT = 128
_SHORTEST_STRETCH = 10  # readings whose roughness is taken together
_SINGLES_STRETCH = 20  # the same for single readings, whose record must be long beside a meter's filter
_EDGES_KEPT = 4096  # readings in which sharp edges are looked for
_MISS_IN_U = 1.2  # a reading that surprises gets an interval that reaches well past where it was expected
_AGREES = 1.5  # the factor within which two estimates of the noise's power are the same
_ORDER = 6  # of the differences in which a smooth signal has vanished


class VaryingNoise:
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
        self._surge = Surge() if n <= 4 * _ORDER else None
        self.has_edges = False
        self._points_seen = 0
        self._breaks: deque[int] = deque(maxlen=_WINDOWS_KEPT)  # as counts of the points before each
        self._floor: Floor | None = None
        self._levels = Levels(0.0, math.inf)
        self._new_points = 0
        self._strays = 0
        self._learned_from = 0  # points
        self._was_slow: deque[bool] = deque(maxlen=4)

    def interrupt(self) -> None:
        """The next readings do not follow on from the last. What was learned holds for now."""
        self._record = self._unblocked = self._unmeasured = self._latest = np.empty(0)

    def resume(self) -> None:
        """The next readings do not follow on from the last, but are to be learned from together with them."""
        self._breaks.append(self._points_seen)
        self._unblocked = self._unmeasured = np.empty(0)

    def __call__(self, values: Floats) -> RandomError:
        n = len(values)
        self._strays = 0 if n / 2 <= self._n <= 2 * n else self._strays + 1
        if self._strays >= (3 if self.is_mature else 1):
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
        slow = floor.slow or sum(self._was_slow) >= 2  # one estimate may miss what the others saw
        if self.is_mature and not slow:
            return RandomError(u, dof, scatter, 0.0, floor.correlated)
        cause = Cause.MOVES if self.is_mature else Cause.YOUNG
        quick = math.sqrt(floor.quick * self._block * louder / n)
        return RandomError(u, dof, scatter, own_doubt(u, scatter), floor.correlated, 0.0, cause, quick)

    @property
    def is_mature(self) -> bool:
        return self._learned_from * self._block >= max((MIN_HISTORY - 1) * self._n, 2 * MIN_RECORD)

    @property
    def _unbroken(self) -> Floats:
        """The record since its last break."""
        return self._record[self._breaks[-1] - self._points_seen :] if self._breaks else self._record

    def _measure_roughness(self, values: Floats) -> float:
        """Returns how much louder than usual the noise is now, and forgets noise that is no more."""
        self._unmeasured = np.concatenate((self._unmeasured, values))
        if len(self._unmeasured) >= _ORDER + _SHORTEST_STRETCH:
            squares = np.sort(np.diff(self._unmeasured, _ORDER) ** 2)
            # Less the few that one step or spike disturbs.
            roughness = mean_of(squares[: -_ORDER - 1 if len(squares) > 4 * _ORDER else None])
            self._roughness = np.concatenate((self._roughness[1 - _WINDOWS_KEPT :], [roughness]))
            self._unmeasured = self._unmeasured[-_ORDER:]
        if not len(self._roughness):
            return 1.0
        recent = self._roughness[-1:] if self._n > 4 * _ORDER else self._roughness[-3:]
        return self._levels.excess(min(recent.tolist()))

    def _points(self, values: Floats) -> Floats:
        """The means of the blocks that `values` complete."""
        if self._block == 1:
            return values
        waiting = np.concatenate((self._unblocked, values))
        whole = len(waiting) - len(waiting) % self._block
        self._unblocked = waiting[whole:].copy()
        return np.asarray(np.add.reduce(waiting[:whole].reshape(-1, self._block), axis=1) / self._block)

    def _extend(self, values: Floats) -> None:
        points = self._points(values)
        self._record = np.concatenate((self._record, points))[-self._kept :]
        if self._block > 1:
            self._latest = np.concatenate((self._latest, values[-_EDGES_KEPT:]))[-_EDGES_KEPT:]
        self._points_seen += len(points)
        outgrown = self._surge and not self.has_edges and self._surge.follow(self._unbroken, len(values))
        if outgrown and self.is_mature:
            self._record = self._record[-_SHORTEST_STRETCH:]  # what was learned is scaled meanwhile
        self._new_points += len(points)
        due = min(len(self._record) // 8, 8 * self._stretch // self._block)
        enough = max(MIN_RECORD, min(self._learned_from, 4 * MIN_HISTORY * self._stretch // self._block))
        if len(self._record) >= enough and self._new_points >= due:
            if (valid := still_valid(self._roughness)) < len(self._roughness):
                self._roughness = self._roughness[-valid:]
                self._record = self._record[-valid * self._stretch // self._block - 1 :]
            self._floor = self._learn()
            self._levels = Levels.of(self._roughness) if len(self._roughness) >= MIN_HISTORY else self._levels
            self._new_points, self._learned_from = 0, len(self._record)
            self._was_slow.append(self._floor.slow and self.is_mature)

    def _learn(self) -> Floor:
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
        """Too few readings for a spectrum: the scatter about a curve through the window itself."""
        record = self._record
        if len(record) == 1:
            return UNKNOWN
        if n < 3:  # nothing is added to the budget, but the readings so far tell whether noise can matter
            order = min(2, len(record) - 1)
            doubt = math.sqrt(typical(np.diff(record, order) ** 2, 1) / math.comb(2 * order, order))
            return RandomError(0.0, 0.0, doubt, doubt)
        degree, x, values = min(n // 3, 3), np.arange(n), record[-n:] - record[-1]
        residuals = values - np.polynomial.Polynomial.fit(x, values, degree)(x)
        scatter = math.sqrt(float(residuals @ residuals) / (n - degree - 1))
        return RandomError(scatter / math.sqrt(n), n - degree - 1, scatter, scatter)
