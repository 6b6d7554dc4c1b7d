"""What the daemon needs of the settings, and a replay can do without."""

from daq.config import accuracy, balance, correction
from daq.config.channels import ChannelKeys
from daq.config.document import Mistake
from daq.config.file import File
from daq.config.nodes import NodeSection
from daq.config.settings import ChannelSettings, InstrumentSettings, Settings
from daq.config.validation import at
from daq.config.values import marked
from daq.metrology.block import Phase


def check(file: File, settings: Settings) -> None:
    """Raises the first `Mistake`."""
    _check_instruments(settings)
    balance.check_live(settings)
    _check_nodes(file, settings)
    for name, given in file.channels.items():
        with at("channels", name):
            _check_channel(given, settings.channels[name], settings)


def _check_instruments(settings: Settings) -> None:
    ports: dict[str, dict[str | None, str]] = {}  # the instruments on each port, by their bus address
    for name, instrument in settings.instruments.items():
        with at("instruments", name, "resource"):
            if instrument.resource is None:
                raise ValueError("is missing. Give the instrument's address.")
            port = instrument.driver.serial_port(instrument.resource)
            address = instrument.driver.bus_address(instrument.resource, instrument.keys)
            users = ports.setdefault(port, {}) if port else {}
            for taken, other in users.items():
                if taken is None or address is None or taken == address:
                    raise ValueError(f"{other} uses this port too. Give all its channels to one instrument.")
            users[address] = name
        if own := settings.channels_of(name):
            with at("channels", own[-1].name):
                instrument.driver.check_inputs(instrument.keys, [each.input for each in own if each.input])


def _check_nodes(file: File, settings: Settings) -> None:
    channels = {name: each.spec for name, each in settings.channels.items()}
    for section, kind in marked(File, NodeSection).items():
        own = {name for each in (section, *kind.shorthands) for name in getattr(file, each)}
        for name, spec in settings.nodes.items():
            if kind.check_live and name in own:
                with at(section, name):
                    kind.check_live(spec, channels)


def _check_channel(given: ChannelKeys, channel: ChannelSettings, settings: Settings) -> None:
    if given.instrument is None:
        raise Mistake(("instrument",), "is missing. Name the instrument; only a replay can do without.")
    spec, instrument = channel.spec, settings.instruments[given.instrument]
    if given.rate is None and not instrument.streams:
        raise Mistake(("rate",), "is missing. Say how often to read, as in 2 Hz, or max.")
    for key, stage, keys in given.given_stages():
        if stage.check_live:
            with at(key):
                stage.check_live(keys, spec, instrument)
    if given.correction and spec.correction:
        with at("correction"):
            correction.check_live(given.correction, spec.correction)
            _check_switch(channel, instrument, settings)
    _check_range(channel, instrument)


def _check_range(channel: ChannelSettings, instrument: InstrumentSettings) -> None:
    spec = channel.spec
    function = instrument.driver.function(instrument.keys, channel.input.keys) if channel.input else None
    tells_range = function and function.ranges
    if spec.accuracy and accuracy.needs_range(spec.accuracy) and not (spec.range or tells_range):
        message = f"the {instrument.driver_name} driver cannot tell the range in force. Give a fixed one."
        raise Mistake(("range",), message)


def _check_switch(channel: ChannelSettings, instrument: InstrumentSettings, settings: Settings) -> None:
    assert channel.switching is not None
    board = channel.switching.instrument
    if board != instrument.name and settings.channels_of(board):
        message = f"{board} has channels of its own, and can switch only those. Use another switch."
        raise Mistake(("switch", "instrument"), message)
    same_input = [
        each
        for each in settings.channels_of(instrument.name)
        if each.input and channel.input and each.input.keys == channel.input.keys
    ]
    others = [each.name for each in same_input if each.name != channel.name]
    if instrument.streams and others:
        raise ValueError(f"{others[0]} reads the same field, and would get the short. Give it its own.")
    signals = {each.switching.positions[Phase.SIGNAL] for each in same_input if each.switching}
    plain = [each.name for each in same_input if not each.switching]
    if len(signals) > 1 and plain:
        raise ValueError(
            f"{plain[0]} would read whichever signal was left connected. Give it a `correction` too."
        )
