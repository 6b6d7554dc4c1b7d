"""The one reader of the store, for an export and for the page. Each query does a bounded amount of work."""

import math
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from daq.errors import InputError
from daq.messages.events import CorrectionMade
from daq.metrology.arrays import Floats
from daq.store.database import FORMAT, Damaged, Message, refuse_newer
from daq.store.read_only import ReadOnlyDatabase, Unreadable
from daq.store.result_rows import END, SELECT_ROWS, as_table

EARLIEST, LATEST = -(2**63), 2**63 - 1  # SQLite's integers
_ROWS = 1000  # that one query looks at; a long one would hold up the store's checkpoints
_BYTES = 1_000_000  # after which a query for whole messages stops early
_INDEX_ROWS = 20_000
_HOPELESS = 5000  # unreadable messages in a row
_EVENTS_SEARCHED = 3000

_BETWEEN = "channel = :channel AND time > :after AND time <= :until"
_ONE_EACH = """id IN (SELECT (
    SELECT id FROM messages WHERE channel = :channel AND time >= value AND time < value + :width LIMIT 1
) FROM json_each(:edges))"""


@dataclass(frozen=True)
class Selection:
    """The messages with `since` ≤ time < `until`, in nanoseconds: the results of `channels`, or the events.

    No `channels` means all, and they do not apply to events.
    """

    channels: Collection[str] = ()
    since: int = EARLIEST
    until: int = LATEST
    events: bool = False


class _Extent(NamedTuple):
    """The first and the last id that a store holds, and whether it has its index of times."""

    first: int
    last: int
    indexed: bool


class StoreReader:
    """Reads a store, and holds nothing open between queries. The times that it is given are in nanoseconds.

    Opening checks the file. It raises `OSError` if that cannot be read, `InputError` if it is empty, and
    `RunError` if it is no store of this release. The daemon has checked its own store, and opens it with
    `in_daemon`, which reads nothing yet. Every method may raise `Unreadable`.
    """

    def __init__(self, path: Path, *, in_daemon: bool = False) -> None:
        self.path = path
        self.unreadable = 0  # messages that `messages` has passed over
        self.progress = 0.0  # of `messages`, from 0 to 1
        self._database = ReadOnlyDatabase(path, in_daemon=in_daemon)
        self._at_opening = None if in_daemon else self._survey()

    def burst(self) -> AbstractContextManager[None]:
        """Makes the daemon's many queries in a short `with` block cheaper, by keeping the store open."""
        return self._database.burst()

    def channels(self) -> set[str]:
        """Gives the channels that have results."""
        extent = self._at_opening or self._survey()
        if extent.indexed:
            with suppress(Damaged):
                return set(self._indexed_channels())
        return {
            name for name in self._scan("channel", (), extent.first, extent.last) if isinstance(name, str)
        }

    def messages(self, wanted: Selection) -> Iterator[tuple[bytes, dict[str, Any]]]:
        """Gives each message as it was published, and parsed, in the order of storing.

        They are those that were there at the opening, less what retention deletes meanwhile. Damage costs
        only the messages that it has hit.
        """
        names = () if wanted.events else tuple(wanted.channels)
        results = f"IN ({', '.join('?' * len(names))})" if names else "NOT NULL"
        which = "IS NULL" if wanted.events else results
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

    def last_result(self, channel: str) -> Message | None:
        """Gives the channel's latest result, or None if there is none or it is garbled."""
        from daq.messages.decoding import decode  # it loads scipy, which would cost an export 17 MB

        select = "SELECT station, channel, seq, time, payload FROM messages WHERE channel = :channel"
        for row in self._ask(f"{select} ORDER BY time DESC LIMIT 1", channel=channel):
            with suppress(ValueError, KeyError, TypeError):
                result, fields = decode(row[4])
                numbers = [fields[key] for key in ("value", "u", "expanded", "low", "high")]
                kind = float if result.quantity else type(None)
                if isinstance(fields["text"], str) and all(isinstance(each, kind) for each in numbers):
                    return Message(*row)._replace(time=result.end)
        return None

    def last_events(self) -> list[dict[str, Any]]:
        """Gives the time, kind and text of the latest events, oldest first, without routine corrections."""
        select = (
            "SELECT payload FROM (SELECT payload FROM messages WHERE channel IS NULL ORDER BY time DESC "
            "LIMIT :searched) WHERE NOT instr(CAST(payload AS TEXT), :routine)"
        )
        events = []
        for (payload,) in self._ask(select, searched=_EVENTS_SEARCHED, routine=f'"{CorrectionMade.event}"'):
            with suppress(ValueError, KeyError, TypeError):
                event = orjson.loads(payload)
                events.append({key: str(event[key]) for key in ("time", "event", "text")})
        return events[::-1]

    def first_time(self, channel: str) -> int | None:
        """Gives the time of the channel's oldest result, if it has any."""
        return self._time("SELECT min(time) FROM messages WHERE channel = :channel", channel=channel)

    def last_end(self, channel: str, unit: str, until: int) -> float:
        """Gives the end of the last result up to `until`, in milliseconds.

        That is NaN if there is none, and minus infinity if it is garbled or in another unit.
        """
        select = "SELECT max(time) FROM messages WHERE channel = :channel AND time <= :until"
        if (last := self._time(select, channel=channel, until=until)) is None:
            return math.nan
        rows, _ = self.rows(channel, unit, last - 1, last)
        return float(rows[:, END].max(initial=-math.inf))

    def rows(self, channel: str, unit: str, after: int, until: int) -> tuple[Floats, int]:
        """Gives the first portion of the results in that unit, and the time up to which it holds them all."""
        select = f"SELECT time FROM messages WHERE {_BETWEEN} ORDER BY time LIMIT 1 OFFSET {_ROWS}"
        until = self._time(select, channel=channel, after=after, until=until) or until
        return self._rows(_BETWEEN, channel=channel, unit=unit, after=after, until=until), until

    def samples(self, channel: str, unit: str, edges: range) -> Floats:
        """Gives the row of one result from each step of `edges`."""
        listed = orjson.dumps([*edges]).decode()
        return self._rows(_ONE_EACH, channel=channel, unit=unit, edges=listed, width=edges.step)

    def _survey(self) -> _Extent:
        version = self._ask("PRAGMA user_version")[0][0]
        refuse_newer(self.path, version)
        names = {name for (name,) in self._ask("SELECT name FROM sqlite_master")}
        if not (version or names):
            raise InputError(f"{self.path} is empty: the daemon has stored nothing yet.")
        if version != FORMAT or "messages" not in names:
            raise self._damage("it is another program's database")
        first, last = (self._ask(f"SELECT {end}(id) FROM messages")[0][0] for end in ("min", "max"))
        return _Extent(first or 1, last or 0, "messages_by_time" in names)

    def _scan(self, column: str, values: tuple[object, ...], first: int, last: int) -> Iterator[Any]:
        """Gives the column wherever it is not null. Near damage, rows are asked for one by one."""
        select = f"SELECT id, {column} FROM messages NOT INDEXED WHERE id BETWEEN ? AND ? ORDER BY id LIMIT ?"
        at, singly_until, failures = first, first, 0
        while at <= last:
            limit = 1 if at < singly_until else _ROWS
            try:
                rows = self._database.query(select, (*values, at, last, limit), room=_BYTES)
                ids = [at - 1, *(row[0] for row in rows), last + 1]
                if ids != sorted(set(ids)):
                    raise Damaged("its messages are out of order")
            except Damaged as error:
                if limit > 1:
                    singly_until = at + _ROWS
                    continue
                at, failures = at + 1, failures + 1
                self.unreadable += 1
                if failures > _HOPELESS:
                    raise self._damage(str(error)) from error
                continue
            if not rows:
                return
            at, failures = rows[-1][0] + 1, 0
            self.progress = (at - first) / (last + 1 - first)
            yield from (value for _, value in rows if value is not None)

    def _span(self, wanted: Selection) -> tuple[int, int]:
        """Gives the first and last id worth a look. Times need not rise with ids: a clock can be set back."""
        extent = self._at_opening or self._survey()
        if extent.indexed and wanted != Selection():
            with suppress(Damaged):  # the table can be read without its index
                first, last = LATEST, 0
                for name in [None] if wanted.events else wanted.channels or self._indexed_channels():
                    for low, high in self._indexed_spans(name, wanted.since, wanted.until):
                        first, last = min(first, low), max(last, high)
                return first, min(last, extent.last)
        return extent.first, extent.last

    def _indexed_spans(self, channel: str | None, since: int, until: int) -> Iterator[tuple[int, int]]:
        select = (
            "SELECT min(id), max(id), max(time), count(*) FROM (SELECT id, time FROM messages "
            "WHERE channel IS ? AND time >= ? AND time < ? ORDER BY time LIMIT ?)"
        )
        while True:
            low, high, latest, count = self._database.query(select, (channel, since, until, _INDEX_ROWS))[0]
            if count:
                yield low, high
            if count < _INDEX_ROWS:
                return
            if not isinstance(latest, int) or latest <= since:
                raise Damaged("its index leads nowhere")
            since = latest

    def _indexed_channels(self) -> Iterator[str]:
        select, name = "SELECT min(channel) FROM messages WHERE channel > ?", ""
        while following := self._database.query(select, [name])[0][0]:
            if not isinstance(following, str) or following <= name:
                raise Damaged("its index is garbled")
            name = following
            yield name

    def _rows(self, condition: str, **values: object) -> Floats:
        listed = self._ask(f"{SELECT_ROWS} AND {condition}", **values)[0][0]
        try:
            return as_table(orjson.loads(listed))
        except orjson.JSONDecodeError as error:  # SQLite writes an infinite number as a word
            raise self._damage("a result is garbled") from error

    def _time(self, select: str, **values: object) -> int | None:
        return next((each for (each,) in self._ask(select, **values) if isinstance(each, int)), None)

    def _ask(self, sql: str, **values: object) -> list[Any]:
        """Runs a query that has no way round damage."""
        try:
            return self._database.query(sql, values)
        except Damaged as error:
            raise self._damage(str(error)) from error

    def _damage(self, reason: str) -> Unreadable:
        reason = "".join(filter(str.isprintable, reason))
        text = f"{self.path} is damaged or is no store ({reason}). Export from a backup of it."
        return Unreadable(text, reason)
