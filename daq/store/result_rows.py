"""Results as rows of numbers, for a plot.

SQLite takes the numbers out of the payloads and hands many over as one text, so that it works without the
interpreter's lock, which acquisition needs.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import orjson

from daq.messages.flags import Quality
from daq.metrology.arrays import Floats
from daq.store.database import Message

# These are the columns of a row. Times are in milliseconds, and a bad result's numbers are NaN.
START, END, VALUE, LOW, HIGH, SUSPECT = range(6)
MILLISECOND = 1_000_000


def _field(name: str) -> str:
    return f"json_extract(CAST(payload AS TEXT), '$.{name}')"


# This selects the results in `:unit` as one JSON array of rows. More conditions may be joined on with AND.
SELECT_ROWS = f"""
SELECT json_group_array(json_array(
    round((julianday({_field("start")}) - 2440587.5) * 86400000), time / {MILLISECOND},
    {_field("value")} + 0, {_field("low")} + 0, {_field("high")} + 0,
    {_field("quality")} = '{Quality.SUSPECT}'
)) FROM messages
WHERE CASE WHEN json_valid(CAST(payload AS TEXT)) THEN {_field("unit")} = :unit END"""


def rows_of(messages: Iterable[Message], unit: str) -> Floats:
    """Gives the rows of results that are not in the store. Those in another unit are left out."""
    rows = []
    for message in messages:
        result = orjson.loads(message.payload)
        if result["unit"] == unit:
            start = datetime.fromisoformat(result["start"]).timestamp() * 1000
            end = message.time // MILLISECOND
            suspect = result["quality"] == Quality.SUSPECT
            rows.append((start, end, result["value"], result["low"], result["high"], suspect))
    return as_table(rows)


def as_table(rows: Sequence[Sequence[Any]]) -> Floats:
    """Makes an array of the rows, in the order of their ends."""
    table = np.array(rows, float).reshape(-1, 6)
    table[:, START] = np.fmin(table[:, START], table[:, END])
    return table[np.argsort(table[:, END], kind="stable")]
