"""The `constants` section: known values, each of which is one error source."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from daq.config.error_sources import FORMS, Named, StatedKeys, uncertainty
from daq.config.units import Basis, check_unit, is_parts
from daq.config.validation import at
from daq.config.values import Signed, Unit
from daq.metrology.uncertain import Source, Uncertain
from drivers.marks import otherwise


class ConstantKeys(StatedKeys):
    value: Signed = Field(description="The value is a number, with or without its unit.")
    unit: Annotated[Unit | None, otherwise("that of `value`")] = Field(
        None,
        description='The value is in this unit. "1" is a pure number, and delta_degC a difference of '
        "temperatures.",
    )


def constant(station: str, name: str, given: ConstantKeys) -> Named:
    with at("value"):
        if not (unit := given.unit or given.value.unit):
            raise ValueError('has no unit. Add `unit`; "1" is a pure number.')
        value = given.value.level(check_unit(unit))
    is_zero_ratio = not value and (unit == "1" or is_parts(unit))
    u, shape = uncertainty(_about_zero(given) if is_zero_ratio else given, unit)
    source = Source(f"{station}/constant/{name}/{value!r}{unit}", name, "B", shape)
    return Named(Uncertain(value, {source: abs(u.at(value))} if u else {}), unit)


def _about_zero(given: ConstantKeys) -> ConstantKeys:
    """A part of zero is nothing, so 5 ppm beside a pure number of zero can only be absolute."""
    sizes = {
        key: replace(size, basis=Basis.ABSOLUTE)
        for key in FORMS
        if (size := getattr(given, key)) and size.basis is None
    }
    return given.model_copy(update=sizes)
