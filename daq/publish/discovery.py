"""Keeping each broker's retained discovery messages in step with the channels.

They go over a brief connection of their own, because a broker refuses a message by hanging up or by
silence, and neither may hold up the results. The daemon does not subscribe, so it cannot ask what a broker
retains: a file in the state directory remembers what there is to withdraw.
"""

import asyncio
import logging
import re
import time
from collections.abc import Sequence
from contextlib import suppress

import orjson

from daq.broker_access import Broker
from daq.config.settings import Settings
from daq.publish import mqtt
from daq.publish.home_assistant import sensors
from daq.textfile import try_to_replace

log = logging.getLogger(__name__)

_SETTLE = 1.0  # seconds that the publisher's connection must outlive an attempt
_LONGEST_PAUSE = 300.0
# A withdrawal is not retained, and Home Assistant may be away: the embedded broker restarts with the daemon.
# It would go on showing the sensor's last value, so withdrawals are repeated until it must be back.
_REPEATS, _REPEAT_EVERY = 10, 15.0
_TOPIC = re.compile(r"[\w/-]{1,600}/sensor/[\w-]{1,600}/\w{1,64}/config", re.ASCII)


class Discovery:
    """Announces the station's sensors to Home Assistant, and withdraws those that are gone."""

    def __init__(self, settings: Settings, brokers: Sequence[Broker]) -> None:
        self._path = settings.state_dir / "home-assistant.json"
        self._names = {str(broker) for broker in brokers}
        self._wanted = sensors(settings)
        self._told: dict[str, list[str]] | None = None  # for each broker, the topics that it may retain
        self._retry: dict[Broker, tuple[float, float]] = {}  # when, and after what pause
        self._changed = asyncio.Event()
        self._complaints = mqtt.Complaints()

    def configure(self, settings: Settings) -> None:
        """Has the sensors sent again even if they are the same, which brings back one that was deleted."""
        self._wanted = sensors(settings)
        self._changed.set()

    async def run(self, broker: Broker, client_id: str) -> None:
        """Keeps `broker` up to date for as long as the publisher is connected to it as `client_id`."""
        repeats = _REPEATS
        while True:
            due, pause = self._retry.get(broker, (0.0, _SETTLE))
            await self._change_within(due - time.monotonic())
            if self._changed.is_set():
                self._changed.clear()
                repeats = _REPEATS
            # Counted as a failure beforehand: a broker that allows a user one connection ends the
            # publisher's for ours, and with it this task.
            self._retry[broker] = time.monotonic() + pause, min(2 * pause, _LONGEST_PAUSE)
            try:
                withdrew = await self._send(broker, f"{client_id}-ha", last=not repeats)
            except mqtt.BrokerError as error:
                await asyncio.sleep(_SETTLE)  # an outage is the publisher's to report
                if self._complaints.is_new(broker, error):
                    log.warning(
                        "%s does not take Home Assistant's discovery messages: %s. "
                        "Check its permissions and its limits. Results are not affected.",
                        broker,
                        str(error).rstrip("."),
                    )
                continue
            await asyncio.sleep(_SETTLE)
            del self._retry[broker]
            self._complaints.forget(broker)
            await self._change_within(_REPEAT_EVERY if withdrew and repeats else None)
            repeats -= 1

    async def _change_within(self, seconds: float | None) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._changed.wait()

    async def _send(self, broker: Broker, client_id: str, *, last: bool) -> bool:
        """Sends the sensors, and tells whether it withdrew any. Those are forgotten the `last` time."""
        if self._told is None:
            self._told = await asyncio.to_thread(self._read)
        wanted, name = self._wanted, str(broker)
        # What any broker was told: the nodes of a cluster share what they retain.
        gone = sorted({topic for topics in self._told.values() for topic in topics} - wanted.keys())
        packets = [mqtt.Packet(topic, wanted.get(topic, b""), retain=True) for topic in (*gone, *wanted)]
        if not packets:
            return False
        await self._remember(self._told | {name: sorted({*self._told.get(name, ()), *wanted})})
        async with mqtt.connect(broker, client_id) as connection:
            await connection.publish(packets)
        if last:
            listed = {each: topics for each, topics in self._told.items() if each in self._names}
            await self._remember(listed | {name: sorted(wanted)})
        return bool(gone)

    def _read(self) -> dict[str, list[str]]:
        """Reads only discovery topics, so that a damaged file cannot erase another retained message."""
        try:
            stored = orjson.loads(self._path.read_bytes())
            return {name: list(filter(_TOPIC.fullmatch, topics)) for name, topics in stored.items()}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}

    async def _remember(self, told: dict[str, list[str]]) -> None:
        if told != self._told:
            self._told = told
            await asyncio.to_thread(try_to_replace, self._path, orjson.dumps(told))
