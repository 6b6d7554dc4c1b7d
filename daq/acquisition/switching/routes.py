"""Which relays lead to which input. A relay stays as it was left, also when the settings change."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from daq.config.settings import ChannelSettings, Settings
from daq.textfile import try_to_replace


class Route(NamedTuple):
    """The relays through which a channel reaches an input of its meter."""

    switch: str
    switch_driver: str
    meter: str
    streams: bool
    input: str
    positions: tuple[str, ...]  # the signal first

    def rivals(self, others: Iterable["Route"]) -> list[str]:
        """List the positions of the `others` that reach the same input through the same switch."""
        return [
            position
            for other in others
            if (other.switch, other.switch_driver, other.meter)
            == (self.switch, self.switch_driver, self.meter)
            if other.input == self.input or (not self.streams and {*self.positions} & {*other.positions})
            for position in other.positions
        ]


def route_of(settings: Settings, channel: ChannelSettings) -> Route:
    """Work out the route of a channel that has a switch."""
    assert channel.switching
    assert channel.input
    board, meter = (
        settings.instruments[name or ""] for name in (channel.switching.instrument, channel.spec.instrument)
    )
    positions = tuple(at for _, at in sorted(channel.switching.positions.items(), reverse=True))
    return Route(
        board.name, board.driver_name, meter.name, meter.streams, repr(channel.input.keys), positions
    )


class RouteMemory:
    """Remembers the routes that may have a relay closed, across restarts as far as the disk allows."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._format = TypeAdapter(list[Route])
        self._used: list[Route] = []
        self.routes: list[Route] = []
        with suppress(OSError, ValueError):
            self.routes = self._format.validate_json(path.read_bytes())

    def note(self, used: list[Route]) -> None:
        """Remember the routes in use, and forget earlier ones to the same inputs, which they have opened."""
        if used == self._used:
            return
        self._used = used
        routes = used + [old for old in self.routes if not any(new.rivals([old]) for new in used)]
        if routes != self.routes:
            self.routes = routes
            try_to_replace(self._path, self._format.dump_json(routes))
