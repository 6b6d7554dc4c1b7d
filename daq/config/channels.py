"""The `channels` section: one channel's keys, and the order in which its parts are built from them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic import Field

from daq.config import accuracy, balance, calibration, correction, error_sources
from daq.config.accuracy import AccuracyOrNone
from daq.config.average import AverageOrPeriod, averaging
from daq.config.balance import BalanceKeys
from daq.config.calibration import CalibrationOrFile
from daq.config.correction import CorrectionKeys
from daq.config.document import Mistake
from daq.config.error_sources import ErrorKeys, Named
from daq.config.report import MaxUncertainty, OwnReport, ReportKeys, max_uncertainty, report
from daq.config.sampling import SamplingSection
from daq.config.settings import ChannelSettings, InstrumentSettings, SwitchingSettings
from daq.config.stages import StageSection
from daq.config.units import Quantity, conversion
from daq.config.validation import at
from daq.config.values import key_of, marked
from daq.config.wiring import Wiring, WiringKeys, interval_of, range_of, resolution_of, usual_buffer
from daq.pipeline.spec import ChannelSpec, Temperature


class ChannelKeys(WiringKeys):
    accuracy: AccuracyOrNone = Field(
        None,
        description="The accuracy comes from the datasheet, as terms or a class. It is required unless the "
        "driver has it.",
    )
    errors: list[ErrorKeys] = Field(
        default_factory=list,
        description="These are the further errors, biases and influences that you know of.",
    )
    average: AverageOrPeriod = Field(
        None,
        description="These keys say how readings become a result; a time alone, as in 10 s, is the `period`. "
        "Without them, every reading is a result.",
    )
    correction: CorrectionKeys | None = Field(
        None, description="The daemon measures a short and a reference, and corrects the readings by them."
    )
    balance: BalanceKeys | None = Field(
        None, description="The daemon measures by nulling against a settable divider."
    )
    calibration: CalibrationOrFile = Field(
        None,
        description="The results go through a fitted curve or a sensor's standard one. Text alone is the "
        "`file`.",
    )
    sampling: SamplingSection = None
    max_uncertainty: MaxUncertainty = None
    report: OwnReport = ReportKeys()

    def given_stages(self) -> list[tuple[str, StageSection, Any]]:
        """Lists the key, the mark and the settings of each stage that the channel has, in their order."""
        marks = marked(type(self), StageSection).items()
        found = [(key_of(type(self), name), mark, getattr(self, name)) for name, mark in marks]
        return [(key, mark, given) for key, mark, given in found if given is not None]


def channel(
    name: str,
    given: ChannelKeys,
    wired: Wiring,
    names: Mapping[str, Named],
    temperature: Temperature | None,
    station_report: ReportKeys,
    instruments: Mapping[str, InstrumentSettings],
) -> ChannelSettings:
    """Builds a channel, a step at a time. Each step sees what the earlier ones have made."""
    built = _as_read(name, given, wired)
    spec, source = _with_accuracy(_with_averaging(built.spec, given), given, wired, temperature)
    spec = _with_budget(spec, given, wired, names, station_report)
    spec, switching = _with_correction(spec, given, wired, names, instruments)
    spec = _with_stages(_with_calibration(spec, given, wired, names), given)
    built = replace(built, spec=spec, accuracy_source=source, switching=switching)
    with at("balance"):
        return balance.balanced(built, given.balance, names, instruments) if given.balance else built


def _as_read(name: str, given: ChannelKeys, wired: Wiring) -> ChannelSettings:
    """Builds a channel that only takes readings."""
    unit, instrument = wired.unit, wired.instrument
    with at("rate"):
        interval = interval_of(given.rate) if isinstance(given.rate, Quantity) else None
    with at("range"):
        span, measured = range_of(given, wired, interval)
    if instrument and measured:
        instrument.driver.check_pace(measured)
    with at("resolution"):
        resolution = resolution_of(given, wired)
    with at("noise"):
        noise = given.noise.difference(unit) if given.noise else None
    with at("rails"):
        rails = accuracy.low_and_high(given.rails, unit) if given.rails else None
    spec = ChannelSpec(
        name,
        unit,
        accuracy=None,
        instrument=instrument.name if instrument else None,
        interval=interval,
        range=span,
        resolution=resolution,
        rails=rails,
    )
    return ChannelSettings(
        spec,
        column=given.column or name,
        input=measured,
        scale=conversion(wired.function.unit, unit)[0] if wired.function else 1.0,
        buffer=given.buffer or usual_buffer(interval),
        accuracy_source="none",
        expected_noise=noise,
        switching=None,
    )


def _with_averaging(spec: ChannelSpec, given: ChannelKeys) -> ChannelSpec:
    if given.average is None:
        return spec
    with at("average"):
        return replace(spec, averaging=averaging(given.average, spec.interval, spec.unit))


def _with_accuracy(
    spec: ChannelSpec, given: ChannelKeys, wired: Wiring, temperature: Temperature | None
) -> tuple[ChannelSpec, str]:
    """Adds the accuracy, and tells where it comes from."""
    stated, function = given.accuracy, wired.function
    if stated is None and "accuracy" in given.model_fields_set:
        return spec, "none"
    with at("accuracy"):
        limits, source = accuracy.of_channel(stated, function, spec)
        if accuracy.needs_range(limits) and not (given.range or (function and function.ranges)):
            raise ValueError("has a part that is a fraction of the range. Add `range` to the channel.")
    calibrated = wired.instrument.calibrated if wired.instrument else None
    return replace(spec, accuracy=replace(limits, calibrated=calibrated, temperature=temperature)), source


def _with_budget(
    spec: ChannelSpec, given: ChannelKeys, wired: Wiring, names: Mapping[str, Named], station: ReportKeys
) -> ChannelSpec:
    """Adds the further errors, and the way in which their sum is reported and bounded."""
    with at("report"):
        own_report = report(station, given.report)
    if spec.averaging.auto and not (spec.accuracy or given.errors or spec.resolution or wired.curve):
        message = (
            "with no systematic error, averaging never stops being useful. Give a number, or an `accuracy`."
        )
        raise Mistake(("average", "samples"), message)
    errors = error_sources.errors(given.errors, spec.unit, names)
    bound = max_uncertainty(given.max_uncertainty, wired.result_unit)
    return replace(spec, errors=errors, report=own_report, max_uncertainty=bound)


def _with_correction(
    spec: ChannelSpec,
    given: ChannelKeys,
    wired: Wiring,
    names: Mapping[str, Named],
    instruments: Mapping[str, InstrumentSettings],
) -> tuple[ChannelSpec, SwitchingSettings | None]:
    if given.correction is None:
        return spec, None
    if given.range == "auto" or (wired.function and not spec.range):
        raise Mistake(("range",), "a correction holds on one range only. Give a fixed one.")
    with at("correction"):
        corrected = replace(spec, correction=correction.correction(given.correction, spec, names))
        return corrected, correction.switching(given.correction, names, instruments)


def _with_calibration(
    spec: ChannelSpec, given: ChannelKeys, wired: Wiring, names: Mapping[str, Named]
) -> ChannelSpec:
    if not (given.calibration and wired.curve):
        return spec
    with at("calibration"):
        return replace(spec, calibration=calibration.calibration(wired.curve, given.calibration, names))


def _with_stages(spec: ChannelSpec, given: ChannelKeys) -> ChannelSpec:
    for key, stage, keys in given.given_stages():
        with at(key):
            spec = stage.build(keys, spec)
    return spec
