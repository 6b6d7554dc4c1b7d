"""Which way round a curve is applied, where the settings do not say."""

import math
from collections.abc import Iterator

import numpy as np

from daq.config.document import Mistake
from daq.config.remarks import Remark
from daq.config.units import conversion, in_si, is_difference, spelt_out
from daq.metrology.curves.curve import Curve, Variable


def alike(one: str, other: str) -> bool:
    try:
        conversion(one, other)
    except ValueError:
        return False
    return True


def _suits(unit: str, other: str) -> bool:
    """This is stricter than `alike`: a humidity is not any percentage, nor a difference a point in °C."""
    pair = unit, other
    if any(map(is_difference, pair)) and any(in_si(each)[2] for each in pair):
        return False
    return alike(*pair) and unit.upper().endswith("RH") == other.upper().endswith("RH")


def is_inverted(x: Variable, y: Variable, unit: str, read_as_y: bool) -> bool:
    """Tells whether the readings are the curve's y, and raises `Mistake` where x is as likely.

    `read_as_y` says that y is named after the channel.
    """
    if not (y.unit and alike(unit, y.unit)):
        return False
    if x.unit and not alike(unit, x.unit):
        return True
    if not _suits(unit, y.unit):
        return False
    if x.unit and not _suits(unit, x.unit):
        return True
    if (
        x.unit
        and not read_as_y
        and (spelt_out(unit) == spelt_out(x.unit) or spelt_out(unit) != spelt_out(y.unit))
    ):
        return False
    raise Mistake(
        ("inverted",),
        f"is missing, and readings in {unit} could be the curve's x ({x.name}) or its y ({y.name}). "
        "Write {file: ..., inverted: true} if they are its y, and false if they are its x.",
    )


def doubts(curve: Curve, place: int, inverted: bool, unit: str, result_unit: str | None) -> Iterator[Remark]:
    """Remarks on a direction that was guessed. Only units rule the other one out, and a name does not."""
    x, y = curve.x[place], curve.y
    read, result = (x, y) if inverted else (y, x)  # the other way round
    if (read.unit and not alike(unit, read.unit)) or (
        result.unit and result_unit and not alike(result.unit, result_unit)
    ):
        return
    yield Remark(
        (),
        f"the readings may be the curve's x ({x.name}) or its y ({y.name}), and are taken as its "
        f"{'y' if inverted else 'x'}.{_example(curve, place, unit)} Write {{file: ..., inverted: true}} if "
        "they are its y, as when readings were fitted against a standard, or `inverted: false` if they are "
        "its x.",
    )


def _example(curve: Curve, place: int, unit: str) -> str:
    """Tells both results for a reading in the middle of the range."""
    x, y = curve.x[place], curve.y
    point = [(each.low + each.high) / 2 for each in curve.x]
    scale, offset = conversion(x.unit or unit, unit)
    reading = point[place] * scale + offset
    scale, offset = conversion(unit, y.unit or unit)
    others = (np.array([each]) for each in point[:place] + point[place + 1 :])
    with np.errstate(all="ignore"):
        forwards = float(curve.value(*point))
        back = float(curve.invert(np.array([reading * scale + offset]), *others, factor=place)[0])
    if not math.isfinite(back):
        return ""
    as_x, as_y = (f"{n:.6g} {of.unit or ''}".strip() for n, of in ((forwards, y), (back, x)))
    return f" A reading of {reading:.6g} {unit} gives {as_x} as x, and {as_y} as y."
