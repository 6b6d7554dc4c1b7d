"""Receiving results in another program. `daq.client` offers these functions."""

import asyncio
import logging
import re
import threading
from collections.abc import AsyncGenerator, Iterator, Mapping
from contextlib import aclosing
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from daq.broker_access import LOOPBACK, PLAIN_PORT, TLS_PORT, Broker, Secret, Tls
from daq.messages.received import ReceivedResult, parse
from daq.messages.topics import Topic
from daq.publish.listening import RepeatFilter, listen

log = logging.getLogger("daq.client")  # the name by which a subscriber knows this code

_REMEMBERED = 100_000  # results, to know a duplicate by

Hosts = str | tuple[str, int] | Broker | list[Any]  # or a list of those


def brokers(
    host: Hosts = LOOPBACK,
    port: int | None = None,
    *,
    username: str | None = None,
    password: str | None = None,
    password_file: Path | str | None = None,
    password_env: str | None = None,
    password_credential: str | None = None,
    tls: bool | Tls | Mapping[str, Any] = False,
) -> list[Broker]:
    """Makes a list of brokers, and checks that their secrets can be read. Raises `ValueError`.

    `host` is one or a list, each a name, a pair of name and port, or a `Broker` with its own options.
    """
    secret = _secret(value=password, file=password_file, env=password_env, credential=password_credential)
    if secret and not username:
        raise ValueError("a password needs a username")
    if isinstance(tls, Mapping):
        files = dict(tls)
        given = {
            source: files.pop(f"key_password_{source}", None) for source in ("file", "env", "credential")
        }
        unlock = _secret(value=files.pop("key_password", None), **given)
        tls = Tls(**files, key_password=unlock)
    secure = Tls() if tls is True else tls or None
    found = []
    for each in host if isinstance(host, list) else [host]:
        if isinstance(each, str):
            each = each, port or (TLS_PORT if secure else PLAIN_PORT)
        found.append(each if isinstance(each, Broker) else Broker(each[0], each[1], username, secret, secure))
        found[-1].credentials()
    if not found:
        raise ValueError("the list of brokers is empty")
    return found


def _secret(**given: object) -> Secret | None:
    sources: list[Any] = [source for source, name in given.items() if name is not None]
    if len(sources) > 1:
        raise ValueError("give a password in one way only")
    return Secret(sources[0], str(given[sources[0]])) if sources else None


async def subscribe(
    host: Hosts = LOOPBACK,
    port: int | None = None,
    *,
    station: str = "+",
    channel: str = "+",
    prefix: str = "daq",
    session: str | None = None,
    **access: Any,
) -> AsyncGenerator[ReceivedResult]:
    """Gives results as they come, each once, beginning with each channel's latest. It reconnects by itself.

    With a `session` name, the broker keeps what comes while the subscriber is away.
    `host`, `port` and `access` are as for `brokers`; it listens to all of them at once.
    """
    for name in (station, channel):
        if not re.fullmatch(r"\+|\w+", name):
            raise ValueError(f"{name!r} is neither a name nor +")
    repeats, topic = RepeatFilter(_REMEMBERED), Topic.RESULT.of(prefix, station, channel)
    async with aclosing(listen(brokers(host, port, **access), [topic], session)) as packets:
        async for packet in packets:
            try:
                result = parse(packet.payload)
            except ValueError as error:
                log.warning("%s: %s", packet.topic, error)
                continue
            series = result.station, result.channel
            identity = result.message["epoch"], result.message["seq"]
            if repeats.is_new(series, identity, result.time.timestamp(), retained=packet.retain):
                yield result


def results(
    host: Hosts = LOOPBACK, port: int | None = None, *, timeout: float | None = None, **which: Any
) -> Iterator[ReceivedResult]:
    """Works as `subscribe`, without asyncio. Raises `TimeoutError` after `timeout` seconds with none."""
    received: SimpleQueue[ReceivedResult | Exception] = SimpleQueue()
    stream = subscribe(host, port, **which)

    async def receive() -> None:
        try:
            async with aclosing(stream):
                async for result in stream:
                    received.put(result)
        except Exception as error:  # raised again in the caller's thread
            received.put(error)

    loop = asyncio.new_event_loop()
    task = loop.create_task(receive())
    thread = threading.Thread(target=loop.run_until_complete, args=[asyncio.wait([task])], daemon=True)
    thread.start()
    try:
        while isinstance(item := received.get(timeout=timeout), ReceivedResult):
            yield item
        raise item
    except Empty:
        where = ", ".join(map(str, brokers(host, port, tls=bool(which.get("tls")))))
        raise TimeoutError(f"no result from {where} within {timeout:g} s") from None
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join(15)
        if task.done():
            loop.close()
