"""Keeping the store within its age and size, a little at each pass."""

import time
from collections.abc import Callable

from daq.config.storage import Retention
from daq.metrology.times import DAY, SECOND
from daq.store.database import Store, Unavailable
from daq.store.state_dir import StateDir, size_of

DEFAULT_SIZE = 4_000_000_000
_STEP = 1000  # messages deleted in one transaction
_SLACK = 64_000  # bytes freed beyond the need, so that not every pass deletes
_SPARE = 256_000  # bytes kept free inside the file while the disk is full
_USUAL_LOG = 800_000  # bytes between two checkpoints
_CATCH_UP = 4  # how much faster than time itself the believed clock may follow the wall clock
_EARLIEST = 1_767_225_600 * SECOND  # 2026; a store made while the clock said 1970 would never catch up


class Pruner:
    """Deletes the messages that are too old, or that the store has no room for.

    `on_drop` is told how many undelivered messages went. The methods raise `Damaged` and `Unavailable`.
    """

    def __init__(
        self, store: Store, state: StateDir, limits: Retention, on_drop: Callable[[int], None]
    ) -> None:
        self._on_drop = on_drop
        self._store = store
        self._state = state
        self.limits = limits
        self._page = store.number("PRAGMA page_size")
        self._shrinks = store.number("PRAGMA auto_vacuum") == 2
        self._ticked = time.monotonic_ns()
        self._age_due = self._log_limit = 0
        self.busy = False  # the last `make_room` found something to do, and there may be more
        self._passed = 0  # the id up to which all that is left is dated in the future

    @property
    def size(self) -> int:
        """The bytes that the store and its log may take.

        The default grows by what the store held before it had a limit, so that an upgrade costs no history.
        """
        return self.limits.size or DEFAULT_SIZE + self._store.inherited

    @property
    def log_size(self) -> int:
        """The bytes of `size` that the write-ahead log may take."""
        return min(max(self.size // 8, 400_000), 1_000_000_000)

    def check_log(self) -> None:
        """Keeps the write-ahead log within its share, and raises `Unavailable` if a reader prevents that.

        A reader keeps the log from being reused, and then the only bound is to stop writing.
        """
        if self._log_limit != self.log_size:
            self._log_limit = self.log_size
            usual = min(self._log_limit // 2, _USUAL_LOG)
            self._store.query(f"PRAGMA wal_autocheckpoint = {usual // self._page}")
            self._store.query(f"PRAGMA journal_size_limit = {3 * usual // 2}")
        if size_of(self._state.wal) > self.log_size and not self._store.checkpoint():
            raise Unavailable("another program has been reading it for too long")

    def make_room(self, count: int, size: int) -> None:
        """Deletes some of what is too old, and makes room for `count` messages of `size` bytes in all."""
        store, target = self._store, self.size - self.log_size
        self.check_log()
        self.busy = False
        self._expire()
        total, free = self._pages()
        for _ in range(2 + 2 * count // _STEP):  # faster than they come
            if (excess := total - free + size - target) > 0:
                done = self._delete_oldest(excess, only_delivered=False)
            elif self._state.full and free < _SPARE + 2 * size < total // 2:  # a small store is no help
                done = self._delete_oldest(_SPARE + 2 * size - free, only_delivered=True)
            else:
                break
            if not done:
                break
            total, free = self._pages()
            self.busy = True
        if self._shrinks and (pages := min(total - target - _SLACK, free) // self._page) > 0:
            store.script(f"PRAGMA incremental_vacuum({min(pages, 200)})")
            self.busy = True

    def _pages(self) -> tuple[int, int]:
        """Gives the bytes in all of the store's pages, and in the free ones."""
        number = self._store.number
        return self._page * number("PRAGMA page_count"), self._page * number("PRAGMA freelist_count")

    def _delete_oldest(self, excess: int, *, only_delivered: bool) -> bool:
        store = self._store
        query = "SELECT id, coalesce(length(payload), 0) FROM messages WHERE id <= ? ORDER BY id LIMIT ?"
        rows = store.query(query, store.delivered, _STEP)
        if not (rows or only_delivered):
            rows = store.query(query, store.last_id, _STEP)
        if not rows:
            return False
        last, excess = 0, excess + _SLACK
        for number, length in rows:
            last, excess = number, excess - length
            if excess <= 0:
                break
        dropped = max(last - store.delivered, 0)
        with store.writing(max(store.delivered, last)) as db:
            db.execute("DELETE FROM messages WHERE id <= ?", (last,))
        self._on_drop(dropped)
        return True

    def _expire(self) -> None:
        """Deletes some of the delivered messages that are over the age limit.

        It goes in the order of storing, so that what was dated by a clock that was behind has its turn.
        """
        store, now, wall = self._store, time.monotonic_ns(), time.time_ns()
        believed = min(wall, store.clock + _CATCH_UP * (now - self._ticked))
        store.clock, self._ticked = max(store.clock, believed, _EARLIEST), now
        if now < self._age_due or (cutoff := min(wall, store.clock) - self.limits.age) < 0:
            return
        query = (
            "SELECT id, CAST(coalesce(time, 0) AS INTEGER) FROM messages "
            "WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
        )
        rows = store.query(query, self._passed, store.delivered, _STEP)
        old, passed, more = [], self._passed, len(rows) == _STEP
        for number, stamp in rows:
            if cutoff <= stamp <= max(wall, store.clock) + DAY:
                more = False
                break
            passed = number
            if stamp < cutoff:
                old.append((number,))
        if old:
            with store.writing(store.delivered) as db:
                db.executemany("DELETE FROM messages WHERE id = ?", old)
        self._passed, self._age_due = passed, now + (0 if more else SECOND)
        self.busy = more
