"""Whether a function of the mean readings differs from the mean of the function, because the signal moves.

Noise makes the two differ as well, but there the function of the means is the right one. So what an
input adds by itself is excused if it varies as independent noise does.
"""

import math
from collections.abc import Callable, Collection, Mapping

import numpy as np

from daq.metrology.arrays import Floats, mean_of

_FEWEST_FOR_A_SHAPE = 10  # readings
# Kurtosis less squared skewness is 1 for two levels, 1.5 for a sine, 1.8 for uniform and 3 for normal noise.
_ROUNDED = 1.68
_MEMORY = 8  # windows over which that is averaged
_MOSTLY_NOISE = 0.25  # of the value; if noise adds more than this, the noise may be what is being measured
_CHANCE = 4.0  # standard errors that the products of independent noises do not reach

# The function at each instant, with the named inputs at their readings and the others at their means.
Function = Callable[[Collection[str]], Floats]


class Bend:
    """Remembers the shape of each input's scatter from window to window."""

    def __init__(self) -> None:
        self._shapes: dict[str, float] = {}

    def __call__(
        self, function: Function, readings: Mapping[str, Floats], white: Collection[str], negligible: float
    ) -> float:
        """The size of the difference, or 0 up to `negligible`. `white` inputs show no correlation in time."""
        at_means = function(())
        changes = _defined(function(readings) - at_means)
        if abs(mean_of(changes)) <= negligible:
            return 0.0
        value, noisy = abs(mean_of(np.ravel(at_means))), 0
        for name in white:
            own = _defined(function([name]) - at_means)
            # The first-order part has a mean of zero, so taking it off changes only the scatter.
            if (
                self._is_noise(name, readings[name])
                and abs(mean_of(own)) <= _MOSTLY_NOISE * value + negligible
            ):
                changes, noisy = changes - own, noisy + 1
        size = abs(mean_of(changes))
        by_chance = noisy == len(readings) and size < _CHANCE * float(changes.std()) / math.sqrt(len(changes))
        return 0.0 if by_chance or size <= negligible else size

    def _is_noise(self, name: str, readings: Floats) -> bool:
        deviations = readings - mean_of(readings)
        if len(readings) >= _FEWEST_FOR_A_SHAPE and (sd := float(deviations.std())):
            scores = deviations / sd
            shape = mean_of(scores**4) - mean_of(scores**3) ** 2
            known = self._shapes.get(name, shape)
            self._shapes[name] = known + (shape - known) / _MEMORY
        return self._shapes.get(name, math.inf) > _ROUNDED


def _defined(changes: Floats) -> Floats:
    """A reading outside the function's domain is taken to change nothing."""
    return np.where(np.isfinite(changes), np.atleast_1d(changes), 0.0)
