"""A channel's `sampling`: the check that its rate is enough for the signal."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from daq.config.document import Mistake
from daq.config.settings import InstrumentSettings
from daq.config.stages import StageSection, as_converted, size
from daq.config.validation import at
from daq.config.values import IN_ITS_OWN_UNIT, OF_RANGE, Positive, Section, Size
from daq.metrology.sampling.reconstruction import Reconstruction
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.stages.sampling import SamplingSpec
from drivers.marks import otherwise


class SamplingKeys(Section):
    max_error: Annotated[Positive, OF_RANGE] = Field(
        description="Results are `undersampled` where the error of reconstruction is past this. A % is of "
        "the range."
    )
    reconstruction: Reconstruction = Field(
        Reconstruction.LINEAR, description="The signal is drawn between readings in this way."
    )
    bandwidth: Annotated[Positive | None, IN_ITS_OWN_UNIT] = Field(
        None, description="This is the frequency of the fastest sine that you expect."
    )
    amplitude: Annotated[Positive | None, OF_RANGE, otherwise("the range")] = Field(
        None, description="This is the amplitude of that sine."
    )
    time_constant: Size | None = Field(None, description="This is the time constant of a first-order sensor.")
    off_grid: int | None = Field(
        None,
        ge=1,
        description="After every so many readings an extra one is taken at a random time, to reveal "
        "aliasing.",
    )


def build(given: SamplingKeys, spec: ChannelSpec) -> ChannelSpec:
    return replace(spec, sampling=sampling(given, spec))


def sampling(given: SamplingKeys, channel: ChannelSpec) -> SamplingSpec:
    channel = as_converted(channel)
    with at("max_error"):
        max_error = size(given.max_error, channel)
    with at("bandwidth"):
        bandwidth = given.bandwidth.difference("Hz") if given.bandwidth else None
    with at("amplitude"):
        amplitude = size(given.amplitude, channel) if given.amplitude else channel.range
    with at("time_constant"):
        time_constant = given.time_constant.difference("s") if given.time_constant else None
    if given.off_grid and channel.correction and channel.correction.is_paired:
        raise Mistake(("off_grid",), "cannot go with a correction of every sample. Remove one of the two.")
    return SamplingSpec(
        max_error,
        given.reconstruction,
        bandwidth=bandwidth,
        amplitude=amplitude,
        time_constant=time_constant,
        off_grid=given.off_grid,
    )


def check_live(given: SamplingKeys, spec: ChannelSpec, instrument: InstrumentSettings) -> None:
    if given.off_grid and (instrument.streams or not spec.interval):
        raise Mistake(("off_grid",), "needs an instrument that is polled at a fixed `rate`.")


SamplingSection = Annotated[
    SamplingKeys | None,
    StageSection(build, check_live),
    Field(description="The daemon checks that the rate is enough for the signal."),
]
