"""Reads a whole column of ISO 8601 times at once.

This is only a short cut. `TimeParser` is the authority, and whatever is unusual is left to it.
"""

import re
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from daq.metrology.arrays import Ints
from daq.metrology.times import SECOND
from daq.tables.dates import YEARS

Characters = NDArray[np.uint8]

_FORM = re.compile(rb"0000-00-00[T ]00:00:00(?:[.,](?P<fraction>0{1,9}))?(?P<zone>Z|[+-]00:?00)?")
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_ENDS_OF_DAY = [moment.replace(fold=fold) for moment in (time.min, time.max) for fold in (0, 1)]
_FIRST_DAY = date(1970, 1, 1)


def iso_times(cells: Characters, lengths: Ints, zone: tzinfo) -> Ints | None:
    """Return nanoseconds since 1970 for each row of characters, or None if any time is unusual."""
    times = np.empty(len(cells), np.int64)
    # Many writers leave out a fraction's last zeros.
    for length in np.flatnonzero(np.bincount(lengths)).tolist():
        alike = lengths == length
        if (found := _of_one_form(cells.compress(alike, axis=0)[:, :length].T.copy(), zone)) is None:
            return None
        times[alike] = found
    return times


def _of_one_form(places: Characters, zone: tzinfo) -> Ints | None:
    """Read times that all have one length, or return None. `places` has a column for each time."""
    if not (form := _FORM.fullmatch(places[:, 0].tobytes().translate(_DIGITS_AS_ZEROS))):
        return None
    model = np.frombuffer(form[0], np.uint8)
    digits = places - model[:, None]  # what is below the model wraps round
    if (digits.max(axis=1) > 9 * (model == ord("0"))).any():
        return None

    def number(*at: int) -> NDArray[np.int32]:
        total = np.zeros(digits.shape[1], np.int32)
        for place in at:
            total = total * 10 + digits[place]
        return total

    hours, minutes, seconds = number(11, 12), number(14, 15), number(17, 18)
    if hours.max() > 23 or minutes.max() > 59 or seconds.max() > 59:
        return None
    seconds += (hours * 60 + minutes) * 60
    if form["zone"] not in (None, b"Z"):
        sign = form.start("zone")
        hours, minutes = number(sign + 1, sign + 2), number(-2, -1)
        if hours.max() > 23 or minutes.max() > 59:
            return None
        seconds -= (hours * 60 + minutes) * (-60 if form["zone"].startswith(b"-") else 60)
    days = number(0, 1, 2, 3, 5, 6, 8, 9)
    changes = np.flatnonzero(np.diff(days, prepend=-1))
    midnights = [_midnight(day, None if form["zone"] else zone) for day in days[changes].tolist()]
    if None in midnights:
        return None
    times: Ints = (
        np.array(midnights, np.int64).repeat(np.diff(changes, append=len(days))) + seconds
    ) * SECOND
    if form["fraction"]:
        times += number(*range(*form.span("fraction"))) * 10 ** (9 - len(form["fraction"]))
    return times


def _midnight(digits: int, zone: tzinfo | None) -> int | None:
    """Return the start of the day YYYYMMDD in seconds since 1970.

    Return None if there is no such day, or if the clocks change on it.
    """
    try:
        day = date(digits // 10_000, digits // 100 % 100, digits % 100)
    except ValueError:
        return None
    if day.year not in YEARS:
        return None
    offset, *others = {datetime.combine(day, moment, zone).utcoffset() for moment in _ENDS_OF_DAY}
    return None if others else (day - _FIRST_DAY - (offset or timedelta())) // timedelta(seconds=1)
