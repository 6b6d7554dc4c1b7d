"""The result that a channel would give for readings without noise, worked out by its real stages."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daq.messages.events import Event
from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.block import Block, Phase
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Uncertain
from daq.pipeline.channel import Channel
from daq.pipeline.fence import Fence
from daq.pipeline.recovery import Spoilt
from daq.pipeline.spec import Averaging, ChannelSpec, Condition
from daq.pipeline.systematic import Measured

# One made-up reading cannot tell whether real ones would have these.
_OF_REAL_READINGS = frozenset({Flag.NOISE_UNRESOLVED, Flag.UNDERSAMPLED})


class Preview(NamedTuple):
    """What a channel would give for one reading without noise."""

    result: Result  # it has its value even where `max_uncertainty` would withhold it
    gain: float  # the size of a small change in the result, over that in the readings


def preview(
    station: str, spec: ChannelSpec, reading: float, now: int, notify: Callable[[Event], None]
) -> Preview:
    """Takes one `reading` through the channel, just after a perfect correction and in nominal conditions.

    `notify` hears of a fault in a stage.
    """
    channel = Channel(station, replace(spec, averaging=Averaging()), "", 0, lambda _: None)
    try:
        (window,) = *channel.push(_readings(spec, reading, now)), *channel.finish()
        draft = channel.draft(window, _nominal_conditions(spec), set())
    except Exception as error:
        Fence(spec.name, notify).report(channel.stage, error, now)
        return Preview(channel.failure(Spoilt.between(now, now)), 1.0)
    result, flags = draft.result, draft.flags - _OF_REAL_READINGS
    if quantity := result.quantity:
        parts = {source: u for source, u in quantity.parts.items() if u or source.type == "B"}
        result = result.but(quantity=Uncertain(quantity.value, parts))
        flags |= result.within(spec.max_uncertainty).flags
    return Preview(result.but(flags=frozenset(flags)), draft.gain)


def _readings(spec: ChannelSpec, reading: float, now: int) -> Block:
    """Gives the reading, after what an ideal instrument would have read of the short and the reference."""
    rows = [(Phase.SIGNAL, reading)]
    if correction := spec.correction:
        if correction.reversal:
            rows.insert(0, (Phase.REVERSED, -reading))
        if correction.reference:
            rows.insert(0, (Phase.SPAN, correction.reference.value))
        if correction.reference or not correction.reversal:
            rows.insert(0, (Phase.ZERO, 0.0))
    phases, values = zip(*rows, strict=True)
    times = now + np.arange(len(rows)) * (SECOND // 1_000_000)
    return Block.of(times, np.array(values, float))._replace(phases=np.array(phases, np.int64))


def _nominal_conditions(spec: ChannelSpec) -> dict[str, Measured]:
    """Gives each measured condition the value where it has no effect, or the middle of a curve's range."""
    nominal: list[tuple[Condition, float]] = [(name, 0.0) for name in spec.needs]
    if spec.accuracy and (temperature := spec.accuracy.temperature):
        middle = sum(spec.accuracy.band) / 2
        nominal.append((temperature.condition, (middle - temperature.offset) / temperature.scale))
    nominal += [(error.influence.condition, error.influence.at) for error in spec.errors if error.influence]
    if curve := spec.calibration:
        nominal += zip(curve.factors, curve.transfer.middle()[1:], strict=True)
    return {
        name: Measured(Uncertain(value), np.array([value]))
        for name, value in nominal
        if isinstance(name, str)
    }
