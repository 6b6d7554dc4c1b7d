"""What the soak's instruments measure: ramps on the monotonic clock, so a value tells when it was read."""

import math
import time
from datetime import datetime

SLOPE = 0.001  # volts a second
# Each channel's value at the start, and how many ramps it sums. They lie hours apart, so a swap shows.
RAMPS = {"each": (10, 1), "slow": (30, 1), "counted": (50, 1), "timed": (70, 1), "spare": (90, 1)}
RAMPS["total"] = (100, 2)  # slow + timed
ACCURACY = 0.001  # volts: the limit in the settings. The simulators make no use of it.
PERIOD = 0.5  # seconds; no whole window is longer
INTERVALS = {"each": 0.1, "counted": 0.02}  # between the readings of the count windows


def seconds(stamp):
    return datetime.fromisoformat(stamp).timestamp()


class Truth:
    """A moment is in seconds since the soak began."""

    def __init__(self, wall=None):
        self._began = time.monotonic()
        # From each moment on, what the daemon's wall clock is ahead of the moments.
        self.clock = [(float("-inf"), time.time() if wall is None else wall)]

    def now(self):
        return time.monotonic() - self._began

    def value(self, channel, moment):
        base, ramps = RAMPS[channel]
        return base + ramps * SLOPE * moment

    def moment(self, result):
        """The mean moment of the result's readings, by its value alone."""
        base, ramps = RAMPS[result["channel"]]
        return (result["value"] - base) / (ramps * SLOPE)

    def doubt(self, result):
        """In seconds of the ramp: three times the uncertainty that it states beyond the instruments' own."""
        _, ramps = RAMPS[result["channel"]]
        return 3 * math.sqrt(max(0, result["u"] ** 2 - ramps * ACCURACY**2 / 3)) / (ramps * SLOPE)

    def stepped(self, moment, step):
        self.clock.append((moment, self.clock[-1][1] + step))

    def offsets(self, moment, within=0.0):
        """Those of the wall clock that were in force so near the moment."""
        ends = [since for since, _ in self.clock[1:]] + [float("inf")]
        return [
            offset
            for (since, offset), end in zip(self.clock, ends, strict=True)
            if since - within <= moment < end + within
        ]
