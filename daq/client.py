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
from collections import Counter
from collections.abc import AsyncGenerator, Iterable, Iterator, Mapping
from contextlib import aclosing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from daq.broker_access import LOOPBACK, PLAIN_PORT, TLS_PORT, Broker, Secret, Tls
from daq.messages.decoding import decode
from daq.messages.flags import HARMLESS, Flag
from daq.metrology.correlation import covariance as covariance_of
from daq.metrology.correlation import factors
from daq.metrology.coverage import Coverage
from daq.metrology.statistics.mean import FEWEST_TO_JUDGE
from daq.metrology.statistics.scatter import Hint
from daq.metrology.uncertain import Source, Uncertain, apply
from daq.pipeline.time_mean import mean_over_time
from daq.publish.listening import Repeats, listen

__all__ = [
    "Broker", "CorrelatedNoiseWarning", "Result", "Secret", "SuspectResultWarning", "Tls", "Uncertain",
    "apply", "average", "brokers", "correlation", "covariance", "interval", "parse", "results", "subscribe",
    "to_gtc",
]  # fmt: skip

log = logging.getLogger(__name__)

_REMEMBERED = 100_000  # results, to know a duplicate by
# A mean judges noise and drift anew, a gap biases nothing, and a missing accuracy shows in its budget.
_SETTLED_IN_A_MEAN = HARMLESS | {Flag.NOISE_UNRESOLVED, Flag.DRIFT, Flag.GAP, Flag.NO_ACCURACY}
_DOUBTS_OF_THE_VALUE = [flag.value for flag in Flag if flag not in _SETTLED_IN_A_MEAN]
_TOO_SLOW = "the noise of these results may be correlated between windows, so their mean's u may be too small"
_SCATTERED = (
    "these values differ by more than their noise explains, so their mean's u is in doubt. "
    'Pass signal="varying" if the quantity really changes, or signal="steady" if it should not'
)

Hosts = str | tuple[str, int] | Broker | list[Any]  # or a list of those


class CorrelatedNoiseWarning(UserWarning):
    """The noise between windows may be too slow for a mean of these results to be sure of its u."""


class SuspectResultWarning(UserWarning):
    """A mean includes results whose value is in doubt."""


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


def average(series: Iterable[Result | Uncertain], *, signal: str | None = None) -> Uncertain:
    """The mean over time. Errors that the results share do not shrink, and slow noise among them is added.

    `signal` is "steady" if all change between the values is error, and "varying" if none is. Without it, a
    change that is plainly not noise is taken for signal. Plain quantities must come in order of time.
    """
    given = list(series)
    published = [each for each in given if isinstance(each, Result)]
    if not given or len({each.unit for each in published}) > 1:
        raise ValueError("averaging needs at least one result, and all in one unit")
    if signal not in (None, "steady", "varying"):
        raise ValueError(f'signal must be "steady" or "varying", and not {signal!r}')
    channels: dict[tuple[str, str], list[Uncertain]] = {}
    if len(published) == len(given):
        for each in sorted(published, key=lambda result: result.time):
            channels.setdefault((each.station, each.channel), []).append(each.quantity)
    flags = Counter(flag for each in published for flag in _flags_in_a_mean(each))
    slow = sum({"correlated", "noise_unresolved"} <= set(each.flags) for each in published)
    hint = (
        Hint.TOO_SLOW
        if slow > len(given) / 2
        else Hint.CORRELATED
        if flags["correlated"] > len(given) / 2
        else Hint.NONE
    )
    mean = mean_over_time(list(channels.values()) or [[_quantity(each) for each in given]], signal, hint)
    # Enough values show for themselves what the flags hint at, unless most results doubt their own noise.
    hinted = 1 < len(given) < FEWEST_TO_JUDGE and flags["correlated"] + flags["noise_unresolved"]
    if mean.doubtful:
        warnings.warn(_SCATTERED if signal is None else _TOO_SLOW, CorrelatedNoiseWarning, stacklevel=2)
    elif mean.noise_matters and (hinted or slow > max(1, len(given) / 2)):
        warnings.warn(_TOO_SLOW, CorrelatedNoiseWarning, stacklevel=2)
    if doubts := [f"{flags[flag]} with {flag}" for flag in _DOUBTS_OF_THE_VALUE if flags[flag]]:
        message = f"the mean of these {len(given)} results includes suspect ones: {', '.join(doubts)}"
        warnings.warn(message, SuspectResultWarning, stacklevel=2)
    return mean.quantity


def _flags_in_a_mean(result: Result) -> set[str]:
    """Beside `drift` or `noise_unresolved`, `not_steady` only names the key that would settle those."""
    flags = set(result.flags)
    return flags - {Flag.NOT_STEADY} if flags & {Flag.DRIFT, Flag.NOISE_UNRESOLVED} else flags


def covariance(one: Result | Uncertain, other: Result | Uncertain) -> float:
    """From the sources that both have. Far places of one, or a `group`, may add an unknown amount."""
    return covariance_of(_quantity(one), _quantity(other))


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
    for source in (source for each in quantities for source in each.parts if not source.place):
        sets.setdefault(source.estimate or source, {})[source] = None
    errors: dict[Source, Any] = {}
    for sources in sets.values():
        dof, labels = min(source.shape.dof for source in sources), [source.name for source in sources]
        if len(sources) == 1:
            made = [GTC.ureal(0, 1, dof, labels[0])]
        else:
            made = GTC.multiple_ureal([0] * len(sources), [1] * len(sources), dof, labels)
        errors |= dict(zip(sources, made, strict=True))
    totals = [
        sum(
            (u * errors[source] for source, u in each.parts.items() if not source.place),
            GTC.ureal(each.value, math.hypot(*each.group_excess().values()), label="unknown correlation"),
        )
        for each in quantities
    ]
    families: dict[str, dict[int, Mapping[Source, float]]] = {}
    for index, each in enumerate(quantities):
        for name, family in each.families().items():
            families.setdefault(name, {})[index] = family
    for shares in families.values():
        (common, own), source = factors(list(shares.values())), next(iter(next(iter(shares.values()))))
        made = [GTC.ureal(0, 1, source.shape.dof, source.name) for _ in common.T]
        for index, weights, rest in zip(shares, common.tolist(), own.tolist(), strict=True):
            totals[index] += sum(u * error for u, error in zip(weights, made, strict=True) if u)
            totals[index] += GTC.ureal(0, rest, source.shape.dof, source.name) if rest else 0
    return totals
