"""The store as the event loop sees it."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from daq.config.settings import Settings
from daq.pipeline.result import Result
from daq.publish.events import Events
from daq.publish.store import Message, StateInUse, Store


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


class Outbox:
    """Runs all work on the store in one thread, so that a sync never holds up the event loop.

    Opening raises `InputError` or `RunError`.
    """

    def __init__(self, settings: Settings, events: Events) -> None:
        self._store = _open_store(settings)
        self._events = events
        self._thread = ThreadPoolExecutor(1, "store")
        self.filled = asyncio.Event()

    @property
    def epoch(self) -> str:
        return self._store.epoch

    @property
    def last_seq(self) -> dict[str, int]:
        return self._store.last_seq

    @property
    def backlog(self) -> int:
        return self._store.backlog

    async def commit(self, produce: Callable[[], Sequence[Result]]) -> None:
        """Store what `produce` returns. It runs in the store's thread, and cancelling cannot part the two."""

        def work() -> None:
            results = [
                Message(each.station, each.channel, each.seq, each.end, each.encode()) for each in produce()
            ]
            if messages := self._events.take() + results:
                self._store.append(messages)

        await asyncio.wrap_future(self._thread.submit(work))
        if self.backlog:
            self.filled.set()

    async def undelivered(self, limit: int) -> list[tuple[int, Message]]:
        return await asyncio.wrap_future(self._thread.submit(self._store.undelivered, limit))

    async def mark_delivered(self, last_id: int, count: int) -> None:
        await asyncio.wrap_future(self._thread.submit(self._store.mark_delivered, last_id, count))

    def close(self) -> None:
        self._thread.shutdown()
        self._store.close()
