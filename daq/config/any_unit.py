"""Any unit that pint knows. This is the only place that uses pint, and it is imported only when needed."""

import re
import unicodedata
from functools import cache

import pint
from pint.util import UnitsContainer, string_preprocessor

from daq.config.common_units import Dimension, Spin, not_degrees

# pint evaluates what it is given, so it only gets names with small whole powers.
_FACTOR = r"(?:(?:[^\W\d]|[°%])+(?:(?:\^|\*\*)-?\d)?|1)"
_UNIT = re.compile(rf"\(?{_FACTOR}\)?(?:(?: ?[*/·] ?| )\(?{_FACTOR}\)?){{0,7}}")
# It also makes powers of superscripts and of words such as `cubed`, and would work out a tower of them.
_LARGE_POWER = re.compile(r"\*\*\(?-?\d(?:\d|\)?\s*\*\*)")
# pint would read these as a prefix on the henry or the hour, and as a power ratio.
_HUMIDITY = re.compile(r"% ?[Rr][Hh]\b")
_GAIN = re.compile(r"\bdB\b")
_TURNS = ("turn", "revolutions_per_minute", "revolutions_per_second")
_SMALLEST, _LARGEST = 1e-60, 1e60  # of a unit, in SI base units
_LONGEST_UNIT = 60  # characters


def check(unit: str) -> None:
    _parse(unit)


def in_si(unit: str) -> tuple[Dimension, float, float]:
    zero = _registry().Quantity(0.0, _parse(unit)).to_base_units()
    dimension = {name: float(str(power)) for name, power in zero.dimensionality.items()}
    return dimension, _step(unit).to_base_units().magnitude, zero.magnitude


def spin(unit: str) -> Spin:
    angle, cycles, turns = 0.0, 0.0, False
    for name, given in _parse(unit)._units.items():
        power, root = float(str(given)), _registry().get_root_units(name)[1]
        angle += power * float(str(root._units.get("radian", 0)))
        cycles += power * name.endswith("hertz")
        turns |= name.endswith(_TURNS)
    # Of the other rates, only 1/s is also written for radians a second.
    if not angle and in_si(unit)[0] == {"[time]": -1} and spelt_out(unit) != "1 / second":
        cycles = 1.0
    return Spin(angle, cycles, turns)


def describe(dimension: Dimension) -> str:
    return str(UnitsContainer(dimension))


def spelt_out(unit: str) -> str:
    return f"{_parse(unit):D}".replace("decibel_step", "decibel")


def conversion(source: str, target: str) -> tuple[float, float]:
    try:
        scale = (_step(source) / _step(target)).m_as("")
        return scale, _registry().Quantity(0.0, _parse(source)).m_as(_parse(target))
    except pint.PintError:
        remedy = f"Use a unit of the same kind.{not_degrees(source, target)}"
        raise ValueError(f"{source} cannot be converted to {target}. {remedy}") from None


def slope(number: float, given: str, unit: str, per: str) -> float:
    try:
        return float((number * _step(given) * _step(per) / _step(unit)).m_as(""))
    except pint.PintError:
        raise ValueError(
            f"{given} is not a unit of {unit} per {per}. Write it like 0.5 {unit}/{per}."
            + not_degrees(given.rpartition("/")[2], unit, per)
        ) from None


def _step(unit: str) -> "pint.Quantity[float]":
    """Gives one `unit` as a difference, which for °C is not the same as the temperature 1 °C."""
    step: pint.Quantity[float] = _registry().Quantity(1.0, _parse(unit)) - _registry().Quantity(
        0.0, _parse(unit)
    )
    return step


@cache
def _registry() -> "pint.UnitRegistry[float]":
    registry: pint.UnitRegistry[float] = pint.UnitRegistry()
    registry.define("@alias ohm = Ohm")
    registry.define("@alias turn = rev")
    registry.define("@alias revolutions_per_minute = RPM")
    registry.define("ppb = 1e-9")
    registry.define("delta_kelvin = kelvin = delta_K = ΔK")
    registry.define("decibel_step = [decibel]")
    return registry


@cache
def _parse(unit: str) -> pint.Unit:
    text = unicodedata.normalize("NFC", unit).replace("℃", "°C")
    try:
        if len(text) > _LONGEST_UNIT or not _UNIT.fullmatch(text):
            raise ValueError(text)
        text = _GAIN.sub("decibel_step", _HUMIDITY.sub("percent", text))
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
        raise ValueError(f"{unit} is logarithmic and cannot be converted. Use dB, dBm or a linear unit.")
    if not _SMALLEST <= size <= _LARGEST:
        raise ValueError(f"{unit} is too large or too small a unit. Use one nearer to the SI's.")
    return parsed
