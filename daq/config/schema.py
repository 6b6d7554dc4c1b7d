"""The keys of a settings file and the form of their values. What depends on other keys is checked later."""

import re
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator

from daq.config.storage import StorageKeys
from daq.config.units import Quantity
from daq.config.values import Factor, Name, Positive, Section, Signed, Size, Unit, positive_or
from daq.config.web import WebSection
from daq.metrology.averaging import Signal
from daq.metrology.centres import Centre
from daq.metrology.coverage import Method
from daq.metrology.distributions import Distribution
from daq.metrology.outliers import OutlierRule
from daq.metrology.rounding import Rounding
from daq.metrology.sampling.reconstruction import Reconstruction
from daq.pipeline.spec import MAX_WINDOW
from drivers.numbers import NUMBER


def _probability(given: object) -> float:
    quantity = Quantity.parse(given)
    p = quantity.fraction if quantity.unit else quantity.number
    if p is None or not 0.5 <= p <= 0.9999:
        raise ValueError(f"{quantity} is not a probability from 0.5 to 0.9999. Write it like 0.95 or 95 %.")
    return p


def _samples(given: object) -> object:
    if given == "auto":
        return given
    count = float(given) if isinstance(given, str) and re.fullmatch(NUMBER, given) else 0.0
    if not (1 <= count <= MAX_WINDOW and count.is_integer()):
        raise ValueError(f"{given!r} is not allowed. Use a whole number from 1 to {MAX_WINDOW}, or auto.")
    return int(count)


def _date(given: object) -> date:
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(f"{given!r} is not a date. Write it like 2026-03-01.") from None


def _accuracy(given: object) -> object:
    if given is None or (isinstance(given, str) and given.lower() != "none"):
        raise ValueError("expected terms such as {reading: 40 ppm, range: 7 ppm}, or the word none.")
    return None if isinstance(given, str) else given


def _load(given: object) -> object:
    if given is None or (isinstance(given, str) and given != "none"):
        raise ValueError("expected a resistance such as {value: 10 Mohm, limit: 1 %}, or the word none.")
    return None if isinstance(given, str) else given


def _average(given: object) -> object:
    if not isinstance(given, str):
        return given
    if not (re.match(NUMBER, given) and Quantity.parse(given).unit):
        raise ValueError("expected a section such as {samples: 10}, or a time with its unit, such as 10 s.")
    return {"period": given}


def _pooled(given: object) -> object:
    return {"value": given} if isinstance(given, str) else given


def _calibration(given: object) -> object:
    if given is None:
        raise ValueError("expected the name of a file.")
    return {"file": given} if isinstance(given, str) else given


class Report(Section):
    p: Annotated[float, PlainValidator(_probability)] | None = None
    method: Method | None = None
    k: Factor | None = None
    rounding: Rounding | None = None


class Stated(Section):
    """An uncertainty, in one of its three forms."""

    u: Size | None = None
    limit: Size | None = None
    expanded: Size | None = None
    k: Factor | None = None
    distribution: Distribution | None = None
    dof: float | None = Field(None, ge=1)
    beta: float | None = Field(None, ge=0, le=1)


class Constant(Stated):
    value: Signed
    unit: Unit | None = None


class Error(Stated):
    name: Name
    bias: Signed | None = None
    influence: Name | None = None
    coefficient: Signed | None = None
    at: Signed | None = None


class Terms(Section):
    reading: Size | None = None
    range: Size | None = None
    counts: float | None = Field(None, ge=0)
    absolute: Size | None = None


class Stability(Terms):
    per: Positive


class Accuracy(Terms):
    class_: str | None = Field(None, alias="class")
    relative: bool = False
    upper_threshold: Positive | None = None
    k: Factor | None = None
    model: Literal["single", "gain_offset"] = "single"
    valid_for: Positive | None = None
    tempco: Terms | None = None
    band: tuple[Signed, Signed] | None = None
    stability: Stability | None = None


class Pooled(Section):
    value: Positive
    dof: float | None = Field(None, ge=1, le=1e9)


class Average(Section):
    samples: Annotated[int | Literal["auto"], PlainValidator(_samples)] | None = None
    max_samples: int | None = Field(None, ge=1, le=MAX_WINDOW)
    period: Positive | None = None
    signal: Signal = Signal.STEADY
    centre: Centre = Centre.MEAN
    outliers: OutlierRule = OutlierRule.GROSS
    sd: Annotated[Pooled | None, BeforeValidator(_pooled)] = None


class Switch(Section):
    instrument: Name | None = None
    signal: str | None = None
    zero: str | None = None
    span: str | None = None
    reversed: str | None = None


class OnChange(Section):
    channel: Name
    by: Positive


class Correction(Section):
    switch: Switch | None = None
    reference: Name | None = None
    every: Annotated[Quantity | Literal["sample"], positive_or("sample")] | None = None
    on_change: OnChange | None = None
    samples: int = Field(10, ge=1, le=100_000)
    settle: Size | None = None
    linearity: Annotated[Accuracy | None, BeforeValidator(_accuracy)]
    max_offset: Positive | None = None
    max_gain_error: Positive | None = None
    stale_after: Positive | None = None


class Sampling(Section):
    max_error: Positive
    reconstruction: Reconstruction = Reconstruction.LINEAR
    bandwidth: Positive | None = None
    amplitude: Positive | None = None
    time_constant: Size | None = None
    off_grid: int | None = Field(None, ge=1)


class Balance(Section):
    divider: Name
    reference: Name
    linearity: Terms
    settle: Size
    min_sensitivity: float = Field(0.5, ge=0.001, le=1)


class Calibration(Section):
    file: str | None = Field(None, min_length=1, max_length=1000)
    inverted: bool | None = None
    factors: dict[str, Name] = Field(default_factory=dict)
    platinum: Positive | None = None
    class_: Literal["AA", "A", "B", "C", "none"] | None = Field(None, alias="class")
    element: Literal["film", "wire"] = "film"
    unit: Unit | None = None


class DriverSection(Section):
    """The keys that are not named here belong to the driver."""

    model_config = ConfigDict(extra="allow")

    @property
    def driver_keys(self) -> dict[str, Any]:
        return self.model_extra or {}


class Instrument(DriverSection):
    driver: str
    resource: str | None = Field(None, min_length=1, max_length=500)
    timeout: Positive | None = None
    calibrated: Annotated[date, PlainValidator(_date)] | None = None
    temperature: str | None = None


class Channel(DriverSection):
    instrument: Name | None = None
    column: str | None = Field(None, min_length=1)
    unit: Unit | None = None
    range: Annotated[Quantity | Literal["auto"], positive_or("auto")] | None = None
    rate: Annotated[Quantity | Literal["max"], positive_or("max")] | None = None
    resolution: Positive | None = None
    noise: Positive | None = None
    rails: tuple[Signed, Signed] | None = None
    buffer: int | None = Field(None, ge=2, le=MAX_WINDOW)
    accuracy: Annotated[Accuracy | None, BeforeValidator(_accuracy)] = None
    errors: list[Error] = Field(default_factory=list)
    average: Annotated[Average | None, BeforeValidator(_average)] = None
    correction: Correction | None = None
    balance: Balance | None = None
    calibration: Annotated[Calibration | None, BeforeValidator(_calibration)] = None
    sampling: Sampling | None = None
    max_uncertainty: Positive | None = None
    report: Report = Report()


class Derived(Section):
    formula: str
    unit: Unit
    max_uncertainty: Positive | None = None
    report: Report = Report()


class Position(Section):
    wiper: Name
    supply: Name
    track: Constant | None = None
    load: Annotated[Constant | None, BeforeValidator(_load)]
    linearity: Annotated[Quantity | Literal["none"], positive_or("none")]
    travel: Constant | None = None
    start: Constant | None = None
    unit: Unit
    max_uncertainty: Positive | None = None
    report: Report = Report()


class Remote(Section):
    station: Name
    channel: Name | None = None
    unit: Unit
    period: Positive
    timeout: Positive | None = None


class File(StorageKeys):
    station: Name | None = None
    mqtt: Any = Field(default_factory=dict)  # a section or a list: `brokers` checks it
    web: WebSection = None
    report: Report = Report()
    instruments: dict[Name, Instrument] = Field(default_factory=dict)
    constants: dict[Name, Constant] = Field(default_factory=dict)
    channels: dict[Name, Channel] = Field(default_factory=dict)
    remote: dict[Name, Remote] = Field(default_factory=dict)
    derived: dict[Name, Derived] = Field(default_factory=dict)
    positions: dict[Name, Position] = Field(default_factory=dict)
