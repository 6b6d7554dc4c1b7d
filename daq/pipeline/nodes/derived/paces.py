"""Which of a cluster's channels are sampled together, so that their readings can be paired."""

from collections import defaultdict, deque
from collections.abc import Mapping, Set

from daq.messages.result import Result
from daq.metrology.averaging import Signal
from daq.pipeline.nodes.derived.pairing import Paired
from daq.pipeline.nodes.frames import Frame
from daq.pipeline.spec import ChannelSpec

_RECENT = 256  # single readings
_SAME_PACE = 0.02  # the share by which two rates may differ

Rows = deque[list[float]]  # a row for each instant, with a reading of each channel


class Paces:
    """Numbers the sets of channels that are sampled together, and pairs their readings in each frame.

    All the formulas of a cluster share one, so that their noise lines have the same components.
    """

    def __init__(self, channels: Mapping[str, ChannelSpec]) -> None:
        self._channels = channels
        specs = list(channels.values())
        # Inputs with the same number are sampled together.
        self.number_of = {
            one.name: next(number for number, other in enumerate(specs) if _together(one, other))
            for one in specs
        }
        self._recent: dict[tuple[str, ...], Rows] = defaultdict(lambda: deque(maxlen=_RECENT))
        self._frame: Frame | None = None
        self._paired: dict[int, Paired] = {}

    def add_varying(self, name: str, timed_by: Set[str]) -> None:
        """Gives a formula of varying signals the pace of its fastest channel, for formulas that use it."""
        fastest = min(
            timed_by & self._channels.keys(), key=lambda each: (self._channels[each].interval or 0, each)
        )
        self.number_of[name] = self.number_of[fastest]

    def paired(self, frame: Frame) -> dict[int, Paired]:
        """Splits the noise of each pace that several channels share. That is done once for each frame."""
        if frame is not self._frame:
            paces: dict[int, dict[str, Result]] = {}
            for name in self._channels:
                if (result := frame.results.get(name)) and result.quantity:
                    paces.setdefault(self.number_of[name], {})[name] = result
            self._paired = {pace: self._pair(results) for pace, results in paces.items() if len(results) > 1}
            self._frame = frame
        return self._paired

    def forget(self, channels: Set[str]) -> None:
        """Drops the single readings that were paired with those of these channels."""
        for names in [each for each in self._recent if not channels.isdisjoint(each)]:
            del self._recent[names]

    def _pair(self, results: dict[str, Result]) -> Paired:
        varying = any(self._channels[name].averaging.signal is Signal.VARYING for name in results)
        return Paired(results, varying, self._recent[*results])


def _together(one: ChannelSpec, other: ChannelSpec) -> bool:
    """Tells whether two channels are read at one rate, or both as fast as one instrument goes."""
    if one.interval and other.interval:
        return abs(one.interval / other.interval - 1) < _SAME_PACE
    return one.interval == other.interval and one.instrument == other.instrument
