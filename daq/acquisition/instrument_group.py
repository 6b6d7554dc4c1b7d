"""Instruments that start and stop together: a meter alone, or those that share a switch."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from daq.acquisition.clock import WallClock
from daq.acquisition.health import Health
from daq.acquisition.polling import Poller
from daq.acquisition.reader import Reader, Tap
from daq.acquisition.ring import Ring
from daq.acquisition.streaming import StreamReader
from daq.acquisition.switching.channel_switch import Switching
from daq.acquisition.switching.routes import Route, route_of
from daq.acquisition.switching.switch import Switch
from daq.acquisition.worker import Worker
from daq.config.settings import ChannelSettings, Settings
from drivers.base import AnyDriver, PolledDriver, StreamingDriver, SwitchDriver

Members = tuple[str, ...]  # instruments


def groups_of(settings: Settings) -> list[Members]:
    """Sort the instruments that are in use into groups. A switch joins the meters that use it."""
    joined: dict[str, frozenset[str]] = {}
    for channel in settings.channels.values():
        used = {channel.spec.instrument or "", *([channel.switching.instrument] if channel.switching else [])}
        members = frozenset(used).union(*(joined.get(name, ()) for name in used))
        joined |= dict.fromkeys(members, members)
    return list(dict.fromkeys(tuple(sorted(joined[name])) for name in settings.instruments if name in joined))


def wiring(settings: Settings, members: Members) -> list[object]:
    """Return all that a group takes from the settings. While that stays the same, the group can run on."""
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


class InstrumentGroup:
    """The drivers, switches, taps and threads of instruments that start and stop together.

    A channel that is in `going_on` keeps that tap, with its readings and its schedule. `earlier` are the
    routes whose relays may still be closed.
    """

    def __init__(
        self,
        settings: Settings,
        members: Members,
        healths: Mapping[str, Health],
        going_on: Mapping[str, Tap],
        clock: WallClock,
        earlier: Collection[Route],
    ) -> None:
        self.wiring = wiring(settings, members)
        self.taps: dict[str, Tap] = {}
        self.workers: dict[Worker, list[str]] = {}  # with their channels
        drivers = {name: settings.driver_for(name) for name in members}
        channels = [each for name in members for each in settings.channels_of(name)]
        self._routes = {each.name: route_of(settings, each) for each in channels if each.switching}
        boards = {route.switch for route in self._routes.values()}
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
                route = self._routes[channel.name]
                rivals, strays = route.rivals(self._routes.values()), self._strays(route, earlier)
                tap.switching = Switching(switch, channel.switching, spec.correction, rivals, strays)
            self.taps[channel.name] = tap
        for name, driver in drivers.items():
            if own := [each.name for each in settings.channels_of(name)]:
                reader = _reader(driver, [self.taps[each] for each in own], healths[name], clock)
                self.workers[Worker(reader)] = own

    def routes_used(self) -> Iterator[Route]:
        """Yield the routes whose signal has been connected.

        Relays that have never closed are left out of them, because they may be mistakes in the settings.
        """
        for route in self._routes.values():
            used = self.switches[route.switch].used
            if route.positions[0] in used:
                yield route._replace(positions=tuple(each for each in route.positions if each in used))

    def _strays(self, route: Route, earlier: Iterable[Route]) -> list[str]:
        """List the relays that `earlier` settings may have left closed here, and that no channel has now."""
        named = {at for each in self._routes.values() if each.switch == route.switch for at in each.positions}
        return [position for position in route.rivals(earlier) if position not in named]


def _off_grid(channel: ChannelSettings) -> int | None:
    return channel.spec.sampling.off_grid if channel.spec.sampling else None


def _reader(driver: AnyDriver, taps: list[Tap], health: Health, clock: WallClock) -> Reader[Any]:
    if isinstance(driver, PolledDriver):
        return Poller(driver, taps, health, clock)
    assert isinstance(driver, StreamingDriver)
    return StreamReader(driver, taps, health, clock)
