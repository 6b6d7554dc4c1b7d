"""Sending the store's messages and the station's status, through every outage."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import orjson

from daq.config.brokers import Mqtt
from daq.pipeline.result import SCHEMA, timestamp
from daq.publish import mqtt
from daq.publish.outbox import Outbox
from daq.publish.store import Message

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
_RETRY = 0.5  # seconds, with no back-off: a broker that returns after hours is found at once
_STATUS_EVERY = 5.0
_BATCH = 2000  # messages between two turns at the store, which the pipeline also waits for


class Publisher:
    """`reachable` waits until it is worth connecting: a stranger may hold the embedded broker's port."""

    def __init__(
        self,
        settings: Mqtt,
        station: str,
        epoch: str,
        outbox: Outbox,
        health: Callable[[], dict[str, Any]],
        reachable: Callable[[], Awaitable[object]] | None = None,
    ) -> None:
        self._address = settings.host or LOOPBACK, settings.port
        self._prefix = settings.prefix
        self._station = station
        self._client_id = (
            f"daq-{station}-{epoch}"  # the same after a restart, so an old will cannot come late
        )
        self._outbox = outbox
        self._health = health
        self._reachable = reachable
        self._status_due = 0.0
        self._finishing = False
        self.connected = False

    def announce(self) -> None:
        """Publish the status now."""
        self._status_due = 0.0
        self._outbox.filled.set()

    def finish(self) -> None:
        """Make `run` return once the backlog is sent and the station has said that it is offline."""
        self._finishing = True
        self._outbox.filled.set()

    async def run(self) -> None:
        where = "{}:{}".format(*self._address)
        complained = False
        while True:
            if self._reachable:
                await self._reachable()
            try:
                async with mqtt.connect(
                    *self._address, self._client_id, self._status("offline")
                ) as connection:
                    self.connected, complained = True, False
                    log.info("publishing to %s under %s/%s", where, self._prefix, self._station)
                    await self._serve(connection)
                return
            except mqtt.BrokerError as error:
                if not complained:
                    log.warning("no broker at %s: %s. Results are kept and will be sent later.", where, error)
                complained = True
            finally:
                self.connected = False
            if self._finishing:
                return
            await asyncio.sleep(_RETRY)

    async def _serve(self, connection: mqtt.Connection) -> None:
        async def watch() -> None:
            async for _ in connection.receive():
                pass  # nothing is subscribed to

        sending, watching = asyncio.create_task(self._send(connection)), asyncio.create_task(watch())
        try:
            done, _ = await asyncio.wait((sending, watching), return_when=asyncio.FIRST_COMPLETED)
            (sending if sending in done else watching).result()
        except asyncio.CancelledError:
            # A polite disconnect withdraws the will, and the status would stay online for ever.
            sending.cancel()
            connection.abort()
            raise
        finally:
            sending.cancel()
            watching.cancel()
            await asyncio.gather(sending, watching, return_exceptions=True)

    async def _send(self, connection: mqtt.Connection) -> None:
        self._status_due = 0.0
        while True:
            self._outbox.filled.clear()
            finishing = self._finishing
            if time.monotonic() >= self._status_due:
                self._status_due = time.monotonic() + _STATUS_EVERY
                await connection.publish([self._status("online", self._details())])
            if batch := await self._outbox.undelivered(_BATCH):
                for first in range(0, len(batch), mqtt.IN_FLIGHT):
                    await connection.publish(
                        self._packet(each) for _, each in batch[first : first + mqtt.IN_FLIGHT]
                    )
                await self._outbox.mark_delivered(batch[-1][0], len(batch))
            elif finishing:
                await connection.publish([self._status("offline", self._details())])
                return
            else:
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._status_due - time.monotonic()):
                        await self._outbox.filled.wait()

    def _packet(self, message: Message) -> mqtt.Packet:
        if message.channel is None:
            return mqtt.Packet(f"{self._prefix}/{message.station}/event", message.payload)
        return mqtt.Packet(
            f"{self._prefix}/{message.station}/result/{message.channel}", message.payload, True
        )

    def _details(self) -> dict[str, Any]:
        return {"time": timestamp(time.time_ns()), "backlog": self._outbox.backlog, **self._health()}

    def _status(self, state: str, details: dict[str, Any] | None = None) -> mqtt.Packet:
        status = {"schema": SCHEMA, "station": self._station, "state": state, **(details or {})}
        return mqtt.Packet(f"{self._prefix}/{self._station}/status", orjson.dumps(status), retain=True)
