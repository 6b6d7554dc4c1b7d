"""Everything between the outbox and the subscribers: the publisher, and the embedded broker if it is used."""

import asyncio
from collections.abc import Callable
from typing import Any

from daq.config.document import Mistake
from daq.config.settings import Settings
from daq.publish.discovery import Discovery
from daq.publish.embedded import EmbeddedBroker, port_is_free
from daq.publish.publisher import Publisher
from daq.store.event_queue import EventQueue
from daq.store.outbox import Outbox

_FLUSH_WITHIN = 3.0  # on stopping; what is left goes out after the next start
_LAST_DELIVERY = 0.15  # for subscribers to read the last message before the embedded broker hangs up


def check_files(settings: Settings) -> None:
    """Raises `InputError` if a password or a certificate cannot be read."""
    try:
        settings.mqtt.check_files()
    except Mistake as mistake:
        raise settings.document.error(mistake) from None


class Delivery:
    """Runs the publisher, discovery and the embedded broker for one choice of brokers.

    `health` gives the status message's fields about the instruments.
    """

    def __init__(
        self,
        settings: Settings,
        outbox: Outbox,
        health: Callable[[], dict[str, Any]],
        events: EventQueue,
    ) -> None:
        self._settings = settings
        mqtt, station = settings.mqtt, settings.station
        self._broker = (
            EmbeddedBroker(mqtt, station, settings.state_dir / "broker", events) if mqtt.embedded else None
        )
        brokers = [self._broker.owner] if self._broker else mqtt.targets
        self._discovery = Discovery(settings, brokers)
        self._publisher = Publisher(
            brokers, mqtt.prefix, station, outbox, health, events, self._broker, self._discovery
        )
        self._finishing = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._publisher.connected

    async def check(self) -> None:
        """Raises `InputError` if `run` would lack a secret, a certificate or the port."""
        check_files(self._settings)
        if not self._broker:
            return
        host, port = self._settings.mqtt.brokers[0].host, self._settings.mqtt.port
        if not port_is_free(0, host):
            message = f"this machine has no address {host}. Give one that it has, or 0.0.0.0 for all."
            raise self._settings.error("mqtt", "listen", message=message)
        for _ in range(10):  # the broker of a daemon that was just killed takes a moment to follow it
            if port_is_free(port, host):
                return
            await asyncio.sleep(0.1)
        message = (
            f"the embedded broker cannot listen on port {port}. If a broker runs there, "
            "use it with `mqtt: {host: 127.0.0.1}`; else choose another port."
        )
        raise self._settings.error("mqtt", "port", message=message)

    def configure(self, settings: Settings) -> None:
        """Take up new channels, and a change of `home_assistant`. Other brokers need a new `Delivery`."""
        self._discovery.configure(settings)

    def announce(self) -> None:
        """Publish the status now."""
        self._publisher.announce()

    def finish(self) -> None:
        """Make `run` return soon: once the backlog is sent and the station has said that it is offline."""
        self._finishing.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            broker = tasks.create_task(self._broker.run(), name="broker") if self._broker else None
            publisher = tasks.create_task(self._publisher.run(), name="publisher")
            await self._finishing.wait()
            self._publisher.finish()
            await asyncio.wait([publisher], timeout=_FLUSH_WITHIN)
            publisher.cancel()
            if broker and self._broker:
                await self._broker.pass_on()
                await asyncio.sleep(_LAST_DELIVERY)
                broker.cancel()
