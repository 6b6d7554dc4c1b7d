"""For a simulated device that must talk while it listens."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from drivers.sim.wire import Hangup


@contextmanager
def ticking(tick: Callable[[], float]) -> Iterator[threading.Lock]:
    """Calls `tick` again and again, under the lock that is given out. It returns the seconds to wait."""
    lock, done = threading.Lock(), threading.Event()

    def run() -> None:
        wait = 0.0
        with suppress(Hangup, OSError):
            while not done.wait(wait):
                with lock:
                    wait = tick()

    thread = threading.Thread(target=run, name="simulator's clock", daemon=True)
    thread.start()
    try:
        yield lock
    finally:
        done.set()
        thread.join()
