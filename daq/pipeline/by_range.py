"""A channel's averaging, with the noise of each range learned apart from that of the others."""

from typing import Any

from daq.metrology.averaging import Averager
from daq.metrology.block import Block
from daq.pipeline.learner import Learner
from daq.pipeline.spec import ChannelSpec

_MOST_RANGES = 12  # more than a meter has; a file may name any number of them


class ByRange:
    """Keeps an averager for each range that a channel has lately been read on."""

    def __init__(self, spec: ChannelSpec) -> None:
        self._spec = spec
        self._averagers: dict[float | None, Learner] = {}  # the one that was used last comes last

    def __getitem__(self, readings: Block) -> Learner:
        """Gives the averager for the range of these readings.

        A window that was read on several ranges counts with the highest, which is the noisiest.
        """
        span = readings.highest_range(self._spec.range)
        if self._averagers and span == next(reversed(self._averagers)):
            return self._averagers[span]
        if averager := self._averagers.pop(span, None):
            averager.resume()
        averager = averager or Learner(self._new())
        if len(self._averagers) >= _MOST_RANGES:
            del self._averagers[next(iter(self._averagers))]
        self._averagers[span] = averager
        return averager

    def save(self) -> list[Any]:
        return [[span, averager.save()] for span, averager in self._averagers.items()]

    def restore(self, state: list[Any]) -> None:
        for span, saved in state:
            self._averagers[span] = Learner(self._new())
            self._averagers[span].restore(saved)

    def _new(self) -> Averager:
        spec, how = self._spec, self._spec.averaging
        drifting = bool(spec.correction and not spec.correction.is_paired)
        steps = spec.resolution or 0.0, largest_step(spec)
        return Averager(
            how.signal,
            how.centre,
            how.outliers,
            *steps,
            drifting,
            pooled=how.pooled,
            limit_stays=not spec.correction,
        )


def largest_step(spec: ChannelSpec) -> float:
    """Gives an upper bound on the converter's step, or 0 if the channel states no accuracy.

    A converter's step cannot be larger than its limit of error at zero.
    """
    if spec.accuracy is None:
        return 0.0
    return max(
        accuracy.offset_limit(span or spec.range or 0.0)
        for span, row in spec.accuracy.ranges.items()
        for accuracy in row.columns.values()
        if span is None or spec.range in (None, span)
    )
