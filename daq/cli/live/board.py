"""What is known of the stations on some brokers. Anyone may publish, so all text is made safe here."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import orjson

from daq.broker_access import Broker
from daq.messages.common import SCHEMA, timestamp
from daq.messages.decoding import MAX_MESSAGE, decode
from daq.messages.flags import quality
from daq.messages.largest_error import largest_error
from daq.messages.status import InstrumentState, StationState, StoreState
from daq.metrology.times import SECOND
from daq.publish.mqtt import Packet
from drivers.errors import legible

MAX_CHANNELS, MAX_STATIONS = 2000, 200
_SILENT = 20.0  # seconds; a station sends its status every 5
_GRACE = 3.0  # seconds that a result may take to get here
_NAME = 64  # characters


@dataclass(frozen=True)
class Row:
    """A channel's latest result."""

    station: str
    channel: str
    text: str
    quality: str
    flags: str
    limit: str
    identity: tuple[int, int]  # a hash of its epoch, and its seq
    stamp: str
    time: float  # by the station's clock
    period: float
    heard: float  # by our monotonic clock

    @property
    def age(self) -> float:
        return time.time() - self.time

    @property
    def overdue(self) -> bool:
        """Whether the next result is late by either clock, since the station's may be ahead."""
        return max(self.age, time.monotonic() - self.heard) > 2.5 * self.period + _GRACE


@dataclass(frozen=True)
class _Status:
    online: bool
    remarks: str
    backlog: int
    heard: float


class WatchBoard:
    """The latest result and status of what is watched. No `stations` or no `channels` means all."""

    def __init__(
        self, brokers: Sequence[Broker], stations: Collection[str] = (), channels: Collection[str] = ()
    ) -> None:
        self.faults: dict[Broker, str | None] = dict.fromkeys(brokers, "connecting")  # None while connected
        self.rows: dict[tuple[str, str], Row] = {}
        self.statuses: dict[str, dict[Broker, _Status]] = {}
        self.ignored = 0  # malformed messages
        self.overflowed = False
        self._stations, self._channels = stations, channels

    @property
    def connected(self) -> bool:
        return None in self.faults.values()

    def link(self, broker: Broker) -> str:
        """Says in words whether the broker is connected."""
        fault = self.faults[broker]
        return f"not connected to {broker}: {legible(fault, 300)}" if fault else f"connected to {broker}"

    def state(self, station: str) -> str:
        """Says how a station is. One that is online on any broker is online, for it may have moved."""
        said = self._said(station)
        if not said:
            return "state unknown"
        if not said.online:
            return StationState.OFFLINE.value
        state = "silent" if time.monotonic() - said.heard > _SILENT else StationState.ONLINE.value
        return f"{state}; {said.remarks}" if said.remarks else state

    def backlog(self, station: str) -> int:
        return said.backlog if (said := self._said(station)) else 0

    def is_stale(self, row: Row) -> bool:
        said = self._said(row.station)
        return row.overdue or not self.connected or bool(said and not said.online)

    def take_result(self, station: str, channel: str, packet: Packet) -> Row | None:
        """Takes in a result, and gives its row if it is news. The names are those in the topic."""
        if not (_among(station, self._stations) and _among(channel, self._channels)):
            return None
        key = legible(station, _NAME), legible(channel, _NAME)
        if not packet.payload:  # the retained result was cleared
            self.rows.pop(key, None)
            return None
        last = self.rows.get(key)
        try:
            row = _row(packet.payload, last)
        except (ValueError, OverflowError):
            row = None
        if not row or (row.station, row.channel) != key:
            self.ignored += 1
            return None
        if last and _is_old(row, last, retained=packet.retain):
            return None
        self._keep(self.rows, key, row, MAX_CHANNELS)
        return row

    def take_status(self, station: str, broker: Broker, packet: Packet) -> None:
        if not _among(station, self._stations):
            return
        name = legible(station, _NAME)
        if not packet.payload:
            self.statuses.pop(name, None)
        elif status := _status(packet.payload):
            self._keep(self.statuses, name, self.statuses.get(name, {}) | {broker: status}, MAX_STATIONS)
        else:
            self.ignored += 1

    def _said(self, station: str) -> _Status | None:
        known = [each for broker, each in self.statuses.get(station, {}).items() if not self.faults[broker]]
        return max(known, key=lambda each: (each.online, each.heard), default=None)

    def _keep(self, known: dict[Any, Any], key: object, value: object, most: int) -> None:
        """Keeps a value. What was heard of longest ago makes room for it."""
        known.pop(key, None)
        known[key] = value
        if len(known) > most:
            del known[next(iter(known))]
            self.overflowed = True


def _among(name: str, wanted: Collection[str]) -> bool:
    return not wanted or name in wanted


def _is_old(row: Row, last: Row, *, retained: bool) -> bool:
    """Tells whether the row is a repeat, or what a broker retains of a station that has left it."""
    if row.identity[0] == last.identity[0] and row.identity <= last.identity and row.time <= last.time:
        return True
    return retained and row.time < last.time


def _row(payload: bytes, last: Row | None) -> Row:
    result, message = decode(payload)
    if not isinstance(text := message.get("text"), str):
        raise ValueError("it has no text")
    limit = ""
    if result.quantity and (largest := largest_error(_lines(message))):
        limit = f"{legible(largest.names, 80)} ({largest.share:.0%})"
    identity, end = (hash(result.epoch), result.seq), result.end / SECOND
    period = (result.end - result.start) / SECOND
    if last and last.identity == (identity[0], result.seq - 1):  # results may be further apart than long
        period = max(period, min(end - last.time, 2 * last.period + _GRACE))
    return Row(
        station=legible(result.station, _NAME),
        channel=legible(result.channel, _NAME),
        text=legible(text, 200) if result.quantity else "no value",
        quality=quality(result.flags).value,
        flags=legible(" ".join(message["flags"]), 300),
        limit=limit,
        identity=identity,
        stamp=timestamp(result.end),
        time=end,
        period=period,
        heard=time.monotonic(),
    )


def _lines(message: dict[str, Any]) -> list[dict[str, Any]]:
    return [line for line in message["budget"] if isinstance(line.get("u"), int | float)]


def _status(payload: bytes) -> _Status | None:
    try:
        message = orjson.loads(payload) if len(payload) <= MAX_MESSAGE else {}
        if message["state"] not in list(StationState) or message.get("schema", SCHEMA) != SCHEMA:
            return None
        instruments = (message.get("instruments") or {}).items()
        parts: list[tuple[str, Any, str]] = [(name, part, InstrumentState.OK) for name, part in instruments]
        parts.append(("store", message.get("store") or {}, StoreState.OK))
        remarks = [
            f"{name} {part['state']}" + (f": {legible(part['error'], 100)}" if part.get("error") else "")
            for name, part, ok in parts
            if part.get("state", ok) != ok
        ]
        backlog = int(message.get("backlog", 0))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    online = message["state"] == StationState.ONLINE
    return _Status(online, legible("; ".join(remarks), 300), backlog, time.monotonic())
