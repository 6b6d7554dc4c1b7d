"""A channel's `correction` and `sampling`."""

import math
from collections.abc import Mapping
from dataclasses import replace

from daq.config import accuracy, decibels, schema
from daq.config.document import Mistake
from daq.config.error_sources import Named, look_up
from daq.config.settings import InstrumentSettings, SwitchingSettings
from daq.config.units import Basis, Quantity, conversion
from daq.config.validation import at
from daq.errors import suggest
from daq.metrology.block import Phase
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Uncertain
from daq.pipeline.spec import ChannelSpec, CorrectionSpec
from daq.pipeline.stages.sampling import SamplingSpec
from drivers.base import SwitchDriver

_PLAUSIBLE = 0.05
_NEVER = 2**61
_SETTLE = 0.1  # seconds


def correction(given: schema.Correction, channel: ChannelSpec, names: Mapping[str, Named]) -> CorrectionSpec:
    if decibels.is_decibels(channel.unit):
        raise ValueError(f"a short has no level in {channel.unit}. Correct a channel in a linear unit.")
    with at("reference"):
        reference = _reference(look_up(given.reference, names), channel.unit) if given.reference else None
    with at("linearity"):
        linearity = (
            accuracy.stated(given.linearity, channel.unit, channel.resolution) if given.linearity else None
        )
        if linearity and given.linearity:
            stability = accuracy.stability(given.linearity, channel.unit, channel.resolution)
            linearity = replace(linearity, stability=stability)
        if linearity and accuracy.needs_range(linearity) and not channel.range:
            raise ValueError("is a fraction of the range. Give the channel a fixed `range`.")
    with at("max_offset"):
        full_scale = channel.range or (abs(reference.value) if reference else math.inf)
        max_offset = _size(given.max_offset, channel) if given.max_offset else _PLAUSIBLE * full_scale
    with at("max_gain_error"):
        if given.max_gain_error and not (given.max_gain_error.fraction_of(Basis.VALUE) or 1) < 1:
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
        (given.max_gain_error and given.max_gain_error.fraction) or _PLAUSIBLE,
        every,
        stale_after,
        per_sample=given.every == "sample" and not reversal,
        reversal=reversal,
    )


def switching(
    given: schema.Correction, names: Mapping[str, Named], instruments: Mapping[str, InstrumentSettings]
) -> SwitchingSettings | None:
    with at("settle"):
        settle = _nanoseconds(given.settle) if given.settle else round(_SETTLE * SECOND)
    watched, change = None, 0.0
    if given.on_change:
        with at("on_change", "channel"):
            named = look_up(watched := given.on_change.channel, names)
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
        if (position := getattr(switch, key := phase.name.lower())) is not None:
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


def _check_positions(positions: Mapping[Phase, str], given: schema.Correction) -> None:
    needed = {Phase.SIGNAL} | ({Phase.ZERO, Phase.SPAN} if given.reference else set())
    if Phase.REVERSED not in positions:
        needed.add(Phase.ZERO)
    if lacking := needed - positions.keys():
        raise Mistake((min(lacking).name.lower(),), "is missing. Give its relay or command.")
    if unused := positions.keys() - needed - {Phase.REVERSED}:
        raise Mistake(
            (min(unused).name.lower(),), "has no use without a `reference`. Add one, or remove this."
        )


def check_live(given: schema.Correction, spec: CorrectionSpec) -> None:
    if given.switch is None or given.switch.instrument is None:
        raise Mistake(
            ("switch",), "is missing. Name its instrument and positions; only a replay can do without."
        )
    if spec.reversal and spec.reference and not (spec.every or given.on_change):
        raise Mistake(("every",), "must be a time here: the polarity is reversed at every sample anyway.")
    if not (given.every or given.on_change or spec.reversal):
        raise Mistake(("every",), "is missing. Say how often to correct, as in 60 s, or sample.")


def sampling(given: schema.Sampling, channel: ChannelSpec) -> SamplingSpec:
    if curve := channel.calibration:  # the check is made on converted readings
        span = channel.range and channel.range * curve.transfer.typical_slope()
        channel = replace(channel, unit=curve.unit, range=span)
    with at("max_error"):
        spec = SamplingSpec(_size(given.max_error, channel), given.reconstruction, off_grid=given.off_grid)
    with at("bandwidth"):
        spec = replace(spec, bandwidth=given.bandwidth.difference("Hz") if given.bandwidth else None)
    with at("amplitude"):
        spec = replace(spec, amplitude=_size(given.amplitude, channel) if given.amplitude else channel.range)
    with at("time_constant"):
        spec = replace(
            spec, time_constant=given.time_constant.difference("s") if given.time_constant else None
        )
    if given.off_grid and channel.correction and channel.correction.is_paired:
        raise Mistake(("off_grid",), "cannot go with a correction of every sample. Remove one of the two.")
    return spec


def _reference(named: Named, unit: str) -> Uncertain:
    if isinstance(named.condition, str):
        raise ValueError(f"{named.condition} is a channel. Name a constant.")
    scale, offset = conversion(named.unit, unit)
    reference = named.condition * scale + Uncertain(offset)
    if not reference.value:
        raise ValueError("a reference of zero says nothing of the gain. Remove it to correct the zero alone.")
    return reference


def _size(given: Quantity, channel: ChannelSpec) -> float:
    """In the channel's unit; % and ppm are of its range."""
    if (fraction := given.fraction_of(Basis.RANGE)) is None:
        return given.difference(channel.unit)
    if not channel.range:
        raise ValueError(
            f"{given} is of the range. Give the channel a fixed `range`, or write it in {channel.unit}."
        )
    return fraction * channel.range


def _nanoseconds(given: Quantity) -> int:
    if (seconds := given.difference("s")) > 1e8:
        raise ValueError(f"{given} is out of range. Keep under three years.")
    return round(seconds * SECOND)
