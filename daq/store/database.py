"""The SQLite store. A message is committed here before it is published.

Messages that wait for the broker have consecutive ids, because only the oldest are ever deleted.
"""

import logging
import secrets
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from daq.errors import RunError
from daq.store.state_dir import size_of

log = logging.getLogger(__name__)

FORMAT = 1
_CHECK_WHOLE = 20_000_000  # bytes; in a larger store, damage is found when it is reached
_PATIENCE = 200  # milliseconds, for another program's lock
_PROBE = 128_000  # bytes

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
# A store of format 1 may lack these, and a program that does not know them is none the worse.
_UPKEEP = """
CREATE TABLE upkeep (
    clock INTEGER NOT NULL,     -- the time that retention believes
    inherited INTEGER NOT NULL, -- bytes that the store had before it had retention
    dropped INTEGER NOT NULL,   -- messages given up before delivery
    probe BLOB
)"""
_INDEX = "CREATE INDEX messages_by_time ON messages (channel, time)"
_SELECT = "SELECT id, station, channel, seq, time, payload FROM messages"
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)

Statement = tuple[str, Sequence[object]]  # SQL, and its values


class Message(NamedTuple):
    """A result, or with no `channel` an event."""

    station: str
    channel: str | None
    seq: int | None
    time: int
    payload: bytes


class Damaged(Exception):
    """The store's file is garbled or is not a store, and trying again will not help."""


class Unavailable(Exception):
    """The store cannot be used now, but may work later."""


class Full(Unavailable):
    """The disk has no room."""


def new_epoch() -> str:
    return secrets.token_hex(4)


def refuse_newer(path: Path, version: int) -> None:
    """Raises `RunError` if the store's format is newer than this program's."""
    if version > FORMAT:
        raise RunError(f"{path} is from a newer metrodaq (format {version}). Upgrade, or change `state_dir`.")


@contextmanager
def sqlite_errors() -> Iterator[None]:
    """Turns SQLite's errors into `Damaged`, `Full` or `Unavailable`."""
    try:
        yield
    except UnicodeDecodeError as error:  # SQLite quoted a garbled schema
        raise Damaged("its schema is garbled") from error
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF  # none for garbled text
        kind = Damaged if code in _DAMAGE else Full if code == sqlite3.SQLITE_FULL else Unavailable
        raise kind(str(error)[:200]) from error


def _message(row: Sequence[Any]) -> Message:
    kinds = (str, str | None, int | None, int, bytes)
    with suppress(orjson.JSONDecodeError):
        if all(map(isinstance, row[1:], kinds)) and isinstance(orjson.loads(row[5]), dict):
            return Message(*row[1:])
    raise Damaged(f"message {row[0]} is garbled")


def _insert(db: sqlite3.Connection, command: str, rows: Sequence[tuple[Any, ...]]) -> None:
    """Inserts many rows a statement, since each statement gives up the interpreter and must wait for it."""
    done = 0
    for size in (64, 8, 1):  # few sizes, as each is compiled and kept
        while len(rows) - done >= size:
            places = ",".join([f"({','.join('?' * len(rows[0]))})"] * size)
            db.execute(f"{command} VALUES {places}", [*chain.from_iterable(rows[done : done + size])])
            done += size


class Store:
    """One connection to the store's file, for one thread at a time.

    Call `load` first. The methods raise `Damaged` and `Unavailable`.

    With `alone`, SQLite needs no file of shared memory, for which a full disk has no room; but nobody else
    can read the store.
    """

    def __init__(self, path: Path, *, alone: bool = False) -> None:
        self.path = path
        self.alone = alone
        self.epoch = ""
        self.last_seq: dict[str, int] = {}  # as it was loaded
        self.delivered = self.last_id = 0
        self.clock = self.inherited = self.dropped = 0  # the table `upkeep`, saved with each write
        self._names: set[str] = set()
        with sqlite_errors():
            self._db = sqlite3.connect(path, 0, isolation_level=None, check_same_thread=False)

    @property
    def backlog(self) -> int:
        return self.last_id - self.delivered

    def load(self, *, patient: bool) -> None:
        """Checks the store and reads its counters. It writes only to make a new store.

        It raises `RunError` for a store from a newer release. `patient` is as for `be_patient`.
        """
        if self.alone:
            self.query("PRAGMA locking_mode = EXCLUSIVE")
        self.be_patient(patient)
        refuse_newer(self.path, version := self.number("PRAGMA user_version"))
        self._names = {name for (name,) in self.query("SELECT name FROM sqlite_master")}
        if version != FORMAT and (version or self._names):
            raise Damaged("it is another program's database")
        if not version:
            self.query("PRAGMA auto_vacuum = INCREMENTAL")
            self.query("PRAGMA journal_mode = WAL")
            self.script(_CREATE.format(epoch=new_epoch(), format=FORMAT))
        self._read_state()
        if size_of(self.path) < _CHECK_WHOLE and self.query("PRAGMA quick_check(1)") != [("ok",)]:
            raise Damaged("some of its pages are garbled")
        self.query("PRAGMA journal_mode = WAL")
        self.query("PRAGMA secure_delete = OFF")  # or deleting writes as much as storing did

    def add_index(self) -> None:
        """Adds the index by channel and time, if the store lacks it and can be written."""
        if "messages_by_time" not in self._names:
            if self.inherited > _CHECK_WHOLE:
                log.info("indexing %s; this is done once", self.path)
            with suppress(Unavailable):  # only readers miss it, and the next start tries again
                self.query(_INDEX)
                self._names.add("messages_by_time")
            with suppress(Unavailable):
                self.checkpoint()

    def close(self) -> None:
        self._db.close()

    def append(
        self,
        messages: Sequence[Message],
        epoch: str,
        counters: Mapping[str, int],
        *,
        sent: bool = False,
        also: Iterable[Statement] = (),
    ) -> None:
        """Stores all the messages or none, in one sync and one transaction with the statements in `also`.

        Of a stored epoch, only the `counters` that have changed are needed. `sent` marks the messages as
        delivered, and needs an empty backlog.
        """
        last_id = self.last_id + len(messages)
        rows = [(number, *message) for number, message in enumerate(messages, self.last_id + 1)]
        with self.writing(last_id if sent else self.delivered, synced=True) as db:
            _insert(db, "INSERT INTO messages", rows)
            if epoch != self.epoch:
                db.execute("UPDATE state SET epoch = ?", (epoch,))
                db.execute("DELETE FROM channels")
            _insert(db, "INSERT OR REPLACE INTO channels", [*counters.items()])
            for statement in also:
                db.execute(*statement)
        self.last_id, self.epoch = last_id, epoch

    def undelivered(self, limit: int) -> list[tuple[int, Message]]:
        """Gives the oldest undelivered messages with their ids, up to `limit` of them."""
        query = f"{_SELECT} WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
        rows = self.query(query, self.delivered, self.last_id, limit)
        if limit and not rows:  # someone deleted them
            self.delivered = self.last_id
        ids = [self.delivered, *(row[0] for row in rows), self.last_id + 1]
        if ids != sorted(set(ids)):
            raise Damaged("its messages are out of order")
        return [(row[0], _message(row)) for row in rows]

    def save(self) -> None:
        """Writes the delivery mark, unsynced: losing it to a power cut only repeats some messages."""
        with self.writing(self.delivered):
            pass

    @contextmanager
    def writing(self, delivered: int, *, synced: bool = False) -> Iterator[sqlite3.Connection]:
        """Opens one transaction, which also moves the delivery mark to `delivered`."""
        # Without a sync, a power cut could reuse a published seq.
        self.query(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
        with sqlite_errors(), self._db as db:
            db.execute("BEGIN IMMEDIATE")
            yield db
            db.execute("UPDATE state SET delivered = ?", (delivered,))
            if "upkeep" not in self._names:
                db.execute(_UPKEEP)
                db.execute("INSERT INTO upkeep VALUES (0, ?, 0, NULL)", (self.inherited,))
            db.execute("UPDATE upkeep SET clock = ?, dropped = ?", (self.clock, self.dropped))
        self._names.add("upkeep")
        self.delivered = delivered

    def probe(self) -> None:
        """Tests that the store can be written.

        It writes more than a pass does, so that the last few bytes of a disk do not pass for room.
        """
        self.checkpoint()
        self.save()
        for size in (_PROBE, 0):
            with self.writing(self.delivered) as db:
                db.execute("UPDATE upkeep SET probe = zeroblob(?)", (size,))
        self.checkpoint()

    def checkpoint(self) -> bool:
        """Empties the write-ahead log. Returns False if a reader still needs it."""
        return not self.number("PRAGMA wal_checkpoint(TRUNCATE)")

    def be_patient(self, patient: bool) -> None:
        """Sets whether a statement waits a moment for another program's lock, or fails at once."""
        self.query(f"PRAGMA busy_timeout = {_PATIENCE if patient else 0}")

    def salvage(self, room: int) -> list[Message]:
        """Gives the oldest undelivered messages that can still be read, up to `room` bytes."""
        found = []
        with suppress(Damaged, Unavailable):
            self.query("PRAGMA writable_schema = ON")  # so that a file that was cut short is read
            if not self.epoch:
                self.delivered = self.number("SELECT delivered FROM state")
                self.last_id = self.number("SELECT seq FROM sqlite_sequence")
        for number in range(self.delivered + 1, self.last_id + 1):
            room -= 300  # bounds the attempts too
            with suppress(Damaged, Unavailable):
                for row in self.query(f"{_SELECT} WHERE id = ?", number):
                    found.append(message := _message(row))
                    room -= len(message.payload)
            if room <= 0:
                break
        return found

    def query(self, sql: str, *values: object) -> list[Any]:
        with sqlite_errors():
            return self._db.execute(sql, values).fetchall()

    def number(self, sql: str) -> int:
        """Gives the one integer that a query selects. Anything else means that the store is damaged."""
        rows = self.query(sql)
        if not (rows and isinstance(value := rows[0][0], int)):
            raise Damaged("its counters are garbled")
        return value

    def script(self, sql: str) -> None:
        with sqlite_errors():
            self._db.executescript(sql)

    def _read_state(self) -> None:
        state = self.query("SELECT epoch, delivered FROM state")
        self.last_seq = dict(self.query("SELECT name, last_seq FROM channels"))
        newest = self.query(f"{_SELECT} ORDER BY id DESC LIMIT 1")
        newest_id, newest_time = (newest[0][0], newest[0][4]) if newest else (0, 0)
        shape = [tuple(map(type, row)) for row in (*state, *self.last_seq.items())]
        if len(state) != 1 or set(shape) != {(str, int)} or not isinstance(newest_time, int):
            raise Damaged("its counters are garbled")
        epoch, delivered = state[0]
        self.last_id = max(newest_id, delivered)
        oldest = self.number("SELECT coalesce(min(id), 0) FROM messages")
        self.epoch, self.delivered = epoch, max(delivered, oldest - 1)
        if "upkeep" in self._names:
            self.clock, self.inherited, self.dropped = (
                self.number(f"SELECT {name} FROM upkeep") for name in ("clock", "inherited", "dropped")
            )
        else:
            self.clock = min(newest_time or time.time_ns(), time.time_ns())
            self.inherited = size_of(self.path) if self.last_id else 0
