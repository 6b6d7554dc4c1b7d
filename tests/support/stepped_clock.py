"""`daq` with a wall clock that another process can set. The machine's own clock is never touched.

python stepped_clock.py CLOCK_FILE run daq.yaml
"""

import ctypes
import mmap
import sys
import time
from pathlib import Path


class SteppedClock:
    """Nanoseconds that are added to the wall clock, and to the time since boot, shared through a file."""

    def __init__(self, path):
        self.path = Path(path)
        if not self.path.exists():
            self.path.write_bytes(bytes(16))
        with self.path.open("r+b") as file:
            self._added = (ctypes.c_int64 * 2).from_buffer(mmap.mmap(file.fileno(), 16))

    @property
    def command(self):
        """In place of `daq`."""
        return [sys.executable, "-P", __file__, str(self.path)]

    @property
    def offset(self):
        return self._added[0] / 1e9

    def step(self, seconds):
        self._added[0] += round(seconds * 1e9)

    def sleep(self, seconds):
        """What a suspend does to the clocks: the monotonic one stands still. Stop the process meanwhile."""
        self._added[1] += round(seconds * 1e9)
        self.step(seconds)

    def install(self):
        wall, other, added = time.time_ns, time.clock_gettime_ns, self._added
        time.time_ns = lambda: wall() + added[0]
        time.time = lambda: time.time_ns() / 1e9
        time.clock_gettime_ns = lambda which: other(which) + added[1] * (which == time.CLOCK_BOOTTIME)


if __name__ == "__main__":
    SteppedClock(sys.argv[1]).install()
    from daq.cli.main import main

    sys.exit(main(sys.argv[2:]))
