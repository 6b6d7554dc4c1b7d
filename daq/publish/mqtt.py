"""A connection to an MQTT broker. This is the only module that knows aiomqtt."""

import asyncio
import logging
import secrets
import socket
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import aiomqtt

IN_FLIGHT = 100
_TIMEOUT = 10.0
_KEEPALIVE = 15
_LISTEN_AGAIN = 0.2

# The library's warnings repeat what its exceptions say, on every retry.
_library_log = logging.getLogger(f"{__name__}.library")
_library_log.setLevel(logging.CRITICAL)


class BrokerError(Exception):
    """The connection could not be made, or was lost."""


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class Connection:
    """Everything goes at QoS 1."""

    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client

    async def publish(self, packets: Iterable[Packet]) -> None:
        """Send in order, and return when the broker has acknowledged them all."""
        sending = (self._client.publish(topic, payload, 1, retain) for topic, payload, retain in packets)
        for outcome in await asyncio.gather(*sending, return_exceptions=True):
            if outcome is not None:
                raise outcome

    def abort(self) -> None:
        """Drop the connection without a word, so that the broker publishes the will."""
        self._client._client._sock_close()

    async def subscribe(self, topic: str) -> None:
        await self._client.subscribe(topic, qos=1)

    async def receive(self) -> AsyncIterator[Packet]:
        """Ends only by failing, at once, when the connection is lost."""
        async for message in self._client.messages:
            yield Packet(message.topic.value, message.payload, message.retain)


@asynccontextmanager
async def connect(
    host: str, port: int, client_id: str, will: Packet | None = None, *, lasting: bool = False
) -> AsyncIterator[Connection]:
    """Any failure of the connection leaves the block as `BrokerError`. There is no reconnecting here."""
    client = aiomqtt.Client(
        host,
        port,
        identifier=client_id,
        will=aiomqtt.Will(will.topic, will.payload, 1, will.retain) if will else None,
        clean_session=not lasting,
        timeout=_TIMEOUT,
        keepalive=_KEEPALIVE,
        max_inflight_messages=IN_FLIGHT,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # or each message stalls for 40 ms
        logger=_library_log,
    )
    connection = Connection(client)
    try:
        async with client:
            yield connection
    except (aiomqtt.MqttError, OSError, UnicodeError) as error:  # the last from a malformed host name
        raise BrokerError(str(error.__cause__ or error)) from error
    finally:
        # After a failed handshake, or a broker gone silent, aiomqtt leaves the socket open.
        connection.abort()


async def listen(
    host: str, port: int, topics: Sequence[str], session: str | None = None
) -> AsyncGenerator[Packet]:
    """For ever, through every outage. The broker keeps a named `session` while we are away."""
    client_id = session or f"daq-{secrets.token_hex(8)}"
    while True:
        with suppress(BrokerError):
            async with connect(host, port, client_id, lasting=bool(session)) as connection:
                for topic in topics:
                    await connection.subscribe(topic)
                async for packet in connection.receive():
                    yield packet
        await asyncio.sleep(_LISTEN_AGAIN)
