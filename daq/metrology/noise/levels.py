"""Noticing that the noise is no longer what it was."""

import math
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, mean_of, quantile_of
from daq.metrology.noise.base import MIN_HISTORY, z_score

_NOTABLE = math.log(1.3)


class Levels(NamedTuple):
    """Where the logarithms of a series of noise powers lie, and how they scatter."""

    centre: float
    spread: float

    @staticmethod
    def of(powers: Floats) -> "Levels":
        logs = np.log(powers[powers > 0])
        if len(logs) < 4:
            return Levels(0.0, math.inf)
        logs.sort()
        low, centre, high = [float(quantile_of(logs, level)) for level in (0.16, 0.5, 0.84)]
        return Levels(centre, max((high - low) / 2, _NOTABLE / 3))

    def excess(self, power: float) -> float:
        """How many times louder than usual `power` is; 1 unless that is beyond the usual scatter."""
        if power > 0 and (above := math.log(power) - self.centre) > 2.5 * self.spread:
            return math.exp(min(above, 200))
        return 1.0


def still_valid(powers: Floats) -> int:
    """How many of the latest `powers` have one level: all, unless the last few stand apart."""
    for recent in (MIN_HISTORY, 4 * MIN_HISTORY):
        if len(powers) < recent + MIN_HISTORY:
            break
        before = Levels.of(powers[:-recent])
        if math.isinf(before.spread):
            if powers[-recent:].all():  # it was silent, and is not
                return recent
            continue
        scores = (np.log(np.maximum(powers[-recent:], 1e-300)) - before.centre) / before.spread
        scores = np.minimum(np.maximum(scores, -3.0), 3.0)  # so that one event is no change
        shift = mean_of(scores)
        if abs(shift) > 5 * math.sqrt(1 / recent + 1.5 / (len(powers) - recent)):
            towards_new = scores[::-1] / shift - 0.5
            return max(int(towards_new.cumsum().argmax()) + 1, recent // 2)  # less those before the change
    return len(powers)


def since_rise(powers: Floats, dof: int) -> int:
    """As `still_valid`, for χ²-distributed `powers` that have risen. It is the quicker to notice."""
    for recent in (MIN_HISTORY, 2 * MIN_HISTORY, 4 * MIN_HISTORY):
        if (earlier := len(powers) - recent) < 2 * MIN_HISTORY or not (level := mean_of(powers[:earlier])):
            break
        ratio = mean_of(np.minimum(powers[earlier:] / level, 16 / dof))
        if z_score(ratio, dof * recent, dof * earlier) > 4:
            return recent
    return len(powers)
