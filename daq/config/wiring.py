"""The keys of a channel that say where its readings come from, checked against its instrument."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from daq.config.chosen import Chosen
from daq.config.document import Mistake
from daq.config.settings import InstrumentSettings
from daq.config.units import Quantity, conversion, spelt_out
from daq.config.validation import at, driver_keys, keys_of, validate
from daq.config.values import IN_ITS_OWN_UNIT, DriverSection, Name, Positive, Signed, Unit, positive_or
from daq.errors import suggest
from daq.metrology.times import SECOND
from daq.pipeline.spec import MAX_WINDOW
from drivers.base import Function, Input, Keys, PolledDriver, StreamingDriver
from drivers.marks import otherwise
from drivers.registry import built_in_names, find_driver

_BUFFER_SECONDS = 30
_SMALLEST_BUFFER = 1024
_UNPACED_BUFFER = 2**20
_BUFFER = otherwise(
    f"{_BUFFER_SECONDS} s of readings and at least {_SMALLEST_BUFFER}, "
    f"or {_UNPACED_BUFFER} with no fixed rate"
)


class WiringKeys(DriverSection):
    instrument: Name | None = Field(
        None, description="This instrument reads the channel. Only a replay can do without."
    )
    column: Annotated[str | None, otherwise("the channel's name")] = Field(
        None,
        min_length=1,
        description="A replay reads this column, given by its name or by its number from 1.",
    )
    unit: Annotated[Unit | None, otherwise("the driver's, if it knows one")] = Field(
        None,
        description='The readings are in this unit; "1" is a pure number. Where the driver knows a unit, as '
        "a multimeter's does, they are converted to it.",
    )
    range: Annotated[
        Annotated[Quantity | Literal["auto"], positive_or("auto")] | None, otherwise("`auto` on a multimeter")
    ] = Field(
        None,
        description="The range scales the accuracy, and a multimeter is set to it. A reading of over twice "
        "the range is `implausible`.",
    )
    rate: Annotated[Annotated[Quantity | Literal["max"], positive_or("max")] | None, IN_ITS_OWN_UNIT] = Field(
        None,
        description="The channel takes so many readings a second, or all it can with `max`. A streaming "
        "board sets its own pace.",
    )
    resolution: Positive | None = Field(None, description="This is one step of the converter.")
    noise: Positive | None = Field(
        None,
        description="This is the scatter that you expect. `daq check` uses it to say how long averaging is "
        "useful.",
    )
    rails: tuple[Signed, Signed] | None = Field(
        None, description="A reading at or beyond either of [low, high] is an overload."
    )
    buffer: Annotated[int | None, _BUFFER] = Field(
        None,
        ge=2,
        le=MAX_WINDOW,
        description="So many readings may wait in the ring buffer. Only those that wait take memory, 32 "
        "bytes each.",
    )


class Wiring(NamedTuple):
    """This is how a channel is connected. Other channels may need its unit, so it is settled first."""

    unit: str
    instrument: InstrumentSettings | None = None
    keys: Keys | None = None
    function: Function | None = None
    curve: Chosen | None = None

    @property
    def result_unit(self) -> str:
        return self.curve.unit if self.curve else self.unit


def wiring(given: WiringKeys, instruments: Mapping[str, InstrumentSettings]) -> Wiring:
    instrument = keys = function = None
    if given.instrument is None:
        _refuse_unknown_keys(given)
    elif (instrument := instruments.get(given.instrument)) is None:
        remedy = suggest(given.instrument, instruments)
        raise Mistake(("instrument",), f"there is no instrument named {given.instrument!r}. {remedy}")
    elif not issubclass(instrument.driver, PolledDriver | StreamingDriver):
        raise Mistake(("instrument",), f"{instrument.name} is a switch and gives no readings. Name a meter.")
    else:
        keys = driver_keys(instrument.driver.channel_keys, given.driver_keys, keys_of(type(given)))
        instrument.driver.check_input(instrument.keys, keys)
        function = instrument.driver.function(instrument.keys, keys)
    if not (unit := given.unit or (function and function.unit)):
        raise Mistake(("unit",), 'is missing. Give the unit of the readings; "1" is a pure number.')
    if function:
        with at("unit"):
            conversion(function.unit, unit)
    return Wiring(unit, instrument, keys, function)


def _refuse_unknown_keys(given: WiringKeys) -> None:
    """A file for replay may keep the keys of an instrument that it no longer names, but no others."""
    if given.driver_keys:
        known = {key for name in built_in_names() for key in keys_of(find_driver(name).channel_keys)}
        unknown = {key: value for key, value in given.driver_keys.items() if key not in known}
        validate(Keys, unknown, keys_of(type(given)))


def resolution_of(given: WiringKeys, wired: Wiring) -> float | None:
    """Gives one step in the channel's unit: the stated one, or else the driver's."""
    if given.resolution:
        return given.resolution.difference(wired.unit)
    if wired.function and wired.function.resolution:
        return Quantity(wired.function.resolution, wired.function.unit).difference(wired.unit)
    return None


def range_of(
    given: WiringKeys, wired: Wiring, interval: int | None
) -> tuple[float | None, Input[Any] | None]:
    """Gives the range in the channel's unit, and the driver's input with the range in the driver's unit."""
    span = own_span = given.range.difference(wired.unit) if isinstance(given.range, Quantity) else None
    function = wired.function
    if not span and function and len(function.ranges) == 1:
        span = Quantity(function.ranges[0], function.unit).difference(wired.unit)
    if span and function and function.ranges:
        own_span = Quantity(span, wired.unit).difference(function.unit)
        if own_span not in function.ranges:
            choices = " or ".join(", ".join(f"{choice:g}" for choice in function.ranges).rsplit(", ", 1))
            or_auto = ", or auto" if len(function.ranges) > 1 else ""
            raise ValueError(
                f"the instrument has no {own_span:g} {function.unit} range. "
                f"Use {choices} {function.unit}{or_auto}."
            )
    rate = SECOND / interval if interval else None
    return span, Input(wired.keys, own_span, rate, spelt_out(wired.unit)) if wired.keys else None


def interval_of(rate: Quantity) -> int:
    """Gives the nanoseconds between readings."""
    try:
        hertz = rate.difference("Hz")
        if rate.unit and re.search("radian|revolution|turn|cycle|degree", spelt_out(rate.unit)):
            raise ValueError("an angle would bring in a factor of 2π")
    except ValueError:
        raise ValueError(f"{rate} is not a rate. Write it like 2 Hz or 6/min, or max.") from None
    if not 1e-7 <= hertz <= 1e7:
        raise ValueError(f"{rate} is out of range. Keep between 1e-7 Hz and 10 MHz.")
    return round(SECOND / hertz)


def usual_buffer(interval: int | None) -> int:
    if interval is None:
        return _UNPACED_BUFFER
    return min(max(_SMALLEST_BUFFER, math.ceil(_BUFFER_SECONDS * SECOND / interval)), MAX_WINDOW)
