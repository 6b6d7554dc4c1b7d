"""All the channels of a station: the pipeline as `run` and `replay` see it."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from daq.messages.events import Event
from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.block import Block
from daq.pipeline.channel import Channel
from daq.pipeline.conditions import ConditionTrack
from daq.pipeline.nodes.cluster import Cluster, clusters_of
from daq.pipeline.nodes.derived.spec import DerivedSpec
from daq.pipeline.nodes.remote import RemoteChannel
from daq.pipeline.spec import ChannelSpec, RemoteSpec
from daq.pipeline.windows import Window

_END_OF_TIME = 2**70


@dataclass
class _Lane:
    channel: Channel
    tracks: dict[str, ConditionTrack]  # of the channels that this one needs
    needed_by: list["_Lane"] = field(default_factory=list)
    waiting: deque[Window] = field(default_factory=deque)
    horizon: int = -_END_OF_TIME

    @property
    def settled_until(self) -> int:
        return self.waiting[0].start if self.waiting else self.horizon


class Pipeline:
    """A window waits until the channels that it needs have covered it, or are plainly late.

    Every method yields the results that it makes possible, of any channel, and must be run to its end.
    """

    def __init__(
        self,
        station: str,
        channels: Iterable[ChannelSpec],
        epoch: str,
        last_seq: Mapping[str, int] | None = None,
        derived: Iterable[DerivedSpec] = (),
        remotes: Iterable[RemoteSpec] = (),
    ) -> None:
        self.notices: deque[Event] = deque()  # for the caller to empty
        self._station = station
        self._lanes: dict[str, _Lane] = {}
        self._remotes: dict[str, RemoteChannel] = {}
        self._cluster_of: dict[str, Cluster] = {}
        self._staying: Collection[str] = ()
        self._build(channels, epoch, last_seq or {}, derived, remotes)

    def cut(self, kept: Collection[str] = ()) -> Iterator[Result]:
        """End the open windows of all channels but the `kept`. Then `renew`."""
        self._stopping, self._staying = True, kept
        for name, lane in self._lanes.items():
            if name not in kept:
                yield from self._accept(lane, lane.channel.finish(early=True), _END_OF_TIME)

    def renew(
        self,
        channels: Iterable[ChannelSpec],
        epoch: str,
        derived: Iterable[DerivedSpec],
        remotes: Iterable[RemoteSpec],
    ) -> None:
        """What `cut` kept goes on as it was. The rest begins with no history, and counts anew in `epoch`."""
        self._build(channels, epoch, {}, derived, remotes)

    def _build(
        self,
        channels: Iterable[ChannelSpec],
        epoch: str,
        last_seq: Mapping[str, int],
        derived: Iterable[DerivedSpec],
        remotes: Iterable[RemoteSpec],
    ) -> None:
        kept, specs = self._staying, {spec.name: spec for spec in channels}
        self._stopping, self._staying = False, ()
        self._lanes = {
            name: replace(self._lanes[name], needed_by=[])
            if name in kept
            else _Lane(
                Channel(self._station, spec, epoch, last_seq.get(name, 0), self.notices.append),
                {need: ConditionTrack(specs[need]) for need in spec.needs},
            )
            for name, spec in specs.items()
        }
        # For each channel, the horizon before which `advance` may be left out.
        self.due: dict[str, float] = dict.fromkeys(self._lanes, -_END_OF_TIME)
        for lane in self._lanes.values():
            for need in lane.tracks:
                self._lanes[need].needed_by.append(lane)
        self._remotes = {
            spec.name: self._remotes[spec.name] if spec.name in kept else RemoteChannel(spec)
            for spec in remotes
        }
        before, self._cluster_of = self._cluster_of, {}
        for formulas in clusters_of(derived):
            cluster = Cluster(self._station, formulas, specs, epoch, last_seq)
            for earlier in {before[name] for name in cluster.inputs if name in before}:
                cluster.inherit(earlier, kept)
            self._cluster_of |= dict.fromkeys(cluster.inputs, cluster)

    def receive(self, name: str, result: Result) -> None:
        """A result of the remote channel `name`."""
        self._remotes[name].receive(result)

    def advance_remotes(self, now: int) -> Iterator[Result]:
        for name, remote in self._remotes.items():
            if cluster := self._cluster_of.get(name):
                for result in remote.advance(now):
                    cluster.add(result)
                yield from cluster.release(self._horizon_of)

    def push(self, name: str, block: Block) -> Iterator[Result]:
        lane = self._lanes[name]
        if block.size:
            yield from self._accept(lane, lane.channel.push(block), int(block.times[-1]))

    def advance(self, name: str, horizon: int) -> Iterator[Result]:
        """Tell a channel that no reading older than `horizon` is still to come."""
        lane = self._lanes[name]
        return self._accept(lane, lane.channel.advance(horizon), horizon)

    def finish(self) -> Iterator[Result]:
        """At the end of a recording. Its last windows may be complete."""
        for lane in self._lanes.values():
            yield from self._accept(lane, lane.channel.finish(), _END_OF_TIME)

    def flush(self) -> Iterator[Result]:
        """On stopping: whole windows are not lost for want of their conditions."""
        self._stopping = True
        for lane in self._lanes.values():
            yield from self._accept(lane, (), _END_OF_TIME)

    def _horizon_of(self, name: str) -> int:
        if self._stopping:  # an input that was about to come is not missing
            return -_END_OF_TIME
        return self._lanes[name].settled_until if name in self._lanes else self._remotes[name].next_start or 0

    def _accept(self, lane: _Lane, windows: Iterable[Window], horizon: int) -> Iterator[Result]:
        for window in windows:
            lane.waiting.append(window)
            yield from self._release(lane)
        lane.horizon, name = horizon, lane.channel.spec.name
        if lane.tracks or lane.needed_by or name in self._cluster_of:
            yield from self._release(lane)
        else:
            self.due[name] = lane.channel.due

    def _has_conditions(self, lane: _Lane) -> bool:
        return all(
            need in self._staying or track.is_settled(lane.waiting[0], self._lanes[need].settled_until)
            for need, track in lane.tracks.items()
        )

    def _release(self, lane: _Lane) -> Iterator[Result]:
        cluster = self._cluster_of.get(lane.channel.spec.name)
        while lane.waiting and (not lane.tracks or self._has_conditions(lane)):
            window = lane.waiting.popleft()
            flags: set[Flag] = set()
            conditions = {need: track.during(window, flags) for need, track in lane.tracks.items()}
            result = lane.channel.result(window, conditions, flags)
            for other in lane.needed_by:
                other.tracks[result.channel].add(result)
            if cluster:
                cluster.add(result)
            yield result
        if cluster:
            yield from cluster.release(self._horizon_of)
        for other in lane.needed_by:
            yield from self._release(other)
