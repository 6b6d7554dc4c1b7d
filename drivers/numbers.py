"""Reading numbers off the wire, strictly: Python's `float` takes too much, such as `1_0`."""

import math
import re

# Digits can be matched in only one way, so a long run of them is refused in linear time.
NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

# SCPI's overload is ±9.9e37 and its not-a-number 9.91e37; the 3458A's overload is ±1e38.
OVERLOAD_MARKER = 9e37

# Some meters are left appending the unit.
_UNITS = {
    **dict.fromkeys(("V", "VDC", "VAC"), "volt"),
    **dict.fromkeys(("A", "ADC", "AAC"), "ampere"),
    **dict.fromkeys(("OHM", "OHM4W"), "ohm"),
    **{"HZ": "hertz", "C": "degree_Celsius", "F": "degree_Fahrenheit", "K": "kelvin"},
}
_SCPI_READING = re.compile(rf"({NUMBER}) ?({'|'.join(_UNITS)})?")
LONGEST_NUMBER = 64  # characters; an endless line of digits is no overload
# Of text made of these alone, `float` takes just what `NUMBER` does.
_PLAIN = "0123456789+-.eE"
_PLAIN_LIST = _PLAIN.encode() + b","
_CHANNEL = re.compile(r" ?[0-9]+(IN|EX)TCHAN")
_BLOCK = re.compile(r"#([1-9])(.*)")


def measured(text: str) -> float:
    """The value of a well-formed number, an overload marker becoming an infinity."""
    value = float(text)
    return value if abs(value) < OVERLOAD_MARKER else math.copysign(math.inf, value)


def scpi_reading(text: str, unit: str | None = None) -> float | None:
    """The value of one element of a reply, or None if it is not a reading in `unit`."""
    if len(text) <= LONGEST_NUMBER and not text.strip(_PLAIN):
        try:
            return measured(text)
        except ValueError:
            return None
    match = _SCPI_READING.fullmatch(text.strip(" \t\r\n"))  # other white space may be a damaged sign
    if not match or len(match[1]) > LONGEST_NUMBER or (match[2] and unit and _UNITS[match[2]] != unit):
        return None
    return measured(match[1])


def scpi_readings(reply: str, symbol: str) -> list[float] | None:
    """All the values of a reply, or None unless each is a reading in the unit `symbol` (V, A or ohm).

    They may come in a definite-length block, and a Keithley may add its channel to each.
    """
    if block := _BLOCK.fullmatch(reply):
        length, reply = block[2][: int(block[1])], block[2][int(block[1]) :]
        if not length.isdecimal() or int(length) != len(reply):
            return None
    if reply.isascii() and not reply.encode().translate(None, _PLAIN_LIST):
        return _plain_readings(reply.split(","))
    elements = [each for each in reply.split(",") if not _CHANNEL.fullmatch(each)]
    values = [scpi_reading(element, _UNITS[symbol.upper()]) for element in elements]
    return None if None in values else [value for value in values if value is not None]


def scpi_sole_reading(reply: str, symbol: str) -> float | None:
    """As `scpi_readings`, where there must be just one."""
    if (value := scpi_reading(reply, _UNITS[symbol.upper()])) is not None:
        return value
    values = scpi_readings(reply, symbol)
    return values[0] if values and len(values) == 1 else None


def _plain_readings(elements: list[str]) -> list[float] | None:
    """With no step in Python for each, as a burst has hundreds."""
    try:
        values = list(map(float, elements))
    except ValueError:
        return None
    if max(map(len, elements)) > LONGEST_NUMBER:
        return None
    return values if max(map(abs, values)) < OVERLOAD_MARKER else list(map(measured, elements))
