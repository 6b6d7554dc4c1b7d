"""Things that happened, on their way to the log and the store."""

import logging
import time
from collections import deque

import orjson

from daq.pipeline.result import SCHEMA, timestamp
from daq.publish.store import Message

log = logging.getLogger(__name__)

_LEVELS = {
    "correction_made": logging.DEBUG,
    **dict.fromkeys(("link_back", "settings_loaded", "store_back", "recording_resumed"), logging.INFO),
    **dict.fromkeys(
        ("settings_refused", "store_failed", "store_damaged", "results_dropped", "undeliverable"),
        logging.ERROR,
    ),
}
_ANSWERS = ("settings_loaded", "settings_refused")  # somebody is watching the log for them


class Events:
    def __init__(self, station: str) -> None:
        self._station = station
        self._waiting: deque[Message] = deque()

    def notify(self, event: str, text: str, at: int | None = None, /, **fields: object) -> None:
        """From any thread."""
        log.log(_LEVELS.get(event, logging.WARNING), "%s", text, extra={"always": event in _ANSWERS})
        now = at or time.time_ns()
        message = {
            "schema": SCHEMA,
            "station": self._station,
            "time": timestamp(now),
            "event": event,
            "text": text,
        }
        self._waiting.append(Message(self._station, None, None, now, orjson.dumps(message | fields)))

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def take(self) -> list[Message]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]
