"""Units and quantities that can be read in two ways, outside formulas."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from daq.config import decibels, schema, units
from daq.config.common_units import MISTAKEN
from daq.config.document import Key, Mistake
from daq.config.error_sources import FORMS, Named
from daq.config.formula.temperatures import as_difference, named_as_difference
from daq.config.remarks import Remark, quantities
from daq.config.units import Basis, Quantity

# The keys at which % is a part of something, unless it is said to be absolute.
_PART_OF = dict.fromkeys((*FORMS, "bias", "coefficient", "max_uncertainty"), Basis.VALUE)
_PART_OF |= dict.fromkeys(("max_error", "amplitude", "max_offset"), Basis.RANGE)
# These say so themselves, which is enough except in decibels.
_TERMS = {"reading": Basis.VALUE, "range": Basis.RANGE}
_IN_OTHER_UNITS = ("rate", "bandwidth", "by", "at", "coefficient")


def of_unit(unit: str | None, key: Key = ("unit",)) -> Iterator[Remark]:
    """A hint: the numbers are the same either way, and only their label is wrong."""
    if unit in MISTAKEN:
        name, meant, spelling = MISTAKEN[unit]
        text = f"{unit} is the {name}. For {meant}, write {spelling}."
        yield Remark(key, f"{text} If the {name} is meant, write {name}.", is_ambiguity=False)


def of_conversion(key: Key, source: str, target: str) -> Iterator[Remark]:
    """1/s is written both for cycles and for radians a second."""
    if not source or source == target or units.in_si(source)[0] != units.in_si(target)[0]:
        return
    one, other = units.spin(source), units.spin(target)
    missing = other.angle - one.angle
    if (
        abs(missing) == 1
        and units.in_si(source)[0].keys() == {"[time]"}
        and not units.counts_cycles(one, other)
    ):
        scale, plain = units.conversion(source, target)[0], source if missing > 0 else target
        yield Remark(
            key,
            f"{plain} may count radians or cycles. It is taken to count radians, so 1 {source} is "
            f"{scale:.6g} {target}; with cycles it is {scale * math.tau**missing:.6g} {target}. Write it "
            "with rad/s for the first, or with Hz for the second.",
        )


def of_constant(name: str, given: schema.Constant, built: Named) -> Iterator[Remark]:
    assert not isinstance(built.condition, str)
    unit, value, written = built.unit, built.condition.value, given.value
    yield from of_unit(unit, ("unit",) if given.unit else ("value",))
    if written.unit and named_as_difference(name) and units.in_si(unit)[0] == units.TEMPERATURE:
        step = written.difference(unit)
        if not math.isclose(step, value):
            yield Remark(
                ("value",),
                f"{written} is taken as a temperature, which is {value:.6g} {unit}. As a difference it is "
                f"{step:.6g} {unit}. Write {written.number:g} {as_difference(written.unit)} for a "
                f"difference, or {value:.6g} {unit} for the temperature.",
            )
    for key, quantity in quantities(given):
        if key == ("value",) or quantity.fraction is None:
            yield from of_conversion(key, quantity.unit, unit)
        elif value or decibels.is_decibels(unit):
            yield from _of_part(key, quantity, unit, value)
        elif quantity.number and not quantity.basis and not built.condition.u:
            yield Remark(
                key,
                f"{quantity} is taken as a part of the value, and so is 0 {unit}, but a part of something "
                f"else may be meant. Write it in {unit}, or remove it if the value is exact.",
            )


def of_channel(
    given: schema.Channel, unit: str, result_unit: str, names: Mapping[str, Named]
) -> Iterator[Remark]:
    found = list(quantities(given))
    if not any(each.unit[1:] == unit for _, each in found):  # a figure in pF shows that farads are meant
        yield from of_unit(given.unit)
    if result_unit != unit:
        yield from of_unit(result_unit, ("calibration",))
    for key, quantity in found:
        own = result_unit if key[0] in ("max_uncertainty", "sampling") else unit
        if quantity.is_in_parts:
            yield from _of_part(key, quantity, own)
        elif key[-1] not in _IN_OTHER_UNITS and quantity.number:
            yield from of_conversion(key, quantity.unit, own)
    if given.correction and given.correction.reference:
        yield from of_conversion(("correction", "reference"), names[given.correction.reference].unit, unit)
    for index, error in enumerate(given.errors):
        if error.at and error.influence:
            yield from of_conversion(("errors", index, "at"), error.at.unit, names[error.influence].unit)


def of_result(given: schema.Derived | schema.Position) -> Iterator[Remark]:
    yield from of_unit(given.unit)
    if bound := given.max_uncertainty:
        yield from _of_part(("max_uncertainty",), bound, given.unit)
        yield from of_conversion(("max_uncertainty",), bound.unit, given.unit)


def _of_part(key: Key, given: Quantity, unit: str, value: float | None = None) -> Iterator[Remark]:
    """For a figure in % or ppm. `value` is a constant's. Raises `Mistake` for one on decibels."""
    if given.basis or not given.number or not given.is_in_parts:
        return
    last, (part, slash, per) = str(key[-1]), given.unit.partition("/")
    if decibels.is_decibels(unit) and (whole := (_PART_OF | _TERMS).get(last)):
        raise Mistake(
            key,
            f"{given} may be of the number of decibels, or of what they stand for. Write `{given} {whole}` "
            "for the first. For the second, write it in dB: 1 % is 0.043 dB of a power, or 0.086 dB of an "
            "amplitude.",
        )
    dimension, size, _ = units.in_si(unit)
    step = units.in_si(part.strip())[1]
    if last not in _PART_OF or dimension != units.PURE or not (units.is_parts(unit) or size == step):
        return
    if value is not None and math.isclose(abs(value) * size, 1):  # of 100 %, both are the same
        return
    whole, example = _PART_OF[last], 50.0 if value is None else abs(value)
    yield Remark(
        key,
        f"{given} may be a part {whole.replace('of', 'of the')}, or absolute. It is taken as a part, which "
        f"of {example:.6g} {unit} is {given.number * step * example:.6g} {unit}{slash}{per}; the other is "
        f"{given.number * step / size:.6g} {unit}{slash}{per}. Write `{replace(given, basis=whole)}` or "
        f"`{replace(given, basis=Basis.ABSOLUTE)}`.",
    )
