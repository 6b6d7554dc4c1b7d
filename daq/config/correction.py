"""A channel's `correction`: measuring a short and a reference, and correcting the readings by them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from daq.config import accuracy, decibels
from daq.config.accuracy import AccuracyKeys, AccuracyOrNone
from daq.config.document import Mistake
from daq.config.error_sources import Named, look_up
from daq.config.settings import InstrumentSettings, SwitchingSettings
from daq.config.stages import size
from daq.config.units import Basis, Quantity, conversion
from daq.config.validation import at
from daq.config.values import IN_ITS_OWN_UNIT, OF_RANGE, IfMissing, Name, Positive, Section, Size, positive_or
from daq.errors import suggest
from daq.metrology.block import Phase
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Uncertain
from daq.pipeline.spec import AccuracySpec, ChannelSpec, CorrectionSpec
from drivers.base import SwitchDriver
from drivers.marks import Default

_MAX_OFFSET = Default(5, "{} % of the range")
_MAX_GAIN_ERROR = Default(5, "{} %")
_NEVER = 2**61
_SETTLE = Default(100, "{} ms")
STALE_AFTER = Default(2.5, "{} times `every`")  # the corrector applies it, since it sees the usual interval


class SwitchKeys(Section):
    instrument: Name | None = Field(None, description="This relay board or scanner does the switching.")
    signal: str | None = Field(None, description="This position connects the signal.")
    zero: str | None = Field(None, description="This position connects the short.")
    span: str | None = Field(None, description="This position connects the reference.")
    reversed: str | None = Field(None, description="This position connects the signal the other way round.")


class OnChangeKeys(Section):
    channel: Name = Field(description="This channel is watched, such as a temperature.")
    by: Annotated[Positive, IN_ITS_OWN_UNIT] = Field(description="The channel must move this far.")


class CorrectionKeys(Section):
    switch: SwitchKeys | None = Field(
        None, description="These keys name the instrument and the positions that connect each input."
    )
    reference: Name | None = Field(
        None,
        description="The span is measured against this constant. Without it, only the zero is corrected.",
    )
    every: Annotated[Quantity | Literal["sample"], positive_or("sample")] | None = Field(
        None, description="Corrections are this far apart, or come with each `sample`."
    )
    on_change: OnChangeKeys | None = Field(
        None, description="A correction is also made when a channel has moved so far since the last one."
    )
    samples: int = Field(
        10, ge=1, le=100_000, description="The short and the reference are each read this many times."
    )
    settle: Annotated[Size | None, _SETTLE] = Field(
        None, description="The daemon waits this long after each change of a relay."
    )
    linearity: Annotated[
        AccuracyOrNone, IfMissing("Correction cannot remove it: give it as {range: 50 ppm}, or write none.")
    ] = Field(description="This is the error that correction cannot remove, in any form of `accuracy`.")
    max_offset: Annotated[Positive | None, OF_RANGE, _MAX_OFFSET] = Field(
        None, description="A larger zero is refused."
    )
    max_gain_error: Annotated[Positive | None, _MAX_GAIN_ERROR] = Field(
        None, description="A larger gain error is refused."
    )
    stale_after: Annotated[Positive | None, STALE_AFTER] = Field(
        None, description="A correction is flagged at this age."
    )


def correction(given: CorrectionKeys, channel: ChannelSpec, names: Mapping[str, Named]) -> CorrectionSpec:
    if decibels.is_decibels(channel.unit):
        raise ValueError(f"a short has no level in {channel.unit}. Correct a channel in a linear unit.")
    with at("reference"):
        reference = _reference(look_up(given.reference, names), channel.unit) if given.reference else None
    with at("linearity"):
        linearity = _linearity(given.linearity, channel) if given.linearity else None
    with at("max_offset"):
        full_scale = channel.range or (abs(reference.value) if reference else math.inf)
        max_offset = (
            size(given.max_offset, channel) if given.max_offset else _MAX_OFFSET.value / 100 * full_scale
        )
    with at("max_gain_error"):
        stated = given.max_gain_error
        max_gain_error = stated.fraction_of(Basis.VALUE) if stated else _MAX_GAIN_ERROR.value / 100
        if not max_gain_error or max_gain_error >= 1:
            raise ValueError("is a fraction below 100 %. Write it like 5 %.")
    with at("every"):
        every = _nanoseconds(given.every) if isinstance(given.every, Quantity) else None
    with at("stale_after"):
        stale_after = _nanoseconds(given.stale_after) if given.stale_after else None
    if given.on_change and not every:  # a quiet room needs no correction, however long
        stale_after = stale_after or _NEVER
    reversal = bool(given.switch and given.switch.reversed)
    return CorrectionSpec(
        reference,
        linearity,
        max_offset,
        max_gain_error,
        every,
        stale_after,
        per_sample=given.every == "sample" and not reversal,
        reversal=reversal,
    )


def switching(
    given: CorrectionKeys, names: Mapping[str, Named], instruments: Mapping[str, InstrumentSettings]
) -> SwitchingSettings | None:
    with at("settle"):
        settle = _nanoseconds(given.settle) if given.settle else _SETTLE.value * SECOND // 1000
    watched, change = None, 0.0
    if given.on_change:
        with at("on_change", "channel"):
            watched = given.on_change.channel
            named = look_up(watched, names)
            if not isinstance(named.condition, str):
                raise ValueError(f"{watched} is a constant and never changes. Name a channel.")
        with at("on_change", "by"):
            change = given.on_change.by.difference(named.unit)
    if (switch := given.switch) is None or switch.instrument is None:
        return None
    with at("switch", "instrument"):
        if (board := instruments.get(switch.instrument)) is None:
            remedy = suggest(switch.instrument, instruments)
            raise ValueError(f"there is no instrument named {switch.instrument!r}. {remedy}")
        if not issubclass(board.driver, SwitchDriver):
            raise ValueError(f"the {board.driver_name} driver cannot switch. Use a relay board or a scanner.")
    positions: dict[Phase, str] = {}
    for phase in (Phase.SIGNAL, Phase.ZERO, Phase.SPAN, Phase.REVERSED):
        key = phase.name.lower()
        if (position := getattr(switch, key)) is not None:
            with at("switch", key):
                board.driver.check_position(position)
                if position in positions.values():
                    raise ValueError(
                        f"{position} is used twice. Give each position its own relay or command."
                    )
                positions[phase] = position
    with at("switch"):
        _check_positions(positions, given)
    return SwitchingSettings(switch.instrument, positions, settle, given.samples, watched, change)


def _check_positions(positions: Mapping[Phase, str], given: CorrectionKeys) -> None:
    needed = {Phase.SIGNAL} | ({Phase.ZERO, Phase.SPAN} if given.reference else set())
    if Phase.REVERSED not in positions:
        needed.add(Phase.ZERO)
    if lacking := needed - positions.keys():
        raise Mistake((min(lacking).name.lower(),), "is missing. Give its relay or command.")
    if unused := positions.keys() - needed - {Phase.REVERSED}:
        raise Mistake(
            (min(unused).name.lower(),), "has no use without a `reference`. Add one, or remove this."
        )


def check_live(given: CorrectionKeys, spec: CorrectionSpec) -> None:
    if given.switch is None or given.switch.instrument is None:
        raise Mistake(
            ("switch",), "is missing. Name its instrument and positions; only a replay can do without."
        )
    if spec.reversal and spec.reference and not (spec.every or given.on_change):
        raise Mistake(("every",), "must be a time here: the polarity is reversed at every sample anyway.")
    if not (given.every or given.on_change or spec.reversal):
        raise Mistake(("every",), "is missing. Say how often to correct, as in 60 s, or sample.")


def _linearity(given: AccuracyKeys, channel: ChannelSpec) -> AccuracySpec:
    limits = accuracy.stated(given, channel.unit, channel.resolution)
    spec = replace(limits, stability=accuracy.stability(given, channel.unit, channel.resolution))
    if accuracy.needs_range(spec) and not channel.range:
        raise ValueError("is a fraction of the range. Give the channel a fixed `range`.")
    return spec


def _reference(named: Named, unit: str) -> Uncertain:
    if isinstance(named.condition, str):
        raise ValueError(f"{named.condition} is a channel. Name a constant.")
    scale, offset = conversion(named.unit, unit)
    reference = named.condition * scale + Uncertain(offset)
    if not reference.value:
        raise ValueError("a reference of zero says nothing of the gain. Remove it to correct the zero alone.")
    return reference


def _nanoseconds(given: Quantity) -> int:
    if (seconds := given.difference("s")) > 1e8:
        raise ValueError(f"{given} is out of range. Keep under three years.")
    return round(seconds * SECOND)
