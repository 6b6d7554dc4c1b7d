"""The thread that keeps one instrument connected."""

import threading
import time
from typing import Any

from daq.acquisition.reader import Reader
from daq.messages.status import InstrumentState

_RETRY = 0.5  # seconds


class Worker:
    """Runs a reader in a thread of its own, and opens the instrument again whenever it fails."""

    def __init__(self, reader: Reader[Any]) -> None:
        self.reader = reader
        self._driver = reader.driver
        self._health = reader.health
        self._stopping = reader.driver.cancelled
        self._ended = False
        self._thread = threading.Thread(target=self._run, name=f"link {reader.health.name}", daemon=True)

    def start(self) -> None:
        if not self._thread.ident:
            self._thread.start()

    def is_running(self) -> bool:
        return self._thread.is_alive()

    def is_stuck(self) -> bool:
        """Whether the thread hangs, or has ended without being asked to leave."""
        return self.reader.is_stuck() or (self._ended and not self.reader.leaving)

    def leave(self) -> None:
        """Stop as soon as the readings under way are safe."""
        self.reader.leaving = True
        if not self.reader.is_busy():
            self.stop()

    def stop(self) -> None:
        """Cancel the driver at once, even if that costs a reading."""
        self._stopping.set()

    def join(self, deadline: float) -> None:
        """Wait for the thread until the monotonic `deadline`. One that hangs is then left behind."""
        if self._thread.ident:
            self._thread.join(max(0.0, deadline - time.monotonic()))

    def _run(self) -> None:
        try:
            self._acquire()
        finally:
            self._ended = True

    def _acquire(self) -> None:
        self.reader.alive()
        self.reader.park()  # a daemon that was killed may have left an input on the short
        while not (self._stopping.is_set() or self.reader.leaving):
            try:
                self._health.identity = self._driver.open()
                self.reader.alive()
                self.reader.run()
            except Exception as error:  # a driver's own bug must not end acquisition either
                if self._stopping.is_set():
                    break
                pause = 0.02 if self._health.state is InstrumentState.OK else _RETRY
                self.reader.interrupt()
                self._health.fail(error)
                self.reader.park()
                self._driver.close()
                self._stopping.wait(pause)
                self.reader.alive()
        self.reader.park()
        self._driver.close()
