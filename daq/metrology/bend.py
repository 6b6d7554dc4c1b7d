"""Whether a function of the mean readings differs from the mean of the function, because the signal moves.

Noise makes the two differ as well, but there the function of the means is the right one. So what an
input adds by itself is excused if it varies as independent noise does.
"""

import math
from collections.abc import Callable, Collection, Mapping

import numpy as np

from daq.metrology.arrays import Floats, mean_of

# The readings that a window needs to show the shape of its scatter. In fewer, noise often looks like two
# levels.
_FEWEST_FOR_A_SHAPE = 10
# Scatter is noise if its kurtosis less its squared skewness is above this. That is 1 for two levels, 1.5 for
# a sine, 1.8 for uniform and 3 for normal noise, so the bound lies between a sine and uniform noise.
_ROUNDED = 1.68
# The windows over which that figure is averaged. With fewer the verdict would flicker, and with more it would
# follow a change late.
_MEMORY = 8
# If noise adds more than this share of the value, the noise may be what is being measured, and is not
# excused.
_MOSTLY_NOISE = 0.25
# The products of independent noises do not reach this many standard errors. With fewer, they would pass for a
# bend.
_CHANCE = 4.0

# The function at each instant, with the named inputs at their readings and the others at their means.
Function = Callable[[Collection[str]], Floats]


class Bend:
    """Measures that difference for each window, and remembers the shape of each input's scatter."""

    def __init__(self) -> None:
        self._shapes: dict[str, float] = {}

    def __call__(
        self, function: Function, readings: Mapping[str, Floats], white: Collection[str], negligible: float
    ) -> float:
        """Return the size of the difference, or 0 if it is `negligible` or is explained by noise.

        `white` names the inputs that show no correlation in time.
        """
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
        """Take an input's readings, and return whether they scatter as noise does and not as a swing."""
        deviations = readings - mean_of(readings)
        if len(readings) >= _FEWEST_FOR_A_SHAPE and (sd := float(deviations.std())):
            scores = deviations / sd
            shape = mean_of(scores**4) - mean_of(scores**3) ** 2
            known = self._shapes.get(name, shape)
            self._shapes[name] = known + (shape - known) / _MEMORY
        return self._shapes.get(name, math.inf) > _ROUNDED


def _defined(changes: Floats) -> Floats:
    """Put zero for each change that is not finite, so that a reading outside the domain changes nothing."""
    return np.where(np.isfinite(changes), np.atleast_1d(changes), 0.0)
