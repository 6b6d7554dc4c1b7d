"""Times are whole nanoseconds since 1970, UTC, so that a window's edge is exact."""

SECOND = 1_000_000_000
DAY = 86_400 * SECOND
