"""The settings of a stage with one size. Only the loader's side is here."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from daq.config.stages import StageSection, as_converted, size
from daq.config.validation import at
from daq.config.values import OF_RANGE, Positive, Section
from daq.pipeline.spec import ChannelSpec


@dataclass(frozen=True)
class MarginSpec:
    width: float
    name: str = "margin"


class MarginKeys(Section):
    width: Annotated[Positive, OF_RANGE] = Field(description="The margin is this wide. A % is of the range.")


def build(given: MarginKeys, spec: ChannelSpec) -> ChannelSpec:
    with at("width"):
        return spec.with_stage(MarginSpec(size(given.width, as_converted(spec))))


MarginSection = Annotated[
    MarginKeys | None, StageSection(build), Field(description="The channel keeps a margin.")
]
