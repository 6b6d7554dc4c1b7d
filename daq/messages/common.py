"""What every kind of message has: the version of its form, times as text, and a way to declare fields.

A field is declared as `Annotated[type, "What it is."]`, from which its JSON Schema is made. A mapping of
further keywords of JSON Schema may follow, such as `NOT_NEGATIVE`. An `int` is a count, which is never
negative. An enum lists the words of this release and allows others, unless the field is marked `CLOSED`.
"""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NewType

SCHEMA = 1
NOT_NEGATIVE = {"minimum": 0}
POSITIVE = {"exclusiveMinimum": 0}
CLOSED = {"closed": True}

Timestamp = NewType("Timestamp", str)

_1970 = datetime(1970, 1, 1, tzinfo=UTC).replace(tzinfo=None)  # so that no offset is printed


@lru_cache(maxsize=64)  # a window starts where the last one ended, and channels end theirs together
def timestamp(nanoseconds: int) -> Timestamp:
    """Writes a time as messages do, as in 2026-03-01T10:00:00.000000Z."""
    return Timestamp((_1970 + timedelta(0, 0, nanoseconds // 1000)).isoformat("T", "microseconds") + "Z")
