"""The daemon: the one place where acquisition, the pipeline and publishing are wired together."""

import asyncio
import logging
import time
from contextlib import closing, suppress
from functools import partial

from daq.acquisition.bench import Bench
from daq.config.settings import Settings
from daq.errors import InputError, RunError
from daq.pipeline.result import Result
from daq.pipeline.station import Pipeline
from daq.publish.delivery import Delivery
from daq.publish.events import Events
from daq.publish.inbox import Inbox
from daq.publish.outbox import Outbox
from daq.publish.recorder import Recorder

log = logging.getLogger(__name__)

_CYCLE = 0.05  # seconds between two passes over the rings; each pass is one sync at most
_FLUSH_WITHIN = 3.0  # on stopping; what is left goes out after the next start


async def serve(settings: Settings, stop: asyncio.Event) -> None:
    """Run until `stop` is set. Raises `InputError` or `RunError`."""
    events = Events(settings.station)
    with closing(Outbox(settings, events)) as outbox:
        try:
            await _Service(settings, outbox, events).run(stop)
        except* (InputError, RunError) as errors:
            raise errors.exceptions[0] from None


class _Service:
    def __init__(self, settings: Settings, outbox: Outbox, events: Events) -> None:
        self._outbox = outbox
        self._notify = events.notify
        self._recorder = Recorder(settings, events) if settings.storage.record else None
        self._bench = Bench(settings, self._notify)
        specs = [channel.spec for channel in settings.channels.values()]
        self._pipeline = Pipeline(
            settings.station,
            specs,
            outbox.epoch,
            outbox.last_seq,
            settings.derived.values(),
            settings.remotes.values(),
        )
        self._inbox = Inbox(settings.mqtt, settings.remotes.values()) if settings.remotes else None
        self._delivery = Delivery(settings, outbox, self._bench.health, events)

    async def run(self, stop: asyncio.Event) -> None:
        await self._delivery.check()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._delivery.run(), name="delivery")
            inbox = tasks.create_task(self._inbox.run(), name="inbox") if self._inbox else None
            self._bench.start()
            try:
                await self._process(stop)
            finally:
                await asyncio.to_thread(self._bench.stop)
            if inbox:
                inbox.cancel()
            await self._drain()
            self._delivery.finish()
        if self._recorder:
            self._recorder.close()
        if backlog := self._outbox.backlog:
            log.warning("stopped with %d messages unsent; they go out after the next start", backlog)

    async def _process(self, stop: asyncio.Event) -> None:
        states = self._bench.states()
        while not stop.is_set():
            await self._outbox.commit(self._produce)
            if states != (states := self._bench.states()):
                self._delivery.announce()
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

    def _produce(self, *, last: bool = False) -> list[Result]:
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
        return results
