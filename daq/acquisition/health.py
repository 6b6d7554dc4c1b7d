"""How an instrument is doing, said once an outage."""

import logging
from typing import Any

from daq.errors import counted
from daq.messages.events import LinkBack, LinkLost, Notify, tell
from daq.messages.status import InstrumentState
from drivers.errors import LinkError

log = logging.getLogger(__name__)


class Health:
    """Follows one instrument's state, and sends one event when an outage begins and one when it ends."""

    def __init__(self, name: str, resource: str, notify: Notify) -> None:
        self.name = name
        self.state = InstrumentState.CONNECTING
        self.identity = ""
        self.readings = 0
        self.resource = resource
        self._notify = notify
        self._error: str | None = None
        self._failures = 0
        self._failures_before = 0  # the count when the instrument last began to work

    def report(self) -> dict[str, Any]:
        """Gives the instrument's entry in the status message."""
        return {
            "state": self.state.value,
            "identity": self.identity,
            "error": self._error,
            "readings": self.readings,
            "failures": self._failures,
        }

    def fail(self, error: Exception) -> None:
        """Counts a failure. The first one of an outage is told."""
        self._failures += 1
        text = str(error) if isinstance(error, LinkError) else f"{type(error).__name__}: {error}"
        if self.state is not InstrumentState.DOWN:
            if not isinstance(error, LinkError):
                log.error("%s: the driver failed", self.name, exc_info=error)
            tell(self._notify, LinkLost(f"{self.name} ({self.resource}): {text}. Trying again.", self.name))
        self.state, self._error = InstrumentState.DOWN, text

    def working(self) -> None:
        """Notes that the instrument gives readings, which ends any outage."""
        if self.state is InstrumentState.OK:
            return
        identity = f": {self.identity}" if self.identity else ""
        if self.state is InstrumentState.DOWN:
            failures = self._failures - self._failures_before
            text = f"{self.name} is back after {counted(failures, 'failure')}{identity}"
            tell(self._notify, LinkBack(text, self.name, failures))
        else:
            log.info("%s is connected%s", self.name, identity)
        self.state, self._error, self._failures_before = InstrumentState.OK, None, self._failures
