"""Taking other stations' results from the broker."""

import asyncio
import logging
from collections import deque
from collections.abc import Iterable
from contextlib import aclosing

from daq.config.brokers import Mqtt
from daq.messages.decoding import decode
from daq.messages.result import Result
from daq.messages.topics import Topic
from daq.metrology.times import SECOND
from daq.pipeline.spec import RemoteSpec
from daq.publish.listening import RepeatFilter, listen
from daq.publish.mqtt import Packet

log = logging.getLogger(__name__)

_WAITING = 10_000  # results


class Inbox:
    """Receives the remote channels, on connections of its own, so that they cannot hold up what is sent."""

    def __init__(self, settings: Mqtt, remotes: Iterable[RemoteSpec]) -> None:
        self._brokers = settings.targets
        self._wanted: dict[str, list[RemoteSpec]] = {}
        for spec in remotes:
            topic = Topic.RESULT.of(settings.prefix, spec.station, spec.channel)
            self._wanted.setdefault(topic, []).append(spec)
        self._complained: set[str] = set()
        self._repeats = RepeatFilter(_WAITING)
        self.received: deque[tuple[RemoteSpec, Result]] = deque(maxlen=_WAITING)

    async def run(self) -> None:
        async with aclosing(listen(self._brokers, list(self._wanted))) as packets:
            async for packet in packets:
                for spec in self._wanted.get(packet.topic, ()):
                    self._take(packet, spec)
                await asyncio.sleep(0)

    def _take(self, packet: Packet, spec: RemoteSpec) -> None:
        try:
            result = _checked(decode(packet.payload)[0], spec)
        except ValueError as error:
            if spec.name not in self._complained:
                log.warning("%s: a message on %s is ignored: %s", spec.name, packet.topic, error)
            self._complained.add(spec.name)
            return
        self._complained.discard(spec.name)
        if self._repeats.is_new(spec.name, (result.epoch, result.seq), result.end, retained=packet.retain):
            self.received.append((spec, result))


def _checked(result: Result, spec: RemoteSpec) -> Result:
    if result.unit != spec.unit:
        raise ValueError(f"its unit is {result.unit[:40]!r}, and the settings say {spec.unit}")
    if result.end - result.start != spec.period or result.start % spec.period:
        raise ValueError(f"its window is not a `period` of {spec.period / SECOND:g} s")
    return result
