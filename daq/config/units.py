"""Quantities as people write them, and their conversion. This is the only place that uses pint."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

import pint
from pint.util import UnitsContainer, string_preprocessor

from drivers.numbers import NUMBER

_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.DOTALL)
_FRACTIONS = {"%": 1e2, "ppm": 1e6, "ppb": 1e9}
# pint evaluates what it is given, so it only gets names with small whole powers.
_FACTOR = r"(?:(?:[^\W\d]|[°%])+(?:(?:\^|\*\*)-?\d)?|1)"
_UNIT = re.compile(rf"\(?{_FACTOR}\)?(?:(?: ?[*/·] ?| )\(?{_FACTOR}\)?){{0,7}}")
# It also makes powers of superscripts and of words such as `cubed`, and would work out a tower of them.
_LARGE_POWER = re.compile(r"\*\*\(?-?\d(?:\d|\)?\s*\*\*)")
_FAMILIAR = ("V", "A", "ohm", "W", "K", "s", "Hz", "m", "kg", "J", "S", "F", "Pa", "V**2", "A**2")
_SMALLEST, _LARGEST = 1e-30, 1e30
_LONGEST_UNIT = 60  # characters

Dimension = UnitsContainer
PURE = UnitsContainer()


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
        try:
            return _tidy((self.number * _step(self.unit) * _step(per) / _step(unit)).m_as("")), 0.0
        except pint.PintError:
            raise ValueError(
                f"{self.unit} is not a unit of {unit} per {per}. Write it like 0.5 {unit}/{per}."
            ) from None


def check_unit(unit: str) -> str:
    _parse(unit)
    return unit


@cache
def in_si(unit: str) -> tuple[Dimension, float, float]:
    """The dimension, and the scale and offset that take a value to SI base units."""
    zero = _registry().Quantity(0.0, _parse(unit)).to_base_units()
    return zero.dimensionality, _tidy(_step(unit).to_base_units().magnitude), _tidy(zero.magnitude)


def rounded(dimension: Dimension) -> Dimension:
    """So that the cube of a cube root is whole again."""
    powers = {name: round(float(str(power)), 9) for name, power in dimension.items()}
    return UnitsContainer({name: power for name, power in powers.items() if power})


def describe(dimension: Dimension) -> str:
    if dimension == PURE:
        return "a pure number"
    return next((unit for unit in _FAMILIAR if in_si(unit)[0] == dimension), str(dimension))


def spelt_out(unit: str) -> str:
    return f"{_parse(unit):D}"


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """The scale and offset that take a value in `source` to one in `target`."""
    if source == target:
        return 1.0, 0.0
    try:
        scale = (_step(source) / _step(target)).m_as("")
        offset = _registry().Quantity(0.0, _parse(source)).m_as(_parse(target))
    except pint.PintError:
        raise ValueError(f"{source} cannot be converted to {target}. Use a unit of the same kind.") from None
    return _tidy(scale), _tidy(offset)


def _step(unit: str) -> "pint.Quantity[float]":
    """One `unit` as a difference, which for °C is not the same as the temperature 1 °C."""
    step: pint.Quantity[float] = _registry().Quantity(1.0, _parse(unit)) - _registry().Quantity(
        0.0, _parse(unit)
    )
    return step


def _tidy(number: float) -> float:
    """Without the last bit's noise, so that 100 mV is the 0.1 V of a table."""
    return float(f"{number:.15g}")


@cache
def _registry() -> "pint.UnitRegistry[float]":
    registry: pint.UnitRegistry[float] = pint.UnitRegistry()
    registry.define("@alias ohm = Ohm")
    return registry


@cache
def _parse(unit: str) -> pint.Unit:
    text = unicodedata.normalize("NFC", unit).replace("℃", "°C")
    try:
        if len(text) > _LONGEST_UNIT or not _UNIT.fullmatch(text):
            raise ValueError(text)
        if _LARGE_POWER.search(string_preprocessor(text)):
            raise ValueError(text)
        parsed = _registry().parse_units(text)
        logarithmic = _registry().Quantity(1.0, parsed)._is_logarithmic
        size = 1.0 if logarithmic else abs(_registry().Quantity(1.0, parsed).to_base_units().magnitude)
    except Exception:  # pint's parser raises a dozen kinds
        raise ValueError(
            f'{unit!r} is not a known unit. Write it like V, mV, ohm or degC (case matters), or "1".'
        ) from None
    if logarithmic:
        raise ValueError(f'{unit} is logarithmic and cannot be converted. Use "1", or a linear unit.')
    if not _SMALLEST**2 <= size <= _LARGEST**2:
        raise ValueError(f"{unit} is too large or too small a unit. Use one nearer to the SI's.")
    return parsed
