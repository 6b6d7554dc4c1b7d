"""How fast a limit of error is taken to change with the value and with time, where nobody says."""

import math

from daq.metrology.places import YEAR, short

# Of the range, or without one of the value: a converter's error can swing a few times along its range.
_SHARE = 0.25
# A thermometer's zero is arbitrary, so neither its value nor its range is a measure. These are 50 K.
THERMAL_SPANS = {"degC": 50.0, "°C": 50.0, "K": 50.0, "mK": 5e4, "degF": 90.0, "°F": 90.0}
_LIMITS = 20  # the least span: the error then makes at most a tenth of any change that is read
_NOISES = 200  # the least span: results that differ only by their noise then keep a few per cent of the error
_RANGES = 2  # the greatest span: across half of the range, half of the error stays however noisy it is


def span_of(
    value: float,
    limit: float,
    unit: str,
    full_scale: float,
    *,
    noise: float = 0.0,
    all_gain: float = math.inf,
) -> float:
    """The change of value over which the error can go from one limit to the other.

    `full_scale` is NaN without a range. `noise` is the value's random error. `all_gain` is the reading at
    which the gain error alone would be `limit`: a gain error changes sign with the reading, over that span.
    """
    has_range, thermal = full_scale > 0, THERMAL_SPANS.get(unit)
    span = min(_SHARE * full_scale, thermal or math.inf) if has_range else thermal or _SHARE * abs(value)
    span = max(min(max(span, _LIMITS * limit), all_gain), _NOISES * noise)
    return short(min(span, _RANGES * full_scale) if has_range else span) or math.inf


def usual_pace(days: float) -> tuple[float, float]:
    """Return a place's `change` and `per` for a limit that holds for so many days.

    The error may drift from one limit to the other in that time, or in a year if that is sooner. Over short
    times it wanders no faster than that of a one-year limit.
    """
    share = min(days * 86400 / YEAR, 1.0)
    return share, share * share * YEAR / 2
