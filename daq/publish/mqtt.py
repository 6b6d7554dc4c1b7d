"""A connection to an MQTT broker. Only this module and `mqtt_client` know aiomqtt."""

import asyncio
import logging
import math
import ssl
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import aiomqtt

from daq.broker_access import Broker
from daq.messages.decoding import MAX_MESSAGE
from daq.publish.mqtt_client import Client
from daq.publish.sockets import explain, open_socket

IN_FLIGHT = 100
SILENCE = 10.0  # seconds without a byte from a broker that owes an answer
_SLOWEST = 1000  # bytes a second: a long packet is given that much more time
_TRIES_FOR_A_CAUSE = 3  # connections that a broker must drop without a word before the log says only that
_KEEPALIVE = 15

# The library's warnings repeat what its exceptions say, on every retry.
_library_log = logging.getLogger(f"{__name__}.library")
_library_log.setLevel(logging.CRITICAL)

T = TypeVar("T")


class BrokerError(Exception):
    """The connection could not be made, or was lost."""


class Dropped(BrokerError):
    """The other end closed the connection."""


class Unexplained(Dropped):
    """It closed a TLS connection before its greeting. The reset may have overtaken an alert that said why."""


class Refused(BrokerError):
    """Waiting will not help: a password, a certificate or a permission is wrong."""


class Packet(NamedTuple):
    """One MQTT message, on its way in or out."""

    topic: str
    payload: bytes
    retain: bool = False

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload)


class BrokerConnection:
    """An open connection. Everything goes at QoS 1, and fails with `BrokerError`."""

    def __init__(self, client: Client) -> None:
        self._client = client

    @property
    def resumed(self) -> bool:
        """Whether the broker still had the session."""
        return self._client.resumed

    async def publish(
        self, packets: Sequence[Packet], acknowledged: Callable[[Packet], object] = lambda _: None
    ) -> None:
        """Send in order, and return when the broker has acknowledged them all. Each is reported in order."""
        for first in range(0, len(packets), IN_FLIGHT):
            window = packets[first : first + IN_FLIGHT]
            for packet, answer in zip(window, self._client.send(window), strict=True):
                if not answer.done():
                    await self._answer(answer, packet.size / _SLOWEST)
                acknowledged(packet)

    async def subscribe(self, topic: str) -> None:
        (granted,) = await self._answer(self._client.subscribe(topic, qos=1))
        if getattr(granted, "is_failure", False):
            raise Refused(f"it does not let this user subscribe to {topic}")

    async def exercise(self, size: int) -> None:
        """Have a packet of this size acknowledged, which no subscriber sees."""
        await self._answer(self._client.unsubscribe("x" * size), size / _SLOWEST)

    async def receive(self) -> Packet:
        """Gives the next packet. A payload is cut off one byte beyond `MAX_MESSAGE`, and never held whole."""
        message = self._client.take() or await self.during(self._client.arrival())
        return Packet(message.topic.value, message.payload[: MAX_MESSAGE + 1], message.retain)

    async def during(self, work: Awaitable[T]) -> T:
        """Wait for `work`, unless the connection is lost first."""
        return await self._answer(work, math.inf)

    async def _answer(self, work: Awaitable[T], extra: float = 0.0) -> T:
        """Time runs from the last byte heard, so a slow broker is never taken for a silent one."""
        client, task, asked = self._client, asyncio.ensure_future(work), time.monotonic()
        try:
            while not task.done():
                left = max(asked, client.heard) + SILENCE + extra - time.monotonic()
                if left <= 0:
                    raise BrokerError("it does not answer")
                awaited: list[asyncio.Future[Any]] = [task, client.lost]
                await asyncio.wait(awaited, timeout=min(left, 3600), return_when=asyncio.FIRST_COMPLETED)
                if client.lost.done():
                    await asyncio.wait([task], timeout=0.01)  # the answer may have come with the end
                    if not task.done():
                        raise self._loss()
            return task.result()
        except aiomqtt.MqttError:
            raise self._loss() from None
        finally:
            _abandon(task)

    def _loss(self) -> BrokerError:
        cause = self._client.cause
        if cause is None or isinstance(cause, ConnectionError | ssl.SSLEOFError):
            return Dropped("it closed the connection")
        return _failure(cause)


def _abandon(task: asyncio.Future[Any]) -> None:
    if not task.cancel() and not task.cancelled():
        task.exception()  # or asyncio logs it


def _failure(error: Exception) -> BrokerError:
    return (Refused if isinstance(error, ssl.SSLError | ValueError) else BrokerError)(explain(error))


@asynccontextmanager
async def connect(
    broker: Broker, client_id: str, will: Packet | None = None, *, lasting: bool = False
) -> AsyncIterator[BrokerConnection]:
    """Connects once, and never again. Leaving by an exception makes the broker publish the will."""
    try:
        password, context = await asyncio.to_thread(broker.credentials)
        link = await open_socket(broker.host, broker.port, context, SILENCE)
    except (OSError, ValueError) as error:  # the latter from a secret, or a malformed host name
        raise _failure(error) from None
    with link:
        client = Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=password,
            identifier=client_id,
            will=aiomqtt.Will(will.topic, will.payload, 1, will.retain) if will else None,
            clean_session=not lasting,
            timeout=math.inf,
            keepalive=_KEEPALIVE,
            logger=_library_log,
        )
        connection = BrokerConnection(client)
        try:
            client.attach(link)
            try:
                await connection._answer(client.greeting())
            except Dropped as error:
                if broker.tls:
                    raise Unexplained(str(error)) from None
                raise Dropped(
                    "it closed the connection without a greeting (check `port` and `tls`)"
                ) from None
            if refusal := client.refusal():
                if "unavailable" in refusal:
                    raise BrokerError(refusal)
                raise Refused(f"it refuses the login: {refusal} (check `username` and the password)")
            yield connection
            with suppress(OSError):
                client.say_goodbye()
        finally:
            client.close()


class Complaints:
    """Remembers the causes of each broker's outage, so that each is logged once however often it recurs."""

    def __init__(self) -> None:
        self._said: dict[Broker, set[str]] = {}
        self._unexplained: Counter[Broker] = Counter()

    def is_new(self, broker: Broker, error: BrokerError) -> bool:
        if isinstance(error, Unexplained):
            self._unexplained[broker] += 1
            if self._unexplained[broker] < _TRIES_FOR_A_CAUSE:
                return False
        said = self._said.setdefault(broker, set())
        cause = str(error) if isinstance(error, Refused) else "absent"
        new = cause not in said and (isinstance(error, Refused) or not said)
        said.add(cause)
        return new

    def forget(self, broker: Broker) -> None:
        self._said.pop(broker, None)
        self._unexplained.pop(broker, None)
