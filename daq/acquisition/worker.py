"""The thread that keeps one instrument connected."""

import logging
import threading
import time
from collections.abc import Callable
from enum import StrEnum
from typing import Any

from daq.acquisition.reader import Reader
from drivers.errors import LinkError

log = logging.getLogger(__name__)

_RETRY = 0.5  # seconds

Notify = Callable[[str, str], None]  # an event's name and its text


class State(StrEnum):
    CONNECTING = "connecting"
    OK = "ok"  # only once every channel has given a reading: answering *IDN? is not enough
    DOWN = "down"


class Worker:
    def __init__(self, name: str, reader: Reader[Any], notify: Notify) -> None:
        self.name = name
        self.reader = reader
        self._driver = reader.driver
        self._notify = notify
        self._stopping = reader.driver.cancelled
        self._thread = threading.Thread(target=self._run, name=f"link {name}", daemon=True)
        self.state = State.CONNECTING
        self._identity = ""
        self._error: str | None = None
        self._failures = 0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def join(self, deadline: float) -> None:
        """A thread that hangs inside a library is left behind."""
        if self._thread.ident:
            self._thread.join(max(0.0, deadline - time.monotonic()))

    def health(self) -> dict[str, Any]:
        return {
            "state": self.state.value,
            "identity": self._identity,
            "error": self._error,
            "readings": self.reader.readings,
            "failures": self._failures,
        }

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._identity = self._driver.open()
                self.reader.run(self._working)
            except Exception as error:  # a driver's own bug must not end acquisition either
                if self._stopping.is_set():
                    break
                pause = 0.02 if self.state is State.OK else _RETRY
                self._fail(error)
                self._driver.close()
                self._stopping.wait(pause)
        self._driver.close()

    def _fail(self, error: Exception) -> None:
        self.reader.interrupt()
        self._failures += 1
        text = str(error) if isinstance(error, LinkError) else f"{type(error).__name__}: {error}"
        if self.state is not State.DOWN:
            if not isinstance(error, LinkError):
                log.exception("%s: the driver failed", self.name)
            self._notify("link_lost", f"{self.name} ({self._driver.resource}): {text}. Trying again.")
        self.state, self._error = State.DOWN, text

    def _working(self) -> None:
        identity = f": {self._identity}" if self._identity else ""
        if self.state is State.DOWN:
            self._notify("link_back", f"{self.name} is back{identity}")
        elif self.state is State.CONNECTING:
            log.info("%s is connected%s", self.name, identity)
        self.state, self._error = State.OK, None
