"""A switch that one or several channels use, and what its relays are known to be doing."""

import threading
import time
from collections.abc import Collection
from typing import Any

from daq.acquisition.health import Health
from daq.metrology.times import SECOND
from drivers.base import SwitchDriver
from drivers.errors import LinkError

_RETRY = SECOND


class Switch:
    """Works a set of relays, and remembers what each is known to be doing.

    Hold `turn` for as long as the relays must stay as they are.

    A relay board is opened here. A meter that switches its own input has no `health` of its own: its worker
    opens it, and its errors are that worker's.
    """

    def __init__(self, driver: SwitchDriver[Any, Any], health: Health | None) -> None:
        self.turn = threading.Lock()
        self.health = health
        self.used: set[str] = set()  # the relays that it has closed
        self._driver = driver
        self._lock = threading.RLock()
        self._is_open = health is None
        self._retry_at = 0
        self._closed: dict[str, bool] = {}  # a relay that is not here may be either way
        self._told: dict[str, bool] = {}  # outlasts a failure
        self._changed_at: dict[str, int] = {}

    def forget(self) -> None:
        """Take every relay's state to be unknown from now on."""
        self._closed = {}

    def close(self) -> None:
        if self.health and self._lock.acquire(timeout=1):
            self._driver.close()
            self._is_open, self._retry_at = False, 2**62
            self._lock.release()

    def steady_since(self, position: str, others: Collection[str]) -> int | None:
        """Return the monotonic time since which `position` alone has been closed, or None if unknown."""
        with self._lock:
            if not self._closed.get(position) or any(self._closed.get(other, True) for other in others):
                return None
            return max(self._changed_at[relay] for relay in (position, *others))

    def was_sent_elsewhere(self, position: str, others: Collection[str]) -> bool:
        """Whether the last commands, even failed ones, opened `position` or closed one of the `others`."""
        return not self._told.get(position, True) or any(self._told.get(other) for other in others)

    def is_there(self) -> bool:
        """Whether the board answers, as far as that can be told."""
        with self._lock:
            if not self.health:
                return True
            began = time.monotonic_ns()
            try:
                if not self._is_open and began >= self._retry_at:
                    self.health.identity = self._driver.open()
                    self._is_open = True
                if self._is_open:
                    self._driver.check_link()
            except LinkError as error:
                self._fail(error, began)
            return self._is_open

    def route(self, position: str, others: Collection[str]) -> bool:
        """Open the `others`, and only then close `position`: the reference must never meet the short.

        Return False if the board has failed.
        """
        with self._lock:
            if not self.is_there():
                return False
            began = time.monotonic_ns()
            try:
                for relay, closed in (*((other, False) for other in others), (position, True)):
                    if self._closed.get(relay) is not closed:
                        self._closed.pop(relay, None)
                        self._told[relay] = closed
                        self._driver.switch(relay, closed)
                        self._closed[relay], self._changed_at[relay] = closed, time.monotonic_ns()
                self.used.add(position)
            except LinkError as error:
                if not self.health:
                    raise
                self._fail(error, began)
                return False
            if self.health:
                self.health.working()
            return True

    def _fail(self, error: LinkError, began: int) -> None:
        assert self.health is not None
        self.health.fail(error)
        self._driver.close()
        self.forget()
        now = time.monotonic_ns()
        self._is_open = False
        self._retry_at = now + _RETRY + 5 * (now - began)  # trying holds up the readings
