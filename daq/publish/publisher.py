"""Sending the store's messages and the station's status, through every outage, to one broker at a time."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

from daq.broker_access import Broker
from daq.messages.common import timestamp
from daq.messages.events import BrokerChanged, Notify, tell
from daq.messages.status import StationState, StatusDetails, encode_status
from daq.messages.topics import Topic
from daq.publish import mqtt
from daq.publish.discovery import Discovery
from daq.publish.embedded import EmbeddedBroker
from daq.publish.undeliverable import DeliveryTrial, SkippedMessages
from daq.store.database import Message
from daq.store.outbox import Outbox

log = logging.getLogger(__name__)

_RETRY = 0.5  # seconds, with no back-off: a broker that returns after hours is found at once
_RETRY_ON_TRIAL = 0.1
_STATUS_EVERY = 5.0
_BRIEF_FOR = 60.0  # seconds of short statuses, for a broker that hangs up on the whole one
_BATCH = 500  # messages read from the store at a time
_MARK_EVERY = 0.1  # seconds: a kill repeats what was sent since the last mark
_IN_DOUBT = 1.0  # seconds before a broker dies, in which it may have acknowledged and not passed on
_IN_DOUBT_MOST = 500  # messages
_PROBE_EVERY, _PROBES = 5.0, 3  # a preferred broker must answer so often running before we return to it


class Publisher:
    """Sends the outbox to the first of the `brokers` that answers. `health` gives the rest of the status."""

    def __init__(
        self,
        brokers: Sequence[Broker],
        prefix: str,
        station: str,
        outbox: Outbox,
        health: Callable[[], dict[str, Any]],
        notify: Notify,
        embedded: EmbeddedBroker | None = None,
        discovery: Discovery | None = None,
    ) -> None:
        self._brokers = brokers
        self._prefix = prefix
        self._station = station
        self._client_id = f"daq-{station}-{outbox.epoch}"  # as before a restart, so no old will comes late
        self._outbox = outbox
        self._health = health
        self._notify = notify
        self._embedded = embedded
        self._discovery = discovery
        self._broker = self._last_used = brokers[0]
        self._preferred: Broker | None = None
        self._trials = {broker: DeliveryTrial() for broker in brokers}
        self._skipped = SkippedMessages(notify)
        self._complaints = mqtt.Complaints()
        self._recent: deque[tuple[float, mqtt.Packet]] = deque(maxlen=_IN_DOUBT_MOST)
        self._again: deque[mqtt.Packet] = deque(maxlen=_IN_DOUBT_MOST)
        self._status_due = self._brief_until = 0.0
        self._status_drops = self._status_size = 0
        self._finishing = False
        self.connected = False

    def announce(self) -> None:
        """Publish the status now."""
        self._status_due = 0.0
        self._outbox.filled.set()

    def finish(self) -> None:
        """Make `run` return once the backlog is sent and the station has said that it is offline."""
        self._finishing = True
        self._outbox.filled.set()

    async def run(self) -> None:
        failures = 0
        try:
            while True:
                if self._embedded and not self._embedded.ready.is_set():  # a stranger may hold its port
                    self._doubt_recent()
                    await self._embedded.ready.wait()
                try:
                    await self._session()
                except mqtt.BrokerError as error:
                    on_trial = self._failed(error)
                else:
                    if not self._preferred:
                        return
                    self._broker, self._preferred = self._preferred, None
                    continue
                failures += 1
                if failures >= len(self._brokers):
                    if self._finishing:
                        return
                    failures = 0
                    await asyncio.sleep(_RETRY_ON_TRIAL if on_trial else _RETRY)
        finally:
            self._skipped.report(now=True)

    def _failed(self, error: mqtt.BrokerError) -> bool:
        """Turns to the next broker, and tells whether the failure is one of a trial."""
        broker, trial = self._broker, self._trials[self._broker]
        trial.connection_ended()
        if not trial.running:
            self._doubt_recent()
            if self._complaints.is_new(broker, error):
                cause = str(error).rstrip(".")
                log.warning("no broker at %s: %s. Results are kept and will be sent later.", broker, cause)
            if self._embedded:
                self._embedded.failed(error)
        self._preferred = None
        self._broker = self._brokers[(self._brokers.index(broker) + 1) % len(self._brokers)]
        return trial.running

    def _doubt_recent(self) -> None:
        if self._recent:
            since = self._recent[-1][0] - _IN_DOUBT
            self._again.extend(packet for at, packet in self._recent if at >= since)
            self._recent.clear()

    async def _session(self) -> None:
        """Returns, having said goodbye, when it is time to finish or to go to a preferred broker."""
        async with mqtt.connect(self._broker, self._client_id, self._will()) as connection:
            await self._say_online(connection)  # only an acknowledgement shows that the broker works
            self._arrived()
            better = self._brokers[: self._brokers.index(self._broker)]
            errands = [asyncio.create_task(self._probe(each)) for each in better]
            if self._discovery:
                errands.append(asyncio.create_task(self._discovery.run(self._broker, self._client_id)))
            try:
                await self._repeat(connection)
                await self._send(connection)
            finally:
                self.connected = False
                for errand in errands:
                    errand.cancel()
            await connection.publish([self._status(StationState.OFFLINE)])

    def _arrived(self) -> None:
        broker, self.connected = self._broker, True
        self._complaints.forget(broker)
        if self._embedded:
            self._embedded.worked()
        if broker != self._last_used:
            text = f"publishing to {broker} instead of {self._last_used}"
            tell(self._notify, BrokerChanged(text, str(broker)))
        elif not self._trials[broker].running:
            log.info("publishing to %s under %s/%s", broker, self._prefix, self._station)
        self._last_used = broker

    async def _probe(self, better: Broker) -> None:
        answers = 0
        while answers < _PROBES:
            await asyncio.sleep(_PROBE_EVERY)
            try:
                async with mqtt.connect(better, f"{self._client_id}-probe{self._brokers.index(better)}"):
                    answers += 1
            except mqtt.BrokerError:
                answers = 0
        self._preferred = self._preferred or better
        self._outbox.filled.set()

    async def _repeat(self, connection: mqtt.BrokerConnection) -> None:
        """Repeats what a broker acknowledged just before it was lost. This precaution never blocks."""
        while self._again:
            try:
                await connection.publish(list(self._again)[: mqtt.IN_FLIGHT], lambda _: self._again.popleft())
            except mqtt.Dropped:
                self._again.clear()
                raise

    async def _send(self, connection: mqtt.BrokerConnection) -> None:
        while True:
            self._outbox.filled.clear()
            finishing = self._finishing
            if self._preferred and not finishing:
                return
            if time.monotonic() >= self._status_due:
                await self._say_online(connection)
            if batch := await self._outbox.undelivered(_BATCH):
                await self._send_batch(connection, batch)
            elif finishing:
                self._preferred = None
                return
            else:
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._status_due - time.monotonic()):
                        await connection.during(self._outbox.filled.wait())

    async def _send_batch(self, connection: mqtt.BrokerConnection, batch: list[tuple[int, Message]]) -> None:
        """Sends as much as goes in `_MARK_EVERY`. What was acknowledged is marked, whatever happens."""
        trial, packets = self._trials[self._broker], [self._packet(message) for _, message in batch]
        done, until = 0, time.monotonic() + _MARK_EVERY

        def acknowledged(packet: mqtt.Packet) -> None:
            nonlocal done
            done += 1
            trial.taken(packet)
            self._recent.append((time.monotonic(), packet))

        try:
            while done < len(packets) and (not done or time.monotonic() < until):
                if trial.rules_out(packet := packets[done]):
                    self._skipped.add(batch[done][1], str(self._broker))
                    done += 1
                elif trial.is_suspect(packet):
                    await trial.attempt(connection, packet, self._status_size)
                    acknowledged(packet)
                else:
                    window = takewhile(trial.is_clear, packets[done : done + mqtt.IN_FLIGHT])
                    await connection.publish(list(window), acknowledged)
        except mqtt.Dropped:
            trial.suspect(packets[done : done + mqtt.IN_FLIGHT])
            raise
        finally:
            if done:
                await self._outbox.mark_delivered(batch[done - 1][0])

    async def _say_online(self, connection: mqtt.BrokerConnection) -> None:
        self._skipped.report()
        self._status_due = time.monotonic() + _STATUS_EVERY
        status = self._status(StationState.ONLINE)
        try:
            await connection.publish([status])
        except mqtt.Dropped:
            self._status_drops += 1
            if self._status_drops % 3 == 0:
                if self._status_drops == 3:
                    log.warning(
                        "%s hangs up on a status of %d bytes; trying a shorter one", self._broker, status.size
                    )
                self._brief_until = time.monotonic() + _BRIEF_FOR
            raise
        self._status_size = status.size
        if time.monotonic() >= self._brief_until:
            self._status_drops = 0

    def _packet(self, message: Message) -> mqtt.Packet:
        if message.channel is None:
            return self._on(Topic.EVENT, message.payload, message.station)
        return self._on(Topic.RESULT, message.payload, message.station, message.channel)

    def _status(self, state: StationState) -> mqtt.Packet:
        own = StatusDetails(
            time=timestamp(time.time_ns()), backlog=self._outbox.backlog, undeliverable=self._skipped.count
        )
        health = self._health() if time.monotonic() >= self._brief_until else {}
        return self._on(Topic.STATUS, encode_status(self._station, state, own, health), self._station)

    def _will(self) -> mqtt.Packet:
        return self._on(Topic.STATUS, encode_status(self._station, StationState.OFFLINE), self._station)

    def _on(self, topic: Topic, payload: bytes, *names: str) -> mqtt.Packet:
        return mqtt.Packet(topic.of(self._prefix, *names), payload, topic.retained)
