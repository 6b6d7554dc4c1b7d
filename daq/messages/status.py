"""The status message, and the states that it reports. Its schema is made from these declarations."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, TypedDict

import orjson

from daq.messages.common import SCHEMA, Timestamp


class StationState(StrEnum):
    """A station is `offline` after a stop, and in its last will."""

    ONLINE = "online"
    OFFLINE = "offline"


class InstrumentState(StrEnum):
    """An instrument is `ok` only once every channel has given a reading."""

    CONNECTING = "connecting"
    OK = "ok"
    DOWN = "down"


class StoreState(StrEnum):
    """The store is `disk_low` while its disk is nearly full, and `memory` while it cannot be written."""

    OK = "ok"
    DISK_LOW = "disk_low"
    MEMORY = "memory"


Missed = Annotated[int, "Readings that were garbled, or not taken in time."]
Overruns = Annotated[int, "Readings that were overwritten in the ring buffer."]


class StoreStatus(TypedDict):
    """How the store of messages is doing."""

    state: StoreState
    error: Annotated[str | None, "Why the store cannot be written."]
    epoch: Annotated[str, "The epoch of the next result."]
    bytes: Annotated[int, "The size of the store and its log."]
    in_memory: Annotated[int, "Undelivered messages that a stop would lose."]
    dropped: Annotated[int, "Undelivered messages that were given up, across restarts."]


class InstrumentStatus(TypedDict):
    """How one instrument is doing."""

    state: InstrumentState
    identity: Annotated[str, "What the instrument calls itself. It is empty if that is not known."]
    error: Annotated[str | None, "Why the instrument is down."]
    readings: Annotated[int, "The readings taken so far."]
    failures: Annotated[int, "How often the link has failed so far."]


class ChannelLosses(TypedDict):
    """The readings that one channel has lost."""

    missed: Missed
    overruns: Overruns


class StatusDetails(TypedDict, total=False):
    """What a status has after its `state`. The last will has none of it."""

    time: Annotated[Timestamp, "When the status was sent."]
    backlog: Annotated[int, "Stored messages that the broker has not acknowledged."]
    undeliverable: Annotated[int, "Messages that the broker would not take."]
    # These are left out for a broker that hangs up on a long status.
    store: StoreStatus
    instruments: Annotated[dict[str, InstrumentStatus], "Each instrument, by its name."]
    channels: Annotated[dict[str, ChannelLosses], "Each channel, by its name."]


def encode_status(station: str, state: StationState, *details: Mapping[str, object]) -> bytes:
    """Makes the status message. Each of the `details` holds some fields of `StatusDetails`."""
    fields = {name: value for each in details for name, value in each.items()}
    return orjson.dumps({"schema": SCHEMA, "station": station, "state": state, **fields})
