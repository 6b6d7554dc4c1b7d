"""Reading the store from outside the daemon, whether that runs or not.

A reader that lingers forces the daemon to keep its results in memory. So each query does a bounded amount of
work on a connection of its own, which is closed before any row is handed on.
"""

import signal
import sqlite3
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson

from daq.errors import InputError, RunError
from daq.store.database import FORMAT, Damaged, Unavailable, refuse_newer, sqlite_errors
from daq.store.state_dir import size_of

EARLIEST, LATEST = -(2**63), 2**63 - 1  # SQLite's integers
_ROWS = 1000  # that one query looks at
_BYTES = 1_000_000  # after which it stops early
_INDEX_ROWS = 20_000
_PATIENCE = 3.0  # seconds, for a store that is locked or being recovered
_HOPELESS = 5000  # unreadable messages in a row


@dataclass(frozen=True)
class Selection:
    """`since` ≤ time < `until`, in nanoseconds. No `channels` means all, and they do not apply to events."""

    channels: Collection[str] = ()
    since: int = EARLIEST
    until: int = LATEST
    events: bool = False


class StoreReader:
    """What was stored at the moment of opening, less what retention deletes meanwhile.

    Opening raises `OSError` if the file cannot be read. Everything may raise `RunError` and `InputError`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.unreadable = 0  # messages that were passed over
        self.progress = 0.0  # of `messages`, from 0 to 1
        self._inode = path.stat().st_ino
        try:
            refuse_newer(path, version := self._query("PRAGMA user_version")[0][0])
            names = {name for (name,) in self._query("SELECT name FROM sqlite_master")}
            if not (version or names):
                raise InputError(f"{path} is empty: the daemon has stored nothing yet.")
            if version != FORMAT or "messages" not in names:
                raise Damaged("it is another program's database")
            self._indexed = "messages_by_time" in names
            self._first = self._query("SELECT min(id) FROM messages")[0][0] or 1
            self._last = self._query("SELECT max(id) FROM messages")[0][0] or 0
        except Damaged as error:
            raise self._damage(error) from None

    def channels(self) -> set[str]:
        """Those that have results."""
        if self._indexed:
            with suppress(Damaged):
                return set(self._indexed_channels())
        rows = self._scan("channel", (), self._first, self._last)
        return {name for name in rows if isinstance(name, str)}

    def messages(self, wanted: Selection) -> Iterator[tuple[bytes, dict[str, Any]]]:
        """In the order of storing: each as it was published, and parsed."""
        names = () if wanted.events else tuple(wanted.channels)
        which = f"IN ({', '.join('?' * len(names))})" if names else "IS NULL" if wanted.events else "NOT NULL"
        column = f"CASE WHEN channel {which} AND time >= ? AND time < ? THEN CAST(payload AS BLOB) END"
        span = self._span(wanted)
        self.unreadable = 0
        for payload in self._scan(column, (*names, wanted.since, wanted.until), *span):
            try:
                message = orjson.loads(payload)
            except orjson.JSONDecodeError:
                message = None
            if isinstance(message, dict) and b"\n" not in payload:
                yield payload, message
            else:
                self.unreadable += 1

    def _scan(self, column: str, values: tuple[object, ...], first: int, last: int) -> Iterator[Any]:
        """The column where it is not null. Near damage, rows are asked for one by one."""
        select = f"SELECT id, {column} FROM messages NOT INDEXED WHERE id BETWEEN ? AND ? ORDER BY id LIMIT ?"
        at, singly_until, failures = first, first, 0
        while at <= last:
            limit = 1 if at < singly_until else _ROWS
            try:
                rows = self._query(select, *values, at, last, limit)
                if (ids := [at - 1, *(row[0] for row in rows), last + 1]) != sorted(set(ids)):
                    raise Damaged("its messages are out of order")
            except Damaged as error:
                if limit > 1:
                    singly_until = at + _ROWS
                    continue
                at, failures, self.unreadable = at + 1, failures + 1, self.unreadable + 1
                if failures > _HOPELESS:
                    raise self._damage(error) from None
                continue
            if not rows:
                return
            at, failures = rows[-1][0] + 1, 0
            self.progress = (at - first) / (last + 1 - first)
            yield from (value for _, value in rows if value is not None)

    def _span(self, wanted: Selection) -> tuple[int, int]:
        """The first and last id worth looking at. Times need not rise with ids: a clock can be set back."""
        if self._indexed and wanted != Selection():
            with suppress(Damaged):  # the table can be read without its index
                first, last = LATEST, 0
                for name in [None] if wanted.events else wanted.channels or self._indexed_channels():
                    for low, high in self._indexed_spans(name, wanted.since, wanted.until):
                        first, last = min(first, low), max(last, high)
                return first, min(last, self._last)
        return self._first, self._last

    def _indexed_spans(self, channel: str | None, since: int, until: int) -> Iterator[tuple[int, int]]:
        select = (
            "SELECT min(id), max(id), max(time), count(*) FROM (SELECT id, time FROM messages "
            "WHERE channel IS ? AND time >= ? AND time < ? ORDER BY time LIMIT ?)"
        )
        while True:
            ((low, high, latest, count),) = self._query(select, channel, since, until, _INDEX_ROWS)
            if count:
                yield low, high
            if count < _INDEX_ROWS:
                return
            if not isinstance(latest, int) or latest <= since:
                raise Damaged("its index leads nowhere")
            since = latest

    def _indexed_channels(self) -> Iterator[str]:
        name = ""
        while following := self._query("SELECT min(channel) FROM messages WHERE channel > ?", name)[0][0]:
            if not isinstance(following, str) or following <= name:
                raise Damaged("its index is garbled")
            yield (name := following)

    def _query(self, sql: str, *values: object) -> list[Any]:
        """Raises `Damaged`.

        Left to itself, even a read-only SQLite makes a log and its index beside a store that lacks them. A
        reader may not be allowed to, and the daemon may not be allowed to use them. So a store with no log
        is read as a plain file, and read again if a daemon has begun to write meanwhile.
        """
        deadline = time.monotonic() + _PATIENCE
        while True:
            before = self._at_rest()
            try:
                rows = self._fetch(self._mode(at_rest=bool(before)), sql, values)
                if self._at_rest() == before or not before:
                    return rows
            except Damaged:
                if self._at_rest() == before:
                    raise
            except Unavailable as error:
                if time.monotonic() > deadline:
                    raise RunError(f"{self.path} cannot be read: {error}. {_remedy(str(error))}") from None
                time.sleep(0.01)

    def _at_rest(self) -> tuple[int, int] | None:
        """What would show a change to the file; None if there is more to the store than the file."""
        logged = size_of(self._beside("wal")) or all(self._beside(each).exists() for each in ("wal", "shm"))
        with suppress(OSError):
            if (status := self.path.stat()).st_ino == self._inode:
                return None if logged else (status.st_mtime_ns, status.st_size)
        raise RunError(f"{self.path} was moved or replaced while it was being read. See the daemon's log.")

    def _mode(self, *, at_rest: bool) -> str:
        if at_rest:
            return "mode=ro&immutable=1"
        return "mode=ro&readonly_shm=1" if self._beside("shm").exists() else "mode=ro"

    def _beside(self, suffix: str) -> Path:
        return Path(f"{self.path.resolve()}-{suffix}")

    def _fetch(self, mode: str, sql: str, values: tuple[object, ...]) -> list[Any]:
        rows, room = [], _BYTES
        with (
            _not_suspended(),
            sqlite_errors(),
            closing(sqlite3.connect(f"{self.path.absolute().as_uri()}?{mode}", 0.1, uri=True)) as db,
            closing(db.execute(sql, values)) as cursor,
        ):
            for row in cursor:
                rows.append(row)
                if isinstance(row[-1], bytes) and (room := room - len(row[-1])) < 0:
                    break
        return rows

    def _damage(self, error: Damaged) -> RunError:
        why = "".join(filter(str.isprintable, str(error)))
        return RunError(f"{self.path} is damaged or is no store ({why}). Export from a backup of it.")


@contextmanager
def _not_suspended() -> Iterator[None]:
    """Ctrl-Z waits, or a transaction could stay open for days. A mask would pass it to another thread."""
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
