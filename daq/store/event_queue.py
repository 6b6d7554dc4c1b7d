"""Things that happened, on their way to the log and the store."""

import logging
import time
from collections import deque
from typing import Any

from daq.messages.events import EVENTS, Event, Level, encode
from daq.store.database import Message

log = logging.getLogger(__name__)


class EventQueue:
    """Logs events, and holds them until they are stored. Any thread may add one; the store's takes them."""

    def __init__(self, station: str) -> None:
        self._station = station
        self._waiting: deque[Message] = deque()

    def add(self, event: Event) -> None:
        self._add(event.event, event.text, event.time, event.fields, event.cause)

    def notify(self, event: str, text: str, at: int | None = None, /, **fields: object) -> None:
        """Adds an event that has no class, such as another program's own. Its fields are not checked."""
        self._add(event, text, at, fields, None)

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def take(self) -> list[Message]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def _add(
        self, name: str, text: str, at: int | None, fields: dict[str, Any], cause: BaseException | None
    ) -> None:
        level, always = (kind.level, kind.is_answer) if (kind := EVENTS.get(name)) else (Level.WARNING, False)
        log.log(level, "%s", text, exc_info=cause, extra={"always": always})
        now = at or time.time_ns()
        payload = encode(self._station, name, now, text, fields)
        self._waiting.append(Message(self._station, None, None, now, payload))
