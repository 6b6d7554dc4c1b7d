"""Taking other stations' results from the broker."""

import asyncio
import logging
from collections import deque
from collections.abc import Iterable

from daq.config.brokers import Mqtt
from daq.pipeline.block import SECOND
from daq.pipeline.message import decode
from daq.pipeline.result import Result
from daq.pipeline.spec import RemoteSpec
from daq.publish import mqtt
from daq.publish.publisher import LOOPBACK

log = logging.getLogger(__name__)

_WAITING = 10_000  # results


class Inbox:
    """It has its own connection, so that nothing received can hold up what is sent."""

    def __init__(self, settings: Mqtt, remotes: Iterable[RemoteSpec]) -> None:
        self._address = settings.host or LOOPBACK, settings.port
        self._wanted: dict[str, list[RemoteSpec]] = {}
        for spec in remotes:
            self._wanted.setdefault(f"{settings.prefix}/{spec.station}/result/{spec.channel}", []).append(
                spec
            )
        self._complained: set[str] = set()
        self.received: deque[tuple[str, Result]] = deque(maxlen=_WAITING)

    async def run(self) -> None:
        async for packet in mqtt.listen(*self._address, list(self._wanted)):
            for spec in self._wanted.get(packet.topic, ()):
                try:
                    self.received.append((spec.name, _checked(decode(packet.payload)[0], spec)))
                    self._complained.discard(spec.name)
                except ValueError as error:
                    if spec.name not in self._complained:
                        log.warning("%s: a message on %s is ignored: %s", spec.name, packet.topic, error)
                    self._complained.add(spec.name)
            await asyncio.sleep(0)


def _checked(result: Result, spec: RemoteSpec) -> Result:
    if result.unit != spec.unit:
        raise ValueError(f"its unit is {result.unit[:40]!r}, and the settings say {spec.unit}")
    if result.end - result.start != spec.period or result.start % spec.period:
        raise ValueError(f"its window is not a `period` of {spec.period / SECOND:g} s")
    return result
