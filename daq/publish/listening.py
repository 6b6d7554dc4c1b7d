"""Receiving from several brokers at once, so that it does not matter which of them a station has chosen."""

import asyncio
import logging
import secrets
from collections import OrderedDict
from collections.abc import AsyncGenerator, Awaitable, Callable, Hashable, Sequence

from daq.broker_access import Broker
from daq.publish import mqtt

log = logging.getLogger(__name__)

_AGAIN = 0.2  # seconds; less than a station waits, so that a listener is back first
_AGAIN_IF_REFUSED = 2.0


async def listen(
    brokers: Sequence[Broker], topics: Sequence[str], session: str | None = None
) -> AsyncGenerator[mqtt.Packet]:
    """Gives packets for ever, through every outage, and may repeat some.

    The brokers keep a named `session` while we are away.
    """
    arrived: asyncio.Queue[mqtt.Packet | Exception] = asyncio.Queue(1)
    complaints = mqtt.Complaints()

    def tell(broker: Broker, error: mqtt.BrokerError | None) -> None:
        if error is None:
            complaints.forget(broker)
        elif complaints.is_new(broker, error):
            level = logging.WARNING if isinstance(error, mqtt.Refused) else logging.DEBUG
            log.log(level, "cannot receive from %s: %s", broker, str(error).rstrip("."))

    async def receive(broker: Broker) -> None:
        # The nodes of a cluster would take one name for one client, and each throw out the other.
        name = session if not session or len(brokers) == 1 else f"{session}-{_tag(broker)}"
        try:
            await follow(broker, topics, arrived.put, tell, name)
        except Exception as error:  # raised again below
            await arrived.put(error)

    tasks = [asyncio.create_task(receive(broker), name=f"listen to {broker}") for broker in brokers]
    try:
        while isinstance(item := await arrived.get(), mqtt.Packet):
            yield item
        raise item
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


def _tag(broker: Broker) -> str:
    return "".join(each if each.isalnum() else "_" for each in str(broker))


async def follow(
    broker: Broker,
    topics: Sequence[str],
    take: Callable[[mqtt.Packet], Awaitable[None]],
    tell: Callable[[Broker, mqtt.BrokerError | None], None],
    session: str | None = None,
) -> None:
    """Follows one broker for ever. `tell` is given None on each connection, and each failure's error."""
    client_id, subscribed = session or f"daq-{secrets.token_hex(8)}", False
    while True:
        try:
            async with mqtt.connect(broker, client_id, lasting=bool(session)) as connection:
                # Subscribing again would bring the retained results ahead of the queued ones.
                for topic in () if subscribed and connection.resumed else topics:
                    await connection.subscribe(topic)
                subscribed = True
                tell(broker, None)
                while True:
                    await take(await connection.receive())
        except mqtt.BrokerError as error:
            refused = isinstance(error, mqtt.Refused)
            tell(broker, error)
        await asyncio.sleep(_AGAIN_IF_REFUSED if refused else _AGAIN)


class RepeatFilter:
    """Tells a new result from a repeat, by remembering the last `size` of them."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._seen: OrderedDict[Hashable, None] = OrderedDict()
        self._latest: OrderedDict[Hashable, float] = OrderedDict()

    def is_new(self, series: Hashable, identity: Hashable, time: float, *, retained: bool) -> bool:
        """A broker that a station has left retains its last result, which is no news beside a later one."""
        if (series, identity) in self._seen or (retained and time < self._latest.get(series, time)):
            return False
        self._seen[series, identity], self._latest[series] = None, time
        for known in (self._seen, self._latest):
            if len(known) > self._size:
                known.popitem(last=False)
        return True
