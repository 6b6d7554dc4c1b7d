"""What every kind of message has: the version of its form, and times as text."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

SCHEMA = 1
_1970 = datetime(1970, 1, 1, tzinfo=UTC).replace(tzinfo=None)  # so that no offset is printed


@lru_cache(maxsize=64)  # a window starts where the last one ended, and channels end theirs together
def timestamp(nanoseconds: int) -> str:
    """Writes a time as messages do, as in 2026-03-01T10:00:00.000000Z."""
    return (_1970 + timedelta(0, 0, nanoseconds // 1000)).isoformat("T", "microseconds") + "Z"
