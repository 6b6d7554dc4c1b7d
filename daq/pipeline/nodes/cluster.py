"""Nodes that have channels in common. They are worked out together, window by window."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.pipeline.nodes.base import NodeSpec, Surroundings
from daq.pipeline.nodes.frames import Frames
from daq.pipeline.nodes.member import FencedNode, Listeners
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.state import State

_NOBODY = Listeners()
_NO_DATA = frozenset({Flag.NO_DATA})


def clusters_of(specs: Iterable[NodeSpec]) -> list[list[NodeSpec]]:
    """Sorts nodes into clusters. Within each they keep their order, each after those that it uses."""
    ordered = list(specs)
    clusters: list[set[str]] = []
    for spec in ordered:
        own = {spec.name, *spec.timed_by}
        merged = own.union(*(each for each in clusters if each & own))
        clusters = [each for each in clusters if not each & own] + [merged]
    return [[spec for spec in ordered if spec.name in each] for each in clusters]


class Cluster:
    """Gathers the channels' results into frames, and gives each frame to its nodes in turn."""

    def __init__(
        self,
        station: str,
        specs: Sequence[NodeSpec],
        channels: Mapping[str, ChannelSpec],
        epoch: str,
        last_seq: Mapping[str, int],
        listeners: Listeners = _NOBODY,
        token: str = "",
    ) -> None:
        self.inputs = sorted({name for spec in specs for name in spec.timed_by})
        self._frames = Frames(self.inputs)
        local = {name: channels[name] for name in self.inputs if name in channels}
        self._surroundings = surroundings = Surroundings(local, {}, listeners.notify)
        self._members: dict[str, FencedNode] = {}
        for spec in specs:
            identity = station, spec.name, epoch, last_seq.get(spec.name, 0)
            blank = Result(*identity, 0, 0, spec.unit, spec.report, _NO_DATA, token=token)
            self._members[spec.name] = FencedNode(spec, surroundings, blank, listeners)

    def inherit(self, earlier: "Cluster", kept: Collection[str]) -> None:
        """Takes over the results that wait for their partners, and the state of the nodes that are `kept`."""
        for name in self.inputs:
            for result in earlier._frames.waiting(name) if name in kept else ():
                self.add(result)
        going_on = {
            name: each for name, each in earlier._members.items() if name in kept and name in self._members
        }
        if self.inputs == earlier.inputs and all(name in kept for name in self.inputs):
            self._surroundings = earlier._surroundings  # which the nodes that go on are bound to
            for name, member in self._members.items():
                if name not in going_on:
                    member.surroundings = self._surroundings
                    member.restore(None)
            self._members |= going_on
        else:
            for name, member in going_on.items():
                self._members[name].go_on_from(member.save())

    def save(self, name: str) -> State | None:
        return self._members[name].save()

    def restore(self, name: str, state: State) -> bool:
        return self._members[name].restore(state)

    def add(self, result: Result) -> None:
        self._frames.add(result.channel, result)

    def release(self, horizon_of: Callable[[str], int]) -> Iterator[Result]:
        """Gives the results of the frames that are ready. `horizon_of` tells how far a channel has got."""
        for frame in self._frames.ready(horizon_of):
            channels, known = frame.late.union(frame.results), dict(frame.results)
            growing = frame._replace(results=known)
            for name, member in self._members.items():
                # A frame may hold a window of other channels alone.
                if not member.spec.timed_by.isdisjoint(channels) and (result := member.step(growing)):
                    known[name] = result
                    yield result
