"""The contract between a driver and whoever runs it.

A reading is a float. An overload is an infinity and a reading that was lost is NaN, so that neither
can pass for a measurement. Every method may block, and raises only `LinkError` for a fault outside.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

DEFAULT_TIMEOUT = 5.0


class Keys(BaseModel):
    """Settings that belong to one driver."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True)
class InUnit:
    """Marks a key, as `Annotated[float, InUnit("s")]`, that settings may give with any unit of that kind."""

    unit: str


InstrumentKeysT = TypeVar("InstrumentKeysT", bound=Keys)
ChannelKeysT = TypeVar("ChannelKeysT", bound=Keys)


class Terms(NamedTuple):
    """A datasheet cell: fractions of the reading and of the range, and a fixed part."""

    reading: float
    range: float
    absolute: float = 0.0


@dataclass(frozen=True)
class Datasheet:
    """The maker's accuracy for one function at the chosen settings."""

    source: str
    columns: Mapping[float, Mapping[int, Terms]]  # by range, then by days; a range may be lacking
    tempco: Mapping[float, Terms]  # by range, per kelvin outside `band`
    band: tuple[float, float]  # °C
    k: float | None


@dataclass(frozen=True)
class Function:
    """What a driver knows in advance about a channel."""

    name: str
    unit: str
    ranges: tuple[float, ...]  # with only one, a channel need not name it
    datasheet: Datasheet | None
    seconds: float = 0.0  # for one reading
    resolution: float | None = None


@dataclass(frozen=True)
class Input(Generic[ChannelKeysT]):
    """One thing to measure. `range` is in the function's unit; None leaves it to the instrument."""

    keys: ChannelKeysT
    range: float | None = None
    rate: float | None = None  # readings a second, where the settings give one
    unit: str | None = None  # spelt out, as `volt`; a reply that names another is refused


class Reading(NamedTuple):
    """One value as the instrument gave it, with the range that it was read on."""

    value: float
    range: float  # NaN unless the instrument chose it


class Burst(NamedTuple):
    """Readings taken back to back at an even pace, between two times in nanoseconds of UTC."""

    values: Sequence[float]
    began: int
    ended: int


class Driver(ABC, Generic[InstrumentKeysT, ChannelKeysT]):
    """One instrument. Constructing it opens nothing."""

    instrument_keys: ClassVar[type[Keys]]
    channel_keys: ClassVar[type[Keys]]

    def __init__(
        self,
        resource: str,
        keys: InstrumentKeysT,
        inputs: Sequence[Input[ChannelKeysT]],
        timeout: float | None = None,
    ) -> None:
        self.resource = resource
        self.keys = keys
        self.inputs = tuple(inputs)
        self.timeout = timeout or self.default_timeout()
        self.cancelled = threading.Event()  # set from another thread to cut every wait short

    @classmethod
    @abstractmethod
    def serial_port(cls, resource: str) -> str | None:
        """The serial port that `resource` names, if any. Raises `SettingError` if it is malformed."""

    @classmethod
    def bus_address(cls, resource: str, keys: InstrumentKeysT) -> str | None:
        """What tells this instrument from others on the same port; None if it needs the port to itself."""
        return None

    @classmethod
    def function(cls, keys: InstrumentKeysT, channel: ChannelKeysT) -> Function | None:
        """The unit, ranges and accuracy of a channel with these keys, where the driver knows them."""
        return None

    @classmethod
    def check_input(cls, keys: InstrumentKeysT, channel: ChannelKeysT) -> None:
        """Raise `SettingError` if a channel's keys do not go with the instrument's."""

    @classmethod
    def check_pace(cls, measured: Input[ChannelKeysT]) -> None:
        """Raise `SettingError` if a channel's keys do not go with its range or rate."""

    @classmethod
    def check_inputs(cls, keys: InstrumentKeysT, inputs: Sequence[Input[ChannelKeysT]]) -> None:
        """Raise `SettingError` if the instrument's channels do not go with each other."""

    def default_timeout(self) -> float:
        return DEFAULT_TIMEOUT

    @abstractmethod
    def open(self) -> str:
        """Connect and set up. Returns the instrument's identity, or "" if it has none."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the instrument. Safe in any state."""


class PolledDriver(Driver[InstrumentKeysT, ChannelKeysT]):
    """An instrument that gives a reading when asked."""

    # Whether it can lose its set-up and go on answering, so that no reading counts before `confirm`.
    forgets: ClassVar[bool] = False

    @abstractmethod
    def select(self, index: int) -> None:
        """Prepare for `read(index)`; apart from it, so that set-up time stays out of the time stamp."""

    @abstractmethod
    def read(self, index: int) -> Reading:
        """Take a new reading of `inputs[index]`."""

    def confirm(self) -> None:
        """Raise `LinkError` unless each reading so far answered its own question, as it was set up."""

    def bursts(self, index: int) -> bool:
        """Whether `read_burst` is the way to read this input."""
        return False

    def read_burst(self, index: int) -> Burst:
        raise NotImplementedError

    def upkeep_due(self) -> bool:
        """Whether the instrument wants time to itself, as for calibrating."""
        return False

    def upkeep(self) -> None:
        """Returns once readings are good again."""


class StreamingDriver(Driver[InstrumentKeysT, ChannelKeysT]):
    """An instrument that sends readings at its own pace."""

    @abstractmethod
    def read(self) -> NDArray[np.float64]:
        """Wait for readings, and return as they arrive: one row a scan, one column an input."""


class SwitchDriver(Driver[InstrumentKeysT, ChannelKeysT]):
    """An instrument that connects an input to one thing or another. It may give readings too."""

    @classmethod
    @abstractmethod
    def check_position(cls, position: str) -> None:
        """Raise `ValueError`, with the remedy, unless this names a relay."""

    @abstractmethod
    def switch(self, position: str, closed: bool) -> None: ...

    def check_link(self) -> None:
        """Raise `LinkError` if the instrument has gone. Called before each reading, so be quick."""


AnyDriver = Driver[Any, Any]
