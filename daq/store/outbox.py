"""The store as the event loop sees it."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any, TypeVar

from daq.config.settings import Settings
from daq.messages.result import Result
from daq.store.checkpoints import Checkpoint
from daq.store.database import Message
from daq.store.event_queue import EventQueue
from daq.store.ledger import Ledger
from daq.store.state_dir import StateDir, StateInUse

T = TypeVar("T")


def _open(settings: Settings, events: EventQueue, stack: ExitStack) -> Ledger:
    try:
        state = stack.enter_context(closing(StateDir(settings.state_dir)))
        return stack.enter_context(closing(Ledger(state, settings.storage.retention, events)))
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

    def __init__(self, settings: Settings, events: EventQueue) -> None:
        with ExitStack() as stack:
            self._ledger = _open(settings, events, stack)
            self._thread = stack.enter_context(ThreadPoolExecutor(1, "store"))
            self._opened = stack.pop_all()
        self.filled = asyncio.Event()
        # Hears of each commit on the event loop, whatever the broker and the disk do. It must be quick.
        self.listener: Callable[[Sequence[Message]], None] | None = None
        # Gives the states that go with the results of a commit. It is called in the store's thread.
        self.checkpoints: Callable[[], Sequence[Checkpoint]] = tuple
        self.configure(settings)
        self._take_stock()

    @property
    def epoch(self) -> str:
        """The epoch of the next result. It changes when the store fails."""
        return self._ledger.epoch

    @property
    def backlog(self) -> int:
        return self._backlog

    def health(self) -> dict[str, Any]:
        """Gives the field `store` of the status message."""
        return self._health

    def configure(self, settings: Settings) -> None:
        """Applies new retention from the next commit, which also drops the noise of removed quantities.

        `state_dir` stays as it is.
        """
        self._ledger.limits = settings.storage.retention
        self._ledger.states.keep_only(settings.quantities)

    def saved(self, name: str) -> Checkpoint | None:
        """Gives a quantity's latest state. Call it before the first commit, or from within one."""
        return self._ledger.states.find(name)

    async def commit(self, produce: Callable[[], Sequence[Result]], *, routine: bool = False) -> None:
        """Gives the results that `produce` returns their `epoch` and `seq`, and keeps them.

        `produce` runs in the store's thread, and cancelling cannot part the two. A `routine` commit with
        nothing to keep mostly leaves the store alone.
        """

        def keep() -> list[Message]:
            results, checkpoints = produce(), self.checkpoints()
            if routine and not (results or checkpoints) and not self._ledger.needs_upkeep():
                return []
            return self._with_stock(self._ledger.add, results, checkpoints)

        messages = await self._run(keep)
        if self.listener:
            self.listener(messages)
        if self.backlog:
            self.filled.set()

    async def undelivered(self, limit: int) -> list[tuple[int, Message]]:
        """Gives the oldest undelivered messages, with rising ids.

        There may be fewer than `limit` although more wait.
        """
        return await self._run(lambda: self._with_stock(self._ledger.undelivered, limit))

    async def mark_delivered(self, last_id: int) -> None:
        await self._run(lambda: self._with_stock(self._ledger.mark_delivered, last_id))

    def close(self) -> None:
        self._opened.close()

    async def _run(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._thread.submit(work))

    def _with_stock(self, work: Callable[..., T], *arguments: object) -> T:
        try:
            return work(*arguments)
        finally:
            self._take_stock()

    def _take_stock(self) -> None:
        """Copies the backlog and the health, so that the event loop never reads the ledger in mid-change."""
        self._backlog, self._health = self._ledger.backlog, self._ledger.health()
