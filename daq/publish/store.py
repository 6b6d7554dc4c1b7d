"""The SQLite store. A message is committed here before it is published."""

import fcntl
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from daq.errors import RunError

FORMAT = 1
FILE_NAME = "store.sqlite"

_CREATE = """
BEGIN;
CREATE TABLE state (
    epoch TEXT NOT NULL,
    delivered INTEGER NOT NULL  -- the broker has acknowledged every message up to this id
);
CREATE TABLE channels (name TEXT PRIMARY KEY, last_seq INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station TEXT NOT NULL,
    channel TEXT,               -- NULL for an event
    seq INTEGER,
    time INTEGER NOT NULL,      -- nanoseconds since 1970, UTC
    payload BLOB NOT NULL       -- exactly as published
);
INSERT INTO state VALUES ('{epoch}', 0);
PRAGMA user_version = {format};
COMMIT;
"""


class Message(NamedTuple):
    """A result, or with no `channel` an event."""

    station: str
    channel: str | None
    seq: int | None
    time: int
    payload: bytes


class StateInUse(Exception):
    """Another daemon has the state directory."""


class Store:
    """For one thread at a time. Opening may raise `OSError` and `StateInUse`; all else raises `RunError`."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / FILE_NAME
        state_dir.mkdir(parents=True, exist_ok=True)
        with ExitStack() as opened, self._errors():
            lock = opened.enter_context((state_dir / "lock").open("a"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StateInUse from None
            self._db = sqlite3.connect(self._path, check_same_thread=False)
            opened.callback(self._db.close)
            self._prepare()
            self.epoch: str
            self.epoch, self._delivered = self._db.execute("SELECT epoch, delivered FROM state").fetchone()
            self.last_seq: dict[str, int] = dict(self._db.execute("SELECT name, last_seq FROM channels"))
            waiting = self._db.execute("SELECT count(*) FROM messages WHERE id > ?", (self._delivered,))
            self.backlog: int = waiting.fetchone()[0]
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def append(self, messages: Sequence[Message]) -> None:
        """All or none, with the channels' counters, in one sync."""
        counters = {message.channel: message.seq for message in messages if message.channel}
        with self._errors(), self._db:
            self._db.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?, ?, ?)", messages)
            self._db.executemany("INSERT OR REPLACE INTO channels VALUES (?, ?)", counters.items())
        self.backlog += len(messages)

    def undelivered(self, limit: int) -> list[tuple[int, Message]]:
        """The oldest, with their ids."""
        query = (
            "SELECT id, station, channel, seq, time, payload FROM messages WHERE id > ? ORDER BY id LIMIT ?"
        )
        with self._errors():
            return [(row[0], Message(*row[1:])) for row in self._db.execute(query, (self._delivered, limit))]

    def mark_delivered(self, last_id: int, count: int) -> None:
        """Not synced: losing this mark to a power cut only repeats some messages."""
        with self._errors():
            self._db.execute("PRAGMA synchronous = NORMAL")
            with self._db:
                self._db.execute("UPDATE state SET delivered = ?", (last_id,))
            self._db.execute("PRAGMA synchronous = FULL")
        self._delivered = last_id
        self.backlog -= count

    def _prepare(self) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise RunError(
                f"{self._path} is from a newer metrodaq (format {version}). Upgrade, or change `state_dir`."
            )
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")  # or a power cut could reuse a published seq
        if version == 0:
            self._db.executescript(_CREATE.format(epoch=secrets.token_hex(4), format=FORMAT))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise RunError(
                f"{self._path}: {error}. Check the disk; move the file away if it is damaged."
            ) from error
