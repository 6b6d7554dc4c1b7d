"""Reading the store while the daemon writes it: read-only, in short queries, and never on the event loop.

SQLite takes the numbers out of the payloads and hands many over as one text, so that it works without the
interpreter's lock, which acquisition needs.
"""

import math
import sqlite3
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from daq.messages.decoding import decode
from daq.metrology.arrays import Floats
from daq.store.database import Message

# The columns of rows. Times are in milliseconds, and a bad result's numbers are NaN.
START, END, VALUE, LOW, HIGH, SUSPECT = range(6)
MILLISECOND = 1_000_000
_PORTION = 1000  # results a query; a long reader would hold up the store's checkpoints
_LONGEST = 2.0  # seconds a query, as in a store that lacks its index
_EVENTS_SEARCHED = 3000

_FIELD = "json_extract(CAST(payload AS TEXT), '$.{}')".format
_ROWS = f"""
SELECT json_group_array(json_array(
    round((julianday({_FIELD("start")}) - 2440587.5) * 86400000), time / {MILLISECOND},
    {_FIELD("value")} + 0, {_FIELD("low")} + 0, {_FIELD("high")} + 0, {_FIELD("quality")} = 'suspect'
)) FROM messages
WHERE CASE WHEN json_valid(CAST(payload AS TEXT)) THEN {_FIELD("unit")} = :unit END AND """
_BETWEEN = "channel = :channel AND time > :after AND time <= :until"
_ONE_EACH = """id IN (SELECT (
    SELECT id FROM messages WHERE channel = :channel AND time >= value AND time < value + :width LIMIT 1
) FROM json_each(:edges))"""


def rows_of(messages: Iterable[Message], unit: str) -> Floats:
    """As `Stored.rows`, of results that are not in the store."""
    rows = []
    for message in messages:
        if (result := orjson.loads(message.payload))["unit"] == unit:
            times = datetime.fromisoformat(result["start"]).timestamp() * 1000, message.time // MILLISECOND
            rows.append(
                (*times, result["value"], result["low"], result["high"], result["quality"] == "suspect")
            )
    return _table(rows)


def _table(rows: Sequence[Sequence[Any]]) -> Floats:
    table = np.array(rows, float).reshape(-1, 6)
    table[:, START] = np.fmin(table[:, START], table[:, END])
    return table[np.argsort(table[:, END], kind="stable")]


class Stored:
    """Raises `sqlite3.Error`. Its arguments' times are in nanoseconds."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", 0.2, uri=True, isolation_level=None)
        self._deadline = 0.0
        self._db.set_progress_handler(lambda: time.monotonic() > self._deadline, 200_000)
        with suppress(sqlite3.Error):  # the first query will say why
            self._query("PRAGMA cache_size = -256")  # in kB; each page is read once

    def close(self) -> None:
        self._db.close()

    def last_result(self, channel: str) -> Message | None:
        query = (
            "SELECT station, channel, seq, time, payload FROM messages WHERE channel = :channel "
            "ORDER BY time DESC LIMIT 1"
        )
        for row in self._query(query, channel=channel):
            with suppress(ValueError, KeyError, TypeError):  # garbled
                result, fields = decode(row[4])
                numbers = [fields[key] for key in ("value", "u", "expanded", "low", "high")]
                kind = float if result.quantity else type(None)
                if isinstance(fields["text"], str) and all(isinstance(each, kind) for each in numbers):
                    return Message(*row)._replace(time=result.end)
        return None

    def last_events(self) -> list[dict[str, Any]]:
        """Oldest first, without the routine corrections."""
        query = (
            "SELECT payload FROM (SELECT payload FROM messages WHERE channel IS NULL ORDER BY time DESC "
            "LIMIT :searched) WHERE NOT instr(CAST(payload AS TEXT), '\"correction_made\"')"
        )
        events = []
        for (payload,) in self._query(query, searched=_EVENTS_SEARCHED):
            with suppress(ValueError, KeyError, TypeError):
                event = orjson.loads(payload)
                events.append({key: str(event[key]) for key in ("time", "event", "text")})
        return events[::-1]

    def first_time(self, channel: str) -> int | None:
        return self._time("SELECT min(time) FROM messages WHERE channel = :channel", channel=channel)

    def last_end(self, channel: str, unit: str, until: int) -> float:
        """In milliseconds. NaN if there is no result; minus infinity if the last is of no use."""
        query = "SELECT max(time) FROM messages WHERE channel = :channel AND time <= :until"
        if (last := self._time(query, channel=channel, until=until)) is None:
            return math.nan
        return float(self.rows(channel, unit, last - 1, last)[0][:, END].max(initial=-math.inf))

    def rows(self, channel: str, unit: str, after: int, until: int) -> tuple[Floats, int]:
        """The first portion of the results in that unit, and the time up to which it holds them all."""
        query = f"SELECT time FROM messages WHERE {_BETWEEN} ORDER BY time LIMIT 1 OFFSET {_PORTION}"
        until = self._time(query, channel=channel, after=after, until=until) or until
        return self._rows(_BETWEEN, channel=channel, unit=unit, after=after, until=until), until

    def samples(self, channel: str, unit: str, edges: range) -> Floats:
        """One result from each step of `edges`."""
        listed = orjson.dumps([*edges]).decode()
        return self._rows(_ONE_EACH, channel=channel, unit=unit, edges=listed, width=edges.step)

    def _rows(self, condition: str, **values: object) -> Floats:
        try:
            return _table(orjson.loads(self._query(_ROWS + condition, **values)[0][0]))
        except orjson.JSONDecodeError as error:  # SQLite writes an infinite number as a word
            raise sqlite3.DataError("a result is garbled") from error

    def _time(self, query: str, **values: object) -> int | None:
        return next((each for (each,) in self._query(query, **values) if isinstance(each, int)), None)

    def _query(self, query: str, **values: object) -> list[Any]:
        self._deadline = time.monotonic() + _LONGEST
        return self._db.execute(query, values).fetchall()
