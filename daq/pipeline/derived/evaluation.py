"""A formula and its derivatives at one frame's inputs."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.formula import Number, differentiate, evaluate
from daq.metrology.noise.base import RandomError
from daq.metrology.simulation import Simulated, simulate
from daq.metrology.uncertain import Source, Uncertain, weighted_sum
from daq.pipeline.block import SECOND, Block
from daq.pipeline.derived.pairing import Paired, at_times
from daq.pipeline.random_part import noise_lines
from daq.pipeline.result import Result
from daq.pipeline.spec import DerivedSpec

_DRAWS, _FEWER_DRAWS = 2**17, 2**14  # the fewer for windows of under a second, and sample by sample
_SAMPLES_SIMULATED = 31


class Evaluation:
    def __init__(self, spec: DerivedSpec, inputs: Mapping[str, Result], pace_of: Mapping[str, int]) -> None:
        self._spec = spec
        self._inputs = inputs
        self._pace_of = pace_of
        self._quantities = {name: each.quantity for name, each in inputs.items() if each.quantity} | {
            **spec.constants
        }
        self.by_sample = bool(spec.by_sample)
        leader = max(spec.by_sample or inputs, key=lambda name: inputs[name].readings.size, default=None)
        self.grid = inputs[leader].readings if leader else Block.empty()
        self._pace = pace_of.get(leader or "", -1)
        self._points: dict[str, Number] = {name: each.value for name, each in self._quantities.items()}
        for name in inputs if self.by_sample else ():
            together = pace_of.get(name) == self._pace
            if name in spec.by_sample or (together and name not in spec.means):
                self._points[name] = at_times(inputs[name], self.grid, nearest=together)
        self.samples, self._gradients = differentiate(spec.steps, self._points)
        self.value = float(np.mean(self.samples))
        self.slopes = {name: float(np.mean(gradient)) for name, gradient in self._gradients.items()}

    def paces(self) -> dict[int, list[str]]:
        paces: dict[int, list[str]] = {}
        for name in self._inputs:
            paces.setdefault(self._pace_of.get(name, -1), []).append(name)
        return paces

    def series(self, pace: int | None = None, names: list[str] | None = None) -> Floats:
        """The result as read at one pace, the leader's by default; linearised unless by sample."""
        pace = self._pace if pace is None else pace
        names = self.paces()[pace] if names is None else names
        grid = self.grid
        if pace != self._pace:
            grid = max((self._inputs[name].readings for name in names), key=lambda block: block.size)
        series = np.zeros(grid.size) + (self.samples if pace == self._pace else self.value)
        for name in names:
            if pace != self._pace or not np.ndim(self._points[name]):
                moves = at_times(self._inputs[name], grid, nearest=True) - self._quantities[name].value
                series += self.slopes[name] * moves
        return np.asarray(series)

    def systematic(self) -> Uncertain:
        """Of value zero."""
        total = Uncertain(0.0)
        for name, quantity in self._quantities.items():
            noise = self._inputs[name].noise if name in self._inputs else {}
            parts = {
                source: u * self.slopes[name] for source, u in quantity.parts.items() if source not in noise
            }
            if name in self._spec.by_sample:
                parts |= self._along_readings(name).parts
            total += Uncertain(0.0, parts)
        return total

    def _along_readings(self, name: str) -> Uncertain:
        """A gain error grows with each reading, which its mean does not show: AC has a mean of zero.

        On one range and one side of zero every error is linear in the reading, so its ends tell it all.
        """
        result, readings = self._inputs[name], self._points[name]
        assert result.errors_at is not None
        own = result.readings
        ranges = np.nan_to_num(
            own.ranges[np.minimum(np.searchsorted(own.times, self.grid.times), own.size - 1)]
        )
        weights = np.broadcast_to(self._gradients[name], readings.shape) / len(readings)
        ends = []
        for key in np.unique(keys := np.where(readings < 0, -1 - ranges, ranges)):
            x, weight = readings[keys == key], weights[keys == key]
            low, high, span = float(x.min()), float(x.max()), float(ranges[keys == key][0]) or math.nan
            at_high = float(weight @ (x - low)) / (high - low) if high > low else 0.0
            ends += [
                (at_high, result.errors_at(high, span)),
                (float(weight.sum()) - at_high, result.errors_at(low, span)),
            ]
        return weighted_sum(ends)

    def paired_lines(
        self, blank: Result, error: RandomError, names: list[str], paired: Paired | None, pace: int
    ) -> dict[Source, float]:
        """The learned error, shared out among the window's components so that covariances come out right."""
        lines = noise_lines(blank, error, "" if len(self.paces()) == 1 else f" {pace + 1}")
        if not (paired and paired.mixing.keys() >= set(names)):
            return lines
        along = np.atleast_2d(
            sum(
                np.multiply.outer(self._gradients[name] + 0 * self.samples, paired.mixing[name])
                for name in names
            )
        )
        shared, whole = along.mean(axis=0), math.sqrt(float(np.mean(np.sum(along**2, axis=1))))
        if not whole:
            return lines
        own = next(iter(lines))
        # A slope that changes from sample to sample leaves a part that no other formula shares.
        rest = math.sqrt(max(1 - float(shared @ shared) / whole**2, 0.0))
        del lines[own]
        if rest > 1e-6:
            lines[replace(own, estimate=paired.estimate)] = error.u * rest
        return {**_components(paired, shared * (error.u / whole), error.dof), **lines}

    def simulate(self, paired: Mapping[int, Paired], blank: Result) -> Simulated | None:
        chosen = np.unique(np.linspace(0, self.grid.size - 1, _SAMPLES_SIMULATED).round().astype(int))
        points = {name: each[chosen, None] if np.ndim(each) else each for name, each in self._points.items()}
        centre, gradients = differentiate(self._spec.steps, points)

        def model(deviations: Mapping[str, Floats]) -> tuple[Floats, bool]:
            denominators: list[Number] = []
            values = evaluate(
                self._spec.steps, {n: points[n] + deviations[n] for n in points}, denominators.append
            )
            changes = np.atleast_2d(values - centre).mean(axis=0)
            if self.by_sample:  # the chosen samples give the curvature, and all of them the slope
                changes += sum((self.slopes[n] - np.mean(gradients[n])) * deviations[n] for n in points)
            return changes, any(map(_may_be_zero, denominators))

        inputs = {name: self._with_paired_noise(name, paired) for name in self._quantities}
        size = abs(self.value) + sum(
            float(np.mean(np.abs(self._gradients[n] * self._points[n]))) for n in inputs
        )
        draws = _FEWER_DRAWS if self.by_sample or blank.end - blank.start < SECOND else _DRAWS
        known = self.systematic().u if self.by_sample else 0.0
        return simulate(
            model, inputs, self.slopes, 1e-13 * size + 0.1 * known, self._spec.report.coverage.p, draws
        )

    def _with_paired_noise(self, name: str, paired: Mapping[int, Paired]) -> Uncertain:
        quantity, together = self._quantities[name], paired.get(self._pace_of.get(name, -1))
        if not (
            together and name in together.mixing and (size := float(np.linalg.norm(together.mixing[name])))
        ):
            return quantity
        result = self._inputs[name]
        parts = {
            s: u for s, u in quantity.parts.items() if s not in result.noise or not s.shape.is_gaussian_family
        }
        noise = _components(together, together.mixing[name] * (result.error.u / size), result.error.dof)
        return Uncertain(quantity.value, parts | noise)


def _components(paired: Paired, sizes: Floats, dof: float) -> dict[Source, float]:
    shape = Shape(Distribution.STUDENT, dof)
    return {
        Source(f"{paired.estimate}/{name}", f"{name} noise, paired", "A", shape, estimate=paired.estimate): u
        for name, u in zip(paired.mixing, sizes.tolist(), strict=True)
        if u
    }


def _may_be_zero(denominator: Number) -> bool:
    """It changes sign, or touches zero as a square does."""
    defined = np.asarray(denominator)[np.isfinite(denominator)]
    if defined.size < 2:
        return False
    low, high = float(defined.min()), float(defined.max())
    return low <= 0 <= high or min(abs(low), abs(high)) < 1e-4 * abs(float(defined.mean()))
