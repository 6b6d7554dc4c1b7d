"""A channel's accuracy: the one that the settings state, else the datasheet's."""

import re
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from daq.config import decibels
from daq.config.document import Mistake
from daq.config.units import Basis, Quantity, conversion, is_parts
from daq.config.validation import at
from daq.config.values import Factor, Positive, Section, Signed, Size
from daq.metrology.accuracy import Accuracy
from daq.metrology.times import SECOND
from daq.pipeline.spec import AccuracySpec, ChannelSpec, RangeAccuracy, Stability
from drivers.base import Datasheet, Function, Terms
from drivers.marks import Default, Form, also_written

_VALID_DAYS = Default(365, "{} days")
_BAND = Default(AccuracySpec.band, "[{0[0]:g}, {0[1]:g}] °C")
_LONGEST_STABILITY = 100 * 365.25 * 86400  # seconds
_CLASS = re.compile(r"([0-9]*\.?[0-9]+)(?: ?/ ?([0-9]*\.?[0-9]+))?")
# These say how to treat the figures, so they may stand alone beside a datasheet's.
TREATMENT_KEYS = {"model", "stability"}


class TermsKeys(Section):
    reading: Size | None = Field(None, description="This term is a part of the reading, in % or ppm.")
    range: Size | None = Field(None, description="This term is a part of the range, in % or ppm.")
    counts: float | None = Field(
        None, ge=0, description="This term is so many steps of the channel's `resolution`."
    )
    absolute: Size | None = Field(None, description="This term is a fixed amount.")


class StabilityKeys(TermsKeys):
    per: Positive = Field(
        description="The error changes by at most these terms in this time, as in 24 h. It is from 1 s to "
        "100 years."
    )


class AccuracyKeys(TermsKeys):
    class_: str | None = Field(
        None,
        alias="class",
        description="The accuracy class is in % of the range, as in 0.5, or has two parts, as in 0.02/0.01.",
    )
    relative: bool = Field(False, description="With `true`, the class is in % of the reading.")
    upper_threshold: Positive | None = Field(
        None, description="The limit grows by the reading squared over this, as for a wide-range bridge."
    )
    k: Factor | None = Field(
        None, description="This is the datasheet's coverage factor. Without it the limit is rectangular."
    )
    model: Literal["single", "gain_offset"] = Field(
        "single",
        description="The limit is one error source, or two with `gain_offset`. This key may stand alone, to "
        "apply to a profile's figures.",
    )
    valid_for: Annotated[Positive | None, _VALID_DAYS] = Field(
        None,
        description="Results are flagged `calibration_expired` this long after the instrument's "
        "`calibrated`.",
    )
    tempco: TermsKeys | None = Field(
        None, description="These terms are added for each kelvin outside `band`."
    )
    band: Annotated[tuple[Signed, Signed] | None, _BAND] = Field(
        None, description="The accuracy holds between these two temperatures."
    )
    stability: StabilityKeys | None = Field(
        None,
        description="These terms bound how much the instrument's error changes in a given time, as in "
        "{reading: 2 ppm, per: 24 h}. This key may stand alone, beside a profile's figures.",
    )


def _terms_or_none(given: object) -> object:
    if given is None or (isinstance(given, str) and given.lower() != "none"):
        raise ValueError("expected terms such as {reading: 40 ppm, range: 7 ppm}, or the word none.")
    return None if isinstance(given, str) else given


AccuracyOrNone = Annotated[
    AccuracyKeys | None, BeforeValidator(_terms_or_none), also_written("none", Form.NO_TERMS)
]


def of_channel(
    given: AccuracyKeys | None, function: Function | None, channel: ChannelSpec
) -> tuple[AccuracySpec, str]:
    """Gives the stated accuracy, or else the datasheet's, and tells where it comes from."""
    unit, resolution = channel.unit, channel.resolution
    if given and given.model_fields_set - TREATMENT_KEYS:
        spec, source = stated(given, unit, resolution), "the settings"
    elif function and function.datasheet and _is_covered(function, channel.range, unit):
        spec, source = from_datasheet(function.datasheet, function.unit, unit), function.datasheet.source
    else:
        raise ValueError(
            "is missing, and no datasheet figure is known for this channel. Copy it from the datasheet, "
            "as in {reading: 40 ppm, range: 7 ppm}, or write `accuracy: none`."
        )
    spec = replace(spec, function=f"{function.name}/" if function else "")
    if given:
        spec = replace(
            spec, stability=stability(given, unit, resolution), gain_offset=given.model == "gain_offset"
        )
    return spec, source


def _is_covered(function: Function, span: float | None, unit: str) -> bool:
    """Tells whether the datasheet has every range that the channel may be read on."""
    needed = [Quantity(span, unit).difference(function.unit)] if span else function.ranges
    return function.datasheet is not None and all(each in function.datasheet.columns for each in needed)


def from_datasheet(datasheet: Datasheet, source_unit: str, unit: str) -> AccuracySpec:
    scale = conversion(source_unit, unit)[0]

    def convert(terms: Terms) -> Accuracy:
        return Accuracy(terms.reading, terms.range, terms.absolute * scale)

    ranges: dict[float | None, RangeAccuracy] = {
        Quantity(span, source_unit).difference(unit): RangeAccuracy(
            {days: convert(terms) for days, terms in columns.items()},
            convert(datasheet.tempco[span]) if span in datasheet.tempco else None,
        )
        for span, columns in datasheet.columns.items()
    }
    return AccuracySpec(ranges, datasheet.k, datasheet.band)


def stated(given: AccuracyKeys, unit: str, resolution: float | None) -> AccuracySpec:
    terms = summed(given, unit, resolution)
    if given.class_ is not None:
        if terms != Accuracy():
            raise ValueError("gives both a class and terms. Keep one of the two.")
        with at("class"):
            if decibels.is_decibels(unit):
                raise ValueError(f"has no meaning for readings in {unit}. Write {{absolute: 0.5 dB}}.")
            terms = _class(given.class_, given.relative)
    elif given.relative:
        raise Mistake(("relative",), "belongs to a class. Add `class`, or use `reading`.")
    if given.upper_threshold:
        with at("upper_threshold"):
            terms = terms.plus(Accuracy(square=1 / given.upper_threshold.difference(unit)), 1)
    if terms == Accuracy():
        raise ValueError("states no error. Give reading, range, counts, absolute or class; or write `none`.")
    with at("tempco"):
        tempco = summed(given.tempco, unit, resolution) if given.tempco else None
    with at("valid_for"):
        days = int(given.valid_for.difference("s") // 86400) if given.valid_for else _VALID_DAYS.value
        if days < 1:
            raise ValueError("is under a day. Write it like 90 days or 2 years.")
    ranges: dict[float | None, RangeAccuracy] = {None: RangeAccuracy({days: terms}, tempco)}
    if given.band is None:
        return AccuracySpec(ranges, given.k, _BAND.value)
    with at("band"):
        return AccuracySpec(ranges, given.k, low_and_high(given.band, "degC"))


def stability(given: AccuracyKeys, unit: str, resolution: float | None) -> Stability | None:
    if given.stability is None:
        return None
    with at("stability"):
        if (limit := summed(given.stability, unit, resolution)) == Accuracy():
            raise ValueError("states no change. Write it like {reading: 2 ppm, per: 24 h}.")
        with at("per"):
            if not given.stability.per.unit:
                raise ValueError("has no unit. Write it like 24 h or 1 year.")
            if not 1 <= (seconds := given.stability.per.difference("s")) <= _LONGEST_STABILITY:
                raise ValueError(f"{given.stability.per} is out of range. Keep between 1 s and 100 years.")
    return Stability(limit, round(seconds * SECOND))


def low_and_high(given: tuple[Quantity, Quantity], unit: str) -> tuple[float, float]:
    low, high = (end.level(unit) for end in given)
    if low >= high:
        raise ValueError("the first value is not below the second. Write it as [low, high].")
    return low, high


def needs_range(spec: AccuracySpec) -> bool:
    limits = [each for row in spec.ranges.values() for each in (*row.columns.values(), row.tempco)]
    limits.append(spec.stability.limit if spec.stability else None)
    return any(each and each.range for each in limits)


def summed(given: TermsKeys, unit: str, resolution: float | None) -> Accuracy:
    if given.counts and not resolution:
        raise Mistake(("counts",), "needs the size of one count. Add `resolution` to the channel.")
    with at("absolute"):
        absolute = _absolute(given.absolute, unit) if given.absolute else Accuracy()
    with at("reading"):
        if given.reading and given.reading.number and given.reading.unit == "dB":
            # An error in dB is the same under either key.
            reading = _absolute(given.reading, unit)
        else:
            reading = Accuracy(_fraction(given.reading, Basis.VALUE))
    with at("range"):
        rest = Accuracy(0.0, _fraction(given.range, Basis.RANGE), (given.counts or 0.0) * (resolution or 0.0))
    return reading.plus(absolute, 1).plus(rest, 1)


def _absolute(given: Quantity, unit: str) -> Accuracy:
    if (gain := given.gain(unit)) is not None:
        return Accuracy(reading=gain - 1)
    if given.fraction is not None and not is_parts(unit):
        raise ValueError(f"is a fraction. Put it under `reading` or `range`, or give it in {unit}.")
    return Accuracy(absolute=given.difference(unit))


def _fraction(given: Quantity | None, whole: Basis) -> float:
    if given is None or given.number == 0:
        return 0.0
    if given.basis is Basis.ABSOLUTE:
        raise ValueError(f"{given} is a fixed part. Put it under `absolute`.")
    if (fraction := given.fraction_of(whole)) is None:
        raise ValueError(f"{given} could mean several things. Write it in % or ppm, as in 40 ppm.")
    return fraction


def _class(given: str, relative: bool) -> Accuracy:
    if not (match := _CLASS.fullmatch(given)):
        raise ValueError(f"{given!r} is not an accuracy class. Write it like 0.5 or 0.02/0.01.")
    if match[2] is None:
        return Accuracy.of_class(float(match[1]), relative=relative)
    if relative:
        raise ValueError("a two-part class cannot be relative. Remove `relative`.")
    if float(match[1]) < float(match[2]):
        raise ValueError(f"the first part of a class is the larger. Did you mean {match[2]}/{match[1]}?")
    return Accuracy.of_two_part_class(float(match[1]), float(match[2]))
