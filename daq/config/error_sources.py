"""Constants and a channel's `errors`: from stated limits to standard uncertainties."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from daq.config import schema
from daq.config.document import Mistake
from daq.config.units import Basis, Quantity, check_unit, is_difference, is_parts
from daq.config.validation import at
from daq.errors import suggest
from daq.metrology.accuracy import Amount
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Source, Uncertain
from daq.pipeline.spec import Condition, ErrorSpec, Influence

FORMS = ("u", "limit", "expanded")


class Named(NamedTuple):
    """A constant or a channel, as other settings may refer to it."""

    condition: Condition
    unit: str
    is_difference: bool = False  # of temperatures, though `unit` may not say so


def look_up(name: str, names: Mapping[str, Named]) -> Named:
    if name not in names:
        raise ValueError(f"there is no constant or channel named {name!r}. {suggest(name, names)}")
    return names[name]


def constant(station: str, name: str, given: schema.Constant) -> Named:
    with at("value"):
        if not (unit := given.unit or given.value.unit):
            raise ValueError('has no unit. Add `unit`; "1" is a pure number.')
        value = given.value.level(check_unit(unit))
    is_zero_ratio = not value and (unit == "1" or is_parts(unit))
    u, shape = _uncertainty(_about_zero(given) if is_zero_ratio else given, unit)
    source = Source(f"{station}/constant/{name}/{value!r}{unit}", name, "B", shape)
    return Named(
        Uncertain(value, {source: abs(u.at(value))} if u else {}), unit, is_difference(given.value.unit)
    )


def _about_zero(given: schema.Constant) -> schema.Constant:
    """A part of zero is nothing, so 5 ppm beside a pure number of zero can only be absolute."""
    sizes = {
        key: replace(size, basis=Basis.ABSOLUTE)
        for key in FORMS
        if (size := getattr(given, key)) and size.basis is None
    }
    return given.model_copy(update=sizes)


def errors(given: list[schema.Error], unit: str, names: Mapping[str, Named]) -> tuple[ErrorSpec, ...]:
    specs: dict[str, ErrorSpec] = {}
    for index, error in enumerate(given):
        with at("errors", index):
            if error.name in specs:
                raise Mistake(("name",), f"{error.name} is used twice in this channel. Rename one.")
            u, shape = _uncertainty(error, unit)
            influence = _influence(error, unit, names)
            if not (u or error.bias or influence):
                raise ValueError("says nothing about the error. Give u, limit, expanded, bias or influence.")
            with at("bias"):
                bias = _bias(error.bias, unit) if error.bias else Amount()
            specs[error.name] = ErrorSpec(error.name, bias, u, shape, influence)
    return tuple(specs.values())


def amount(given: Quantity, unit: str, divisor: float = 1.0) -> Amount:
    if (fraction := given.fraction_of(Basis.VALUE)) is not None:
        return Amount(relative=fraction / divisor)
    if (gain := given.gain(unit)) is not None:
        return Amount(relative=(gain - 1) / divisor)
    return Amount(absolute=given.difference(unit) / divisor)


def _bias(given: Quantity, unit: str) -> Amount:
    """One in dB is taken out by dividing the reading by its gain."""
    return Amount(relative=1 - 1 / gain) if (gain := given.gain(unit)) else amount(given, unit)


def _uncertainty(given: schema.Stated, unit: str) -> tuple[Amount | None, Shape]:
    forms = {key: size for key in FORMS if (size := getattr(given, key))}
    if len(forms) > 1:
        raise ValueError(f"gives both {' and '.join(forms)}. Keep one.")
    if ("expanded" in forms) != (given.k is not None):
        raise ValueError("`expanded` and `k` go together. Give both, or use `u` or `limit`.")
    if not forms:
        if given.distribution or given.dof or given.beta is not None:
            raise ValueError("has a shape but no size. Give u, limit or expanded.")
        return None, Shape()
    ((form, size),) = forms.items()
    shape = _shape(given, Distribution.RECTANGULAR if form == "limit" else Distribution.NORMAL)
    with at(form):
        if form == "limit" and math.isinf(shape.half_width):
            raise ValueError(
                f"a {shape.distribution} distribution has no limit. Give `u`, or `expanded` with `k`."
            )
        return amount(size, unit, shape.half_width if form == "limit" else given.k or 1.0), shape


def _shape(given: schema.Stated, default: Distribution) -> Shape:
    distribution = given.distribution or default
    if distribution is Distribution.STUDENT and not given.dof:
        raise Mistake(("dof",), "is missing. A student distribution needs its degrees of freedom.")
    if given.beta is None:
        return Shape(distribution, given.dof or math.inf)
    if distribution is not Distribution.TRAPEZOIDAL:
        raise Mistake(("beta",), "belongs to a trapezoid. Add `distribution: trapezoidal`, or remove it.")
    return Shape(distribution, given.dof or math.inf, given.beta)


def _influence(given: schema.Error, unit: str, names: Mapping[str, Named]) -> Influence | None:
    if not (given.influence or given.coefficient or given.at):
        return None
    if not (given.influence and given.coefficient):
        raise ValueError("an influence needs both `influence` and `coefficient`. Add the missing one.")
    with at("influence"):
        named = look_up(given.influence, names)
    with at("coefficient"):
        coefficient = Amount(*given.coefficient.slope(unit, named.unit))
    with at("at"):
        if given.at is None and isinstance(named.condition, str):
            raise ValueError(f"is missing. Give the value of {given.influence} at which this error is zero.")
        return Influence(named.condition, coefficient, given.at.level(named.unit) if given.at else 0.0)
