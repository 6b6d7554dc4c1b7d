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
from daq.messages.events import CorrectionMade, CorrectionRefused, StoreDamaged
from daq.messages.flags import Flag
from daq.metrology.times import SECOND
from daq.store.database import Message
from daq.web.pace import expectations

_EVENTS = 25  # of each kind, so that a flood of one does not push out the others
_UNSTORED = 5000  # results kept for the plots while the store takes none
_UNKNOWN_PACE = 60.0  # seconds
_CORRECTIONS = (CorrectionMade.event, CorrectionRefused.event)
_STAGE_FAILED = Flag.STAGE_FAILED.encode()


@dataclass
class Latest:
    """A quantity's latest result, and when it was heard of."""

    message: Message
    heard: float  # monotonic; for an old one, worked out from its date
    version: int
    old: bool = False  # from the store, or from before a change of its settings
    waits: tuple[float, ...] = ()  # between the last three results

    @cached_property
    def result(self) -> dict[str, Any]:
        """The message's fields. They are parsed only if somebody looks."""
        return dict(orjson.loads(self.message.payload))

    @property
    def stage_failed(self) -> bool:
        """Whether the result has that flag. Every result is asked, so only one with the word is parsed."""
        return _STAGE_FAILED in self.message.payload and Flag.STAGE_FAILED in self.result["flags"]

    @property
    def pace(self) -> float:
        """The seconds between results. The shorter of two waits counts, so an outage is not taken for it."""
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
    """What the page, `/metrics` and `/healthz` know of the station's results and events."""

    def __init__(self, settings: Settings) -> None:
        self.station = settings.station
        self.version = self.events_version = 0
        self.rewrites = 0  # rises when the store may have gained results in a time that has been read
        self.passed = time.monotonic()  # the last pass from the rings to the store
        self.latest: dict[str, Latest] = {}
        self.counts: Counter[str] = Counter()  # of each quantity's results
        self.stage_failures: Counter[str] = Counter()  # of those among them with `stage_failed`
        self.events: list[dict[str, Any]] = []  # oldest first
        self.corrections: dict[str, dict[str, Any]] = {}  # each channel's last event of either kind
        self.unstored: deque[Message] = deque(maxlen=_UNSTORED)
        self._since: dict[str, float] = {}
        self.configure(settings, ())

    def configure(self, settings: Settings, kept: Collection[str]) -> None:
        """Takes up new settings. The results of quantities that are not `kept` become old."""
        self.layout = secrets.token_hex(4)  # a browser that knows another starts afresh
        self.expected = expectations(settings)
        self.corrected = {
            name: each.spec.correction for name, each in settings.channels.items() if each.spec.correction
        }
        now = time.monotonic()
        self._since = {name: self._since.get(name, now) if name in kept else now for name in self.expected}
        self.latest = {name: each for name, each in self.latest.items() if name in self.expected}
        self.counts = Counter({name: self.counts[name] for name in self.expected})
        self.stage_failures = Counter({name: self.stage_failures[name] for name in self.expected})
        self.corrections = {name: each for name, each in self.corrections.items() if name in kept}
        for name, latest in self.latest.items():
            if name not in kept:
                latest.old = True

    def hear(self, messages: Sequence[Message], *, stored: bool) -> None:
        """Takes in what one pass has committed, to the store or else to memory."""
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
            if not last or message.time <= last.message.time:
                self.rewrites += 1
            waits = (*last.waits[-1:], now - last.heard) if last and not last.old else ()
            self.latest[name] = Latest(message, now, self.version, waits=waits)
            self.counts[name] += 1
            if self.latest[name].stage_failed:
                self.stage_failures[name] += 1
            if not stored:
                self.unstored.append(message)
        if self.events_version == self.version:
            self.events = _newest(self.events)

    def recall(self, results: Iterable[Message], events: Iterable[dict[str, Any]]) -> None:
        """Takes in what the store had, oldest first. Anything heard meanwhile is newer."""
        self.version = self.events_version = self.version + 1
        for message in results:
            if message.channel in self.expected:
                heard = time.monotonic() - max(time.time_ns() - message.time, 0) / SECOND
                self.latest.setdefault(message.channel, Latest(message, heard, self.version, old=True))
        known = {(each["time"], each["text"]) for each in self.events}
        earlier = [each for each in events if (each["time"], each["text"]) not in known]
        self.events = _newest([*earlier, *self.events])

    def due(self, name: str) -> float:
        """Gives the monotonic time after which the channel has gone quiet."""
        latest, expected = self.latest.get(name), self.expected[name]
        since = latest.heard if latest and not latest.old else self._since[name]
        return since + expected.patience(expected.period or (latest.pace if latest else _UNKNOWN_PACE))

    def quiet(self) -> list[str]:
        """Names the quantities whose next result is overdue."""
        now = time.monotonic()
        return [name for name in self.expected if now > self.due(name)]

    def failing(self) -> list[str]:
        """Names the quantities whose latest result was spoilt by a fault in a stage."""
        return [name for name in self.expected if name in self.latest and self.latest[name].stage_failed]

    def _note(self, event: dict[str, Any]) -> None:
        self.events_version = self.version
        if event["event"] in _CORRECTIONS:
            self.corrections[event["channel"]] = event
        if event["event"] != CorrectionMade.event:  # routine
            self.events.append(event)
        if event["event"] == StoreDamaged.event:
            self.rewrites += 1
