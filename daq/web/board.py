"""The latest of everything, in bounded memory. It belongs to the event loop.

Browsers ask what has changed since a `version`, so nothing is ever queued for one.
"""

import secrets
import time
from collections import Counter, deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import orjson

from daq.config.settings import Settings
from daq.metrology.times import SECOND
from daq.store.database import Message
from daq.web.pace import expectations

_EVENTS = 25  # of each kind, so that a flood of one does not push out the others
_UNSTORED = 5000  # results kept for the plots while the store takes none
_UNKNOWN_PACE = 60.0  # seconds
_CORRECTIONS = ("correction_made", "correction_refused")


@dataclass
class Latest:
    message: Message
    heard: float  # monotonic; for an old one, worked out from its date
    version: int
    old: bool = False  # from the store, or from before a change of its settings
    waits: tuple[float, ...] = ()  # between the last three results

    @cached_property
    def result(self) -> dict[str, Any]:
        """Parsed only if somebody looks."""
        return dict(orjson.loads(self.message.payload))

    @property
    def pace(self) -> float:
        """In seconds. The shorter of two waits, so that an outage is not taken for the pace."""
        window = self.message.time / SECOND - datetime.fromisoformat(self.result["start"]).timestamp()
        return max(window, min(self.waits) if len(self.waits) > 1 else 0.0)


def _newest(events: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    seen: Counter[str] = Counter()
    kept = []
    for event in reversed(events):
        seen[event["event"]] += 1
        if seen[event["event"]] <= _EVENTS:
            kept.append(event)
    return kept[::-1]


class Board:
    def __init__(self, settings: Settings) -> None:
        self.station = settings.station
        self.version = self.events_version = 0
        self.rewrites = 0  # rises when the store may have gained results in a time that has been read
        self.passed = time.monotonic()  # the last pass from the rings to the store
        self.latest: dict[str, Latest] = {}
        self.counts: Counter[str] = Counter()
        self.events: list[dict[str, Any]] = []  # oldest first
        self.corrections: dict[str, dict[str, Any]] = {}  # each channel's last event of either kind
        self.unstored: deque[Message] = deque(maxlen=_UNSTORED)
        self._since: dict[str, float] = {}
        self.configure(settings, ())

    def configure(self, settings: Settings, kept: Collection[str]) -> None:
        self.layout = secrets.token_hex(4)  # a browser that knows another starts afresh
        self.expected = expectations(settings)
        self.corrected = {
            name: each.spec.correction for name, each in settings.channels.items() if each.spec.correction
        }
        now = time.monotonic()
        self._since = {name: self._since.get(name, now) if name in kept else now for name in self.expected}
        self.latest = {name: each for name, each in self.latest.items() if name in self.expected}
        self.counts = Counter({name: self.counts[name] for name in self.expected})
        self.corrections = {name: each for name, each in self.corrections.items() if name in kept}
        for name, latest in self.latest.items():
            latest.old |= name not in kept

    def hear(self, messages: Sequence[Message], *, stored: bool) -> None:
        """What one pass has committed."""
        now = self.passed = time.monotonic()
        self.version += 1
        if stored and self.unstored:
            self.unstored.clear()
            self.rewrites += 1
        for message in messages:
            if (name := message.channel) is None:
                self._note(orjson.loads(message.payload))
                continue
            last = self.latest.get(name)
            self.rewrites += not last or message.time <= last.message.time
            waits = (*last.waits[-1:], now - last.heard) if last and not last.old else ()
            self.latest[name] = Latest(message, now, self.version, waits=waits)
            self.counts[name] += 1
            if not stored:
                self.unstored.append(message)
        if self.events_version == self.version:
            self.events = _newest(self.events)

    def recall(self, results: Iterable[Message], events: Iterable[dict[str, Any]]) -> None:
        """What the store had, oldest first. Anything heard meanwhile is newer."""
        self.version = self.events_version = self.version + 1
        for message in results:
            if message.channel in self.expected:
                heard = time.monotonic() - max(time.time_ns() - message.time, 0) / SECOND
                self.latest.setdefault(message.channel, Latest(message, heard, self.version, old=True))
        known = {(each["time"], each["text"]) for each in self.events}
        earlier = [each for each in events if (each["time"], each["text"]) not in known]
        self.events = _newest([*earlier, *self.events])

    def due(self, name: str) -> float:
        """The monotonic time after which the channel has gone quiet."""
        latest, expected = self.latest.get(name), self.expected[name]
        since = latest.heard if latest and not latest.old else self._since[name]
        return since + expected.patience(expected.period or (latest.pace if latest else _UNKNOWN_PACE))

    def quiet(self) -> list[str]:
        now = time.monotonic()
        return [name for name in self.expected if now > self.due(name)]

    def _note(self, event: dict[str, Any]) -> None:
        self.events_version = self.version
        if event["event"] in _CORRECTIONS:
            self.corrections[event["channel"]] = event
        if event["event"] != "correction_made":  # routine
            self.events.append(event)
        self.rewrites += event["event"] == "store_damaged"
