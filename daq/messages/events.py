"""Every kind of event. A class's docstring and its fields' notes go into the schema and the manual."""

from collections.abc import Callable, Iterator
from dataclasses import Field, dataclass, field, fields
from enum import IntEnum
from typing import Annotated, Any, ClassVar, Protocol, TypeVar, dataclass_transform

import orjson

from daq.messages.common import NOT_NEGATIVE, SCHEMA, timestamp
from daq.messages.status import Missed, Overruns


class Level(IntEnum):
    """How loudly an event is logged. The numbers are those of the `logging` module."""

    DEBUG = 10
    INFO = 20
    WARNING = 30
    ERROR = 40


@dataclass(frozen=True)
class Event:
    """Something that happened. `text` says it for people, and `time` is now unless it is given."""

    event: ClassVar[str]  # its name in the message
    level: ClassVar[Level]
    is_answer: ClassVar[bool]  # somebody is watching the log for it, so a repeat is not merely counted

    text: str
    time: int | None = field(default=None, kw_only=True)
    cause: BaseException | None = field(default=None, kw_only=True, compare=False)  # for the log alone

    @property
    def fields(self) -> dict[str, Any]:
        """The values of its own fields. One whose default is None is left out while it is None."""
        own = ((each, getattr(self, each.name)) for each in self.own_fields())
        return {each.name: value for each, value in own if value is not None or each.default is not None}

    @classmethod
    def own_fields(cls) -> tuple[Field[Any], ...]:
        """Gives the fields that this kind adds to those of every event."""
        return fields(cls)[len(fields(Event)) :]

    def __iter__(self) -> Iterator[object]:
        """An event unpacks into its name, its time, its text and its fields."""
        return iter((self.event, self.time, self.text, self.fields))


EVENTS: dict[str, type[Event]] = {}  # by name; `kind` fills it
_Kind = TypeVar("_Kind", bound=type[Event])


@dataclass_transform(frozen_default=True)
def kind(name: str, level: Level = Level.WARNING, *, is_answer: bool = False) -> Callable[[_Kind], _Kind]:
    """Declares a kind of event, and makes its class a frozen dataclass."""

    def declare(plain: _Kind) -> _Kind:
        plain.event, plain.level, plain.is_answer = name, level, is_answer
        EVENTS[name] = dataclass(frozen=True)(plain)
        return plain

    return declare


def encode(station: str, event: str, time: int, text: str, own: dict[str, Any]) -> bytes:
    """Makes the message of an event, with its `own` fields last."""
    shared = {"schema": SCHEMA, "station": station, "time": timestamp(time), "event": event, "text": text}
    return orjson.dumps(shared | own)


class EventSink(Protocol):
    """Whatever takes events as they are, such as the daemon's queue of them."""

    def add(self, event: Event, /) -> None: ...


# Whoever hears of events: a sink, or a function of an event's name, its text and its fields by keyword.
Notify = EventSink | Callable[..., None]


def tell(notify: Notify, event: Event) -> None:
    """Passes an event to a sink or to a function, in the form that each takes."""
    if callable(notify):
        notify(event.event, event.text, **event.fields)
    else:
        notify.add(event)


_Instrument = Annotated[str, "The instrument's name in the settings."]
_Channel = Annotated[str, "The channel's name in the settings."]
_Names = list[Annotated[str, "The name of a channel, or of a derived, remote or other quantity."]]
_Epoch = Annotated[str, "The epoch of the results from now on."]


@kind("link_lost")
class LinkLost(Event):
    """An instrument has failed. This is told once an outage."""

    instrument: _Instrument


@kind("link_back", Level.INFO)
class LinkBack(Event):
    """An instrument gives readings again. This is told once an outage."""

    instrument: _Instrument
    failures: Annotated[int, "How often the link failed in this outage."]


@kind("gap")
class Gap(Event):
    """A channel's counts of lost readings have risen. This is told at most once a minute."""

    channel: _Channel
    missed: Missed
    overruns: Overruns


@kind("correction_made", Level.DEBUG)
class CorrectionMade(Event):
    """A zero, and with a reference a span, was accepted. Corrections of every sample are not told."""

    channel: _Channel
    unit: Annotated[str, "The unit of the readings."]
    zero: Annotated[float, "What the short read."]
    u_zero: Annotated[float, "The standard uncertainty of `zero`.", NOT_NEGATIVE]
    span: Annotated[float | None, "What the reference read."] = None
    u_span: Annotated[float | None, "The standard uncertainty of `span`.", NOT_NEGATIVE] = None
    gain: Annotated[float | None, "The instrument's gain, which is ideally 1."] = None


@kind("correction_refused")
class CorrectionRefused(Event):
    """A zero or span was not believed."""

    channel: _Channel
    reason: Annotated[str, "Why it was not believed."]


@kind("stage_failed", Level.ERROR)
class StageFailed(Event):
    """A fault in the program has spoilt a result or a saved state. The log has the traceback."""

    channel: Annotated[str, "The channel or other quantity whose stage failed."]
    stage: Annotated[str, "The stage that failed."]
    error: Annotated[str, "The type and the text of the exception."]


@kind("state_reset")
class StateReset(Event):
    """What a quantity had saved cannot be used, so the quantity begins anew."""

    channel: Annotated[str, "The quantity's name in the settings."]
    reason: Annotated[str, "Why its state cannot be used."]

    @staticmethod
    def because(name: str, reason: str, time: int | None = None) -> "StateReset":
        return StateReset(f"{name} begins anew, without its saved state: {reason}", name, reason, time=time)


@kind("clock_step")
class ClockStep(Event):
    """The computer's clock was set."""

    step: Annotated[float, "The step in seconds. It is negative if the clock went back."]


@kind("suspend")
class Suspend(Event):
    """The computer was suspended."""

    duration: Annotated[float, "How long nothing ran, in seconds.", NOT_NEGATIVE]


@kind("settings_loaded", Level.INFO, is_answer=True)
class SettingsLoaded(Event):
    """New settings are in force, after SIGHUP."""

    added: Annotated[_Names, "The names of the quantities that were added."]
    changed: Annotated[_Names, "The names of those that were changed."]
    removed: Annotated[_Names, "The names of those that were removed."]


@kind("settings_refused", Level.ERROR, is_answer=True)
class SettingsRefused(Event):
    """The new settings have a mistake, and the old ones stay in force."""


@kind("disk_low")
class DiskLow(Event):
    """The store's disk is nearly full."""


@kind("store_failed", Level.ERROR)
class StoreFailed(Event):
    """The store cannot be written, so results are published from memory."""

    epoch: _Epoch


@kind("store_back", Level.INFO)
class StoreBack(Event):
    """Results are stored again."""

    epoch: _Epoch


@kind("store_damaged", Level.ERROR)
class StoreDamaged(Event):
    """The store was set aside, and a new one was begun."""

    file: Annotated[str, "The name that the damaged store now has."]
    epoch: _Epoch
    saved: Annotated[int, "Undelivered messages that were copied from it."]
    dropped: Annotated[int | None, "Undelivered messages that were not copied, or null if that is unknown."]


@kind("epoch_changed")
class EpochChanged(Event):
    """The last run ended with results in memory only, so a new epoch begins."""

    epoch: _Epoch


@kind("results_dropped", Level.ERROR)
class ResultsDropped(Event):
    """Undelivered messages were given up."""

    count: Annotated[int, "How many were given up since the last such event."]
    total: Annotated[int, "How many were given up in all, across restarts."]


@kind("recording_paused")
class RecordingPaused(Event):
    """Raw readings cannot be written."""


@kind("recording_resumed", Level.INFO)
class RecordingResumed(Event):
    """Raw readings are written again."""

    missed: Annotated[int, "Readings that were not recorded."]


@kind("broker_changed")
class BrokerChanged(Event):
    """Another broker is in use."""

    broker: Annotated[str, "The address of that broker."]


@kind("broker_storage")
class BrokerStorage(Event):
    """The embedded broker has moved its files, or has begun afresh."""


@kind("undeliverable", Level.ERROR)
class Undeliverable(Event):
    """Messages were skipped, because the broker hangs up on them."""

    channel: Annotated[str | None, "The channel of the skipped results, or null for events."]
    seq: Annotated[int | None, "The `seq` of the first, or null for events."]
    last_seq: Annotated[int | None, "The `seq` of the last, or null for events."]
    count: Annotated[int, "How many were skipped."]
