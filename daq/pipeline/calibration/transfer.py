"""A sensor as a channel uses it: from a reading and the other factors to a result, in their own units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, highest, lowest
from daq.metrology.places import Place, centre_of
from daq.metrology.sensors.base import Sensor
from daq.metrology.spans import span_of
from daq.metrology.uncertain import Source, Uncertain

_CHUNK = 8192  # readings: a table has a column for each knot
_STEP = 1e-6  # of the valid range

_Centres = tuple[tuple[float, float], ...]  # each factor's mean and standard deviation


class Linear(NamedTuple):
    """This changes a value's unit."""

    scale: float = 1.0
    offset: float = 0.0

    def of(self, value: Floats) -> Floats:
        return value * self.scale + self.offset


class Tangent(NamedTuple):
    """This is the curve, with its slopes, at some readings."""

    values: Floats
    slopes: list[Floats]  # of the result: by the reading, and then by each other factor
    by_curve: Floats  # of the result, by an error in the curve's y
    x: list[Floats]  # where on the curve


def _is_tolerance(source: Source) -> bool:
    """A fit's errors have known shapes with no bound. A tolerance is only a limit, as a datasheet's is."""
    return math.isfinite(source.shape.half_width)


@dataclass(frozen=True)
class Transfer:
    """The `inputs` of a transfer are always the reading, and then the other factors in the curve's order."""

    curve: Sensor
    inverted: bool
    place: int  # among the curve's factors: of the reading, or if inverted, of the result
    span: tuple[float, float]  # the valid range of that factor
    into: tuple[Linear, ...]  # from each input's unit to the curve's
    out: Linear
    sources: tuple[Source, ...]  # one for each of the curve's components
    time: float = 0.0  # of the readings, in seconds since 1970

    def during(self, start: int, end: int) -> "Transfer":
        """Gives the transfer for one window, since a sensor may drift within its tolerance."""
        return replace(self, time=(start + end) // 2_000_000 / 1000) if self._has_tolerance else self

    @cached_property
    def _has_tolerance(self) -> bool:
        return any(map(_is_tolerance, self.sources))

    def values(self, inputs: Sequence[Floats], error: Floats | float = 0.0) -> Floats:
        """Gives the results as they would be if the curve were higher by `error`."""
        own, *others = self._converted(inputs)
        if self.inverted:
            return self.out.of(self.curve.invert(own - error, *others, factor=self.place))
        return self.out.of(self.curve.value(*self._point(own, others)) + error)

    def tangent(self, inputs: Sequence[Floats]) -> Tangent:
        if (size := len(inputs[0])) > _CHUNK:
            parts = [
                self.tangent([each[at : at + _CHUNK] for each in inputs]) for at in range(0, size, _CHUNK)
            ]
            values, slopes, by_curve, x = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
            return Tangent(values, list(slopes), by_curve, list(x))
        own, *others = self._converted(inputs)
        found = self.curve.invert(own, *others, factor=self.place) if self.inverted else own
        point = self._point(found, others)
        by_others = [self.curve.slope(*point, factor=factor) for factor in range(len(point))]
        by_own = by_others.pop(self.place)
        by_y = -self.out.scale / by_own if self.inverted else np.full(size, self.out.scale)
        by_inputs = [-by_y if self.inverted else by_y * by_own, *(by_y * each for each in by_others)]
        return Tangent(
            self.out.of(found if self.inverted else self.curve.value(*point)),
            [slope * unit.scale for slope, unit in zip(by_inputs, self.into, strict=True)],
            by_y,
            point,
        )

    def error(self, x: Sequence[Floats], weights: Floats) -> Uncertain:
        """Gives a weighted sum of the curve's errors in y."""
        if self._has_tolerance and lowest(weights) < 0 < highest(weights):
            return self.error(x, np.maximum(weights, 0)) + self.error(x, np.minimum(weights, 0))
        return self._error(x, weights, self._sources_at(x, weights))

    def _sources_at(self, x: Sequence[Floats], weights: Floats) -> tuple[Source, ...]:
        """Gives each tolerance the place at which it is met, since its error may differ elsewhere."""
        if not (self._has_tolerance and weights.any()):
            return self.sources
        centres = tuple(centre_of(each, weights) for each in x)
        if centres not in self._placed:
            self._placed.clear()
            self._placed[centres] = self._sources_around(centres)
        return self._placed[centres]

    @cached_property
    def _placed(self) -> dict[_Centres, tuple[Source, ...]]:
        """Holds the last answer of `_sources_at`, which a steady window asks for twice."""
        return {}

    def _sources_around(self, centres: _Centres) -> tuple[Source, ...]:
        point, (centre, spread) = [middle for middle, _ in centres], centres[self.place]
        # These are standard uncertainties in the factor's own unit.
        sizes = np.abs(self.curve.components(*point) / self.curve.slope(*point, factor=self.place))
        unit = self.curve.x[self.place].unit or ""

        def placed(source: Source, u: float) -> Source:
            span = span_of(centre, u * source.shape.half_width, unit, math.nan)
            return replace(source, place=Place(source.id, self.time, span=span).around(centre, spread))

        pairs = zip(self.sources, sizes.tolist(), strict=True)
        return tuple(placed(source, u) if _is_tolerance(source) else source for source, u in pairs)

    def _error(self, x: Sequence[Floats], weights: Floats, sources: tuple[Source, ...]) -> Uncertain:
        total = np.zeros(len(sources))
        for part in (slice(at, at + _CHUNK) for at in range(0, len(weights), _CHUNK)):
            total += weights[part] @ self.curve.components(*(each[part] for each in x))
        return Uncertain(0.0, {s: u for s, u in zip(sources, total.tolist(), strict=True) if u})

    def tilt(self, tangent: Tangent) -> Uncertain:
        """Gives the relative error of an inverted curve's slope."""
        step = _STEP * (self.span[1] - self.span[0])
        ahead = [each + step * (factor == self.place) for factor, each in enumerate(tangent.x)]
        weights = -tangent.by_curve / (self.out.scale * step * len(tangent.values))
        sources = self._sources_at(tangent.x, np.ones(len(weights)))
        return self._error(ahead, weights, sources) - self._error(tangent.x, weights, sources)

    def middle(self) -> list[float]:
        """Gives the inputs at the middle of the valid range."""
        point = [(each.low + each.high) / 2 for each in self.curve.x]
        y = float(self.curve.value(*point))
        own = point.pop(self.place)
        given = y if self.inverted else own, *point
        return [(each - unit.offset) / unit.scale for each, unit in zip(given, self.into, strict=True)]

    def typical_slope(self) -> float:
        """Gives the size of the result's slope by the reading, on average over the valid range."""
        others = self._converted([np.array(each) for each in self.middle()])[1:]
        y = self.curve.value(*self._point(np.linspace(*self.span, 33), others))
        slope = float(np.abs(np.diff(y)).sum()) / (self.span[1] - self.span[0])
        return abs(self.out.scale * self.into[0].scale) * (1 / slope if self.inverted else slope)

    def _converted(self, inputs: Sequence[Floats]) -> list[Floats]:
        return [unit.of(each) for each, unit in zip(inputs, self.into, strict=True)]

    def _point(self, own: Floats, others: list[Floats]) -> list[Floats]:
        return [*others[: self.place], own, *others[self.place :]]
