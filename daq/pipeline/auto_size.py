"""`average: {samples: auto}`: windows just long enough that the systematic error limits the result."""

import math

from daq.metrology.coverage import useful_readings
from daq.metrology.noise.base import RandomError

FIRST = 20  # readings in the first window
FEWEST = 5  # readings in any window
_MEMORY = 2000  # degrees of freedom
_WORTH_CHANGING = 1.2  # the noise must be learned again at a new size


class AutoSize:
    """Chooses the number of readings in a channel's next window, up to `most`."""

    def __init__(self, most: int) -> None:
        self._most = most
        self.samples = min(FIRST, most)
        self._variance = 0.0  # of independent readings that would give the same error
        self._dof = 0.0

    def update(self, error: RandomError, n: int, theta: float) -> int:
        """Gives the size of the next window, from this one's random `error` and systematic limit `theta`."""
        if not error.dof or error.drift:
            return self.samples
        weight = min(error.dof, n)
        self._dof = min(self._dof + weight, max(_MEMORY, 4 * weight))
        self._variance += (error.u**2 * n - self._variance) * weight / self._dof
        wanted = min(max(useful_readings(math.sqrt(self._variance), theta), FEWEST), self._most)
        if not self.samples / _WORTH_CHANGING < wanted < self.samples * _WORTH_CHANGING:
            self.samples = math.ceil(min(wanted, 10 * self.samples))  # one wild window must not stall results
        return self.samples
