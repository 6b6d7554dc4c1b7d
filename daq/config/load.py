"""Loading a settings file. Nothing but it and the files that it names is opened."""

import graphlib
import re
import socket
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from daq.config import (
    accuracy,
    balance,
    calibration,
    channels,
    correction,
    derived,
    error_sources,
    positions,
    schema,
)
from daq.config.brokers import brokers
from daq.config.document import Document, Mistake
from daq.config.error_sources import Named
from daq.config.review import Review
from daq.config.settings import InstrumentSettings, Settings
from daq.config.storage import storage
from daq.config.units import Quantity, conversion, is_difference
from daq.config.validation import at, driver_keys, keys_of, mistakes_in
from daq.errors import suggest
from daq.metrology.block import Phase
from daq.metrology.uncertain import Uncertain
from daq.pipeline.spec import Temperature
from drivers.registry import driver_from_profile, driver_names, find_driver, is_driver
from drivers.settable import Settable

GivenT = TypeVar("GivenT")
BuiltT = TypeVar("BuiltT")


def load(path: Path, *, live: bool | None = True) -> Settings:
    """Raises `InputError`.

    With `live`, what only the daemon needs is required too; None leaves that to whether the file
    gives the address of any instrument.
    """
    document = Document(path)
    if not isinstance(document.data, dict):
        raise document.error(
            Mistake((), "there are no settings here. `daq init` writes a file to start from.")
        )
    try:
        file = schema.File.model_validate(document.data)
    except ValidationError as error:
        raise document.error(*mistakes_in(schema.File, error)) from None
    try:
        settings = _settings(document, file)
        if live or (live is None and not settings.replay_only):
            _check_live(file, settings)
    except Mistake as mistake:
        raise document.error(positions.relocated(file, mistake)) from None
    return settings


def _settings(document: Document, file: schema.File) -> Settings:
    def each(
        section: str, given: Mapping[str, GivenT], build: Callable[[str, GivenT], BuiltT]
    ) -> dict[str, BuiltT]:
        """Builds all the entries, so that one run reports a mistake in each."""
        built, mistakes = {}, []
        for name, entry in given.items():
            try:
                with at(section, name):
                    built[name] = build(name, entry)
            except Mistake as mistake:
                mistakes.append(positions.relocated(file, mistake))
        if mistakes:
            raise document.error(*mistakes)
        return built

    station = (
        file.station or re.sub(r"[^A-Za-z0-9_]", "_", socket.gethostname().partition(".")[0]) or "station"
    )
    with at("report"):
        channels.check_report(file.report)
    if not (file.channels or (file.remote and (file.derived or file.positions))):
        raise Mistake(("channels",), "is empty or missing. Add at least one.")
    defined: dict[str, str] = {}
    for section in ("constants", "channels", "remote", "positions", "derived"):
        for name in getattr(file, section):
            if (first := defined.setdefault(name, section)) != section:
                raise Mistake((section, name), f"this name is in `{first}` too. Rename one.")
    instruments = each("instruments", file.instruments, partial(_instrument, document.path.parent))
    constants = each(
        "constants", file.constants, lambda name, given: error_sources.constant(station, name, given)
    )
    review = Review(file)
    for name, named in constants.items():
        review.constant(("constants", name), name, file.constants[name], named)
    wirings = each("channels", file.channels, lambda _, given: channels.wiring(given, instruments))

    def with_curve(name: str, given: schema.Channel) -> channels.Wiring:
        if not given.calibration:
            return wirings[name]
        with at("calibration"):
            folder, unit = document.path.parent, wirings[name].unit
            column = given.column or name
            curve = calibration.choose(folder, f"{station}/{name}", given.calibration, unit, column)
        return wirings[name]._replace(curve=curve)

    wirings = each("channels", file.channels, with_curve)
    names = constants | {name: Named(name, wired.result_unit) for name, wired in wirings.items()}
    temperatures = each("instruments", file.instruments, lambda _, given: _temperature(given, names))
    built = each(
        "channels",
        file.channels,
        lambda name, given: channels.channel(
            name,
            given,
            wirings[name],
            names,
            temperatures.get(given.instrument or ""),
            file.report,
            instruments,
        ),
    )
    built = {name: review.channel(one, wirings[name], names) for name, one in built.items()}
    try:
        graphlib.TopologicalSorter({name: channel.spec.needs for name, channel in built.items()}).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
        message = f"needs its own result ({' -> '.join(cycle)}). Use a constant for one of these conditions."
        raise Mistake(("channels", cycle[0]), message) from None
    remotes = each("remote", file.remote, derived.remote)
    unit_of = {name: one.unit for name, one in (names | file.remote | file.derived | file.positions).items()}
    sensors = each("positions", file.positions, partial(positions.expanded, station, unit_of=unit_of))
    constants |= {name: named for sensor in sensors.values() for name, named in sensor.constants.items()}
    for name, sensor in sensors.items():
        for key, stated in file.positions[name]:
            if isinstance(stated, schema.Constant) and (own := f"{name}_{key}") in sensor.constants:
                review.constant(("positions", name, key), own, stated, sensor.constants[own])
    unit_of |= {name: named.unit for name, named in constants.items()}
    file = file.model_copy(
        update={"derived": file.derived | {name: one.derived for name, one in sensors.items()}}
    )
    formulas = derived.derived(
        file, unit_of, constants, {name: one.spec for name, one in built.items()}, remotes, review
    )
    folder = document.path.parent
    with at("mqtt"):
        mqtt = brokers(file.mqtt, folder, len(built) + len(formulas))
    if file.web and mqtt.embedded and file.web.port == mqtt.port:
        raise Mistake(("web", "port"), f"the embedded broker has port {mqtt.port}. Choose another.")
    kept = storage(file, folder)
    warnings = document.warnings((each.key, each.text) for each in review.remarks)
    return Settings(document, station, kept, mqtt, instruments, built, remotes, formulas, file.web, warnings)


def _instrument(folder: Path, name: str, given: schema.Instrument) -> InstrumentSettings:
    if given.driver.endswith((".yaml", ".yml")):
        driver = driver_from_profile(folder / given.driver)
    elif is_driver(given.driver):
        driver = find_driver(given.driver)
    else:
        raise Mistake(
            ("driver",), f"there is no driver {given.driver!r}. {suggest(given.driver, driver_names())}"
        )
    keys = driver_keys(driver.instrument_keys, given.driver_keys, keys_of(schema.Instrument))
    if issubclass(driver, Settable):
        driver.first_setting(keys)
    if given.resource:
        driver.serial_port(given.resource)
    with at("timeout"):
        timeout = given.timeout.difference("s") if given.timeout else None
        if timeout and not 0.001 <= timeout <= 86400:
            raise ValueError(f"{given.timeout} is out of range. Keep between 1 ms and a day.")
    return InstrumentSettings(name, given.driver, driver, given.resource, keys, timeout, given.calibrated)


def _temperature(given: schema.Instrument, names: Mapping[str, Named]) -> Temperature | None:
    if given.temperature is None:
        return None
    with at("temperature"):
        if given.temperature not in names and re.match(r"[-+−.\d]", given.temperature):
            return Temperature(Uncertain(Quantity.parse(given.temperature).level("degC")))
        named = error_sources.look_up(given.temperature, names)
        if is_difference(named.unit):
            raise ValueError(f"{given.temperature} is a difference. Name a temperature.")
        return Temperature(named.condition, *conversion(named.unit, "degC"))


def _check_live(file: schema.File, settings: Settings) -> None:
    ports: dict[str, dict[str | None, str]] = {}
    for name, instrument in settings.instruments.items():
        with at("instruments", name, "resource"):
            if instrument.resource is None:
                raise ValueError("is missing. Give the instrument's address.")
            port = instrument.driver.serial_port(instrument.resource)
            address = instrument.driver.bus_address(instrument.resource, instrument.keys)
            users = ports.setdefault(port, {}) if port else {}
            if other := next(
                (each for at_, each in users.items() if None in (at_, address) or at_ == address), None
            ):
                raise ValueError(f"{other} uses this port too. Give all its channels to one instrument.")
            users[address] = name
        if own := settings.channels_of(name):
            with at("channels", own[-1].name):
                instrument.driver.check_inputs(instrument.keys, [each.input for each in own if each.input])
    balance.check_live(settings)
    for name, formula in settings.derived.items():
        with at("derived", name):
            derived.check_live(formula, {name: each.spec for name, each in settings.channels.items()})
    for name, given in file.channels.items():
        spec, key = settings.channels[name].spec, ("channels", name)
        if given.instrument is None:
            raise Mistake(
                (*key, "instrument"), "is missing. Name the instrument; only a replay can do without."
            )
        instrument = settings.instruments[given.instrument]
        if given.rate is None and not instrument.streams:
            raise Mistake((*key, "rate"), "is missing. Say how often to read, as in 2 Hz, or max.")
        if given.sampling and given.sampling.off_grid and (instrument.streams or not spec.interval):
            raise Mistake(
                (*key, "sampling", "off_grid"), "needs an instrument that is polled at a fixed `rate`."
            )
        if given.correction and spec.correction:
            with at(*key, "correction"):
                correction.check_live(given.correction, spec.correction)
                _check_switch(settings, name)
        measured = settings.channels[name].input
        function = instrument.driver.function(instrument.keys, measured.keys) if measured else None
        tells_range = function and function.ranges
        if spec.accuracy and accuracy.needs_range(spec.accuracy) and not (spec.range or tells_range):
            message = f"the {instrument.driver_name} driver cannot tell the range in force. Give a fixed one."
            raise Mistake((*key, "range"), message)


def _check_switch(settings: Settings, name: str) -> None:
    channel = settings.channels[name]
    assert channel.switching is not None
    board, own = channel.switching.instrument, channel.spec.instrument
    if board != own and settings.channels_of(board):
        message = f"{board} has channels of its own, and can switch only those. Use another switch."
        raise Mistake(("switch", "instrument"), message)
    for other in settings.channels_of(own) if own and settings.instruments[own].streams else ():
        if other.name != name and other.input and channel.input and other.input.keys == channel.input.keys:
            raise Mistake((), f"{other.name} reads the same field, and would get the short. Give it its own.")
    same_input = [
        each
        for each in settings.channels_of(own or "")
        if each.input and channel.input and each.input.keys == channel.input.keys
    ]
    signals = {each.switching.positions[Phase.SIGNAL] for each in same_input if each.switching}
    if len(signals) > 1 and (plain := [each.name for each in same_input if not each.switching]):
        raise Mistake(
            (), f"{plain[0]} would read whichever signal was left connected. Give it a `correction` too."
        )
