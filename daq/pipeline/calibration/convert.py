"""A result in the raw unit becomes one in the curve's: its value, its budget and its readings."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.arrays import Floats, Ints, Mask, mean_of
from daq.metrology.bend import Bend
from daq.metrology.distributions import Shape, t_factor
from daq.metrology.uncertain import Uncertain, weighted_sum
from daq.pipeline.calibration.bends import noise_bias, simulated
from daq.pipeline.random_part import MATTERS, own_source, with_simulation
from daq.pipeline.spec import CalibrationSpec
from daq.pipeline.systematic import Conditions, Measured
from daq.pipeline.weighted_errors import weighted_errors

_LARGEST = 1e150  # its square is still a number
_NEGLIGIBLE = 0.05  # of u
_TRIED = 1024  # readings of a steady window that are put through the curve to see its bend


class Converted(NamedTuple):
    result: Result
    values: Floats  # every reading, the rejected too
    gain: float = 1.0  # the size of a small change in the result, over that in the readings


def convert(
    spec: CalibrationSpec,
    raw: Result,
    values: Floats,
    kept: Mask,
    varying: bool,
    conditions: Conditions,
    flags: set[Flag],
    bend: Bend | None = None,
) -> Converted:
    """Converts a result, and adds its doubts to `flags`. `kept` tells which of `values` are `raw.readings`.

    With a `bend`, the assumption that the signal is steady is tested.
    """
    found = [
        conditions[each] if isinstance(each, str) else Measured(each, np.full(len(values), each.value))
        for each in spec.factors
    ]
    if spec.misfit:
        flags.add(Flag.NO_ACCURACY)
    factors = [each for each in found if each]
    if len(factors) < len(found):
        flags.add(Flag.NO_DATA)
    else:
        with np.errstate(all="ignore"), suppress(ArithmeticError):
            converted = _convert(spec, raw, values, kept, varying and raw.n > 1, factors, flags)
            if converted and _is_number(converted.result.quantity):
                return _with_bend(bend, spec, raw, factors, converted) if bend and raw.n > 1 else converted
        flags.add(Flag.UNDEFINED)
    identity = raw.station, raw.channel, raw.epoch, raw.seq, raw.start, raw.end
    return Converted(Result(*identity, spec.unit, raw.report, frozenset(), n=raw.n), values)


def _with_bend(
    bend: Bend, spec: CalibrationSpec, raw: Result, factors: list[Measured], converted: Converted
) -> Converted:
    """Notes how far the result would move if each reading went through the curve."""
    result, readings = converted.result, raw.readings.values
    assert result.quantity is not None
    # A long window is thinned at random places, since even steps could fall in with the signal's period.
    chosen = _some_of(len(readings))
    others = [np.full(len(chosen), each.mean.value) for each in factors]
    mean = np.full(len(chosen), mean_of(readings[chosen]))

    def curve(moving: Collection[str]) -> Floats:
        return spec.transfer.values([readings[chosen] if moving else mean, *others])

    white = [""] if raw.error.looks_white(raw.n) else []
    size = bend(curve, {"": readings}, white, MATTERS * result.quantity.u)
    return (
        converted._replace(result=result.but(error=result.error._replace(bend=size))) if size else converted
    )


@lru_cache(maxsize=16)
def _some_of(size: int) -> Ints:
    return np.random.default_rng(0).permutation(size)[:_TRIED] if size > _TRIED else np.arange(size)


def _is_number(quantity: Uncertain | None) -> bool:
    return quantity is not None and all(abs(x) < _LARGEST for x in (quantity.value, *quantity.parts.values()))


def _convert(
    spec: CalibrationSpec,
    raw: Result,
    values: Floats,
    kept: Mask,
    varying: bool,
    factors: list[Measured],
    flags: set[Flag],
) -> Converted | None:
    assert raw.quantity is not None
    transfer, reading, readings = spec.transfer.during(raw.start, raw.end), raw.quantity, raw.readings
    errors = [reading, *(each.mean + each.scatter for each in factors)]
    courses = [values, *(each.course for each in factors)]
    points = [each[kept] for each in courses] if varying else [np.array([each.value]) for each in errors]
    tangent = transfer.tangent(points)
    if not transfer.curve.covers(*tangent.x).all():
        flags.add(Flag.EXTRAPOLATED)
    if not np.isfinite([tangent.values, *tangent.slopes]).all():
        return None
    slope, gain = float(tangent.slopes[0].mean()), math.sqrt(float(np.mean(tangent.slopes[0] ** 2)))
    # The raw value need not be the readings' mean: it may be a median, or have outliers filled in.
    shift = slope * (reading.value - float(readings.values.mean()))
    value = float(tangent.values.mean()) + (shift if varying else 0.0)
    noise = Uncertain(0.0, raw.noise) * math.copysign(gain, slope)
    fixed = Uncertain(0.0, {source: u for source, u in reading.parts.items() if source not in raw.noise})

    def along(weights: Floats) -> Uncertain:
        """Gives every error but the noise, in a weighted sum of the converted `points`."""
        own = weights * tangent.slopes[0]
        of_reading = fixed * float(own.sum())
        if varying and raw.errors_at:
            of_reading = of_reading.with_lines_of(
                weighted_errors(raw.errors_at, readings.values, readings.ranges, own)
            )
        by_factors = zip((float(weights @ each) for each in tangent.slopes[1:]), errors[1:], strict=True)
        total = weighted_sum([(1.0, of_reading), *by_factors])
        return Uncertain(0.0, (total + transfer.error(tangent.x, weights * tangent.by_curve)).parts)

    size = len(tangent.values)
    quantity = Uncertain(value) + noise + along(np.full(size, 1 / size))
    if not _is_number(quantity):
        return None
    converted = value + slope * (values - reading.value)
    if varying:
        converted[kept] = tangent.values
    elif len(values) > 1:
        converted = _steady_readings(spec, courses, kept, converted)
    result = raw.but(
        unit=spec.unit,
        quantity=quantity,
        readings=readings._replace(values=converted[kept]),
        error=raw.error.scaled(gain),
        noise=noise.parts,
        errors_at=None,
        errors_along=along if varying else lambda weights: along(weights.sum(keepdims=True)),
    )
    tilt = transfer.tilt(tangent) if transfer.inverted else Uncertain(0.0)
    p = raw.report.coverage.p
    if tilt.u * t_factor(p, tilt.dof) >= 1:  # the slope may be zero, and then no interval is wide enough
        flags.add(Flag.NO_VARIANCE)
    bias = noise_bias(transfer, points, raw.error.scatter) if varying else 0.0
    if math.isnan(bias) or abs(bias) > _NEGLIGIBLE * quantity.u:
        source = replace(own_source(raw, "noise on a bend", Shape()), type="B")
        quantity = quantity + Uncertain(0.0, {source: abs(bias)})
        result = result.but(quantity=quantity)
    if _is_number(quantity) and (drawn := simulated(transfer, points, tangent, errors, tilt, quantity, p)):
        result = with_simulation(result, drawn, flags)
    return Converted(result, converted, gain)


def _steady_readings(spec: CalibrationSpec, courses: list[Floats], kept: Mask, straight: Floats) -> Floats:
    """Puts each reading through the curve where it reaches, and keeps the mean that the tangent gives."""
    curved = spec.transfer.tangent(courses).values
    curved = np.where(np.abs(curved) < _LARGEST, curved, straight)
    return np.asarray(curved + (straight - curved)[kept].mean())
