"""Everything between the outbox and the subscribers: the publisher, and the embedded broker if it is used."""

import asyncio
from collections.abc import Callable
from typing import Any

from daq.config.settings import Settings
from daq.publish.embedded import EmbeddedBroker, port_is_free
from daq.publish.outbox import Outbox
from daq.publish.publisher import Publisher

_FLUSH_WITHIN = 3.0  # on stopping; what is left goes out after the next start
_LAST_DELIVERY = 0.2  # for the embedded broker to pass the last messages on


class Delivery:
    """`health` gives the status message's fields about the instruments."""

    def __init__(self, settings: Settings, outbox: Outbox, health: Callable[[], dict[str, Any]]) -> None:
        self._settings = settings
        self._broker = (
            None if settings.mqtt.host else EmbeddedBroker(settings.mqtt.port, settings.state_dir / "broker")
        )
        reachable = self._broker.ready.wait if self._broker else None
        self._publisher = Publisher(settings.mqtt, settings.station, outbox.epoch, outbox, health, reachable)
        self._finishing = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._publisher.connected

    async def check(self) -> None:
        """Before `run`. Raises `InputError` if the embedded broker cannot have its port."""
        if not self._broker:
            return
        port = self._settings.mqtt.port
        for _ in range(10):  # the broker of a daemon that was just killed takes a moment to follow it
            if port_is_free(port):
                return
            await asyncio.sleep(0.1)
        message = (
            f"the embedded broker cannot listen on port {port}. If a broker runs there, "
            "use it with `mqtt: {host: 127.0.0.1}`; else choose another port."
        )
        raise self._settings.error("mqtt", "port", message=message)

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
            if broker:
                await asyncio.sleep(_LAST_DELIVERY)
                broker.cancel()
