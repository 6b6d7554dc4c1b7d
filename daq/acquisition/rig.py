"""Instruments that start and stop together: a meter alone, or those that share a switch."""

from collections.abc import Mapping
from typing import Any

from daq.acquisition.clock import WallClock
from daq.acquisition.health import Health
from daq.acquisition.polling import Poller
from daq.acquisition.reader import Reader, Tap
from daq.acquisition.ring import Ring
from daq.acquisition.streaming import StreamReader
from daq.acquisition.switch import Switch
from daq.acquisition.switching import Switching
from daq.acquisition.worker import Worker
from daq.config.settings import ChannelSettings, Settings
from drivers.base import AnyDriver, PolledDriver, StreamingDriver, SwitchDriver

Members = tuple[str, ...]  # instruments


def rigs_of(settings: Settings) -> list[Members]:
    joined: dict[str, frozenset[str]] = {}
    for channel in settings.channels.values():
        used = {channel.spec.instrument or "", *([channel.switching.instrument] if channel.switching else [])}
        members = frozenset(used).union(*(joined.get(name, ()) for name in used))
        joined |= dict.fromkeys(members, members)
    return list(dict.fromkeys(tuple(sorted(joined[name])) for name in settings.instruments if name in joined))


def wiring(settings: Settings, members: Members) -> list[object]:
    """All that a rig takes from the settings. While it stays the same, the rig can run on."""
    instruments = [settings.instruments[name] for name in members]
    taken: list[object] = [(each.driver, each.resource, each.keys, each.timeout) for each in instruments]
    for channel in (each for name in members for each in settings.channels_of(name)):
        spec, balance = channel.spec, channel.balance
        taken += [
            (spec.name, spec.instrument, channel.input, channel.scale, channel.buffer, spec.interval),
            (_off_grid(channel), channel.switching, spec.correction),
            balance and (balance, settings.instruments[balance.divider]),
        ]
    return taken


class Rig:
    """A channel that is in `going_on` keeps that tap, with its readings and its schedule."""

    def __init__(
        self,
        settings: Settings,
        members: Members,
        healths: Mapping[str, Health],
        going_on: Mapping[str, Tap],
        clock: WallClock,
    ) -> None:
        self.wiring = wiring(settings, members)
        self.taps: dict[str, Tap] = {}
        self.workers: dict[Worker, list[str]] = {}  # with their channels
        drivers = {name: settings.driver_for(name) for name in members}
        channels = [each for name in members for each in settings.channels_of(name)]
        boards = {each.switching.instrument for each in channels if each.switching}
        self.switches = {
            name: Switch(driver, None if driver.inputs else healths[name])
            for name, driver in drivers.items()
            if name in boards and isinstance(driver, SwitchDriver)
        }
        for channel in channels:
            spec = channel.spec
            tap = going_on.get(channel.name) or Tap(
                Ring(channel.buffer), spec.interval, channel.scale, _off_grid(channel)
            )
            if channel.switching and spec.correction:
                switch = self.switches[channel.switching.instrument]
                tap.switching = Switching(
                    switch, channel.switching, spec.correction, _rivals(settings, channel)
                )
            self.taps[channel.name] = tap
        for name, driver in drivers.items():
            if own := [each.name for each in settings.channels_of(name)]:
                reader = _reader(driver, [self.taps[each] for each in own], healths[name], clock)
                self.workers[Worker(reader)] = own


def _off_grid(channel: ChannelSettings) -> int | None:
    return channel.spec.sampling.off_grid if channel.spec.sampling else None


def _reader(driver: AnyDriver, taps: list[Tap], health: Health, clock: WallClock) -> Reader[Any]:
    if isinstance(driver, PolledDriver):
        return Poller(driver, taps, health, clock)
    assert isinstance(driver, StreamingDriver)
    return StreamReader(driver, taps, health, clock)


def _rivals(settings: Settings, channel: ChannelSettings) -> list[str]:
    """The positions of the channels that reach the same input of the meter through the same switch."""
    if not (channel.switching and channel.input and channel.spec.instrument):
        return []
    own, streams = (
        set(channel.switching.positions.values()),
        settings.instruments[channel.spec.instrument].streams,
    )
    return [
        position
        for other in settings.channels_of(channel.spec.instrument)
        if other.switching and other.input and other.switching.instrument == channel.switching.instrument
        if other.input.keys == channel.input.keys
        or (not streams and own & {*other.switching.positions.values()})
        for position in other.switching.positions.values()
    ]
