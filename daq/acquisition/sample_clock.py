"""Times for a converter that is paced by its own clock.

A scan cannot arrive before it was taken, so the promptest arrivals show where that clock stands
against ours. An arrival that is too early pulls the estimate back at once; late ones, which are mostly
the link's doing, push it on only as fast as a crystal could drift.
"""

import numpy as np

from daq.metrology.arrays import Floats, Ints
from daq.metrology.times import SECOND
from drivers.errors import LinkError

_DRIFT = 1e-3  # the most that is followed
_LAG = SECOND // 10  # if every block is later than this,
_LAG_FOR, _LAG_BLOCKS = SECOND, 10  # for so long, then scans are missing
_LEAD = SECOND // 4
_LEAST_DOUBT, _MOST_DOUBT = SECOND // 50, SECOND // 2


class SampleClock:
    """Turns a converter's own times into stamps on our clock.

    Our times are nanoseconds on the monotonic clock. The converter's are seconds from its first scan.
    """

    def __init__(self, started: int) -> None:
        self.latest = started  # no scan still to come is stamped before this
        self.doubt = _LEAST_DOUBT  # by which a scan may be older than its stamp
        self._reached: float | None = None  # the converter's time at `latest`
        self._lead = 0.0
        self._prompt_at = started
        self._late_blocks = 0

    def stamps(self, times: Floats, now: float, arrived: int) -> Ints:
        """Return the stamps for a block of scans that were taken at the converter's `times`.

        `now` is the converter's time of the last scan that had come by `arrived`.
        """
        if self._reached is None:
            # The wait for the first scan was the converter's or the link's, and we cannot tell which.
            wait = max(arrived - round(now * SECOND) - self.latest, 0)
            self.doubt = min(self.doubt + wait, _MOST_DOUBT)
            self.latest, self._reached = self.latest + wait, 0.0
            self._prompt_at, expected = arrived, float(arrived)
        else:
            expected = self.latest + (now - self._reached) * SECOND
        passed = now - self._reached
        self._check(arrived - expected, passed * SECOND, arrived)
        end = min(arrived, round(expected + _DRIFT * passed * SECOND))
        # The change is spread over the block, so that the stamps never go back.
        pace = (end - self.latest) / passed if passed else 0.0
        stamps: Ints = self.latest + np.rint((times - self._reached) * pace).astype(np.int64)
        self.latest, self._reached = end, now
        return stamps

    def _check(self, lag: float, passed: float, arrived: int) -> None:
        """Raise `LinkError` if scans keep coming sooner or later than the rate allows."""
        self._lead = max(self._lead + max(-lag, 0) - 3 * _DRIFT * passed, 0)
        if self._lead > _LEAD:
            raise LinkError("more samples come than the rate allows for")
        self._late_blocks += 1
        if lag <= _LAG:
            self._prompt_at, self._late_blocks = arrived, 0
        elif self._late_blocks >= _LAG_BLOCKS and arrived - self._prompt_at > _LAG_FOR:
            raise LinkError(f"{lag / SECOND:.2g} s of samples are missing; is `rate` too high for it?")
