"""Quantities as people write them, and their conversion."""

import re
from dataclasses import dataclass
from functools import cache

from daq.config.common_units import COMMON, Dimension
from drivers.numbers import NUMBER

_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.DOTALL)
_FRACTIONS = {"%": 1e2, "ppm": 1e6, "ppb": 1e9}
_FAMILIAR = ("V", "A", "ohm", "W", "K", "s", "Hz", "m", "kg", "J", "S", "F", "Pa", "V**2", "A**2")
_SMALLEST, _LARGEST = 1e-30, 1e30

PURE: Dimension = {}


@dataclass(frozen=True)
class Quantity:
    """A number with the unit that was written after it, if any."""

    number: float
    unit: str = ""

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
        return Quantity(number, f"1{match[2]}" if match[2].startswith("/") else match[2])

    def __str__(self) -> str:
        return f"{self.number:.12g} {self.unit}".strip()

    @property
    def fraction(self) -> float | None:
        """The plain number, if this is in % or ppm."""
        return _tidy(self.number / _FRACTIONS[self.unit]) if self.unit in _FRACTIONS else None

    def level(self, unit: str) -> float:
        """As a point on the scale of `unit`: 300 K is 26.85 °C."""
        if not self.unit:
            return self.number
        scale, offset = conversion(self.unit, unit)
        return _tidy(self.number * scale + offset)

    def difference(self, unit: str) -> float:
        """As a distance on the scale of `unit`: 1 K is 1 °C."""
        return _tidy(self.number * conversion(self.unit, unit)[0]) if self.unit else self.number

    def slope(self, unit: str, per: str) -> tuple[float, float]:
        """As a coefficient per `per`: the part in `unit` and the part that is a fraction. One is zero."""
        if not self.unit:
            return self.number, 0.0
        top, slash, bottom = (part.strip() for part in self.unit.partition("/"))
        if top in _FRACTIONS:
            return 0.0, _tidy(self.number / _FRACTIONS[top] * conversion(per, bottom if slash else "1")[0])
        from daq.config import any_unit

        return _tidy(any_unit.slope(self.number, self.unit, unit, per)), 0.0


def check_unit(unit: str) -> str:
    if unit not in COMMON:
        from daq.config import any_unit

        any_unit.check(unit)
    return unit


@cache
def in_si(unit: str) -> tuple[Dimension, float, float]:
    """The dimension, and the scale and offset that take a value to SI base units."""
    if common := COMMON.get(unit):
        return common.dimension, common.scale, common.offset
    from daq.config import any_unit

    dimension, scale, offset = any_unit.in_si(unit)
    return dimension, _tidy(scale), _tidy(offset)


def product(*factors: tuple[Dimension, float]) -> Dimension:
    """Of dimensions, each to a power. Rounded, so that the cube of a cube root is whole again."""
    powers: dict[str, float] = {}
    for dimension, exponent in factors:
        for name, power in dimension.items():
            powers[name] = powers.get(name, 0.0) + power * exponent
    return {name: rounded for name, power in powers.items() if (rounded := round(power, 9))}


def describe(dimension: Dimension) -> str:
    if dimension == PURE:
        return "a pure number"
    from daq.config import any_unit

    return next((unit for unit in _FAMILIAR if in_si(unit)[0] == dimension), any_unit.describe(dimension))


def spelt_out(unit: str) -> str:
    if unit in COMMON:
        return COMMON[unit].name
    from daq.config import any_unit

    return any_unit.spelt_out(unit)


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """The scale and offset that take a value in `source` to one in `target`."""
    if source == target:
        return 1.0, 0.0
    if (one := COMMON.get(source)) and (other := COMMON.get(target)) and one.dimension == other.dimension:
        scale, offset = one.scale / other.scale, (one.offset - other.offset) / other.scale
    else:
        from daq.config import any_unit

        scale, offset = any_unit.conversion(source, target)
    return _tidy(scale), _tidy(offset)


def _tidy(number: float) -> float:
    """Without the last bit's noise, so that 100 mV is the 0.1 V of a table."""
    return float(f"{number:.15g}")
