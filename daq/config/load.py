"""Loading a settings file. Nothing but it and the files that it names is opened."""

import graphlib
import re
import socket
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from pydantic import ValidationError

from daq.config import calibration, channel_remarks, channels, instruments, positions, unit_remarks
from daq.config import live as live_checks
from daq.config.brokers import Mqtt, brokers
from daq.config.channels import ChannelKeys
from daq.config.constants import constant
from daq.config.document import Document, Mistake
from daq.config.error_sources import Named
from daq.config.file import File, named_sections, node_sections
from daq.config.nodes import NodeSection, Scope
from daq.config.remarks import Remark, ambiguities
from daq.config.remote import remote
from daq.config.report import check_report
from daq.config.review import Review
from daq.config.settings import ChannelSettings, InstrumentSettings, Settings
from daq.config.storage import storage
from daq.config.units import is_difference
from daq.config.validation import Mistakes, at, each_entry, mistakes_in
from daq.config.values import marked
from daq.config.wiring import Wiring, wiring
from daq.pipeline.nodes.base import NodeSpec
from daq.pipeline.nodes.derived.spec import DerivedSpec
from daq.pipeline.spec import RemoteSpec


def load(path: Path, *, live: bool | None = True) -> Settings:
    """Reads and checks a settings file, or raises `InputError`.

    With `live`, what only the daemon needs is required too; None leaves that to whether the file
    gives the address of any instrument.
    """
    document = Document(path)
    file = _keys(document)
    try:
        settings = _Loader(document, file).settings()
        if live or (live is None and not settings.replay_only):
            live_checks.check(file, settings)
    except (Mistake, Mistakes) as error:
        found = error.found if isinstance(error, Mistakes) else [error]
        raise document.error(*(positions.relocated(file, each) for each in found)) from None
    return settings


def _keys(document: Document) -> File:
    if not isinstance(document.data, dict):
        raise document.error(
            Mistake((), "there are no settings here. `daq init` writes a file to start from.")
        )
    try:
        return File.model_validate(document.data)
    except ValidationError as error:
        raise document.error(*mistakes_in(File, error)) from None


class _Loader:
    """A loader builds the sections of one file, each after those that it refers to."""

    def __init__(self, document: Document, file: File) -> None:
        self._document = document
        self._file = file
        self._folder = document.path.parent
        self._station = file.station or _name_of_host()
        self._review = Review()

    def settings(self) -> Settings:
        file = self._file
        _check_outline(file)
        for name, given in file.remote.items():
            self._review.add(("remote", name), unit_remarks.of_unit(given.unit))
        devices = each_entry("instruments", file.instruments, partial(instruments.instrument, self._folder))
        constants = self._constants()
        measured = self._channels(devices, constants)
        _refuse_cycles(measured)
        remotes = each_entry("remote", file.remote, remote)
        nodes = self._nodes(constants, measured, remotes)
        return Settings(
            self._document,
            self._station,
            mqtt=self._mqtt(published=len(measured) + len(nodes)),
            storage=storage(file, self._folder),
            instruments=devices,
            channels=measured,
            remotes=remotes,
            derived={name: spec for name, spec in nodes.items() if isinstance(spec, DerivedSpec)},
            other_nodes={name: spec for name, spec in nodes.items() if not isinstance(spec, DerivedSpec)},
            web=file.web,
            warnings=self._document.warnings((each.key, each.text) for each in self._review.remarks),
        )

    def _constants(self) -> dict[str, Named]:
        built = each_entry("constants", self._file.constants, partial(constant, self._station))
        for name, given in self._file.constants.items():
            self._review.pass_on(
                name, ("constants", name), unit_remarks.of_constant(name, given, built[name])
            )
        return built

    def _channels(
        self, devices: Mapping[str, InstrumentSettings], constants: dict[str, Named]
    ) -> dict[str, ChannelSettings]:
        """Settles every channel's unit first, since channels may refer to one another."""
        file = self._file
        on_curves: dict[str, list[Remark]] = {name: [] for name in file.channels}
        plain = each_entry("channels", file.channels, lambda _, given: wiring(given, devices))
        wirings = each_entry(
            "channels", plain, lambda name, wired: self._with_curve(name, wired, on_curves[name])
        )
        names = constants | {name: Named(name, wired.result_unit) for name, wired in wirings.items()}
        temperatures = each_entry(
            "instruments", file.instruments, lambda _, given: instruments.temperature(given, names)
        )

        def build(name: str, given: ChannelKeys) -> ChannelSettings:
            temperature = temperatures.get(given.instrument or "")
            return channels.channel(name, given, wirings[name], names, temperature, file.report, devices)

        built = each_entry("channels", file.channels, build)
        for name, given in file.channels.items():
            remarks = channel_remarks.of_channel(given, wirings[name], names, on_curves[name])
            built[name] = self._reviewed(built[name], self._review.add(("channels", name), remarks))
        return built

    def _with_curve(self, name: str, wired: Wiring, remarks: list[Remark]) -> Wiring:
        given = self._file.channels[name]
        if given.calibration is None:
            return wired
        owner, column = f"{self._station}/{name}", given.column or name
        with at("calibration"):
            curve = calibration.choose(self._folder, owner, given.calibration, wired.unit, column, remarks)
        return wired._replace(curve=curve)

    def _reviewed(self, channel: ChannelSettings, own: list[Remark]) -> ChannelSettings:
        """Gives a channel its own ambiguities, and those of the constants that it uses."""
        given = self._file.channels[channel.name]
        used = channel_remarks.names_used(given)
        if given.instrument and channel.spec.accuracy:
            used.append(self._file.instruments[given.instrument].temperature)
        found = ambiguities(own + self._review.inherited(used))
        return replace(channel, spec=replace(channel.spec, ambiguities=found))

    def _nodes(
        self,
        constants: Mapping[str, Named],
        measured: Mapping[str, ChannelSettings],
        remotes: Mapping[str, RemoteSpec],
    ) -> dict[str, NodeSpec]:
        file = self._file
        specs = {name: each.spec for name, each in measured.items()}
        differences = frozenset(
            name for name, each in file.constants.items() if is_difference(each.value.unit)
        )
        nodes: dict[str, NodeSpec] = {}
        for section, kind in marked(File, NodeSection).items():
            scope = Scope(
                section,
                self._station,
                file.report,
                constants,
                specs,
                remotes,
                differences,
                dict(nodes),
                self._review,
            )
            shorthands = [getattr(file, each) for each in kind.shorthands]
            nodes |= kind.build(getattr(file, section), scope, *shorthands)
        return nodes

    def _mqtt(self, published: int) -> Mqtt:
        with at("mqtt"):
            mqtt = brokers(self._file.mqtt, self._folder, published)
        if self._file.web and mqtt.embedded and self._file.web.port == mqtt.port:
            raise Mistake(("web", "port"), f"the embedded broker has port {mqtt.port}. Choose another.")
        return mqtt


def _name_of_host() -> str:
    return re.sub(r"[^A-Za-z0-9_]", "_", socket.gethostname().partition(".")[0]) or "station"


def _check_outline(file: File) -> None:
    """Checks the station's `report`, that there is something to publish, and that no name is used twice."""
    with at("report"):
        check_report(file.report)
    has_nodes = any(getattr(file, section) for section in node_sections())
    if not (file.channels or (file.remote and has_nodes)):
        raise Mistake(("channels",), "is empty or missing. Add at least one.")
    defined: dict[str, str] = {}
    for section in named_sections():
        for name in getattr(file, section):
            if name in defined:
                raise Mistake((section, name), f"this name is in `{defined[name]}` too. Rename one.")
            defined[name] = section


def _refuse_cycles(measured: Mapping[str, ChannelSettings]) -> None:
    try:
        graphlib.TopologicalSorter({name: each.spec.needs for name, each in measured.items()}).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
        message = f"needs its own result ({' -> '.join(cycle)}). Use a constant for one of these conditions."
        raise Mistake(("channels", cycle[0]), message) from None
