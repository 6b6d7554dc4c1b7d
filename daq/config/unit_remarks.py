"""Units and quantities that can be read in two ways, outside formulas."""

import math
from collections.abc import Iterator
from dataclasses import replace

from daq.config import decibels, units
from daq.config.common_units import MISTAKEN
from daq.config.constants import ConstantKeys
from daq.config.document import Key, Mistake
from daq.config.error_sources import Named
from daq.config.formula.temperatures import as_difference, named_as_difference
from daq.config.remarks import Figure, Remark, figures
from daq.config.units import Basis, Quantity
from daq.config.values import OF_VALUE

# These keys say themselves what a % is a part of, which is enough except in decibels.
_TERMS = {"reading": Basis.VALUE, "range": Basis.RANGE}


def of_unit(unit: str | None, key: Key = ("unit",)) -> Iterator[Remark]:
    """Hints at a unit that is often mistaken. The numbers are right either way; only their label is not."""
    if unit in MISTAKEN:
        name, meant, spelling = MISTAKEN[unit]
        text = f"{unit} is the {name}. For {meant}, write {spelling}."
        yield Remark(key, f"{text} If the {name} is meant, write {name}.", is_ambiguity=False)


def of_conversion(key: Key, source: str, target: str) -> Iterator[Remark]:
    """Remarks on a conversion from or to 1/s, which is written both for cycles and for radians a second."""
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


def of_constant(name: str, given: ConstantKeys, built: Named) -> Iterator[Remark]:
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
    for figure in figures(given):
        key, quantity = figure.key, figure.quantity
        if key == ("value",) or quantity.fraction is None:
            yield from of_conversion(key, quantity.unit, unit)
        elif value or decibels.is_decibels(unit):
            yield from of_part(figure, unit, value)
        elif quantity.number and not quantity.basis and not built.condition.u:
            yield Remark(
                key,
                f"{quantity} is taken as a part of the value, and so is 0 {unit}, but a part of something "
                f"else may be meant. Write it in {unit}, or remove it if the value is exact.",
            )


def of_result(unit: str, bound: Quantity | None) -> Iterator[Remark]:
    """Remarks on the `unit` and the `max_uncertainty` of a node."""
    yield from of_unit(unit)
    if bound:
        yield from of_part(Figure(("max_uncertainty",), bound, [OF_VALUE]), unit)
        yield from of_conversion(("max_uncertainty",), bound.unit, unit)


def of_part(figure: Figure, unit: str, value: float | None = None) -> Iterator[Remark]:
    """Remarks on a figure in % or ppm, and raises `Mistake` for one on decibels. `value` is a constant's."""
    key, given, whole = figure.key, figure.quantity, figure.part_of
    if given.basis or not given.number or not given.is_in_parts:
        return
    part, slash, per = given.unit.partition("/")
    if decibels.is_decibels(unit) and (basis := whole or _TERMS.get(str(key[-1]))):
        raise Mistake(
            key,
            f"{given} may be of the number of decibels, or of what they stand for. Write `{given} {basis}` "
            "for the first. For the second, write it in dB: 1 % is 0.043 dB of a power, or 0.086 dB of an "
            "amplitude.",
        )
    dimension, size, _ = units.in_si(unit)
    step = units.in_si(part.strip())[1]
    if whole is None or dimension != units.PURE or not (units.is_parts(unit) or size == step):
        return
    if value is not None and math.isclose(abs(value) * size, 1):  # of 100 %, both are the same
        return
    example = 50.0 if value is None else abs(value)
    yield Remark(
        key,
        f"{given} may be a part {whole.replace('of', 'of the')}, or absolute. It is taken as a part, which "
        f"of {example:.6g} {unit} is {given.number * step * example:.6g} {unit}{slash}{per}; the other is "
        f"{given.number * step / size:.6g} {unit}{slash}{per}. Write `{replace(given, basis=whole)}` or "
        f"`{replace(given, basis=Basis.ABSOLUTE)}`.",
    )
