"""How an optional stage joins a channel's settings: by one marked field in `ChannelKeys`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from daq.config.settings import InstrumentSettings
from daq.config.units import Basis, Quantity
from daq.pipeline.spec import ChannelSpec


@dataclass(frozen=True)
class StageSection:
    """Marks the key of an optional stage. The stages run in the order of their fields.

    `build(given, spec)` returns the channel's spec with the stage added, and is called only where the key is
    given. `check_live(given, spec, instrument)` refuses what a replay can do and the daemon cannot. A
    `ValueError` or a `Mistake` from either is placed under the key.

    The stage's own module declares the marked type, as `sampling.SamplingSection` is declared. Within
    `ChannelKeys`, the field would hide a module of the same name.
    """

    build: Callable[[Any, ChannelSpec], ChannelSpec]
    check_live: Callable[[Any, ChannelSpec, InstrumentSettings], None] | None = None


def as_converted(channel: ChannelSpec) -> ChannelSpec:
    """Gives the channel with the `unit` and `range` of its results, which are what a stage works on."""
    if (curve := channel.calibration) is None:
        return channel
    span = channel.range * curve.transfer.typical_slope() if channel.range else None
    return replace(channel, unit=curve.unit, range=span)


def size(given: Quantity, channel: ChannelSpec) -> float:
    """Converts a size to the channel's unit. A % or ppm is of the channel's range."""
    if (fraction := given.fraction_of(Basis.RANGE)) is None:
        return given.difference(channel.unit)
    if not channel.range:
        raise ValueError(
            f"{given} is of the range. Give the channel a fixed `range`, or write it in {channel.unit}."
        )
    return fraction * channel.range
