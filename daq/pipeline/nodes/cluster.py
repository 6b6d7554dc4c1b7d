"""Nodes that have channels in common. They are worked out together, window by window."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from daq.messages.events import Event
from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.pipeline.fence import Fence, failed
from daq.pipeline.nodes.base import NodeSpec, State, Surroundings
from daq.pipeline.nodes.frames import Frame, Frames
from daq.pipeline.spec import ChannelSpec

MAX_STATE = 100_000  # bytes of JSON, for a state that is stored with every result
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


def _storable(state: State) -> State:
    """Gives a copy, as the store would give it back. Raises an exception for what it could not hold."""
    if len(text := json.dumps(state, allow_nan=False)) > MAX_STATE:
        raise ValueError(f"its state is over {MAX_STATE} bytes")
    return dict(json.loads(text))


class _Member:
    """A node with the fence around it. One that has a `state_key` goes back to its last good state."""

    def __init__(self, spec: NodeSpec, surroundings: Surroundings, blank: Result, fence: Fence) -> None:
        self.spec = spec
        self.surroundings = surroundings
        self._blank = blank
        self._seq = blank.seq
        self._fence = fence
        self._node = spec.node(surroundings)
        self._is_exact = spec.state_key is not None
        self._last_good: State | None = None
        self._time = 0  # the end of the latest window

    def step(self, frame: Frame) -> Result | None:
        blank, self._time = self._blank.but(seq=self._seq + 1, start=frame.start, end=frame.end), frame.end
        try:
            result = self._node.step(frame, blank)
            if self._is_exact:
                self._last_good = _storable(self._node.save())
            self._fence.is_failing = False
        except Exception as error:
            self._fence.report("node", error, frame.end)
            self.restore(self._last_good)
            result = failed(blank)
        if result:
            self._seq += 1
        return result

    def save(self) -> State | None:
        if self._is_exact:
            return self._last_good
        try:
            return self._node.save()
        except Exception as error:
            self._fence.report("save", error, self._time)
            return None

    def restore(self, state: State | None) -> bool:
        """Makes the node anew, from `state` if there is one. Returns whether it could take that."""
        self._node, self._last_good = self.spec.node(self.surroundings), None
        try:
            if state is not None:
                self._node.restore(_storable(state) if self._is_exact else state)
        except Exception:
            self._node = self.spec.node(self.surroundings)
            return False
        self._last_good = state if self._is_exact else None
        return True


class Cluster:
    """Gathers the channels' results into frames, and gives each frame to its nodes in turn."""

    def __init__(
        self,
        station: str,
        specs: Sequence[NodeSpec],
        channels: Mapping[str, ChannelSpec],
        epoch: str,
        last_seq: Mapping[str, int],
        notify: Callable[[Event], None] = lambda _: None,
        token: str = "",
    ) -> None:
        self.inputs = sorted({name for spec in specs for name in spec.timed_by})
        self._frames = Frames(self.inputs)
        local = {name: channels[name] for name in self.inputs if name in channels}
        self._surroundings = surroundings = Surroundings(local, {})
        self._members: dict[str, _Member] = {}
        for spec in specs:
            identity = station, spec.name, epoch, last_seq.get(spec.name, 0)
            blank = Result(*identity, 0, 0, spec.unit, spec.report, _NO_DATA, token=token)
            self._members[spec.name] = _Member(spec, surroundings, blank, Fence(spec.name, notify))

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
                self._members[name].restore(member.save())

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
