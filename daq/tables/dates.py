"""Dates and times of day in their usual spellings."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal

from daq.metrology.times import DAY, SECOND

DateOrder = Literal["dmy", "mdy"]
YEARS = range(1901, 2200)

_DATE = r"(?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d{1,2})(?P=mark)(?P<c>\d{1,4})"
_CLOCK = r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<f>\d+))?)? ?(?P<half>[AP]M)?"
_ZONE = r"(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?(?P<sign>[+-])(?P<zh>\d\d):?(?P<zm>\d\d)?)"
_MOMENT = re.compile(rf"(?:{_DATE})?(?:(?:^|T|,? +|_){_CLOCK} ?{_ZONE}?)?", re.IGNORECASE | re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def has_date(text: str) -> bool:
    """Whether the text begins with a date."""
    return re.match(_DATE, text.strip()) is not None


def order_shown_by(texts: Iterable[str]) -> DateOrder | None:
    """Tell from some dates whether the day or the month comes first, or return None if none shows it.

    A part above 12 is the day. So is the first part of a date that is written with points.
    """
    for text in texts:
        if (match := re.match(_DATE, text.strip())) and len(match["a"]) <= 2:
            if int(match["a"]) > 12 or match["mark"] == ".":
                return "dmy"
            if int(match["b"]) > 12:
                return "mdy"
    return None


class TimeParser:
    """Reads successive dates and times.

    A time with no date is on the day of the one before, or on the next day.
    """

    def __init__(self, zone: tzinfo, order: DateOrder | None, start: int | None = None) -> None:
        self.order = order
        self.zone = zone
        self.previous = start

    def read(self, text: str) -> int:
        """Return the time in nanoseconds since 1970, or raise `ValueError` with the remedy."""
        text = text.strip()
        if not text or not (match := _MOMENT.fullmatch(text)):
            raise ValueError(
                f"{text[:40]!r} is not a time. Write it like 2026-03-01T12:00:00Z, or in seconds."
            )
        day = self._day(match)
        hour = int(match["h"] or 0)
        try:
            if match["half"]:
                afternoon = match["half"].upper() == "PM"
                if hour > (23 if afternoon else 12):
                    raise ValueError(f"there is no hour {hour} {match['half']}")
                hour = hour % 12 + (12 if afternoon else 0)
            if int(match["zh"] or 0) > 23 or int(match["zm"] or 0) > 59:
                raise ValueError("there is no such offset from UTC")
            local = datetime(*day, hour, int(match["m"] or 0), int(match["s"] or 0), tzinfo=self.zone)
            if local.year not in YEARS:
                raise ValueError("the year is out of range")
        except ValueError as error:
            raise ValueError(f"{text!r} is not a time: {error}. Mend it, or check --date-order.") from None
        moment = self._utc(local, match) + int((match["f"] or "")[:9].ljust(9, "0"))
        if self.previous is not None and moment < self.previous:
            if not match["a"] and self.previous - moment > DAY // 2:
                moment += DAY
            elif not match["zone"]:  # the hour that comes twice when summer time ends
                moment += _nanoseconds(local.replace(fold=1)) - _nanoseconds(local)
        self.previous = moment
        return moment

    def _day(self, match: re.Match[str]) -> tuple[int, int, int]:
        if not match["a"]:
            day = datetime.fromtimestamp((self.previous or 0) // SECOND, self.zone)
            return day.year, day.month, day.day
        a, b, c = int(match["a"]), int(match["b"]), int(match["c"])
        if len(match["a"]) == 4:
            return a, b, c
        if self.order is None and a != b:
            raise ValueError(
                f"in {match[0]!r} the day may come first or second. Pass --date-order dmy or mdy."
            )
        year = c + 2000 if len(match["c"]) <= 2 else c
        return (year, a, b) if self.order == "mdy" else (year, b, a)

    @staticmethod
    def _utc(local: datetime, match: re.Match[str]) -> int:
        if not match["zone"]:
            return _nanoseconds(local)
        ahead = (int(match["zh"] or 0) * 60 + int(match["zm"] or 0)) * (-1 if match["sign"] == "-" else 1)
        return _nanoseconds(local.replace(tzinfo=UTC)) - ahead * 60 * SECOND


def _nanoseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(seconds=1) * SECOND
