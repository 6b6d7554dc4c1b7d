"""A channel's `margin`."""

from typing import Annotated

from daq.pipeline.stages.margin import MarginSpec
from pydantic import Field

from daq.config.stages import StageSection, as_converted, size
from daq.config.validation import at
from daq.config.values import OF_RANGE, Positive, Section
from daq.pipeline.spec import ChannelSpec


class MarginKeys(Section):
    width: Annotated[Positive, OF_RANGE] = Field(description="A reading may be this far from the value.")


def build(given: MarginKeys, spec: ChannelSpec) -> ChannelSpec:
    with at("width"):
        return spec.with_stage(MarginSpec(size(given.width, as_converted(spec))))


MarginSection = Annotated[
    MarginKeys | None, StageSection(build), Field(description="Every reading must be near the value.")
]
