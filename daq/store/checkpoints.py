"""The state that quantities have saved, so that it outlives a restart.

- An exact state, such as a total, is written in the transaction that stores the results which led to it. So
  after a kill it is the state of the last stored result, and nothing is counted twice.
- A learned state is written apart, and only while there is ample room, so that it never costs a result.
"""

import logging
import zlib
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from daq.store.database import Damaged, Statement, Store, Unavailable
from daq.store.state_dir import free_bytes

log = logging.getLogger(__name__)

_SHARE = 10  # learned states take at most one part in so many of the store's size
_LEAVE = 10_000_000  # bytes of the disk that they leave free
# A store of format 1 may lack this table, and a program that does not know it is none the worse.
_CREATE = """
CREATE TABLE IF NOT EXISTS checkpoints (
    name TEXT PRIMARY KEY,
    exact INTEGER NOT NULL,     -- 0 for what was learned, and could be learned again
    key TEXT NOT NULL,          -- stands for the settings under which it applies
    run TEXT NOT NULL,          -- of the daemon, as a recording's label names it
    time INTEGER NOT NULL,      -- the end of the last result that it includes
    crc INTEGER NOT NULL,       -- CRC-32 of `state`
    state BLOB NOT NULL         -- JSON
)"""
_INSERT = "INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?, ?, ?)"
_SELECT = "SELECT name, exact, key, run, time, crc, state FROM checkpoints"


class Checkpoint(NamedTuple):
    """One quantity's state after one of its results. `state` is empty if it was garbled in the store."""

    name: str
    exact: bool
    key: str
    run: str
    time: int
    state: bytes


def _select(store: Store, condition: str, *values: object) -> list[Checkpoint]:
    """Reads the checkpoints that meet an SQL `condition`. It raises `Damaged` or `Unavailable`."""
    found = []
    for name, exact, key, run, time, crc, state in _query(store, f"{_SELECT} WHERE {condition}", *values):
        whole = isinstance(state, bytes) and isinstance(time, int) and zlib.crc32(state) == crc
        checkpoint = Checkpoint(str(name), bool(exact), str(key), str(run), time, state)
        found.append(checkpoint if whole else checkpoint._replace(time=0, state=b""))
    return found


def _query(store: Store, sql: str, *values: object) -> list[Any]:
    exists = store.query("SELECT 1 FROM sqlite_master WHERE name = 'checkpoints'")
    return store.query(sql, *values) if exists else []


def _statements(checkpoints: Iterable[Checkpoint]) -> list[Statement]:
    rows = [(*each[:-1], zlib.crc32(each.state), each.state) for each in checkpoints]
    return [(_CREATE, ()), *((_INSERT, row) for row in rows)] if rows else []


class SavedStates:
    """The checkpoints of whichever store is open. No method raises: the ledger meets the same faults."""

    def __init__(self) -> None:
        self._store: Store | None = None
        self._exact: dict[str, Checkpoint] = {}  # the latest of each, so that a new store can get them
        self._unstored: set[str] = set()  # those of them that the store lacks
        self._sizes: dict[str, int] = {}  # of the learned states in the store
        self._wanted: Collection[str] | None = None  # None once the others have been deleted
        self._may_be_lost = False  # a store was set aside before its states had been read
        self._was_read = False
        self._complained = False

    def open(self, store: Store) -> None:
        """Goes on with this store, and reads its exact states. Those held in memory are newer, and stay."""
        self._store, self._sizes = store, {}
        with suppress(Damaged, Unavailable):
            self._exact = {each.name: each for each in _select(store, "exact")} | self._exact
            rows = _query(store, "SELECT name, length(state) FROM checkpoints WHERE NOT exact")
            self._sizes = {name: size or 0 for name, size in rows}
            self._was_read = True

    def salvage(self, damaged: Store | None) -> None:
        """Takes the exact states out of a store that is about to be set aside, as far as they can be read."""
        if damaged:
            self.open(damaged)
        self._store, self._unstored, self._may_be_lost = None, set(self._exact), not self._was_read

    def find(self, name: str) -> Checkpoint | None:
        """Gives a quantity's latest checkpoint, or None. Where the store cannot tell, it is a garbled one."""
        if name in self._exact:
            return self._exact[name]
        if self._store and not self._may_be_lost:
            with suppress(Damaged, Unavailable):
                return next(iter(_select(self._store, "name = ?", name)), None)
        return Checkpoint(name, False, "", "", 0, b"")

    def keep_only(self, names: Collection[str]) -> None:
        """Has the learned states of all other quantities deleted with the next commit. Any thread may ask."""
        self._wanted = names

    def hold(self, checkpoints: Iterable[Checkpoint]) -> None:
        """Keeps the exact ones among `checkpoints`. `statements` gives them until `stored` is called."""
        for each in checkpoints:
            if each.exact:
                self._exact[each.name] = each
                self._unstored.add(each.name)
                self._sizes.pop(each.name, None)
            elif each.name in self._exact:  # the name has gone to another kind of quantity
                del self._exact[each.name]
                self._unstored.discard(each.name)

    def statements(self) -> list[Statement]:
        """Gives the SQL that writes the exact states which the store lacks."""
        return _statements(self._exact[name] for name in self._unstored)

    def stored(self) -> None:
        """Notes that what `statements` gave has been committed."""
        self._unstored.clear()

    def store_learned(self, checkpoints: Sequence[Checkpoint], store_size: int) -> None:
        """Writes the learned ones among `checkpoints`, as far as there is room for them."""
        wanted, self._wanted, self._may_be_lost = self._wanted, None, False
        if wanted is not None:
            self._delete_all_but(wanted, store_size // _SHARE)
        if not (learned := [each for each in checkpoints if not each.exact]):
            return
        room = store_size // _SHARE - sum(self._sizes.values())
        for each in learned:
            if (growth := len(each.state) - self._sizes.get(each.name, 0)) > room:
                self._complain("it would take over a tenth of `retention.size`")
            elif self._has_room() and self._execute(_statements([each])):
                room, self._sizes[each.name] = room - growth, len(each.state)
            else:
                self._complain("the disk is nearly full, or the store cannot be written")
                return

    def _delete_all_but(self, names: Collection[str], room: int) -> None:
        """Deletes the learned states of all but `names`, and any more that do not fit in `room` bytes."""
        kept = {}
        for name, size in self._sizes.items():
            if name in names and size <= room:
                kept[name], room = size, room - size
        gone = [
            ("DELETE FROM checkpoints WHERE name = ?", [name]) for name in self._sizes if name not in kept
        ]
        if gone and self._execute(gone):
            self._sizes = kept

    def _has_room(self) -> bool:
        with suppress(OSError):
            return self._store is not None and free_bytes(self._store.path.parent) > _LEAVE
        return False

    def _execute(self, statements: Iterable[Statement]) -> bool:
        """Runs statements in a transaction that is not synced. Returns whether that worked."""
        assert self._store is not None
        try:
            with self._store.writing(self._store.delivered) as db:
                for statement in statements:
                    db.execute(*statement)
        except (Damaged, Unavailable):
            return False
        return True

    def _complain(self, why: str) -> None:
        if not self._complained:
            self._complained = True
            log.warning("some learned noise is not stored, because %s. A restart will learn it again.", why)
