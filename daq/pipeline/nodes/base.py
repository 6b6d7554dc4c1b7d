"""What a node is: a published quantity that is worked out from the results of other quantities.

A node has no clock and no I/O, so a replay gives the same results. It is called once for each window of the
channels behind it, after the nodes that it needs.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

from daq.messages.events import Event
from daq.messages.result import Report, Result
from daq.pipeline.nodes.frames import Frame
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.state import State


class Surroundings(NamedTuple):
    """What the nodes of one cluster have in common."""

    channels: Mapping[str, ChannelSpec]  # this station's channels behind them
    shared: dict[type, Any]  # where the nodes of one kind keep what they use together, under its class
    notify: Callable[[Event], None]  # sends an event


class Node(Protocol):
    """The working part of a node. It may remember earlier windows."""

    def step(self, frame: Frame, blank: Result) -> Result | None:
        """Gives the result for a window, or None if none is due.

        `frame.results` has what the other quantities gave for the window. A channel that was late is
        missing there, and is named in `frame.late`. A node that had no result due is merely missing.
        `blank` is a bad result with this quantity's name, unit and window, to be filled in with `but`.

        A period that a reload or a step of the clock cuts short keeps its `start` and `end`, and its rest
        comes as another window with the same two. A sum must count that time only once.
        """

    def save(self) -> State:
        """Gives what must outlive a restart."""

    def restore(self, state: State) -> None:
        """Takes back what `save` gave, before the first window."""


class NodeSpec(Protocol):
    """The settings of one node, as a frozen dataclass."""

    @property
    def name(self) -> str: ...

    @property
    def unit(self) -> str: ...

    @property
    def report(self) -> Report: ...

    @property
    def needs(self) -> tuple[str, ...]:
        """The quantities whose results it uses."""

    @property
    def timed_by(self) -> frozenset[str]:
        """The channels behind it, local and remote, whose windows it follows."""

    @property
    def summary(self) -> str:
        """What `daq check` says of it, as in "in W, from the values of v, i"."""

    @property
    def state_key(self) -> str | None:
        """Says how its state is kept.

        With a key, the state is stored together with every result, and is given back for as long as the key
        stays the same. With None, the state is only what was learned and could be learned again. That is
        stored now and then, and is dropped when it is old or when any setting behind the node changes.
        """

    def node(self, surroundings: Surroundings) -> Node:
        """Makes a node that has seen nothing."""
