"""The instrument's own error in the mean of a window."""

import math
from datetime import date
from functools import lru_cache
from typing import Literal

import numpy as np

from daq.messages.budget_places import MAX_CHANGE
from daq.messages.flags import Flag
from daq.metrology.accuracy import Accuracy
from daq.metrology.arrays import Floats, highest, lowest, mean_of
from daq.metrology.block import Block
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.places import Place, notable, short
from daq.metrology.spans import span_of, usual_pace
from daq.metrology.times import DAY, SECOND
from daq.metrology.uncertain import Source, Uncertain
from daq.pipeline.spec import AccuracySpec, ChannelSpec, RangeAccuracy

_YEAR = 365  # the column used where the date of calibration is not known
_EPOCH = date(1970, 1, 1)

Kind = Literal["accuracy", "zeroed accuracy", "linearity"]
Pace = tuple[float, float]  # a place's `change` and `per`


class InstrumentError:
    """Works out the error that an instrument's datasheet allows in a window's mean.

    The limit of a mean is the mean of its readings' limits: averaging does not shrink it.
    """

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
        self._name = f"{channel.name} {kind.removeprefix('zeroed ')}"
        self._group = None if kind == "linearity" else self._instrument
        # It stays the same from one window to the next.
        self._column = lru_cache(maxsize=16)(self._find_column)

    def __call__(
        self,
        readings: Block,
        mean: float,
        end: int,
        celsius: Uncertain | None,
        flags: set[Flag],
        noise: float = 0.0,
    ) -> Uncertain:
        """Gives the error for a window that ends at `end`, as a quantity whose value is zero.

        Doubts are added to `flags`. `noise` is the random error of `mean`.
        """
        parts: dict[Source, float] = {}
        labels, limit, gain, change = [], 0.0, 0.0, 0.0
        time = (int(readings.times[0]) + int(readings.times[-1])) // 2_000_000 / 1000  # to a millisecond
        for span, values in self._by_range(readings):
            accuracy, pace = self._accuracy(span, end, celsius, flags)
            # A limit that is a single number does not say how much of it is offset, so it stays whole.
            if self._kind == "zeroed accuracy" and accuracy.reading:
                accuracy = Accuracy(accuracy.reading, square=accuracy.square)
            share = len(values) / len(readings.values)
            offset = accuracy.offset_limit(span) * share
            label = "" if math.isnan(span) else f"{span:g}{self._channel.unit}"
            sizes, stability = np.abs(values), self._spec.stability
            own_limit = accuracy.gain_limit(sizes) * share + offset
            own_change = 0.0
            if stability:
                own_change = (stability.limit.gain_limit(sizes) + stability.limit.offset_limit(span)) * share
            if self._spec.gain_offset:
                pace = self._stated_pace(own_change, own_limit) or pace
                shared = f"{self._instrument}/gain/{self._spec.function}{label}"
                parts[self._at_any_value(shared, "gain", time, pace)] = accuracy.gain_limit(values) * share
                parts[self._at_any_value(f"{self._own}/offset/{label}", "offset", time, pace)] = offset
            else:
                labels.append(label)
                limit, change, gain = limit + own_limit, change + own_change, gain + accuracy.reading * share
        if labels:
            start, rest = f"{self._own}/{self._kind}/", "&".join(labels) + self._calibration
            all_gain = limit / gain if gain else math.inf
            reach = span_of(mean, limit, self._channel.unit, span, noise=noise, all_gain=all_gain)
            spread, pace = notable(_spread(readings.values), reach), self._stated_pace(change, limit) or pace
            # Both signs lie on one curve: +1 µV is near −1 µV, as +5 V is far from −5 V.
            place = Place(f"{start}+{rest}", time, float(mean), reach, spread, *pace)
            name = f"{start}-{rest}" if mean < 0 else place.family
            parts[Source(name, self._name, "B", self._shape, self._group, None, place)] = limit
        return Uncertain(0.0, {source: part / self._divisor for source, part in parts.items()})

    def _at_any_value(self, name: str, what: str, time: float, pace: Pace) -> Source:
        place = Place(name + self._calibration, time, change=pace[0], per=pace[1])
        return Source(place.family, f"{self._channel.name} {what}", "B", self._shape, place=place)

    def _stated_pace(self, change: float, limit: float) -> Pace | None:
        if not (self._spec.stability and limit):
            return None
        # A limit with a `k` is so many standard deviations, and so is its change.
        return short(min(change / limit, MAX_CHANGE)), self._spec.stability.per / SECOND

    def _by_range(self, readings: Block) -> list[tuple[float, Floats]]:
        configured = self._channel.range or math.nan
        if np.count_nonzero(unstated := np.isnan(readings.ranges)) == len(unstated):
            return [(configured, readings.values)]
        if (only := lowest(readings.ranges)) == highest(readings.ranges):
            return [(only or math.nan, readings.values)]
        ranges = np.nan_to_num(np.where(unstated, configured, readings.ranges))
        return [(span or math.nan, readings.values[ranges == span]) for span in np.unique(ranges).tolist()]

    def _accuracy(
        self, span: float, end: int, celsius: Uncertain | None, flags: set[Flag]
    ) -> tuple[Accuracy, Pace]:
        row, accuracy, expired, pace = self._column(0.0 if math.isnan(span) else span, (end - 1) // DAY)
        if expired:
            flags.add(Flag.CALIBRATION_EXPIRED)
        if celsius is None or self._kind == "linearity":
            return accuracy, pace
        low, high = self._spec.band
        spread = math.sqrt(3) * celsius.u  # a limit takes the worst temperature that is possible
        excess = max(low - celsius.value + spread, celsius.value + spread - high)
        if excess <= 1e-9:
            return accuracy, pace
        if row.tempco is None:
            flags.add(Flag.NO_ACCURACY)
            return accuracy, pace
        return accuracy.plus(row.tempco, excess), pace

    def _find_column(self, span: float, day: int) -> tuple[RangeAccuracy, Accuracy, bool, Pace]:
        """Gives a range's row, its column for a `day` since 1970, whether that has expired, and its pace."""
        row = next(row for own, row in self._spec.ranges.items() if own is None or math.isclose(own, span))
        age, expired = _YEAR, False
        if calibrated := self._spec.calibrated:
            days = day - (calibrated - _EPOCH).days
            expired = days > max(row.columns)
            if days >= 0:  # older readings belong to a calibration that we know nothing of
                age = days
        column = min((days for days in row.columns if days >= age), default=max(row.columns))
        return row, row.columns[column], expired, usual_pace(column)


def _spread(values: Floats) -> float:
    """Gives the standard deviation by the quick formula. The digits that it loses are far below any span."""
    if len(values) == 1:
        return 0.0
    return math.sqrt(max(float(values.dot(values)) / len(values) - mean_of(values) ** 2, 0.0))
