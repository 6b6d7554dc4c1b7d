"""A stall of the process, on a clock that the test moves."""

import threading
import time

import numpy as np
import pytest

from daq.acquisition.clock import WallClock
from daq.acquisition.health import Health
from daq.acquisition.reader import Tap
from daq.acquisition.ring import Ring
from daq.acquisition.streaming import StreamReader

TENTH = 100_000_000


@pytest.fixture
def wait(monkeypatch):
    """Lets so many tenths of a second pass on every clock."""
    now = [time.monotonic_ns()]
    for name in ("monotonic_ns", "time_ns", "clock_gettime_ns"):
        monkeypatch.setattr(time, name, lambda *_: now[0])
    return lambda tenths: now.__setitem__(0, now[0] + tenths * TENTH)


@pytest.mark.parametrize("at_first", [False, True])
def test_only_a_reading_that_may_have_waited_out_a_stall_is_lost(wait, at_first):
    clock, tap = WallClock(), Tap(Ring(8), None)
    # Before each reading: tenths of a second between two looks at the clock.
    pauses = [[1, 10] if at_first else [1] * 20, [10] + [1] * 10, [1] * 10 + [10], [1] * 20]

    class Board:
        timeout, cancelled = 5, threading.Event()

        def read(self):
            for tenths in pauses.pop(0):
                wait(tenths)
                clock.check()
            if not pauses:
                self.cancelled.set()
            return np.ones((1, 1))

    StreamReader(Board(), [tap], Health("adc", "", print), clock).run()
    assert np.isnan(tap.ring.take().values).tolist() == [at_first, False, True, False]
