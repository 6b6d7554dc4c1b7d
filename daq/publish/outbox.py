"""The store as the event loop sees it."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from daq.publish.store import Message, Store


class Outbox:
    """Runs all work on the store in one thread, so that a sync never holds up the event loop."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, "store")
        self.filled = asyncio.Event()

    @property
    def backlog(self) -> int:
        return self._store.backlog

    async def commit(self, produce: Callable[[], Sequence[Message]]) -> None:
        """Store what `produce` returns. It runs in the store's thread, and cancelling cannot part the two."""

        def work() -> None:
            if messages := produce():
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
