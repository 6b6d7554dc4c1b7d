"""A `calibration` from a file: which way round its curve is applied, and in what units."""

import hashlib
import math
import os
from typing import Annotated

from pydantic import Field

from daq.config import curve_direction
from daq.config.chosen import Chosen, SensorKey, Site
from daq.config.curve_direction import alike
from daq.config.curve_file import curve_text, read_curve
from daq.config.document import Mistake
from daq.config.unit_remarks import of_conversion
from daq.config.units import conversion
from daq.config.validation import at
from daq.config.values import Name, Section
from daq.errors import suggest
from daq.metrology.curves.curve import Curve
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Source
from daq.pipeline.calibration.transfer import Linear, Transfer
from drivers.marks import otherwise


def _from_file(given: "FittedCurveKeys", site: Site) -> Chosen:
    assert given.file is not None
    path = site.folder / os.path.expanduser(given.file)  # noqa: PTH111 (Path's can raise)
    if not os.path.isfile(path):  # noqa: PTH113 (likewise)
        raise ValueError(
            f"there is no file {path}. Write one with `daq calibrate --out`; the path is relative to this "
            "file. A platinum thermometer is {platinum: 100 ohm, class: A}."
        )
    return _fitted(read_curve(path), path.name, given, site)


class FittedCurveKeys(Section):
    file: Annotated[str | None, SensorKey(_from_file, options=("inverted", "factors"))] = Field(
        None,
        min_length=1,
        max_length=1000,
        description="This file holds a curve, as `daq calibrate --out` writes it. The path is relative to "
        "the settings file.",
    )
    inverted: Annotated[bool | None, otherwise("what the units tell")] = Field(
        None,
        description="With `true` the reading is the curve's y and the result its x. With `false` the curve "
        "is applied from x to y.",
    )
    factors: dict[str, Name] = Field(
        default_factory=dict,
        description="For a curve of several x, a channel or a constant gives each of the others, under its "
        "name in the file. Leave out the x that this channel reads or finds.",
    )


def _is_read_as_y(curve: Curve, site: Site) -> bool:
    """Stepping names y after the channel, as people do who fit a reading against a standard."""
    own_names = (site.column.casefold(), site.channel.casefold())
    return curve.y.name.casefold() in own_names and site.column not in (each.name for each in curve.x)


def _fitted(curve: Curve, name: str, given: FittedCurveKeys, site: Site) -> Chosen:
    place, unit = _own_factor(curve, given), site.unit
    own = curve.x[place]
    inverted = given.inverted
    if inverted is None:
        inverted = curve_direction.is_inverted(own, curve.y, unit, _is_read_as_y(curve, site))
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
    if not (site.result_unit or result.unit) and into != Linear():
        raise Mistake(("unit",), f"is missing, and {name} does not state that of {result.name}. Give it.")
    result_unit = site.result_unit or result.unit or unit
    with at("unit"):
        out = Linear(*conversion(result.unit or result_unit, result_unit))
    transfer = Transfer(curve, inverted, place, (own.low, own.high), (into,), out, _sources(curve, name))
    way = f"{'inverted' if inverted else 'forwards'}, from {read.name} to {result.name}"
    if curve.misfit:
        way += "; it misses its own points, so results are flagged no_accuracy"
    others = tuple(each for each in curve.x if each is not own)
    if given.inverted is None:
        site.remarks.extend(curve_direction.doubts(curve, place, inverted, unit, site.result_unit))
    site.remarks.extend(of_conversion((), unit, read.unit or unit))
    site.remarks.extend(of_conversion(("unit",), result.unit or result_unit, result_unit))
    description = f"{name} ({curve.model}, {curve.date}), {way}"
    return Chosen(result_unit, description, transfer, others, curve.misfit)


def _own_factor(curve: Curve, given: FittedCurveKeys) -> int:
    """Finds the one factor that no other channel or constant supplies."""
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
    """Names the sources after the curve alone, since it has the same errors wherever it is used."""
    estimate = f"calibration/{hashlib.sha256(curve_text(curve).encode()).hexdigest()[:16]}"
    shape = Shape(Distribution.STUDENT, curve.dof) if math.isfinite(curve.dof) else Shape()
    count = curve.components(*(each.low for each in curve.x)).shape[-1]
    return tuple(
        Source(f"{estimate}/{part}", f"{name} calibration {part}", "B", shape, estimate=estimate)
        for part in range(1, count + 1)
    )
