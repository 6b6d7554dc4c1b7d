"""The units that most settings use. With these alone, pint is never loaded, which takes a third of a second.

A test holds every entry against pint.
"""

from collections.abc import Mapping
from typing import NamedTuple

Dimension = Mapping[str, float]  # pint's names of base dimensions, with their powers


class Common(NamedTuple):
    name: str  # as pint spells it out
    dimension: Dimension
    scale: float = 1.0  # to SI base units
    offset: float = 0.0


class Spin(NamedTuple):
    """This is what dimensions do not show: 1 Hz and 1 rad/s are both 1/s, but they differ by 2π."""

    angle: float = 0.0  # the power of an angle in the unit
    cycles: float = 0.0  # the power of a rate that counts whole cycles, as Hz and 1/min do
    turns: bool = False  # the angle is counted in revolutions


def _of(**powers: float) -> Dimension:
    return {f"[{base}]": power for base, power in powers.items()}


_PREFIXES = {
    "p": ("pico", 1e-12),
    "n": ("nano", 1e-9),
    "u": ("micro", 1e-6),
    "µ": ("micro", 1e-6),
    "m": ("milli", 1e-3),
    "": ("", 1.0),
    "k": ("kilo", 1e3),
    "M": ("mega", 1e6),
}
_OHM = Common("ohm", _of(mass=1, length=2, time=-3, current=-2))
_CELSIUS = Common("degree_Celsius", _of(temperature=1), offset=273.15)
_TAKE_PREFIXES = {
    "V": Common("volt", _of(mass=1, length=2, time=-3, current=-1)),
    "A": Common("ampere", _of(current=1)),
    "ohm": _OHM,
    "Ω": _OHM,
    "W": Common("watt", _of(mass=1, length=2, time=-3)),
    "K": Common("kelvin", _of(temperature=1)),
    "s": Common("second", _of(time=1)),
    "Hz": Common("hertz", _of(time=-1)),
    "m": Common("meter", _of(length=1)),
    "Pa": Common("pascal", _of(mass=1, length=-1, time=-2)),
}

COMMON = {
    "1": Common("dimensionless", _of()),
    "%": Common("percent", _of(), 1e-2),
    "%RH": Common("percent", _of(), 1e-2),
    "ppm": Common("ppm", _of(), 1e-6),
    "ppb": Common("ppb", _of(), 1e-9),
    "min": Common("minute", _of(time=1), 60.0),
    "h": Common("hour", _of(time=1), 3600.0),
    "d": Common("day", _of(time=1), 86400.0),
    "degC": _CELSIUS,
    "°C": _CELSIUS,
} | {
    prefix + symbol: unit._replace(name=word + unit.name, scale=scale)
    for prefix, (word, scale) in _PREFIXES.items()
    for symbol, unit in _TAKE_PREFIXES.items()
}

# Symbols that are often meant as something else: what each is, what may be meant, and how that is written.
MISTAKEN = {
    "C": ("coulomb", "degrees Celsius", "degC"),
    "F": ("farad", "degrees Fahrenheit", "degF"),
    "RH": ("ronnahenry", "relative humidity", '"%RH"'),
    "ppt": ("picopint", "parts per thousand", "permille"),
}


def not_degrees(*units: str) -> str:
    """Gives a sentence to follow a complaint about these units, if C or F may be its cause."""
    return " C is the coulomb and F the farad; temperatures are in degC or degF." * bool(
        {"C", "F"} & {*units}
    )
