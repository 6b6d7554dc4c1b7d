"""A channel's `calibration`: the kinds of sensor, their keys, and the choice between them.

A new kind has its mathematics in `daq.metrology.sensors`. Here it gets a builder, and a key that is marked
with `SensorKey`.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from daq.config.chosen import Chosen, SensorKey, Site, tolerance_class
from daq.config.document import Key, Mistake
from daq.config.error_sources import Named, look_up
from daq.config.fitted_curve import FittedCurveKeys
from daq.config.remarks import Remark
from daq.config.units import conversion, is_difference
from daq.config.validation import at
from daq.config.values import Positive, Unit, key_of, marked
from daq.metrology.sensors.platinum import CLASSES, Platinum
from daq.pipeline.calibration.transfer import Linear
from daq.pipeline.spec import CalibrationSpec
from drivers.marks import Form, also_written, otherwise


def _platinum(given: "CalibrationKeys", site: Site) -> Chosen:
    assert given.platinum is not None
    site.require("platinum", "ohm", "resistance")
    with at("platinum"):
        r0 = given.platinum.difference(site.unit) * conversion(site.unit, "ohm")[0]
    tolerance = tolerance_class(given.class_, CLASSES)
    low, high = tolerance.wire if given.element == "wire" else tolerance.film
    source = site.tolerance(f"platinum/{r0:g}ohm/{given.class_}", f"class {given.class_}")
    description = f"IEC 60751, R0 = {r0:g} ohm, class {given.class_}, {low:g} to {high:g} degC"
    return site.reading_of(Platinum(r0, tolerance, (low, high)), "ohm", description, source)


class CalibrationKeys(FittedCurveKeys):
    platinum: Annotated[Positive | None, SensorKey(_platinum, options=("class", "element"))] = Field(
        None, description="The sensor is a platinum thermometer with this resistance at 0 °C, as in 100 ohm."
    )
    class_: Literal["AA", "A", "B", "C", "none"] | None = Field(
        None,
        alias="class",
        description="The sensor is of this tolerance class. A platinum thermometer's is that of IEC 60751.",
    )
    element: Literal["film", "wire"] = Field(
        "film", description="The platinum thermometer is of this kind, which sets the range of its class."
    )
    unit: Annotated[Unit | None, otherwise("that of the file or the sensor, or else the channel's")] = Field(
        None, description="The result is in this unit."
    )


def _file_alone(given: object) -> object:
    if given is None:
        raise ValueError("expected the name of a file.")
    return {"file": given} if isinstance(given, str) else given


CalibrationOrFile = Annotated[CalibrationKeys | None, BeforeValidator(_file_alone), also_written(Form.TEXT)]


class FurtherInput(NamedTuple):
    """A channel or a constant supplies one factor of a conversion."""

    key: Key
    name: str


def choose(
    folder: Path,
    owner: str,
    given: CalibrationKeys,
    unit: str,
    column: str,
    remarks: list[Remark] | None = None,
) -> Chosen:
    """Builds the conversion that the keys choose, and adds to `remarks` what can be read in two ways.

    `owner` is the station and the channel; `unit` and `column` are those of its readings.
    """
    kind = _kind(given)
    _refuse_keys_of_other_kinds(given, kind)
    for key in kind.inputs:
        if getattr(given, key) is None:
            raise Mistake((key,), "is missing. Name the channel or the constant that gives it.")
    return kind.build(
        given, Site(folder, owner, unit, column, given.unit, [] if remarks is None else remarks)
    )


def further_inputs(given: CalibrationKeys) -> dict[str, FurtherInput]:
    """Gives the inputs besides the reading, by the name of the factor that each supplies."""
    factors = {factor: FurtherInput(("factors", factor), name) for factor, name in given.factors.items()}
    return factors | {key: FurtherInput((key,), getattr(given, key)) for key in _kind(given).inputs}


def calibration(chosen: Chosen, given: CalibrationKeys, names: Mapping[str, Named]) -> CalibrationSpec:
    """Completes a conversion with its further inputs, each in its own unit."""
    into, conditions, inputs = list(chosen.transfer.into), [], further_inputs(given)
    for factor in chosen.others:
        key, name = inputs[factor.name]
        with at(*key):
            named = look_up(name, names)
            unit = factor.unit or named.unit
            into.append(Linear(*conversion(named.unit, unit)))
            # A file does not say whether its factor in °C is a temperature or a rise, but a sensor does.
            if not given.file and is_difference(named.unit) and not is_difference(unit):
                raise ValueError(f"{name} is a difference. Name a temperature.")
            conditions.append(named.condition)
    transfer = replace(chosen.transfer, into=tuple(into))
    return CalibrationSpec(chosen.unit, chosen.description, transfer, tuple(conditions), chosen.misfit)


def _kind(given: CalibrationKeys) -> SensorKey:
    kinds = marked(type(given), SensorKey)
    chosen = [kind for key, kind in kinds.items() if getattr(given, key) is not None]
    if len(chosen) != 1:
        raise ValueError(f"needs either {_any_of(kinds)}. Give exactly one.")
    return chosen[0]


def _refuse_keys_of_other_kinds(given: CalibrationKeys, own: SensorKey) -> None:
    model = type(given)
    kinds = marked(model, SensorKey)
    for key in (key_of(model, name) for name in model.model_fields if name in given.model_fields_set):
        users = {name: kind for name, kind in kinds.items() if key in (*kind.options, *kind.inputs)}
        if users and own not in users.values():
            raise Mistake((key,), f"belongs with {_any_of(users)}. Remove it.")


def _any_of(kinds: Mapping[str, SensorKey]) -> str:
    return " or ".join(f"`{key}`" for key in kinds)
