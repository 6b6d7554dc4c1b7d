"""For subscribers: receive results, and calculate with them without losing their correlations.

from daq import client

for result in client.results("localhost", channel="v_load"):
    print(result.text)
"""

import asyncio
import logging
import math
import re
import threading
import warnings
from collections.abc import AsyncGenerator, Iterable, Iterator, Mapping
from contextlib import aclosing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from daq.access import LOOPBACK, PLAIN_PORT, TLS_PORT, Broker, Secret, Tls
from daq.metrology.coverage import Coverage
from daq.metrology.uncertain import Source, Uncertain, apply, weighted_sum
from daq.pipeline.message import decode
from daq.publish.listening import Repeats, listen

__all__ = [
    "Broker", "CorrelatedNoiseWarning", "Result", "Secret", "Tls", "Uncertain", "apply", "average", "brokers",
    "correlation", "covariance", "interval", "parse", "results", "subscribe", "to_gtc",
]  # fmt: skip

log = logging.getLogger(__name__)

_REMEMBERED = 100_000  # results, to know a duplicate by

Hosts = str | tuple[str, int] | Broker | list[Any]  # or a list of those


class CorrelatedNoiseWarning(UserWarning):
    """Messages do not carry the correlation of noise between windows."""


@dataclass(frozen=True)
class Result:
    """One published result. `message` has every field."""

    station: str
    channel: str
    time: datetime
    unit: str
    quality: str
    flags: tuple[str, ...]
    text: str
    message: Mapping[str, Any]
    _quantity: Uncertain | None

    @property
    def quantity(self) -> Uncertain:
        """The number to calculate with, in `unit`. Raises `ValueError` for a bad result."""
        if self._quantity is None:
            raise ValueError(f"{self.channel} has no value: {', '.join(self.flags)}")
        return self._quantity


def parse(payload: bytes | str) -> Result:
    """From a message, or a line of `daq replay`. Raises `ValueError`."""
    result, message = decode(payload)
    time, flags = datetime.fromisoformat(message["time"]), tuple(map(str, message["flags"]))
    said = str(message["quality"]), flags, str(message.get("text"))
    return Result(result.station, result.channel, time, result.unit, *said, message, result.quantity)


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
    """`host` is one or a list, each a name, a pair of name and port, or a `Broker` with its own options.

    Raises `ValueError`.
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
) -> AsyncGenerator[Result]:
    """Results as they come, each once, beginning with each channel's latest. It reconnects by itself.

    With a `session` name, the broker keeps what comes while the subscriber is away.
    `host`, `port` and `access` are as for `brokers`; it listens to all of them at once.
    """
    for name in (station, channel):
        if not re.fullmatch(r"\+|\w+", name):
            raise ValueError(f"{name!r} is neither a name nor +")
    repeats, topic = Repeats(_REMEMBERED), f"{prefix}/{station}/result/{channel}"
    async with aclosing(listen(brokers(host, port, **access), [topic], session)) as packets:
        async for packet in packets:
            try:
                result = parse(packet.payload)
            except ValueError as error:
                log.warning("%s: %s", packet.topic, error)
                continue
            series, identity = (
                (result.station, result.channel),
                (result.message["epoch"], result.message["seq"]),
            )
            if repeats.is_new(series, identity, result.time.timestamp(), retained=packet.retain):
                yield result


def results(
    host: Hosts = LOOPBACK, port: int | None = None, *, timeout: float | None = None, **which: Any
) -> Iterator[Result]:
    """`subscribe` for programs without asyncio. Raises `TimeoutError` after `timeout` seconds with none."""
    received: SimpleQueue[Result | Exception] = SimpleQueue()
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
        while isinstance(item := received.get(timeout=timeout), Result):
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


def _quantity(given: Result | Uncertain) -> Uncertain:
    return given.quantity if isinstance(given, Result) else given


def average(series: Iterable[Result | Uncertain]) -> Uncertain:
    """The mean over time. Errors that the results share do not shrink."""
    given = list(series)
    published = [each for each in given if isinstance(each, Result)]
    if not given or len({each.unit for each in published}) > 1:
        raise ValueError("averaging needs at least one result, and all in one unit")
    if len(given) > 1 and any({"correlated", "noise_unresolved"} & set(each.flags) for each in published):
        message = (
            "the noise of these results may be correlated between windows, so their mean's u may be too small"
        )
        warnings.warn(message, CorrelatedNoiseWarning, stacklevel=2)
    return weighted_sum((1 / len(given), _quantity(each)) for each in given)


def covariance(one: Result | Uncertain, other: Result | Uncertain) -> float:
    """From the sources that both have. Different sources of one `group` may add an unknown amount."""
    a, b = _quantity(one), _quantity(other)
    return a.u**2 if a == b else math.fsum(u * b.parts.get(source, 0.0) for source, u in a.parts.items())


def correlation(one: Result | Uncertain, other: Result | Uncertain) -> float:
    scale = _quantity(one).u * _quantity(other).u
    return covariance(one, other) / scale if scale else 0.0


def interval(given: Result | Uncertain, p: float = 0.95) -> tuple[float, float]:
    """To first order, by the daemon's default method."""
    quantity = _quantity(given)
    expanded = Coverage(p=p).interval(quantity.terms()).expanded
    return quantity.value - expanded, quantity.value + expanded


def to_gtc(*given: Result | Uncertain) -> list[Any]:
    """As GTC's uncertain reals, correlated with one another as their sources say. Needs GTC installed."""
    import GTC

    quantities = [_quantity(each) for each in given]
    sets: dict[Source | str, dict[Source, None]] = {}
    for source in (source for each in quantities for source in each.parts):
        sets.setdefault(source.estimate or source, {})[source] = None
    errors: dict[Source, Any] = {}
    for sources in sets.values():
        dof, labels = min(source.shape.dof for source in sources), [source.name for source in sources]
        if len(sources) == 1:
            made = [GTC.ureal(0, 1, dof, labels[0])]
        else:
            made = GTC.multiple_ureal([0] * len(sources), [1] * len(sources), dof, labels)
        errors |= dict(zip(sources, made, strict=True))
    return [
        sum(
            (u * errors[source] for source, u in each.parts.items()),
            GTC.ureal(each.value, math.hypot(*each.group_excess().values()), label="unknown correlation"),
        )
        for each in quantities
    ]
