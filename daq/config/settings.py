"""Settings as the rest of the program sees them: checked, converted and frozen."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from daq.config.brokers import Mqtt
from daq.config.document import Document, Mistake
from daq.config.quantities import PublishedQuantity, of_channel, of_node
from daq.config.storage import Storage
from daq.config.web import Web
from daq.errors import InputError
from daq.metrology.block import Phase
from daq.pipeline.nodes.base import NodeSpec
from daq.pipeline.nodes.derived.spec import DerivedSpec
from daq.pipeline.spec import ChannelSpec, RemoteSpec
from drivers.balance import Balance, Circuit
from drivers.base import AnyDriver, Input, Keys, PolledDriver, StreamingDriver
from drivers.settable import Settable


@dataclass(frozen=True)
class InstrumentSettings:
    name: str
    driver_name: str
    driver: type[AnyDriver]
    resource: str | None
    keys: Keys
    timeout: float | None
    calibrated: date | None

    @property
    def streams(self) -> bool:
        return issubclass(self.driver, StreamingDriver)


@dataclass(frozen=True)
class SwitchingSettings:
    instrument: str
    positions: Mapping[Phase, str]
    settle: int  # nanoseconds
    samples: int
    watched: str | None  # a channel whose `change` calls for a correction
    change: float


@dataclass(frozen=True)
class ChannelSettings:
    spec: ChannelSpec
    column: str
    input: Input[Any] | None  # None without an instrument
    scale: float  # from the driver's unit to the channel's
    buffer: int  # readings
    accuracy_source: str
    expected_noise: float | None  # for planning only
    switching: SwitchingSettings | None
    balance: Circuit | None = None

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def quantity(self) -> PublishedQuantity:
        switch, interval = self.switching, self.spec.interval or 0
        return of_channel(self.spec, 2 * switch.samples * interval + 3 * switch.settle if switch else 0)


@dataclass(frozen=True)
class Settings:
    """One station, as its settings file describes it."""

    document: Document
    station: str
    storage: Storage
    mqtt: Mqtt
    instruments: Mapping[str, InstrumentSettings]
    channels: Mapping[str, ChannelSettings]
    remotes: Mapping[str, RemoteSpec]
    derived: Mapping[str, DerivedSpec]  # each after those that it uses
    web: Web | None = None
    warnings: tuple[str, ...] = ()  # ambiguities and hints, each with its file, line and key
    other_nodes: Mapping[str, NodeSpec] = field(default_factory=dict)  # of every kind but `derived`, in order

    @cached_property
    def nodes(self) -> Mapping[str, NodeSpec]:
        """The nodes of every kind, each after those that it uses."""
        waiting, ordered = {**self.derived, **self.other_nodes}, dict[str, NodeSpec]()

        def add(name: str) -> None:
            if spec := waiting.pop(name, None):
                for each in spec.needs:
                    add(each)
                ordered[name] = spec

        while waiting:
            add(next(iter(waiting)))
        return ordered

    @cached_property
    def quantities(self) -> Mapping[str, PublishedQuantity]:
        """All that the station publishes: the channels, and then the nodes."""
        channels = {name: each.quantity for name, each in self.channels.items()}
        return channels | {name: of_node(spec, channels, self.remotes) for name, spec in self.nodes.items()}

    @property
    def state_dir(self) -> Path:
        return self.storage.state_dir

    @property
    def replay_only(self) -> bool:
        return not (self.remotes or any(instrument.resource for instrument in self.instruments.values()))

    def channels_of(self, instrument: str) -> list[ChannelSettings]:
        return [channel for channel in self.channels.values() if channel.spec.instrument == instrument]

    def driver_for(self, instrument: str) -> AnyDriver:
        """A new, unopened driver whose inputs are `channels_of(instrument)`."""
        settings = self.instruments[instrument]
        inputs = [channel.input for channel in self.channels_of(instrument) if channel.input]
        assert settings.resource is not None, "these settings were loaded for a replay"
        driver = settings.driver(settings.resource, settings.keys, inputs, settings.timeout)
        if circuit := next((channel.balance for channel in self.channels_of(instrument)), None):
            divider = self.driver_for(circuit.divider)
            assert isinstance(driver, PolledDriver)
            assert isinstance(divider, Settable)
            return Balance(driver, divider, circuit)
        return driver

    def error(self, *key: str, message: str) -> InputError:
        """For a setting that turns out to be wrong only when it is used."""
        return self.document.error(Mistake(key, message))
