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
from collections import OrderedDict
from collections.abc import AsyncGenerator, Iterable, Iterator, Mapping
from contextlib import aclosing
from dataclasses import dataclass
from datetime import datetime
from queue import Empty, SimpleQueue
from typing import Any

from daq.metrology.coverage import Coverage
from daq.metrology.uncertain import Source, Uncertain, apply, weighted_sum
from daq.pipeline.message import decode
from daq.publish import mqtt

__all__ = [
    "CorrelatedNoiseWarning", "Result", "Uncertain", "apply", "average", "correlation", "covariance",
    "interval", "parse", "results", "subscribe", "to_gtc",
]  # fmt: skip

log = logging.getLogger(__name__)

_REMEMBERED = 100_000  # results, to know a duplicate by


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


async def subscribe(
    host: str = "127.0.0.1",
    port: int = 1883,
    *,
    station: str = "+",
    channel: str = "+",
    prefix: str = "daq",
    session: str | None = None,
) -> AsyncGenerator[Result]:
    """Results as they come, each once, beginning with each channel's latest. It reconnects by itself.

    With a `session` name, the broker keeps what comes while the subscriber is away.
    """
    for name in (station, channel):
        if not re.fullmatch(r"\+|\w+", name):
            raise ValueError(f"{name!r} is neither a name nor +")
    seen: OrderedDict[tuple[object, ...], None] = OrderedDict()
    async with aclosing(
        mqtt.listen(host, port, [f"{prefix}/{station}/result/{channel}"], session)
    ) as packets:
        async for packet in packets:
            try:
                result = parse(packet.payload)
            except ValueError as error:
                log.warning("%s: %s", packet.topic, error)
                continue
            if (
                key := (result.station, result.channel, result.message["epoch"], result.message["seq"])
            ) not in seen:
                seen[key] = None
                if len(seen) > _REMEMBERED:
                    seen.popitem(last=False)
                yield result


def results(
    host: str = "127.0.0.1", port: int = 1883, *, timeout: float | None = None, **which: str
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
        raise TimeoutError(f"no result from {host}:{port} within {timeout:g} s") from None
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
