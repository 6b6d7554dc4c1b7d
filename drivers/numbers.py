"""Reading numbers off the wire, strictly: Python's `float` takes too much, such as `1_0`."""

import math
import re

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

# SCPI's overload is ±9.9e37 and its not-a-number 9.91e37; the 3458A's overload is ±1e38.
OVERLOAD_MARKER = 9e37

# Some meters are left appending the unit. No prefixed unit is here: `mV` must not pass for volts.
_SCPI_READING = re.compile(rf"({NUMBER}) ?(?:VDC|VAC|ADC|AAC|OHM4W|OHM|HZ|[VACFK])?")


def measured(text: str) -> float:
    """The value of a well-formed number, an overload marker becoming an infinity."""
    value = float(text)
    return value if abs(value) < OVERLOAD_MARKER else math.copysign(math.inf, value)


def scpi_reading(text: str) -> float | None:
    """The value of one element of a reply, or None if it is not a reading."""
    match = _SCPI_READING.fullmatch(text.strip())
    return measured(match[1]) if match else None
