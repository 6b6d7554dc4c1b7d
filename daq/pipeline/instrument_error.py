"""The instrument's own error in the mean of a window."""

import math
from datetime import date
from functools import lru_cache
from typing import Literal

import numpy as np

from daq.metrology.accuracy import Accuracy
from daq.metrology.arrays import Floats, highest, lowest
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Source, Uncertain
from daq.pipeline.block import DAY, Block
from daq.pipeline.flags import Flag
from daq.pipeline.spec import AccuracySpec, ChannelSpec, RangeAccuracy

_YEAR = 365  # the column used where the date of calibration is not known
_EPOCH = date(1970, 1, 1)

Kind = Literal["accuracy", "zeroed accuracy", "linearity"]


class InstrumentError:
    """The limit of a mean is the mean of its readings' limits: it does not shrink."""

    def __init__(
        self, station: str, channel: ChannelSpec, spec: AccuracySpec, kind: Kind = "accuracy"
    ) -> None:
        self._kind = kind
        self._channel = channel
        self._spec = spec
        self._shape = Shape(Distribution.NORMAL if spec.k else Distribution.RECTANGULAR)
        self._divisor = spec.k or math.sqrt(3)
        self._own = f"{station}/{channel.name}"
        self._instrument = (
            f"{station}/{channel.instrument}" if channel.instrument else f"{self._own}/instrument"
        )
        self._calibration = f"/{spec.calibrated}" if spec.calibrated else ""
        # Both stay the same from one window to the next.
        self._source = lru_cache(maxsize=16)(self._new_source)
        self._column = lru_cache(maxsize=16)(self._find_column)

    def __call__(
        self, readings: Block, mean: float, end: int, celsius: Uncertain | None, flags: set[Flag]
    ) -> Uncertain:
        """The error, of value zero, for a window that ends at `end`. Doubts are added to `flags`."""
        parts: dict[Source, float] = {}
        labels, limit = [], 0.0
        for span, values in self._by_range(readings):
            accuracy = self._accuracy(span, end, celsius, flags)
            if (
                self._kind == "zeroed accuracy" and accuracy.reading
            ):  # a single number does not say what is offset
                accuracy = Accuracy(accuracy.reading, square=accuracy.square)
            share = len(values) / len(readings.values)
            offset = accuracy.offset_limit(span) * share
            label = "" if math.isnan(span) else f"{span:g}{self._channel.unit}"
            if self._spec.gain_offset:
                shared = f"{self._instrument}/gain/{self._spec.function}"
                parts[self._source(f"{shared}{label}", "gain")] = accuracy.gain_limit(values) * share
                parts[self._source(f"{self._own}/offset/{label}", "offset")] = offset
            else:
                labels.append(label)
                limit += accuracy.gain_limit(np.abs(values)) * share + offset
        if labels:
            # The errors at +5 V and −5 V are not known to be related, so they must not cancel.
            name = f"{self._own}/{self._kind}/{'-' if mean < 0 else '+'}{'&'.join(labels)}"
            group = None if self._kind == "linearity" else self._instrument
            parts[self._source(name, self._kind.removeprefix("zeroed "), group)] = limit
        return Uncertain(0.0, {source: part / self._divisor for source, part in parts.items()})

    def _new_source(self, name: str, what: str, group: str | None = None) -> Source:
        return Source(name + self._calibration, f"{self._channel.name} {what}", "B", self._shape, group)

    def _by_range(self, readings: Block) -> list[tuple[float, Floats]]:
        configured = self._channel.range or math.nan
        if np.count_nonzero(unstated := np.isnan(readings.ranges)) == len(unstated):
            return [(configured, readings.values)]
        if (only := lowest(readings.ranges)) == highest(readings.ranges):
            return [(only or math.nan, readings.values)]
        ranges = np.nan_to_num(np.where(unstated, configured, readings.ranges))
        return [(span or math.nan, readings.values[ranges == span]) for span in np.unique(ranges).tolist()]

    def _accuracy(self, span: float, end: int, celsius: Uncertain | None, flags: set[Flag]) -> Accuracy:
        row, accuracy, expired = self._column(0.0 if math.isnan(span) else span, (end - 1) // DAY)
        if expired:
            flags.add(Flag.CALIBRATION_EXPIRED)
        if celsius is None or self._kind == "linearity":
            return accuracy
        low, high = self._spec.band
        spread = math.sqrt(3) * celsius.u  # a limit takes the worst temperature that is possible
        excess = max(low - celsius.value + spread, celsius.value + spread - high)
        if excess <= 1e-9:
            return accuracy
        if row.tempco is None:
            flags.add(Flag.NO_ACCURACY)
            return accuracy
        return accuracy.plus(row.tempco, excess)

    def _find_column(self, span: float, day: int) -> tuple[RangeAccuracy, Accuracy, bool]:
        """The range's row, its column for that day since 1970, and whether the calibration has expired."""
        row = next(row for own, row in self._spec.ranges.items() if own is None or math.isclose(own, span))
        age, expired = _YEAR, False
        if calibrated := self._spec.calibrated:
            days = day - (calibrated - _EPOCH).days
            expired = days > max(row.columns)
            if days >= 0:  # older readings belong to a calibration that we know nothing of
                age = days
        column = min((days for days in row.columns if days >= age), default=max(row.columns))
        return row, row.columns[column], expired
