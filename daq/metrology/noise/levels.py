"""Noticing that the noise is no longer what it was."""

import math
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, mean_of, quantile_of
from daq.metrology.noise.base import MIN_HISTORY, z_score

# The least change of power that matters, as a logarithm. The spread is taken to be at least that over the
# second figure. Otherwise long windows, whose powers hardly scatter, would make every trifle a change.
_NOTABLE = math.log(1.3)
_NOTABLE_IN_SPREADS = 3
# The fewest powers above zero from which a spread is taken. Quantiles of fewer say nothing.
_FEWEST = 4
# The median, and one standard deviation to each side of it. Quantiles further out would feel single events.
_ONE_SIGMA_QUANTILES = (0.16, 0.5, 0.84)
# A power is louder than usual at this many spreads above the centre. With fewer, ordinary windows would be
# widened. With more, a loud window would keep too narrow an interval.
_LOUDER = 2.5
# These keep the exponential from overflowing, and the logarithm of a silent window finite.
_LARGEST_LOG = 200
_LEAST_POWER = 1e-300

# The numbers of latest windows that are compared with those before. The short stretch finds a large change
# soon, and the long one finds a small change.
_CHANGE_STRETCHES = (MIN_HISTORY, 4 * MIN_HISTORY)
# One window counts as at most this many spreads, so that a single event cannot pass for a change.
_MOST_SCORE = 3.0
# The standard errors by which the latest windows must stand apart. The test is made again and again, so a
# much lower bound would often throw a good history away.
_CHANGE_Z = 5
# The variance of a median over that of a mean, roughly. Without it the earlier centre would seem too sure.
_MEDIAN_VARIANCE = 1.5
# After a change, at least one in this many of the stretch's windows is kept, so that some are left to learn
# from.
_KEPT_ONE_IN = 2
# The stretches that are tested for a rise, and the windows needed before them. With fewer, the earlier level
# would be too rough to compare with.
_RISE_STRETCHES = (MIN_HISTORY, 2 * MIN_HISTORY, 4 * MIN_HISTORY)
_FEWEST_BEFORE_RISE = 2 * MIN_HISTORY
# One window's χ² counts as at most this, so that a single event cannot pass for a rise.
_MOST_CHI_SQUARED = 16
# The standard deviations that prove a rise. With fewer, a good history would be dropped by chance. With more,
# the intervals would stay too narrow for longer.
_RISE_Z = 4


class PowerLevels(NamedTuple):
    """Where the logarithms of a series of noise powers lie, and how they scatter."""

    centre: float
    spread: float

    @staticmethod
    def of(powers: Floats) -> "PowerLevels":
        """Summarise `powers`. The spread is infinite if too few of them are above zero."""
        logs = np.log(powers[powers > 0])
        if len(logs) < _FEWEST:
            return PowerLevels(0.0, math.inf)
        logs.sort()
        low, centre, high = [float(quantile_of(logs, level)) for level in _ONE_SIGMA_QUANTILES]
        return PowerLevels(centre, max((high - low) / 2, _NOTABLE / _NOTABLE_IN_SPREADS))

    def excess(self, power: float) -> float:
        """Return how many times louder than usual `power` is, or 1 if it is within the usual scatter."""
        if power > 0:
            above = math.log(power) - self.centre
            if above > _LOUDER * self.spread:
                return math.exp(min(above, _LARGEST_LOG))
        return 1.0


def still_valid(powers: Floats) -> int:
    """Return how many of the latest `powers` share one level: all, unless the last few stand apart."""
    for recent in _CHANGE_STRETCHES:
        if len(powers) < recent + MIN_HISTORY:
            break
        before = PowerLevels.of(powers[:-recent])
        if math.isinf(before.spread):
            if powers[-recent:].all():  # it was silent, and is not
                return recent
            continue
        scores = (np.log(np.maximum(powers[-recent:], _LEAST_POWER)) - before.centre) / before.spread
        scores = np.minimum(np.maximum(scores, -_MOST_SCORE), _MOST_SCORE)  # so that one event is no change
        shift = mean_of(scores)
        if abs(shift) > _CHANGE_Z * math.sqrt(1 / recent + _MEDIAN_VARIANCE / (len(powers) - recent)):
            towards_new = scores[::-1] / shift - 0.5
            return max(
                int(towards_new.cumsum().argmax()) + 1, recent // _KEPT_ONE_IN
            )  # less those before the change
    return len(powers)


def since_rise(powers: Floats, dof: int) -> int:
    """Return how many of the latest `powers` have come since a rise, or their whole number if there was none.

    It notices a rise sooner than `still_valid` does, but needs powers that are χ²-distributed with `dof`.
    """
    for recent in _RISE_STRETCHES:
        earlier = len(powers) - recent
        level = mean_of(powers[:earlier]) if earlier >= _FEWEST_BEFORE_RISE else 0.0
        if not level:
            break
        ratio = mean_of(np.minimum(powers[earlier:] / level, _MOST_CHI_SQUARED / dof))
        if z_score(ratio, dof * recent, dof * earlier) > _RISE_Z:
            return recent
    return len(powers)
