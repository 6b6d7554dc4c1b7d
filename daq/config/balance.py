"""A channel's `balance`, and what settable instruments need of the rest of the file."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from daq.config import accuracy, error_sources
from daq.config.accuracy import TermsKeys
from daq.config.document import Mistake
from daq.config.error_sources import Named
from daq.config.settings import ChannelSettings, InstrumentSettings, Settings
from daq.config.units import conversion
from daq.config.validation import at
from daq.config.values import IfMissing, Name, Section, Size
from daq.errors import suggest
from daq.metrology.accuracy import Amount
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Uncertain
from daq.pipeline.spec import BalanceSpec, ErrorSpec, Influence
from drivers.balance import Circuit
from drivers.base import PolledDriver
from drivers.settable import Settable


class BalanceKeys(Section):
    divider: Name = Field(description="The divider is this `mcp45xx` instrument, which must have no `code`.")
    reference: Name = Field(description="This constant is the voltage across the divider.")
    linearity: Annotated[
        TermsKeys, IfMissing("Give the divider's worst error of ratio, as in {range: 0.2 %}.")
    ] = Field(description="These terms limit the divider's error. Its range is the reference.")
    settle: Annotated[Size, IfMissing("Say how long the detector needs after a step, as in 50 ms.")] = Field(
        description="The daemon waits this long after each setting."
    )
    min_sensitivity: float = Field(
        0.5, ge=0.001, le=1, description="At least this part of a step must reach the detector."
    )


def balanced(
    channel: ChannelSettings,
    given: BalanceKeys,
    names: Mapping[str, Named],
    instruments: Mapping[str, InstrumentSettings],
) -> ChannelSettings:
    """Turns a `channel` that describes the detector into one that describes the unknown voltage."""
    spec = channel.spec
    if spec.correction:
        raise ValueError("cannot be combined with `correction`. Remove one.")
    if spec.accuracy and spec.accuracy.gain_offset:
        raise ValueError("cancels the detector's gain error. Remove `model: gain_offset`.")
    if spec.instrument and not issubclass(instruments[spec.instrument].driver, PolledDriver):
        raise ValueError(
            f"needs a detector that reads when asked, and {spec.instrument} streams. Use a meter."
        )
    with at("reference"):
        reference = _reference(error_sources.look_up(given.reference, names), spec.unit)
    with at("divider"):
        step = reference.value / _steps(given.divider, instruments)
    with at("settle"):
        if (settle := given.settle.difference("s")) > 60:
            raise ValueError("is over a minute. Write it like 50 ms.")
    with at("linearity"):
        linearity = _linearity(given.linearity, reference.value, spec.unit)
    if any(error.name in ("reference", "divider") for error in spec.errors):
        raise ValueError("has errors named reference and divider of its own. Rename the one in `errors`.")
    # The result is proportional to the reference, and shares that source with all that use it.
    scaling = Influence(reference, Amount(relative=-1 / reference.value), reference.value)
    errors = (
        ErrorSpec("reference", influence=scaling),
        ErrorSpec("divider", u=linearity, shape=Shape(Distribution.RECTANGULAR)),
    )
    low, high = spec.rails or (-math.inf, math.inf)
    return replace(
        channel,
        spec=replace(
            spec,
            errors=(*errors, *spec.errors),
            resolution=spec.resolution and spec.resolution / given.min_sensitivity,
            rails=None,
            balance=BalanceSpec(reference.value, step, given.min_sensitivity),
        ),
        balance=Circuit(
            given.divider,
            reference.value / channel.scale,
            settle,
            given.min_sensitivity,
            (low / channel.scale, high / channel.scale),
        ),
    )


def _reference(named: Named, unit: str) -> Uncertain:
    if isinstance(named.condition, str):
        raise ValueError("is a channel. Name a constant: the voltage across the divider.")
    conversion(named.unit, "V")
    if named.condition.value <= 0:
        raise ValueError(
            "is not above zero. Give a positive voltage; for a negative unknown, swap its leads."
        )
    return named.condition * conversion(named.unit, unit)[0]


def _steps(name: str, instruments: Mapping[str, InstrumentSettings]) -> int:
    if (divider := instruments.get(name)) is None:
        raise ValueError(f"there is no instrument named {name!r}. {suggest(name, instruments)}")
    if not (issubclass(divider.driver, Settable) and divider.driver.divides):
        raise ValueError(f"{name} ({divider.driver_name}) is no settable divider. Use an mcp45xx.")
    if divider.driver.first_setting(divider.keys) is not None:
        raise ValueError(f"{name} has a fixed setting, but the balance must move it. Remove the setting.")
    return divider.driver.scale(divider.keys).steps


def _linearity(given: TermsKeys, reference: float, unit: str) -> Amount:
    """Gives a standard uncertainty. The divider's range is the reference, and it has no counts."""
    if given.counts:
        raise Mistake(("counts",), "has no meaning here. Use `range`, a fraction of the reference.")
    terms = accuracy.summed(given, unit, None)
    if not (terms.reading or terms.offset_limit(reference)):
        raise ValueError("states no error. Give the divider's worst error of ratio, as in {range: 0.2 %}.")
    return Amount(terms.offset_limit(reference) / math.sqrt(3), terms.reading / math.sqrt(3))


def check_live(settings: Settings) -> None:
    movers: dict[str, str] = {}
    for name, channel in settings.channels.items():
        if channel.balance:
            divider = channel.balance.divider
            with at("channels", name, "balance"):
                if (other := movers.setdefault(divider, name)) != name:
                    raise Mistake(("divider",), f"{other} moves {divider} too. Give each its own divider.")
                for used in (divider, channel.spec.instrument or ""):
                    if others := [each.name for each in settings.channels_of(used) if each.name != name]:
                        raise ValueError(f"needs {used} to itself. Move or remove {others[0]}.")
    for name, instrument in settings.instruments.items():
        if issubclass(instrument.driver, Settable):
            key, setting = instrument.driver.setting_key, instrument.driver.first_setting(instrument.keys)
            with at("instruments", name, key):
                if setting is None and settings.channels_of(name):
                    raise ValueError("is missing. Give the value to set; its channel reads that back.")
                if setting is not None and not settings.channels_of(name):
                    raise ValueError(
                        f"is kept up by reading it back. Add a channel with `instrument: {name}`."
                    )
