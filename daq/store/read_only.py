"""The one way of opening a store for reading, whether the daemon runs or not.

A reader that lingers forces the daemon to keep its results in memory. So each query has a connection of its
own, which is closed before any row is handed on. Only the daemon's own short bursts of queries share one.
"""

import math
import signal
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from daq.errors import RunError
from daq.store.database import Damaged, Unavailable, sqlite_errors
from daq.store.state_dir import size_of

_BUSY = 0.2  # seconds that one attempt waits for a lock
_PATIENCE = 3.0  # seconds of attempts from outside, for a store that is locked or being recovered
_LONGEST = 2.0  # seconds for a query within the daemon, as in a store that lacks its index
_STEPS = 200_000  # of SQLite's machine between two looks at the clock
_CACHE = 256  # kB within the daemon; each page is read once

Values = Sequence[object] | Mapping[str, object]


class Unreadable(RunError):
    """The store cannot be read. The text says what to do, and `reason` is the cause alone, with no path."""

    def __init__(self, text: str, reason: str) -> None:
        super().__init__(text)
        self.reason = reason


class ReadOnlyDatabase:
    """Runs queries on a store and cannot change it. It is for one thread at a time.

    From outside, it needs no right to write, waits for a store that is locked, and notices one that is
    replaced; making it raises `OSError` if there is no file. Within the process that writes the store,
    `in_daemon` must be set. Then a query has a time limit and is tried once.
    """

    def __init__(self, path: Path, *, in_daemon: bool = False) -> None:
        self._path = path
        self._in_daemon = in_daemon
        self._inode = None if in_daemon else path.stat().st_ino
        self._in_burst = False
        self._kept: sqlite3.Connection | None = None

    @contextmanager
    def burst(self) -> Iterator[None]:
        """Lets the block's queries share a connection, if this is within the daemon. Each ends on its own."""
        self._in_burst = self._in_daemon
        try:
            yield
        finally:
            if self._kept:
                self._kept.close()
            self._in_burst, self._kept = False, None

    def query(self, sql: str, values: Values = (), *, room: float = math.inf) -> list[Any]:
        """Gives the rows, until their last columns fill `room` bytes. Raises `Damaged` and `Unreadable`."""
        try:
            if self._in_daemon:
                # The connections of a process share one index of the log. If a reader had opened that
                # read-only, the daemon could not write.
                return self._fetch("mode=ro", sql, values, room)
            return self._from_outside(sql, values, room)
        except Unavailable as error:
            text = f"{self._path} cannot be read: {error}. {_remedy(str(error))}"
            raise Unreadable(text, str(error)) from error

    def _from_outside(self, sql: str, values: Values, room: float) -> list[Any]:
        """Reads a store that has no log as a plain file, and again if a daemon began to write meanwhile.

        Left to itself, even a read-only SQLite makes a log and its index beside a store that lacks them. A
        reader may not be allowed to, and the daemon may not be allowed to use them.
        """
        deadline = time.monotonic() + _PATIENCE
        while True:
            before = self._at_rest()
            try:
                rows = self._fetch(self._mode(at_rest=bool(before)), sql, values, room)
                if self._at_rest() == before or not before:
                    return rows
            except Damaged:
                if self._at_rest() == before:
                    raise
            except Unavailable:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    def _at_rest(self) -> tuple[int, int] | None:
        """Gives what would show a change to the file, or None if there is more to the store than the file."""
        logged = size_of(self._beside("wal")) or all(self._beside(each).exists() for each in ("wal", "shm"))
        with suppress(OSError):
            if (status := self._path.stat()).st_ino == self._inode:
                return None if logged else (status.st_mtime_ns, status.st_size)
        reason = "moved or replaced while it was being read"
        raise Unreadable(f"{self._path} was {reason}. See the daemon's log.", f"it was {reason}")

    def _mode(self, *, at_rest: bool) -> str:
        if at_rest:
            return "mode=ro&immutable=1"
        return "mode=ro&readonly_shm=1" if self._beside("shm").exists() else "mode=ro"

    def _beside(self, suffix: str) -> Path:
        return Path(f"{self._path.resolve()}-{suffix}")

    def _fetch(self, mode: str, sql: str, values: Values, room: float) -> list[Any]:
        rows = []
        with _not_suspended(), sqlite_errors(), self._connection(mode) as db:
            if self._in_daemon:
                deadline = time.monotonic() + _LONGEST
                db.set_progress_handler(lambda: time.monotonic() > deadline, _STEPS)
                db.execute(f"PRAGMA cache_size = -{_CACHE}")
            with closing(db.execute(sql, values)) as cursor:
                for row in cursor:
                    rows.append(row)
                    room -= len(row[-1]) if isinstance(row[-1], bytes) else 0
                    if room < 0:
                        break
        return rows

    @contextmanager
    def _connection(self, mode: str) -> Iterator[sqlite3.Connection]:
        db = self._kept or sqlite3.connect(f"{self._path.absolute().as_uri()}?{mode}", _BUSY, uri=True)
        try:
            yield db
        finally:
            if self._in_burst:
                self._kept = db
            else:
                db.close()


@contextmanager
def _not_suspended() -> Iterator[None]:
    """Delays Ctrl-Z, or a transaction could stay open for days. A mask would pass it to another thread."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    asked: list[int] = []
    previous = signal.signal(signal.SIGTSTP, lambda number, _: asked.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTSTP, previous)
        if asked:
            signal.raise_signal(signal.SIGTSTP)


def _remedy(error: str) -> str:
    if "locked" in error:
        return "Try later: a daemon that started on a full disk keeps it to itself until there is room."
    return "This user must be able to read it, and the -wal and -shm files beside it."
