"""Times as they are written on a command line."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo

from daq.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS = {
    name: seconds
    for seconds, names in {
        1: "s sec second seconds",
        60: "m min minute minutes",
        3600: "h hour hours",
        86400: "d day days",
        604800: "w week weeks",
    }.items()
    for name in names.split()
}
_AGO = re.compile(rf"-?(\d{{1,12}}(?:\.\d+)?) ?({'|'.join(_SECONDS)})(?: ago)?")
# Python takes any character for the T, and so would read the zone of 2026-03-01+02:00 as a time of day.
_ISO = re.compile(r"(\d{4}-\d\d-\d\d|\d{8})([T ].+)?")


def parse_time(text: str, option: str, zone: tzinfo, now: int) -> int:
    """Read a date, an ISO time, a time ago or `now`, and return it in nanoseconds since 1970.

    `now` is in the same measure. `zone` is for a time that states none, and `option` is named in an error.
    """
    text = text.strip()
    if text == "now":
        return now
    if ago := _AGO.fullmatch(text):
        return now - round(float(ago[1]) * _SECONDS[ago[2]] * 1e9)
    with suppress(ValueError):
        if _ISO.fullmatch(text.upper()):
            given = datetime.fromisoformat(text.upper())
            if given.tzinfo is None:
                given = given.replace(tzinfo=zone)
                if given.utcoffset() != given.replace(fold=1).utcoffset():
                    raise InputError(
                        f"{option}: the clocks of {zone} change at {text}. Add the offset, as in +01:00."
                    )
            return (given - _EPOCH) // timedelta(microseconds=1) * 1000
    raise InputError(
        f"{option}: {text!r} is not a time. Write it like 2026-03-01, 2026-03-01T14:30, "
        "2026-03-01T14:30+01:00, or 2h for two hours ago."
    )
