"""All the channels and nodes of a station: the pipeline as `run`, `replay` and `check` see it."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping

from daq.messages.events import Event
from daq.messages.result import Result
from daq.metrology.block import Block
from daq.pipeline.channel import Channel
from daq.pipeline.fence import Fence
from daq.pipeline.lane import END_OF_TIME, Lane
from daq.pipeline.nodes.base import NodeSpec
from daq.pipeline.nodes.cluster import Cluster, clusters_of
from daq.pipeline.nodes.member import Listeners
from daq.pipeline.nodes.remote import RemoteChannel
from daq.pipeline.spec import ChannelSpec, RemoteSpec
from daq.pipeline.state import State, Watcher
from daq.pipeline.windows import Window


class Pipeline:
    """Turns blocks of readings into results.

    A window waits until the channels that it needs have covered it, or are plainly late. Every method yields
    the results that it makes possible, of any quantity, and must be run to its end. A fault in a stage gives
    a bad result and an event in `notices`, and no exception.

    `derived` may hold nodes of any kind. `epoch` is what the results carry until the store numbers them.
    `token` goes into the ids of the errors of single results, such as their noise, so it must differ from
    that of every other beginning. By default it is the epoch.
    """

    def __init__(
        self,
        station: str,
        channels: Iterable[ChannelSpec],
        epoch: str,
        last_seq: Mapping[str, int] | None = None,
        derived: Iterable[NodeSpec] = (),
        remotes: Iterable[RemoteSpec] = (),
        *,
        token: str = "",
    ) -> None:
        self.notices: deque[Event] = deque()  # for the caller to empty
        self.watcher: Watcher | None = None  # whoever saves states sets this
        self._station = station
        self._lanes: dict[str, Lane] = {}
        self._remotes: dict[str, RemoteChannel] = {}
        self._cluster_of: dict[str, Cluster] = {}  # by the name of each channel behind it
        self._home_of: dict[str, Cluster] = {}  # by the name of each node in it
        self._staying: Collection[str] = ()
        self._last_seq = last_seq or {}
        self.renew(channels, epoch, derived, remotes, token=token)

    def cut(self, kept: Collection[str] = ()) -> Iterator[Result]:
        """Ends the open windows of all channels but the `kept`. `renew` must follow."""
        self._stopping, self._staying = True, kept
        for name, lane in self._lanes.items():
            if name not in kept:
                yield from self._accept(lane, lane.finish(early=True), END_OF_TIME)

    def renew(
        self,
        channels: Iterable[ChannelSpec],
        epoch: str,
        derived: Iterable[NodeSpec],
        remotes: Iterable[RemoteSpec],
        *,
        token: str = "",
    ) -> None:
        """Goes on with other settings. What `cut` kept goes on as it was, and the rest knows nothing."""
        kept, last_seq, specs = self._staying, self._last_seq, {spec.name: spec for spec in channels}
        self._stopping, self._staying, self._last_seq = False, (), {}
        notify = self.notices.append

        def new_lane(spec: ChannelSpec) -> Lane:
            channel = Channel(self._station, spec, epoch, last_seq.get(spec.name, 0), notify, token)
            return Lane(channel, specs, Fence(spec.name, notify))

        self._lanes = {name: self._lanes[name] if name in kept else new_lane(specs[name]) for name in specs}
        # For each channel, the horizon before which `advance` may be left out.
        self.due: dict[str, float] = dict.fromkeys(self._lanes, -END_OF_TIME)
        for lane in self._lanes.values():
            lane.needed_by = []
        for lane in self._lanes.values():
            for need in lane.tracks:
                self._lanes[need].needed_by.append(lane)
        self._remotes = {
            spec.name: self._remotes[spec.name] if spec.name in kept else RemoteChannel(spec)
            for spec in remotes
        }
        before, self._cluster_of, self._home_of = self._cluster_of, {}, {}
        for nodes in clusters_of(derived):
            cluster = Cluster(
                self._station, nodes, specs, epoch, last_seq, Listeners(notify, self._changed), token
            )
            for earlier in dict.fromkeys(before[name] for name in cluster.inputs if name in before):
                cluster.inherit(earlier, kept)
            self._cluster_of |= dict.fromkeys(cluster.inputs, cluster)
            self._home_of |= {spec.name: cluster for spec in nodes}

    def save(self, name: str) -> State | None:
        """Gives a quantity's state after its latest result, or None if a fault prevents that."""
        return self._lanes[name].save() if name in self._lanes else self._home_of[name].save(name)

    def restore(self, name: str, state: State) -> bool:
        """Gives a quantity its state back before its first result. Returns whether it could take it."""
        return (
            self._lanes[name].restore(state)
            if name in self._lanes
            else self._home_of[name].restore(name, state)
        )

    def open_until(self) -> float:
        """Gives the end of the open period that ends first. Every period that ends earlier is closed."""
        return min((lane.channel.due for lane in self._lanes.values()), default=math.inf)

    def receive(self, name: str, result: Result) -> None:
        """Takes a result of the remote channel `name`."""
        self._remotes[name].receive(result)

    def advance_remotes(self, now: int) -> Iterator[Result]:
        """Tells the remote channels the time, so that results which are overdue are given up."""
        for name, remote in self._remotes.items():
            if cluster := self._cluster_of.get(name):
                for result in remote.advance(now):
                    cluster.add(result)
                yield from cluster.release(self._horizon_of)

    def push(self, name: str, block: Block) -> Iterator[Result]:
        """Takes a block of readings of the channel `name`."""
        lane = self._lanes[name]
        if len(block.times):
            yield from self._accept(lane, lane.push(block), block.times.item(-1))

    def advance(self, name: str, horizon: int) -> Iterator[Result]:
        """Tells a channel that no reading older than `horizon` is still to come."""
        lane = self._lanes[name]
        return self._accept(lane, lane.advance(horizon), horizon)

    def finish(self) -> Iterator[Result]:
        """Ends a recording, whose last windows may be complete."""
        for lane in self._lanes.values():
            yield from self._accept(lane, lane.finish(), END_OF_TIME)

    def flush(self) -> Iterator[Result]:
        """Ends a live run, so that whole windows are not lost for want of their conditions."""
        self._stopping = True
        for lane in self._lanes.values():
            yield from self._accept(lane, (), END_OF_TIME)

    def _changed(self, name: str, time: int) -> None:
        if self.watcher:
            self.watcher(name, time)

    def _horizon_of(self, name: str) -> int:
        if self._stopping:  # an input that was about to come is not missing
            return -END_OF_TIME
        return self._lanes[name].settled_until if name in self._lanes else self._remotes[name].next_start or 0

    def _accept(self, lane: Lane, windows: Iterable[Window], horizon: int) -> Iterator[Result]:
        """Queues a lane's new `windows`, moves its horizon, and gives the results that are then possible."""
        for window in windows:
            lane.waiting.append(window)
            yield from self._release(lane)
        lane.horizon = horizon
        if lane.tracks or lane.needed_by or lane.name in self._cluster_of:
            yield from self._release(lane)
        else:
            self.due[lane.name] = lane.channel.due

    def _has_conditions(self, lane: Lane) -> bool:
        return all(
            need in self._staying or track.is_settled(lane.waiting[0], self._lanes[need].settled_until)
            for need, track in lane.tracks.items()
        )

    def _release(self, lane: Lane) -> Iterator[Result]:
        """Gives the results of a lane's windows that need wait no longer, and of all that waited for them."""
        cluster = self._cluster_of.get(lane.name)
        while lane.waiting and (not lane.tracks or self._has_conditions(lane)):
            result = lane.result(lane.waiting.popleft())
            lane.stamp = max(result.end, lane.stamp + 1)
            if self.watcher and result.n:  # a window without readings teaches nothing
                self.watcher(lane.name, lane.stamp)
            for other in lane.needed_by:
                other.tracks[result.channel].add(result)
            if cluster:
                cluster.add(result)
            yield result
        if cluster:
            yield from cluster.release(self._horizon_of)
        for other in lane.needed_by:
            yield from self._release(other)
