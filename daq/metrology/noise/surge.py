"""Noticing within a reading or two that the noise on a varying signal is no longer what was learned."""

import math

import numpy as np

from daq.metrology.arrays import Floats, mean_of
from daq.metrology.noise.base import typical
from daq.metrology.noise.recent import EVENT, RecentVariance, Sample

# The orders of difference that may be watched. The lowest in which the signal has vanished is taken, because
# it is the quickest to react.
_ORDERS = (2, 4, 6)
# The signal has vanished from an order that has at most this many times the power of the highest. Correlated
# noise stays below that. A much larger bound would take a change of the signal for one of the noise.
_VANISHED = 3.0
# The dof that each difference adds. Successive ones overlap, so counting them in full would overstate the
# evidence.
_DOF_A_READING = 0.5
# A window of many readings is widened only from this many times the learned variance. With less, it would be
# widened by chance.
_NOTABLE = 2.5
# The differences with which a new pool begins. They are just enough to fill it.
_SEEDED = 240
# The readings through which a line predicts the next one. Fewer make the line noisy, and more do not follow a
# bending signal.
_FITTED = 8
# The weights on those readings and the next that give its distance from the line.
_BEYOND_LINE = np.append(-np.linalg.pinv(np.vander(np.arange(-_FITTED, 0), 2))[1], 1.0)
# A reading surprises at this many times the usual square of that miss, which noise exceeds in under one
# reading of a hundred. With less, many ordinary readings would be widened.
_SURPRISE = 7.0
# Where the line usually misses by this many times the noise's variance, the signal bends too much, and no
# reading counts as a surprise.
_PREDICTABLE = 3.0
# A miss counts as at most this many times the move from the reading before. With much more, the line's
# overshoot after a step would pass for noise.
_MOST_OVER_MOVE = 1.5


class Surge:
    """Watches the differences of the latest readings for noise that is louder than what was learned."""

    def __init__(self) -> None:
        self._order = 0
        self._usual = self._usual_miss = 0.0
        self._recent = RecentVariance()
        self._changes = 0
        self._outgrown = False

    def learn(self, record: Floats) -> None:
        """Take the usual noise from `record`, the readings from which the noise has just been learned."""
        squares = {order: _squares(record, order) for order in _ORDERS}
        powers = {order: typical(each, 1) for order, each in squares.items()}
        order = next(order for order in _ORDERS if powers[order] <= _VANISHED * powers[_ORDERS[-1]])
        ordinary = squares[order][squares[order] <= EVENT * powers[order]]
        self._usual = mean_of(ordinary)
        if order != self._order:
            self._order, self._recent = order, RecentVariance(order + 1)
            for square in ordinary[-_SEEDED:].tolist():
                self._recent.add(square, _DOF_A_READING)
        self._changes, self._outgrown = self._recent.changes, False
        miss = typical(np.correlate(record - record[-1], _BEYOND_LINE) ** 2, 1)
        self._usual_miss = miss if miss < _PREDICTABLE * self._usual else 0.0

    def follow(self, record: Floats, count: int) -> bool:
        """Take the last `count` readings of `record`. Return whether the noise has just risen for good."""
        if not self._usual or len(record) <= self._order:
            return False
        before = self._recent.changes
        for square in _squares(record[-count - self._order :], self._order).tolist():
            self._recent.add(square, _DOF_A_READING)
        # Only once for each learning, or noise that comes and goes would never be learned again.
        outgrown = self._recent.changes > before and self._recent.pooled.variance > self._usual
        first = outgrown and not self._outgrown
        self._outgrown = outgrown or self._outgrown
        return first

    def louder(self, at_once: bool) -> Sample | None:
        """Return the present variance over the learned one, or None unless the noise has risen.

        With `at_once`, a rise counts even while it could still be one small step of the signal.
        """
        recent = self._recent
        now = recent.risen if at_once or recent.lasts else None
        if now is None and recent.changes > self._changes:
            now = recent.pooled
        least = self._usual if at_once else self._usual * _NOTABLE
        return (
            Sample(now.variance / self._usual, max(now.dof, 1.0))
            if now and now.variance > least > 0
            else None
        )

    def surprise(self, record: Floats) -> float:
        """Return how far the last reading is from where those before it point, if that is too far for noise.

        Otherwise return 0. A far larger miss is a step of the signal, and gives 0 as well.
        """
        if not self._usual_miss or len(record) <= _FITTED:
            return 0.0
        latest = record[-_FITTED - 1 :] - record[-1]
        # The line overshoots after a step, and the reading before lags on a ramp. Noise is far from both.
        miss = min(abs(float(latest @ _BEYOND_LINE)), _MOST_OVER_MOVE * abs(float(latest[-2])))
        return miss if _SURPRISE * self._usual_miss < miss * miss < EVENT * self._usual_miss else 0.0


def _squares(values: Floats, order: int) -> Floats:
    """Return the squared differences of that order, scaled so that white noise gives its variance."""
    for _ in range(order):
        values = values[1:] - values[:-1]
    return values * values / math.comb(2 * order, order)
