"""Temperatures in a formula: which parts are points on a scale, and which are differences."""

import ast
import math
import re
from collections.abc import Mapping

from daq.config import units
from daq.config.formula import rewriting
from daq.config.formula.term import Heat, Origin, Term, is_about, multiple
from daq.config.units import Quantity
from daq.metrology.formula import Call, Tree

WARM = 200.0  # a constant of so many kelvins is hardly a difference

_DIFFERENCE = re.compile(
    r"(?:^|_)(?:d|dt|dtemp|delta[a-z]*|diff|difference|offset|corr|correction|bias|err|error|rise|drop|span"
    r"|gradient|heating)\d*(?:_|$)",
    re.IGNORECASE,
)
_PER_KELVIN = units.product((units.TEMPERATURE, -1))
_LEAST_SENSITIVITY = {"V": 1e-3, "A": 0.0}  # a kelvin, of sensors that start at 0 K; thermocouples give less


def named_as_difference(name: str) -> bool:
    """A name can raise a doubt, but never changes a number."""
    return _DIFFERENCE.search(name) is not None


def of_name(name: str, unit: str, value: float | None, *, is_difference: bool) -> Heat:
    """Tells what kind of temperature a name stands for, if any. `value` is a constant's."""
    dimension, scale, offset = units.in_si(unit)
    if is_difference or units.is_difference(unit):
        return Heat(0.0, 0.0, origin=Origin.RELATIVE)
    if dimension != units.TEMPERATURE:
        return Heat(origin=Origin.ABSOLUTE if value and _is_proportional(unit, value) else Origin.UNKNOWN)
    if offset:
        return Heat(1.0, 0.0)
    if named_as_difference(name) or (value is not None and value * scale < WARM):
        return Heat(0.0, 1.0)
    return Heat(0.0, 1.0, float(value is not None), Origin.ABSOLUTE)


def _is_proportional(unit: str, value: float) -> bool:
    """Tells whether it could be the sensitivity of a sensor whose output is zero at 0 K, such as 1 uA/K."""
    dimension, scale, _ = units.in_si(unit)
    return any(
        dimension == units.product((units.in_si(output)[0], power), (_PER_KELVIN, power))
        and "kelvin" in units.spelt_out(unit)
        and abs(value * scale) ** power >= least
        for output, least in _LEAST_SENSITIVITY.items()
        for power in (1, -1)
    )


def after(name: str, arguments: list[Term]) -> Heat:
    """Follows temperatures through an operation. Raises `ValueError` for what cannot be done with °C."""
    a, b = arguments[0].heat, arguments[-1].heat
    if name == "kelvin":
        return a if a.is_difference else Heat(0.0, 1.0, 1.0, Origin.ABSOLUTE)
    if name in ("+", "-"):
        sign = 1 if name == "+" else -1
        kelvins = None if a.kelvins is None or b.kelvins is None else a.kelvins + sign * b.kelvins
        origin = _origin_of_sum(name, *arguments)
        return Heat(a.celsius + sign * b.celsius, kelvins, a.absolutes + sign * b.absolutes, origin)
    if name in ("min", "max") and all(each.heat.celsius == a.celsius for each in arguments):
        return a
    if _is_thermistor_law(name, arguments):
        return Heat(absolutes=1.0, origin=Origin.ABSOLUTE)
    if scaling := multiple(name, arguments):
        own, factor = scaling[0].heat, scaling[1]
        return Heat(
            own.celsius * factor, own.kelvins and own.kelvins * factor, own.absolutes * factor, own.origin
        )
    if any(abs(each.heat.celsius) > 1e-9 for each in arguments):
        raise ValueError(
            f"`{name}` of a temperature in °C is ambiguous. Write kelvin(t) for the absolute temperature, "
            "or subtract a reference temperature first. Give a difference the unit delta_degC."
        )
    return Heat(kelvins=0.0 if name == "abs" and a.kelvins == 0 else None, origin=_origin(name, arguments))


def _origin_of_sum(name: str, a: Term, b: Term) -> Origin:
    origins = a.heat.origin, b.heat.origin
    if name == "+":
        return Origin.ABSOLUTE if Origin.ABSOLUTE in origins else Origin.RELATIVE
    if origins[0] is not Origin.ABSOLUTE:
        return Origin.RELATIVE
    # Under a root or a fraction bar, as in (t**4 - x)**0.25, the result is still on the kelvin scale.
    return (
        Origin.RELATIVE if a.dimension == units.TEMPERATURE and origins[1] is Origin.ABSOLUTE else origins[0]
    )


def _origin(name: str, arguments: list[Term]) -> Origin:
    if name not in ("*", "/", "**", "sqrt", "abs", "hypot"):
        return Origin.UNKNOWN
    origins = [each.heat.origin for each in arguments]
    if Origin.ABSOLUTE in origins and name == "*" and any(_is_one_plus(each.tree) for each in arguments):
        return Origin.ABSOLUTE
    if Origin.RELATIVE in (origins if name == "*" else origins[:1]):
        return Origin.RELATIVE
    if Origin.ABSOLUTE in origins or (name == "/" and _has_logarithm(arguments[1].tree)):
        return Origin.ABSOLUTE
    return Origin.UNKNOWN


def _is_one_plus(tree: Tree) -> bool:
    """Recognises (1 + x) and (1 - x), which correct a temperature and leave its zero alone."""
    return isinstance(tree, Call) and tree.operation in ("+", "-") and tree.arguments[0] == 1.0


def _has_logarithm(tree: Tree) -> bool:
    return isinstance(tree, Call) and (
        tree.operation.startswith("log") or any(map(_has_logarithm, tree.arguments))
    )


def _is_thermistor_law(name: str, arguments: list[Term]) -> bool:
    """Recognises one over a sum in 1/K, as in the beta and Steinhart–Hart equations. That is absolute."""
    if name not in ("/", "**"):
        return False
    below, number = arguments[::-1] if name == "/" else arguments
    is_sum = isinstance(below.tree, Call) and below.tree.operation in ("+", "-")
    return is_sum and below.dimension == _PER_KELVIN and number.fixed == (1 if name == "/" else -1)


def check(term: Term, unit: str, constants: Mapping[str, Quantity]) -> None:
    """Raises `ValueError` if the temperatures in the whole formula do not suit `unit`."""
    heat = term.heat
    if not (is_about(heat.celsius, 0) or is_about(heat.celsius, 1)):
        raise ValueError(
            "adds up temperatures in °C, which means nothing. Take their mean or their difference, write "
            "kelvin(t) beside a temperature in K, or give a difference the unit delta_degC."
        )
    is_absolute = is_about(heat.absolutes, 1) and heat.origin is Origin.ABSOLUTE
    if units.in_si(unit)[2] and is_about(heat.celsius, 0) and heat.kelvins is None and not is_absolute:
        raise ValueError(
            f"may be a temperature or a difference. {_as_temperature(term.part, unit, constants)} If it is a "
            f"difference, use `unit: {as_difference(unit)}`, or add the temperature that it is counted from."
        )


def _as_temperature(whole: ast.expr, unit: str, constants: Mapping[str, Quantity]) -> str:
    """Says how to write a temperature. What was subtracted to reach °C must not stay in kelvin()."""
    parts = rewriting.summands(whole)
    for place, (part, sign) in enumerate(parts):
        name = rewriting.written(part)
        constant = constants.get(name)
        if constant and units.in_si(constant.unit)[0] == units.TEMPERATURE and len(parts) > 1:
            kelvins = -sign * constant.number * units.in_si(constant.unit)[1]
            if math.isclose(kelvins, 273.15, abs_tol=0.2) or math.isclose(kelvins, units.in_si(unit)[2]):
                rest = rewriting.sum_of(parts[:place] + parts[place + 1 :])
                return f"If {name} is there to convert kelvins, which is done anyway, write `kelvin({rest})`."
    return f"If it is an absolute temperature, counted from 0 K, write `kelvin({rewriting.written(whole)})`."


def as_difference(unit: str) -> str:
    return {1.0: "delta_degC" if units.in_si(unit)[2] else "delta_K"}.get(units.in_si(unit)[1], "delta_degF")


def doubt(heat: Heat, unit: str, used: Mapping[str, Heat], constants: Mapping[str, Quantity]) -> str | None:
    """Gives any doubt about the temperatures in the whole formula. `used` has the names in it."""
    if not is_about(heat.celsius, 1):
        return None
    _, scale, offset = units.in_si(unit)
    points = {name: constants[name] for name, each in used.items() if each.celsius and name in constants}
    zero = next((name for name, each in points.items() if not each.number), None)
    may_be_absolute = heat.origin is Origin.ABSOLUTE and heat.kelvins is None
    # A constant of −273.15 °C is 0 K, and adds nothing.
    if (is_about(heat.absolutes, 1) or (zero and may_be_absolute)) and all(
        each.level("K") > 1 for each in points.values()
    ):
        added = zero or next(iter(points), None)
        shift = points[added].level("K") if added else 273.15
        return (
            f"it adds {added or 'a temperature'} to what may be an absolute temperature already. That part "
            "is taken as a difference; as an absolute temperature, the result would be "
            f"{shift / scale:.5g} {unit} lower. For that, leave out {added or 'what is added'} and put "
            "kelvin(...) around the rest. For a difference, make that part a derived quantity with "
            "`unit: delta_degC`."
        )
    in_kelvin = any(each.origin is Origin.ABSOLUTE and each.kelvins for each in used.values())
    if offset and (is_about(heat.absolutes, -1) or (is_about(heat.kelvins, -1) and in_kelvin)):
        return (
            "it subtracts kelvins from a temperature. They are taken as a difference, which leaves a "
            f"temperature; if they are a temperature too, the result is {offset / scale:.5g} {unit} higher. "
            f"For that, use `unit: {as_difference(unit)}`. Otherwise give the kelvins the unit delta_K."
        )
    if units.is_difference(unit) and is_about(heat.kelvins, 0):
        return (
            f"it gives a temperature, but {unit} is for differences. It is counted from 0 K, so 0 °C comes "
            f"out as {273.15 / scale:.5g}. For a temperature, use `unit: K` or `unit: degC`. For a "
            "difference, subtract a reference, or give the input the unit delta_degC."
        )
    return None
