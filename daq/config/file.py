"""The top level of a settings file. Each section has its keys and its builder in a module of its own."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from daq.config.channels import ChannelKeys
from daq.config.constants import ConstantKeys
from daq.config.derived import DerivedSection
from daq.config.instruments import InstrumentKeys
from daq.config.nodes import NodeSection
from daq.config.positions import PositionKeys
from daq.config.remote import RemoteKeys
from daq.config.report import ReportKeys
from daq.config.storage import StorageKeys
from daq.config.values import Name, marked
from daq.config.web import WebSection
from drivers.marks import otherwise


@dataclass(frozen=True)
class InputSection:
    """Marks a section whose entries are no nodes, but have names that other settings refer to."""

    published: bool


class File(StorageKeys):
    station: Annotated[Name | None, otherwise("the host name")] = Field(
        None, description="This name is part of every topic and source."
    )
    # The module `brokers` checks this, since it may be a section or a list.
    mqtt: Annotated[Any, otherwise("the embedded broker")] = Field(
        default_factory=dict,
        description="Results go to this broker, or to a list of brokers in order of preference.",
    )
    web: WebSection = Field(
        None, description="This section switches on the live page, `/metrics` and `/healthz`."
    )
    report: ReportKeys = Field(
        ReportKeys(),
        description="These keys say how intervals are found and shown. Each quantity may have its own.",
    )
    instruments: dict[Name, InstrumentKeys] = Field(
        default_factory=dict, description="Each instrument stands under a name of your choice."
    )
    constants: Annotated[dict[Name, ConstantKeys], InputSection(published=False)] = Field(
        default_factory=dict,
        description="Each constant is a known value, and is one error source wherever it is used.",
    )
    channels: Annotated[dict[Name, ChannelKeys], InputSection(published=True)] = Field(
        default_factory=dict,
        description="Each channel is something that is measured, under a name of your choice.",
    )
    remote: Annotated[dict[Name, RemoteKeys], InputSection(published=False)] = Field(
        default_factory=dict,
        description="Each entry brings in the results of another station, for use in formulas.",
    )
    derived: DerivedSection = Field(default_factory=dict)
    positions: dict[Name, PositionKeys] = Field(
        default_factory=dict,
        description="Each entry is a position sensor, read by the voltage on a potentiometer's wiper.",
    )


def node_sections() -> list[str]:
    """Lists the sections that give nodes."""
    return [each for name, kind in marked(File, NodeSection).items() for each in (*kind.shorthands, name)]


def named_sections() -> list[str]:
    """Lists the sections whose entries share one set of names."""
    return [*marked(File, InputSection), *node_sections()]


def published_sections() -> list[str]:
    """Lists the sections whose entries give results under their names."""
    inputs = marked(File, InputSection).items()
    return [*(name for name, mark in inputs if mark.published), *node_sections()]
