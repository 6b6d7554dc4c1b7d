"""Quantities as people write them, and their conversion."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum
from functools import cache

from daq.config import decibels
from daq.config.common_units import COMMON, Dimension, Spin
from drivers.numbers import NUMBER

_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.DOTALL)
_BASIS = re.compile(r"(?<=[^ ]) +(of value|of range|absolute)(?= ?/|$)")
_FRACTIONS = {"%": 1e2, "ppm": 1e6, "ppb": 1e9}
_FAMILIAR = ("V", "A", "ohm", "W", "K", "s", "Hz", "m", "kg", "J", "S", "F", "Pa", "V**2", "A**2")
_SMALLEST, _LARGEST = 1e-30, 1e30

PURE: Dimension = {}
TEMPERATURE = COMMON["K"].dimension


class Basis(StrEnum):
    """These words after % or ppm say what it is a part of."""

    VALUE = "of value"
    RANGE = "of range"
    ABSOLUTE = "absolute"


@dataclass(frozen=True)
class Quantity:
    """A quantity is a number with the unit that was written after it, if any."""

    number: float
    unit: str = ""
    basis: Basis | None = None

    @staticmethod
    def parse(given: object) -> "Quantity":
        if not isinstance(given, str):
            raise ValueError("expected a number, with or without a unit, as in 10 mV.")
        match = _QUANTITY.fullmatch(given.replace("−", "-"))
        if match and re.match(r",\d", match[2]):
            raise ValueError(f"{given!r} has a comma. Write decimals with a point, and no thousands marks.")
        if not match or re.match(r"[\d.:_]", match[2]):
            raise ValueError(
                f"{given!r} is not a quantity. Write a number, with or without a unit, as in 10 mV."
            )
        number = float(match[1])
        if re.match(r"[^eE]*[1-9]", match[1]) and not _SMALLEST <= abs(number) <= _LARGEST:  # 1e-999 too
            raise ValueError(f"{given} is out of range. Keep between {_SMALLEST:g} and {_LARGEST:g}.")
        unit = f"1{match[2]}" if match[2].startswith("/") else match[2]
        if not (words := _BASIS.search(unit)):
            return Quantity(number, unit)
        quantity = Quantity(number, unit.replace(words[0], "", 1), Basis(words[1]))
        if quantity.basis is not Basis.ABSOLUTE and not quantity.is_in_parts:
            raise ValueError(f"`{words[1]}` goes with %, ppm or ppb. Remove it.")
        return quantity

    def __str__(self) -> str:
        return f"{self.number:.12g} {self.unit} {self.basis or ''}".strip()

    @property
    def is_in_parts(self) -> bool:
        """Tells whether it is in %, ppm or ppb, or is a coefficient such as 5 ppm/K."""
        return self.unit.partition("/")[0].strip() in _FRACTIONS

    @property
    def fraction(self) -> float | None:
        """Gives the plain number, if this is in % or ppm and is not said to be absolute."""
        if self.unit not in _FRACTIONS or self.basis is Basis.ABSOLUTE:
            return None
        return _tidy(self.number / _FRACTIONS[self.unit])

    def fraction_of(self, whole: Basis) -> float | None:
        """Gives `fraction`, for a key at which it can only be a part of `whole`."""
        self._allow(whole)
        return self.fraction

    def _allow(self, whole: Basis | None = None) -> None:
        if self.basis not in (None, Basis.ABSOLUTE, whole):
            remedy = f"Write `{whole}`, or give it in the unit." if whole else "Remove these words."
            raise ValueError(f"`{self.basis}` cannot be used here. {remedy}")

    def gain(self, unit: str) -> float | None:
        """Gives the factor on a value in `unit`, if this is in dB and `unit` is a power or an amplitude."""
        if self.unit != "dB" or decibels.is_decibels(unit):
            return None
        if not (per_decade := decibels_per_decade(unit)):
            raise ValueError(f"{self} may be of a power or of an amplitude. Write it in % of the value.")
        return _ten_to(self.number / per_decade)

    def level(self, unit: str) -> float:
        """Converts it as a point on the scale of `unit`: 300 K is 26.85 °C."""
        self._allow()
        if not self.unit:
            return self.number
        if (own := decibels.LEVELS.get(self.unit)) and decibels_per_decade(unit):
            return Quantity(own.reference * _ten_to(self.number / own.per_decade), own.linear).level(unit)
        if (wanted := decibels.LEVELS.get(unit)) and decibels_per_decade(self.unit):
            if (linear := self.level(wanted.linear)) <= 0:
                raise ValueError(f"{self} has no level in {unit}. Give a positive value.")
            return _tidy(wanted.per_decade * math.log10(linear / wanted.reference))
        scale, offset = conversion(self.unit, unit)
        return _tidy(self.number * scale + offset)

    def difference(self, unit: str) -> float:
        """Converts it as a distance on the scale of `unit`: 1 K is 1 °C."""
        self._allow()
        if self.unit and self.unit != unit and decibels.is_decibels(unit):
            if self.unit not in decibels.GAINS:
                raise ValueError(f"{self} is not a step on a scale of {unit}. Write it in dB.")
            return self.number
        return _tidy(self.number * conversion(self.unit, unit)[0]) if self.unit else self.number

    def slope(self, unit: str, per: str) -> tuple[float, float]:
        """Reads it as a coefficient per `per`, and gives its part in `unit` and its fraction. One is zero."""
        self._allow(Basis.VALUE)
        if not self.unit:
            return self.number, 0.0
        top, slash, bottom = (part.strip() for part in self.unit.partition("/"))
        top, bottom, unit, per = ("dB" if decibels.is_decibels(x) else x for x in (top, bottom, unit, per))
        if top in _FRACTIONS and self.basis is not Basis.ABSOLUTE:
            return 0.0, _tidy(self.number / _FRACTIONS[top] * conversion(per, bottom if slash else "1")[0])
        from daq.config import any_unit

        given = top + slash + bottom
        slope = any_unit.slope(self.number, given, unit, per)
        one, by, other = spin(given), spin(per), spin(unit)
        return _tidy(slope * _turned(Spin(one.angle + by.angle, one.cycles + by.cycles), other)), 0.0


def check_unit(unit: str) -> str:
    if unit not in COMMON and not decibels.is_decibels(unit):
        from daq.config import any_unit

        any_unit.check(unit)
    return unit


@cache
def in_si(unit: str) -> tuple[Dimension, float, float]:
    """Gives the dimension, and the scale and offset that take a value to SI base units."""
    if common := COMMON.get(unit):
        return common.dimension, common.scale, common.offset
    if decibels.is_decibels(unit):
        return decibels.DECIBEL, 1.0, 0.0
    from daq.config import any_unit

    dimension, scale, offset = any_unit.in_si(unit)
    return dimension, _tidy(scale), _tidy(offset)


@cache
def spin(unit: str) -> Spin:
    if unit in COMMON or decibels.is_decibels(unit):
        return Spin(cycles=float(unit.endswith("Hz")))
    from daq.config import any_unit

    return any_unit.spin(unit)


def counts_cycles(source: Spin, target: Spin) -> bool:
    """Tells whether one has an angle just where the other has cycles, so that a cycle is a turn."""
    return abs(target.angle - source.angle) == 1 and sum(source[:2]) == sum(target[:2])


def _turned(source: Spin, target: Spin) -> float:
    return math.tau ** (target.angle - source.angle) if counts_cycles(source, target) else 1.0


def is_difference(unit: str) -> bool:
    """Tells whether it is a unit for differences of temperature, such as delta_degC."""
    return unit.startswith(("delta_", "Δ")) and in_si(unit)[0] == TEMPERATURE


def is_parts(unit: str) -> bool:
    """Tells whether it is %, ppm or another name for a part of one."""
    return spelt_out(unit) in ("percent", "permille", "ppm", "ppb")


def decibels_per_decade(unit: str) -> int | None:
    """Gives 10 for a power, 20 for an amplitude, and None where the unit does not tell."""
    dimension = in_si(unit)[0]
    return next((n for linear, n in decibels.PER_DECADE.items() if in_si(linear)[0] == dimension), None)


def _ten_to(power: float) -> float:
    if abs(power) > 30:
        raise ValueError("is out of range. Keep within 300 dB of a power, or 600 dB of an amplitude.")
    return math.pow(10, power)


def product(*factors: tuple[Dimension, float]) -> Dimension:
    """Multiplies dimensions, each to a power. It rounds, so that the cube of a cube root is whole again."""
    powers: dict[str, float] = {}
    for dimension, exponent in factors:
        for name, power in dimension.items():
            powers[name] = powers.get(name, 0.0) + power * exponent
    return {name: rounded for name, power in powers.items() if (rounded := round(power, 9))}


def describe(dimension: Dimension) -> str:
    if dimension == PURE:
        return "a pure number"
    if dimension == decibels.DECIBEL:
        return "dB"
    from daq.config import any_unit

    return next((unit for unit in _FAMILIAR if in_si(unit)[0] == dimension), any_unit.describe(dimension))


def spelt_out(unit: str) -> str:
    if unit in COMMON:
        return COMMON[unit].name
    if decibels.is_decibels(unit):
        return unit
    from daq.config import any_unit

    return any_unit.spelt_out(unit)


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """Gives the scale and offset that take a value in `source` to one in `target`."""
    if source == target:
        return 1.0, 0.0
    if decibels.is_decibels(source) or decibels.is_decibels(target):
        return decibels.conversion(source, target)
    if (is_difference(source) or is_difference(target)) and in_si(source)[0] == in_si(target)[0]:
        return _tidy(in_si(source)[1] / in_si(target)[1]), 0.0
    if (one := COMMON.get(source)) and (other := COMMON.get(target)) and one.dimension == other.dimension:
        scale, offset = one.scale / other.scale, (one.offset - other.offset) / other.scale
    else:
        from daq.config import any_unit

        scale, offset = any_unit.conversion(source, target)
        scale *= _turned(spin(source), spin(target))
    return _tidy(scale), _tidy(offset)


def _tidy(number: float) -> float:
    """Removes the last bit's noise, so that 100 mV is the 0.1 V of a table."""
    return float(f"{number:.15g}")
