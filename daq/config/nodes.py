"""How a kind of node joins the settings: by one marked field in `File`, and a builder that gets a `Scope`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from daq.config.error_sources import Named
from daq.config.report import ReportKeys, report
from daq.config.review import Review
from daq.config.validation import GivenT, at, each_entry
from daq.errors import suggest
from daq.messages.result import Report
from daq.pipeline.nodes.base import NodeSpec
from daq.pipeline.spec import ChannelSpec, RemoteSpec

SpecT = TypeVar("SpecT", bound=NodeSpec)


@dataclass(frozen=True)
class NodeSection:
    """Marks the section of a kind of node. The kinds are built in the order of their fields.

    `build(given, scope)` returns the section's specs by name, each after those that it uses. It mostly hands
    the work to `scope.each`; the key of a `Mistake` that it raises itself starts at the top of the file.
    `check_live(spec, channels)` refuses what a replay can do and the daemon cannot.

    `shorthands` are other sections that give nodes of the same kind. `build` gets them as further arguments.

    The kind's own module declares the marked type, as `derived.DerivedSection` is declared. Within `File`,
    the field would hide a module of the same name.
    """

    build: Callable[..., Mapping[str, NodeSpec]]
    check_live: Callable[[Any, Mapping[str, ChannelSpec]], None] | None = None
    shorthands: tuple[str, ...] = ()


class Available(NamedTuple):
    """A node may use the results of this channel, remote channel or earlier node."""

    unit: str
    timed_by: frozenset[str]  # the channels, local and remote, whose windows it follows


@dataclass(frozen=True)
class Scope:
    """This is what the builder of a kind of node knows of the rest of the file."""

    section: str
    station: str
    report: ReportKeys  # the file's
    constants: Mapping[str, Named]
    channels: Mapping[str, ChannelSpec]
    remotes: Mapping[str, RemoteSpec]
    differences: frozenset[str] = frozenset()  # the constants that are written as differences of temperature
    nodes: dict[str, NodeSpec] = field(default_factory=dict)  # of every kind, so far
    review: Review = field(default_factory=Review)

    @property
    def quantities(self) -> dict[str, Available]:
        """Gives every quantity so far: the channels, the remote channels and the earlier nodes."""
        return {name: self.look_up(name) for name in (*self.channels, *self.remotes, *self.nodes)}

    def look_up(self, name: str) -> Available:
        """Finds a quantity, or raises a `ValueError` that says what may have been meant."""
        if name in self.channels:
            return Available(self.channels[name].result_unit, frozenset({name}))
        if name in self.remotes:
            return Available(self.remotes[name].unit, frozenset({name}))
        if name in self.nodes:
            return Available(self.nodes[name].unit, self.nodes[name].timed_by)
        if name in self.constants:
            raise ValueError(f"{name} is a constant, and has no results. Name a channel or another quantity.")
        raise ValueError(f"there is no quantity named {name!r}. {suggest(name, self.quantities)}")

    def report_for(self, own: ReportKeys) -> Report:
        """Combines a node's own `report` with the file's."""
        with at("report"):
            return report(self.report, own)

    def each(
        self, given: Mapping[str, GivenT], build: Callable[[str, GivenT, "Scope"], SpecT]
    ) -> dict[str, SpecT]:
        """Calls `build(name, keys, scope)` for each entry, and places what goes wrong under that entry.

        An entry may use those above it.
        """

        def add(name: str, keys: GivenT) -> SpecT:
            spec = build(name, keys, self)
            self.nodes[name] = spec
            return spec

        return each_entry(self.section, given, add)
