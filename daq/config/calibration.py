"""A channel's `calibration`: which curve, which way round, and in what units."""

import hashlib
import logging
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from daq.config import curve_direction, schema
from daq.config.curve_direction import alike
from daq.config.curve_file import curve_text, read_curve
from daq.config.document import Mistake
from daq.config.error_sources import Named, look_up
from daq.config.remarks import Remark
from daq.config.unit_remarks import of_conversion
from daq.config.units import conversion
from daq.config.validation import at
from daq.errors import suggest
from daq.metrology.curves.curve import Curve, Variable
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.sensors.platinum import CLASSES, Platinum
from daq.metrology.uncertain import Source
from daq.pipeline.calibration.transfer import Linear, Transfer
from daq.pipeline.spec import CalibrationSpec

log = logging.getLogger(__name__)  # nothing logs here, but the name is public


class Chosen(NamedTuple):
    """All but the further factors. Other channels need the result's unit, so this is settled first."""

    unit: str
    description: str
    transfer: Transfer  # with the reading as its only input
    others: tuple[Variable, ...] = ()
    misfit: bool = False
    remarks: tuple[Remark, ...] = ()


def choose(folder: Path, owner: str, given: schema.Calibration, unit: str, column: str) -> Chosen:
    """`owner` is the station and the channel; `unit` and `column` are those of its readings."""
    if (given.file is None) == (given.platinum is None):
        raise ValueError("needs either `file` or `platinum`. Give exactly one.")
    foreign = ("class_", "element") if given.file else ("inverted", "factors")
    if key := next((key for key in foreign if key in given.model_fields_set), None):
        raise Mistake(
            (key.rstrip("_"),), f"belongs with `{'platinum' if given.file else 'file'}`. Remove it."
        )
    if given.file is None:
        return _platinum(owner, given, unit)
    path = folder / os.path.expanduser(given.file)  # noqa: PTH111 (Path's can raise)
    if not os.path.isfile(path):  # noqa: PTH113 (likewise)
        raise ValueError(
            f"there is no file {path}. Write one with `daq calibrate --out`; the path is relative to this "
            "file. A platinum thermometer is {platinum: 100 ohm, class: A}."
        )
    curve = read_curve(path)
    # Stepping names y after the channel, as people do who fit a reading against a standard.
    own_names = (column.casefold(), owner.partition("/")[2].casefold())
    read_as_y = curve.y.name.casefold() in own_names and column not in (each.name for each in curve.x)
    return _fitted(curve, path.name, given, unit, read_as_y)


def calibration(chosen: Chosen, given: schema.Calibration, names: Mapping[str, Named]) -> CalibrationSpec:
    into, factors = list(chosen.transfer.into), []
    for factor in chosen.others:
        with at("factors", factor.name):
            named = look_up(given.factors[factor.name], names)
            into.append(Linear(*conversion(named.unit, factor.unit or named.unit)))
            factors.append(named.condition)
    transfer = replace(chosen.transfer, into=tuple(into))
    return CalibrationSpec(chosen.unit, chosen.description, transfer, tuple(factors), chosen.misfit)


def _fitted(curve: Curve, name: str, given: schema.Calibration, unit: str, read_as_y: bool) -> Chosen:
    place = _own_factor(curve, given)
    own = curve.x[place]
    inverted = given.inverted
    if inverted is None:
        inverted = curve_direction.is_inverted(own, curve.y, unit, read_as_y)
    # Unless the settings say that the reading is x, a curve that turns is more likely a mistake than meant.
    if given.inverted is not False and not curve.direction(place):
        forwards = "" if inverted else " If it is only to be applied forwards, add `inverted: false`."
        raise ValueError(
            f"{name} cannot be inverted: it is flat, or turns, between {own.name} = {own.low:g} and "
            f"{own.high:g}. Fit a lower degree or a narrower range.{forwards}"
        )
    read, result = (curve.y, own) if inverted else (own, curve.y)
    if read.unit and not alike(unit, read.unit):
        raise ValueError(
            f"the readings are in {unit}, but {name} takes {read.name} in {read.unit}. "
            "Check the file, `unit` and `inverted`."
        )
    into = Linear(*conversion(unit, read.unit or unit))
    if not (given.unit or result.unit) and into != Linear():
        raise Mistake(("unit",), f"is missing, and {name} does not state that of {result.name}. Give it.")
    result_unit = given.unit or result.unit or unit
    with at("unit"):
        out = Linear(*conversion(result.unit or result_unit, result_unit))
    transfer = Transfer(curve, inverted, place, (own.low, own.high), (into,), out, _sources(curve, name))
    way = f"{'inverted' if inverted else 'forwards'}, from {read.name} to {result.name}"
    if curve.misfit:
        way += "; it misses its own points, so results are flagged no_accuracy"
    others = tuple(each for each in curve.x if each is not own)
    remarks = (
        *(curve_direction.doubts(curve, place, inverted, unit, given.unit) if given.inverted is None else ()),
        *of_conversion((), unit, read.unit or unit),
        *of_conversion(("unit",), result.unit or result_unit, result_unit),
    )
    description = f"{name} ({curve.model}, {curve.date}), {way}"
    return Chosen(result_unit, description, transfer, others, curve.misfit, remarks)


def _own_factor(curve: Curve, given: schema.Calibration) -> int:
    """The one that no other channel or constant supplies."""
    names = [each.name for each in curve.x]
    for name in given.factors:
        if name not in names:
            raise Mistake(("factors", name), f"the curve has no such factor. {suggest(name, names)}")
    left = [place for place, name in enumerate(names) if name not in given.factors]
    if len(left) != 1:
        raise Mistake(
            ("factors",),
            f"the curve depends on {', '.join(names)}. Name a channel or a constant for all but the one "
            "that this channel reads or finds, as in {file: probe.yaml, factors: {temperature: t_room}}.",
        )
    return left[0]


def _sources(curve: Curve, name: str) -> tuple[Source, ...]:
    """Named after the curve alone: it has the same errors in every channel and station that uses it."""
    estimate = f"calibration/{hashlib.sha256(curve_text(curve).encode()).hexdigest()[:16]}"
    shape = Shape(Distribution.STUDENT, curve.dof) if math.isfinite(curve.dof) else Shape()
    count = curve.components(*(each.low for each in curve.x)).shape[-1]
    return tuple(
        Source(f"{estimate}/{part}", f"{name} calibration {part}", "B", shape, estimate=estimate)
        for part in range(1, count + 1)
    )


def _platinum(owner: str, given: schema.Calibration, unit: str) -> Chosen:
    assert given.platinum is not None
    if not alike(unit, "ohm"):
        raise Mistake(("platinum",), f"needs readings of resistance, and these are in {unit}. Check `unit`.")
    with at("platinum"):
        r0 = given.platinum.difference(unit) * conversion(unit, "ohm")[0]
    if given.class_ is None:
        raise Mistake(("class",), f"is missing. Give the tolerance class: {', '.join(CLASSES)}.")
    tolerance, result_unit = CLASSES[given.class_], given.unit or "degC"
    span = tolerance.wire if given.element == "wire" else tolerance.film
    with at("unit"):
        out = Linear(*conversion("degC", result_unit))
    source = Source(
        f"{owner}/platinum/{r0:g}ohm/{given.class_}",
        f"{owner.partition('/')[2]} class {given.class_}",
        "B",
        Shape(Distribution.RECTANGULAR),
    )
    into = (Linear(*conversion(unit, "ohm")),)
    transfer = Transfer(Platinum(r0, tolerance, span), True, 0, span, into, out, (source,))
    description = f"IEC 60751, R0 = {r0:g} ohm, class {given.class_}, {span[0]:g} to {span[1]:g} degC"
    return Chosen(result_unit, description, transfer)
