"""The `remote` section: results of other stations, for use in this one's nodes."""

from typing import Annotated

from pydantic import Field

from daq.config.average import period
from daq.config.validation import at
from daq.config.values import Name, Positive, Section, Unit
from daq.metrology.times import SECOND
from daq.pipeline.spec import RemoteSpec
from drivers.marks import Default, otherwise

_TIMEOUT = Default(10, "{} s")


class RemoteKeys(Section):
    station: Name = Field(description="This station publishes the results.")
    channel: Annotated[Name | None, otherwise("the name given here")] = Field(
        None, description="They have this name there."
    )
    unit: Unit = Field(description="They are published in this unit.")
    period: Positive = Field(description="Their windows have this length.")
    timeout: Annotated[Positive | None, _TIMEOUT] = Field(
        None, description="A result may come this long after its window."
    )


def remote(name: str, given: RemoteKeys) -> RemoteSpec:
    with at("period"):
        length = period(given.period)
    with at("timeout"):
        timeout = period(given.timeout) if given.timeout else _TIMEOUT.value * SECOND
    return RemoteSpec(name, given.station, given.channel or name, given.unit, length, timeout)
