"""Derived quantities that share channels. They are worked out together, window by window."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.averaging import Signal
from daq.pipeline.nodes.derived.pairing import Paired
from daq.pipeline.nodes.derived.quantity import Derived
from daq.pipeline.nodes.derived.spec import DerivedSpec
from daq.pipeline.nodes.frames import Frame, Frames
from daq.pipeline.spec import ChannelSpec

_RECENT = 256  # single readings
_SAME_PACE = 0.02
_IN_STEP = 0.2  # of a window of several readings


def clusters_of(specs: Iterable[DerivedSpec]) -> list[list[DerivedSpec]]:
    """Keeps the order, in which each comes after those that it uses."""
    ordered = list(specs)
    sets: list[set[str]] = []
    for spec in ordered:
        joined = {spec.name, *spec.timed_by}
        joined = joined.union(*(each for each in sets if each & joined))
        sets = [each for each in sets if not each & joined] + [joined]
    return [[spec for spec in ordered if spec.name in each] for each in sets]


class Cluster:
    def __init__(
        self,
        station: str,
        specs: list[DerivedSpec],
        channels: Mapping[str, ChannelSpec],
        epoch: str,
        last_seq: Mapping[str, int],
    ) -> None:
        self._station = station
        self._epoch = epoch
        self._seq = {spec.name: last_seq.get(spec.name, 0) for spec in specs}
        self.inputs = sorted({name for spec in specs for name in spec.timed_by})
        self._frames = Frames(self.inputs)
        self._channels = {name: channels[name] for name in self.inputs if name in channels}
        self._pace_of = _paces(list(self._channels.values()))
        for spec in specs:
            if spec.varying:  # as an input of another, it has the pace of its fastest channel
                fastest = min(
                    spec.timed_by & self._channels.keys(),
                    key=lambda name: (channels[name].interval or 0, name),
                )
                self._pace_of[spec.name] = self._pace_of[fastest]
        self._recent: dict[tuple[str, ...], deque[list[float]]] = defaultdict(lambda: deque(maxlen=_RECENT))
        self._derived = [Derived(spec, self._pace_of, self._channels) for spec in specs]

    def inherit(self, earlier: "Cluster", kept: Collection[str]) -> None:
        """Take over the results that wait for their partners, and what has been learned of the noise."""
        for name in self.inputs:
            for result in earlier._frames.waiting(name) if name in kept else ():
                self.add(result)
        if self._pace_of == earlier._pace_of:
            known = {each.spec.name: each for each in earlier._derived if each.spec.name in kept}
            self._derived = [known.get(each.spec.name, each) for each in self._derived]

    def add(self, result: Result) -> None:
        self._frames.add(result.channel, result)

    def release(self, horizon_of: Callable[[str], int]) -> Iterator[Result]:
        for frame in self._frames.ready(horizon_of):
            known, paired = dict(frame.results), self._pair(frame)
            for derived in self._derived:
                if derived.spec.timed_by.isdisjoint(frame.late.union(frame.results)):
                    continue  # a window of other channels
                known[derived.spec.name] = self._result(derived, frame, known, paired)
                yield known[derived.spec.name]

    def _pair(self, frame: Frame) -> dict[int, Paired]:
        paces: dict[int, dict[str, Result]] = {}
        for name in self._channels:
            if (result := frame.results.get(name)) and result.quantity:
                paces.setdefault(self._pace_of[name], {})[name] = result
        return {
            pace: Paired(
                results,
                any(self._channels[name].averaging.signal is Signal.VARYING for name in results),
                self._recent[*results],
            )
            for pace, results in paces.items()
            if len(results) > 1
        }

    def _result(
        self, derived: Derived, frame: Frame, known: Mapping[str, Result], paired: dict[int, Paired]
    ) -> Result:
        spec = derived.spec
        self._seq[spec.name] += 1
        identity = self._station, spec.name, self._epoch, self._seq[spec.name]
        blank = Result(*identity, frame.start, frame.end, spec.unit, spec.report, frozenset({Flag.NO_DATA}))
        if not all(name in known and known[name].quantity for name in (*spec.inputs, *spec.inlined)):
            return blank
        inputs = {name: known[name] for name in spec.inputs}
        result = derived.result(blank, inputs, paired, [known[name] for name in spec.inlined])
        lag = max((each.start for each in inputs.values() if each.n > 1), default=frame.start) - frame.start
        if lag > (frame.end - frame.start) * max(_IN_STEP, 1 / max(result.n, 1)):
            result = result.but(flags=result.flags | {Flag.GAP})
        return result.within(spec.max_uncertainty)


def _paces(channels: list[ChannelSpec]) -> dict[str, int]:
    """One number for the channels that are read at one rate, or as fast as one instrument goes."""

    def together(one: ChannelSpec, other: ChannelSpec) -> bool:
        if one.interval and other.interval:
            return abs(one.interval / other.interval - 1) < _SAME_PACE
        return one.interval == other.interval and one.instrument == other.instrument

    return {one.name: next(i for i, other in enumerate(channels) if together(one, other)) for one in channels}
