"""A channel's `errors`, and the way from any stated limit to a standard uncertainty."""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from daq.config.document import Mistake
from daq.config.units import Basis, Quantity
from daq.config.validation import at
from daq.config.values import IN_ITS_OWN_UNIT, OF_VALUE, Factor, Name, Section, Signed, Size
from daq.errors import suggest
from daq.metrology.accuracy import Amount
from daq.metrology.distributions import Distribution, Shape
from daq.pipeline.spec import Condition, ErrorSpec, Influence
from drivers.marks import Default, otherwise

FORMS = ("u", "limit", "expanded")
DOF = Default(math.inf, "infinite")
_BETA = Default(Shape().beta)
_AT = Default(0.0, "{:g} for a constant")


class StatedKeys(Section):
    """These keys state an uncertainty, in one of its three forms."""

    u: Annotated[Size | None, OF_VALUE] = Field(
        None,
        description="This is a standard uncertainty. A % or ppm is of the value; on a quantity in % or ppm, "
        "add `of value` or `absolute`.",
    )
    limit: Annotated[Size | None, OF_VALUE] = Field(
        None, description="This is a half-width. A % or ppm is read as for `u`."
    )
    expanded: Annotated[Size | None, OF_VALUE] = Field(
        None, description="This is an expanded uncertainty. It needs `k`."
    )
    k: Factor | None = Field(None, description="This is the coverage factor of `expanded`.")
    distribution: Annotated[
        Distribution | None, otherwise("`rectangular` for a `limit`, or else `normal`")
    ] = Field(None, description="The error has this shape.")
    dof: Annotated[float | None, DOF] = Field(
        None, ge=1, description="The uncertainty has so many degrees of freedom."
    )
    beta: Annotated[float | None, _BETA] = Field(
        None, ge=0, le=1, description="This is a trapezoid's top over its base."
    )


class ErrorKeys(StatedKeys):
    name: Name = Field(description="The budget calls the error by this name.")
    bias: Annotated[Signed | None, OF_VALUE] = Field(None, description="This known error is subtracted.")
    influence: Name | None = Field(None, description="The reading depends on this constant or channel.")
    coefficient: Annotated[Signed | None, OF_VALUE, IN_ITS_OWN_UNIT] = Field(
        None, description="The reading changes with the influence at this rate, as in 0.5 uV/K or 5 ppm/K."
    )
    at: Annotated[Signed | None, _AT, IN_ITS_OWN_UNIT] = Field(
        None, description="The influence has no effect at this value. It is required for a channel."
    )


class Named(NamedTuple):
    """Other settings see a constant or a channel in this form."""

    condition: Condition
    unit: str


def look_up(name: str, names: Mapping[str, Named]) -> Named:
    if name not in names:
        raise ValueError(f"there is no constant or channel named {name!r}. {suggest(name, names)}")
    return names[name]


def errors(given: list[ErrorKeys], unit: str, names: Mapping[str, Named]) -> tuple[ErrorSpec, ...]:
    specs: dict[str, ErrorSpec] = {}
    for index, error in enumerate(given):
        with at("errors", index):
            if error.name in specs:
                raise Mistake(("name",), f"{error.name} is used twice in this channel. Rename one.")
            u, shape = uncertainty(error, unit)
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
    """Converts a bias. One in dB is taken out by dividing the reading by its gain."""
    return Amount(relative=1 - 1 / gain) if (gain := given.gain(unit)) else amount(given, unit)


def uncertainty(given: StatedKeys, unit: str) -> tuple[Amount | None, Shape]:
    """Gives the standard uncertainty, or None if none is stated, and its shape."""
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


def _shape(given: StatedKeys, default: Distribution) -> Shape:
    distribution = given.distribution or default
    if distribution is Distribution.STUDENT and not given.dof:
        raise Mistake(("dof",), "is missing. A student distribution needs its degrees of freedom.")
    if given.beta is not None and distribution is not Distribution.TRAPEZOIDAL:
        raise Mistake(("beta",), "belongs to a trapezoid. Add `distribution: trapezoidal`, or remove it.")
    return Shape(distribution, given.dof or DOF.value, _BETA.value if given.beta is None else given.beta)


def _influence(given: ErrorKeys, unit: str, names: Mapping[str, Named]) -> Influence | None:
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
        return Influence(named.condition, coefficient, given.at.level(named.unit) if given.at else _AT.value)
