"""The daemon: the one place where acquisition, the pipeline and publishing are wired together."""

import asyncio
import logging
import time
from collections import deque
from contextlib import closing, suppress
from functools import partial

import orjson

from daq.acquisition.bench import Bench
from daq.config.settings import Settings
from daq.errors import RunError
from daq.pipeline.result import SCHEMA, Result, timestamp
from daq.pipeline.station import Pipeline
from daq.publish.embedded import EmbeddedBroker, port_is_free
from daq.publish.inbox import Inbox
from daq.publish.outbox import Outbox
from daq.publish.publisher import Publisher
from daq.publish.recorder import Recorder
from daq.publish.store import Message, StateInUse, Store

log = logging.getLogger(__name__)

_CYCLE = 0.05  # seconds between two passes over the rings; each pass is one sync at most
_FLUSH_WITHIN = 3.0  # on stopping; what is left goes out after the next start
_LAST_DELIVERY = 0.2  # for the embedded broker to pass the last messages on
_LEVELS = {"link_back": logging.INFO, "correction_made": logging.DEBUG}


async def serve(settings: Settings, stop: asyncio.Event) -> None:
    """Run until `stop` is set. Raises `InputError` or `RunError`."""
    store = _open_store(settings)
    with closing(Outbox(store)) as outbox:
        broker = None if settings.mqtt.host else await _embedded_broker(settings)
        try:
            await _Service(settings, store, outbox, broker).run(stop)
        except* RunError as errors:
            raise errors.exceptions[0] from None


def _open_store(settings: Settings) -> Store:
    try:
        return Store(settings.state_dir)
    except StateInUse:
        message = f"another daemon is using {settings.state_dir}. Stop it, or choose another directory."
    except OSError as error:
        message = (
            f"cannot use {settings.state_dir}: {error.strerror}. Choose a directory that you can write to."
        )
    raise settings.error("state_dir", message=message)


async def _embedded_broker(settings: Settings) -> EmbeddedBroker:
    port = settings.mqtt.port
    for _ in range(10):  # the broker of a daemon that was just killed takes a moment to follow it
        if port_is_free(port):
            return EmbeddedBroker(port, settings.state_dir / "broker")
        await asyncio.sleep(0.1)
    message = (
        f"the embedded broker cannot listen on port {port}. If a broker runs there, "
        "use it with `mqtt: {host: 127.0.0.1}`; else choose another port."
    )
    raise settings.error("mqtt", "port", message=message)


class _Service:
    def __init__(
        self, settings: Settings, store: Store, outbox: Outbox, broker: EmbeddedBroker | None
    ) -> None:
        self._station = settings.station
        self._outbox = outbox
        self._broker = broker
        self._events: deque[Message] = deque()
        self._recorder = Recorder(settings.record, [*settings.channels]) if settings.record else None
        self._bench = Bench(settings, self._notify)
        specs = [channel.spec for channel in settings.channels.values()]
        self._pipeline = Pipeline(
            settings.station,
            specs,
            store.epoch,
            store.last_seq,
            settings.derived.values(),
            settings.remotes.values(),
        )
        self._inbox = Inbox(settings.mqtt, settings.remotes.values()) if settings.remotes else None
        reachable = broker.ready.wait if broker else None
        self._publisher = Publisher(
            settings.mqtt, settings.station, store.epoch, outbox, self._bench.health, reachable
        )

    async def run(self, stop: asyncio.Event) -> None:
        async with asyncio.TaskGroup() as tasks:
            broker = tasks.create_task(self._broker.run(), name="broker") if self._broker else None
            publisher = tasks.create_task(self._publisher.run(), name="publisher")
            inbox = tasks.create_task(self._inbox.run(), name="inbox") if self._inbox else None
            self._bench.start()
            try:
                await self._process(stop)
            finally:
                await asyncio.to_thread(self._bench.stop)
            if inbox:
                inbox.cancel()
            await self._drain()
            self._publisher.finish()
            await asyncio.wait([publisher], timeout=_FLUSH_WITHIN)
            publisher.cancel()
            if broker:
                await asyncio.sleep(_LAST_DELIVERY)
                broker.cancel()
        if self._recorder:
            self._recorder.close()
        if backlog := self._outbox.backlog:
            log.warning("stopped with %d messages unsent; they go out after the next start", backlog)

    async def _process(self, stop: asyncio.Event) -> None:
        states = self._bench.states()
        while not stop.is_set():
            await self._outbox.commit(self._produce)
            if states != (states := self._bench.states()):
                self._publisher.announce()
            with suppress(TimeoutError):
                async with asyncio.timeout(_CYCLE):
                    await stop.wait()

    async def _drain(self) -> None:
        deadline = time.monotonic() + _FLUSH_WITHIN
        while self._bench.unprocessed() and time.monotonic() < deadline:
            await self._outbox.commit(self._produce)
        await self._outbox.commit(partial(self._produce, last=True))
        if left := self._bench.unprocessed():
            log.warning("stopped with %d readings not processed; average more of them a result", left)

    def _produce(self, *, last: bool = False) -> list[Message]:
        results: list[Result] = []
        if self._inbox:
            while self._inbox.received:
                self._pipeline.receive(*self._inbox.received.popleft())
            results += self._pipeline.advance_remotes(time.time_ns())
        for channel, block, horizon in self._bench.collect():
            if block is not None:
                if self._recorder:
                    self._recorder.add(channel, block)
                results += self._pipeline.push(channel, block)
            results += self._pipeline.advance(channel, horizon)
        if last:
            results += self._pipeline.flush()
        for result in results:
            self._bench.observe(result)
        while self._pipeline.notices:
            notice = self._pipeline.notices.popleft()
            self._notify(notice.event, notice.text, notice.time, **notice.fields)
        events = [self._events.popleft() for _ in range(len(self._events))]
        return events + [
            Message(each.station, each.channel, each.seq, each.end, each.encode()) for each in results
        ]

    def _notify(self, event: str, text: str, at: int | None = None, /, **fields: object) -> None:
        log.log(_LEVELS.get(event, logging.WARNING), "%s", text)
        now = at or time.time_ns()
        message = {
            "schema": SCHEMA,
            "station": self._station,
            "time": timestamp(now),
            "event": event,
            "text": text,
        }
        self._events.append(Message(self._station, None, None, now, orjson.dumps(message | fields)))
