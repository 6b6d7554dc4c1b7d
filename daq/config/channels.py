"""One channel's settings, checked against its instrument and converted to its unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from daq.config import accuracy, balance, calibration, correction, error_sources, schema
from daq.config.document import Mistake
from daq.config.error_sources import Named
from daq.config.settings import ChannelSettings, InstrumentSettings
from daq.config.units import Quantity, conversion, spelt_out
from daq.config.validation import at, driver_keys, keys_of, validate
from daq.errors import suggest
from daq.messages.result import Report
from daq.metrology.accuracy import Amount
from daq.metrology.averaging import Signal
from daq.metrology.centres import Centre
from daq.metrology.coverage import Coverage, Method
from daq.metrology.noise.base import Pooled
from daq.metrology.rounding import Rounding
from daq.metrology.times import DAY, SECOND
from daq.pipeline.spec import MAX_WINDOW, AccuracySpec, Averaging, ChannelSpec, Temperature
from drivers.base import Function, Input, Keys, PolledDriver, StreamingDriver
from drivers.registry import built_in_names, find_driver

_AUTO_AT_MOST = 100_000
_BUFFER_SECONDS = 30
_SMALLEST_BUFFER = 1024
_UNPACED_BUFFER = 2**20


class Wiring(NamedTuple):
    """How a channel is connected. Other channels may need its unit, so this is settled first."""

    unit: str
    instrument: InstrumentSettings | None = None
    keys: Keys | None = None
    function: Function | None = None
    curve: calibration.Chosen | None = None

    @property
    def result_unit(self) -> str:
        return self.curve.unit if self.curve else self.unit


def wiring(given: schema.Channel, instruments: Mapping[str, InstrumentSettings]) -> Wiring:
    instrument = keys = function = None
    if given.instrument is None:
        # A file for replay may keep the keys of an instrument that it no longer names.
        known = (
            [key for name in built_in_names() for key in keys_of(find_driver(name).channel_keys)]
            if given.driver_keys
            else []
        )
        unknown = {key: value for key, value in given.driver_keys.items() if key not in known}
        validate(Keys, unknown, keys_of(schema.Channel))
    elif (instrument := instruments.get(given.instrument)) is None:
        remedy = suggest(given.instrument, instruments)
        raise Mistake(("instrument",), f"there is no instrument named {given.instrument!r}. {remedy}")
    elif not issubclass(instrument.driver, PolledDriver | StreamingDriver):
        raise Mistake(("instrument",), f"{instrument.name} is a switch and gives no readings. Name a meter.")
    else:
        keys = driver_keys(instrument.driver.channel_keys, given.driver_keys, keys_of(schema.Channel))
        instrument.driver.check_input(instrument.keys, keys)
        function = instrument.driver.function(instrument.keys, keys)
    if not (unit := given.unit or (function and function.unit)):
        raise Mistake(("unit",), 'is missing. Give the unit of the readings; "1" is a pure number.')
    if function:
        with at("unit"):
            conversion(function.unit, unit)
    return Wiring(unit, instrument, keys, function)


def channel(
    name: str,
    given: schema.Channel,
    wired: Wiring,
    names: Mapping[str, Named],
    temperature: Temperature | None,
    station_report: schema.Report,
    instruments: Mapping[str, InstrumentSettings],
) -> ChannelSettings:
    unit, instrument, function = wired.unit, wired.instrument, wired.function
    with at("rate"):
        interval = _interval(given.rate) if isinstance(given.rate, Quantity) else None
    with at("range"):
        span, measured = _range(given, wired, interval)
    if instrument and measured:
        instrument.driver.check_pace(measured)
    with at("resolution"):
        resolution = given.resolution.difference(unit) if given.resolution else None
        if resolution is None and function and function.resolution:
            resolution = Quantity(function.resolution, function.unit).difference(unit)
    with at("noise"):
        noise = given.noise.difference(unit) if given.noise else None
    with at("rails"):
        rails = accuracy.low_and_high(given.rails, unit) if given.rails else None
    with at("average"):
        averaging = _averaging(given.average, interval, unit) if given.average else Averaging()
    with at("accuracy"):
        accuracy_spec, source = _accuracy(given, wired, span, resolution, temperature)
    with at("report"):
        own_report = report(station_report, given.report)
    if averaging.auto and not (accuracy_spec or given.errors or resolution or wired.curve):
        message = (
            "with no systematic error, averaging never stops being useful. Give a number, or an `accuracy`."
        )
        raise Mistake(("average", "samples"), message)
    spec = ChannelSpec(
        name,
        unit,
        accuracy_spec,
        instrument=instrument.name if instrument else None,
        interval=interval,
        range=span,
        resolution=resolution,
        rails=rails,
        errors=error_sources.errors(given.errors, unit, names),
        averaging=averaging,
        report=own_report,
        max_uncertainty=max_uncertainty(given.max_uncertainty, wired.result_unit),
    )
    switching = None
    if given.correction:
        if given.range == "auto" or (function and not span):
            raise Mistake(("range",), "a correction holds on one range only. Give a fixed one.")
        with at("correction"):
            spec = replace(spec, correction=correction.correction(given.correction, spec, names))
            switching = correction.switching(given.correction, names, instruments)
    if given.calibration and wired.curve:
        with at("calibration"):
            spec = replace(spec, calibration=calibration.calibration(wired.curve, given.calibration, names))
    if given.sampling:
        with at("sampling"):
            spec = replace(spec, sampling=correction.sampling(given.sampling, spec))
    scale = conversion(function.unit, unit)[0] if function else 1.0
    built = ChannelSettings(
        spec,
        given.column or name,
        measured,
        scale,
        given.buffer or _buffer(interval),
        source,
        noise,
        switching,
    )
    with at("balance"):
        return balance.balanced(built, given.balance, names, instruments) if given.balance else built


def _range(
    given: schema.Channel, wired: Wiring, interval: int | None
) -> tuple[float | None, Input[Any] | None]:
    """The range in the channel's unit, and the driver's input with the range in its own."""
    span = own_span = given.range.difference(wired.unit) if isinstance(given.range, Quantity) else None
    function = wired.function
    if not span and function and len(function.ranges) == 1:
        span = Quantity(function.ranges[0], function.unit).difference(wired.unit)
    if span and function and function.ranges:
        own_span = Quantity(span, wired.unit).difference(function.unit)
        if own_span not in function.ranges:
            choices = " or ".join(", ".join(f"{choice:g}" for choice in function.ranges).rsplit(", ", 1))
            raise ValueError(
                f"the instrument has no {own_span:g} {function.unit} range. "
                f"Use {choices} {function.unit}{', or auto' * (len(function.ranges) > 1)}."
            )
    rate = SECOND / interval if interval else None
    return span, Input(wired.keys, own_span, rate, spelt_out(wired.unit)) if wired.keys else None


def _interval(rate: Quantity) -> int:
    try:
        hertz = rate.difference("Hz")
        if rate.unit and re.search("radian|revolution|turn|cycle|degree", spelt_out(rate.unit)):
            raise ValueError("an angle would bring in a factor of 2π")
    except ValueError:
        raise ValueError(f"{rate} is not a rate. Write it like 2 Hz or 6/min, or max.") from None
    if not 1e-7 <= hertz <= 1e7:
        raise ValueError(f"{rate} is out of range. Keep between 1e-7 Hz and 10 MHz.")
    return round(SECOND / hertz)


def _buffer(interval: int | None) -> int:
    if interval is None:
        return _UNPACED_BUFFER
    return min(max(_SMALLEST_BUFFER, math.ceil(_BUFFER_SECONDS * SECOND / interval)), MAX_WINDOW)


def _averaging(given: schema.Average, interval: int | None, unit: str) -> Averaging:
    if (given.samples and given.period) or not (given.samples or given.period or given.sd):
        raise ValueError("needs either `samples` or `period`. Give exactly one.")
    if given.max_samples and given.samples != "auto":
        raise Mistake(("max_samples",), "belongs to `samples: auto`. Remove it.")
    if given.signal is Signal.VARYING and given.centre is not Centre.MEAN:
        raise Mistake(("centre",), "a varying signal is measured by its mean. Remove `centre`.")
    if given.sd and given.centre is not Centre.MEAN:
        raise Mistake(("centre",), "a pooled `sd` gives the uncertainty of a mean only. Remove `centre`.")
    with at("sd"):
        pooled = Pooled(given.sd.value.difference(unit), given.sd.dof or math.inf) if given.sd else None
    how = Averaging(
        signal=given.signal,
        centre=given.centre,
        outliers=given.outliers,
        signal_stated="signal" in given.model_fields_set,
        outliers_stated="outliers" in given.model_fields_set,
        pooled=pooled,
    )
    if given.samples == "auto":
        return replace(how, samples=given.max_samples or _AUTO_AT_MOST, auto=True)
    if given.period is None:
        return replace(how, samples=given.samples or 1)
    with at("period"):
        length = period(given.period)
        if interval and length < interval:
            raise ValueError("is shorter than the time between readings. Lengthen it, or raise `rate`.")
        if interval and length > MAX_WINDOW * interval:
            raise ValueError(f"would hold over {MAX_WINDOW} readings. Shorten it, or lower `rate`.")
    return replace(how, period=length)


def period(given: Quantity) -> int:
    length = round(given.difference("s") * SECOND)
    if not SECOND // 1000 <= length <= 366 * DAY:
        raise ValueError(f"{given} is out of range. Keep between 1 ms and a year.")
    return length


def max_uncertainty(given: Quantity | None, unit: str) -> Amount | None:
    with at("max_uncertainty"):
        return error_sources.amount(given, unit) if given else None


def _accuracy(
    given: schema.Channel,
    wired: Wiring,
    span: float | None,
    resolution: float | None,
    temperature: Temperature | None,
) -> tuple[AccuracySpec | None, str]:
    """The accuracy, and where it comes from."""
    stated, function = given.accuracy, wired.function
    if stated is None and "accuracy" in given.model_fields_set:
        return None, "none"
    if stated and stated.model_fields_set - accuracy.TREATMENT_KEYS:
        spec, source = accuracy.stated(stated, wired.unit, resolution), "the settings"
    elif function and function.datasheet and _is_covered(function, span, wired.unit):
        spec = accuracy.from_datasheet(function.datasheet, function.unit, wired.unit)
        source = function.datasheet.source
    else:
        raise ValueError(
            "is missing, and no datasheet figure is known for this channel. Copy it from the datasheet, "
            "as in {reading: 40 ppm, range: 7 ppm}, or write `accuracy: none`."
        )
    spec = replace(spec, stability=accuracy.stability(stated, wired.unit, resolution) if stated else None)
    if accuracy.needs_range(spec) and not (given.range or (function and function.ranges)):
        raise ValueError("has a part that is a fraction of the range. Add `range` to the channel.")
    return replace(
        spec,
        gain_offset=stated is not None and stated.model == "gain_offset",
        function=f"{function.name}/" if function else "",
        calibrated=wired.instrument.calibrated if wired.instrument else None,
        temperature=temperature,
    ), source


def _is_covered(function: Function, span: float | None, unit: str) -> bool:
    """Whether the datasheet has every range that the channel may be read on."""
    needed = [Quantity(span, unit).difference(function.unit)] if span else function.ranges
    return function.datasheet is not None and all(each in function.datasheet.columns for each in needed)


def report(station: schema.Report, own: schema.Report) -> Report:
    k = own.k or (station.k if own.method in (None, Method.GUM) else None)
    method = own.method or (Method.GUM if k else station.method) or Method.CONVOLUTION
    check_report(own)
    coverage = Coverage(method, own.p or station.p or Coverage.p, k)
    return Report(coverage, own.rounding or station.rounding or Rounding.TWO_DIGITS)


def check_report(given: schema.Report) -> None:
    if given.k and given.method not in (None, Method.GUM):
        raise Mistake(
            ("k",), f"the {given.method} method finds its own factor. Use `method: gum`, or remove `k`."
        )
