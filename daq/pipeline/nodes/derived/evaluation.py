"""A formula and its derivatives at one frame's inputs."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from daq.messages.line_names import PAIRED_NOISE, line_name
from daq.messages.result import Result
from daq.metrology.arrays import Floats, Ints, highest, lowest, mean_of
from daq.metrology.bend import Bend
from daq.metrology.block import Block
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.formula import Number, differentiate, evaluate
from daq.metrology.noise.base import RandomError
from daq.metrology.simulation import Simulated, simulate
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Source, Uncertain, weighted_sum
from daq.pipeline.nodes.derived.formula import FormulaSpec
from daq.pipeline.nodes.derived.pairing import Paired, aligned, beside, shared_out
from daq.pipeline.random_part import noise_lines
from daq.pipeline.weighted_errors import weighted_errors

_FEW_DRAWS, _SOME_DRAWS, _MANY_DRAWS = 2**12, 2**14, 2**17  # short windows leave less time to simulate
_SAMPLES_SIMULATED = 31
_ALL_NOISE = 2.5  # times the learned noise, which a short window's scatter stays below
_REST = "the rest"  # no input can have this name


class Evaluation:
    """A formula worked out for one window, with its slope by each input.

    `value` is the result, and `samples` is the formula at each instant of `grid` if it is taken sample by
    sample. `grid` holds the readings of the leader, which is the input that has the most of them. Inputs that
    are sampled together have the same number in `pace_of`, which is called their pace.
    """

    def __init__(self, spec: FormulaSpec, inputs: Mapping[str, Result], pace_of: Mapping[str, int]) -> None:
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
        finer: dict[str, Floats] = {}
        self.is_aligned = True
        for name in inputs if self.by_sample else ():
            if name in spec.by_sample and (moved := aligned(inputs[name].readings, self.grid)):
                self._points[name], finer[name] = moved.values, moved.finer
                self.is_aligned &= moved.reached
            elif name in spec.by_sample or (pace_of.get(name) == self._pace and name not in spec.means):
                self._points[name] = beside(inputs[name], self.grid)
        self.samples, self._gradients = differentiate(spec.steps, self._points)
        self.value = _mean(self.samples)
        self.alignment_limit = 0.0
        if finer:
            other = _mean(evaluate(spec.steps, self._points | finer))
            self.alignment_limit = 2 * abs(other - self.value) if math.isfinite(other) else 0.0
        self.slopes = {name: _mean(gradient) for name, gradient in self._gradients.items()}

    def paces(self) -> dict[int, list[str]]:
        """Gives the inputs' names by their pace. Those that have none, such as remote ones, are under -1."""
        paces: dict[int, list[str]] = {}
        for name in self._inputs:
            paces.setdefault(self._pace_of.get(name, -1), []).append(name)
        return paces

    def series(self, pace: int | None = None, names: list[str] | None = None) -> Floats:
        """Gives the formula's value at each reading of one pace, which is the leader's by default.

        Inputs that do not enter sample by sample move it through their slopes.
        """
        pace = self._pace if pace is None else pace
        names = self.paces()[pace] if names is None else names
        grid = self.grid
        if pace != self._pace:
            grid = max((self._inputs[name].readings for name in names), key=lambda block: block.size)
        series = np.zeros(grid.size) + (self.samples if pace == self._pace else self.value)
        for name in names:
            if pace != self._pace or not np.ndim(self._points[name]):
                moves = beside(self._inputs[name], grid) - self._quantities[name].value
                series += self.slopes[name] * moves
        return np.asarray(series)

    @cached_property
    def systematic(self) -> Uncertain:
        """The errors of the inputs and constants apart from noise, as a quantity whose value is zero."""
        total = Uncertain(0.0)
        for name, quantity in self._quantities.items():
            noise = self._inputs[name].noise if name in self._inputs else {}
            parts = {
                source: u * self.slopes[name] for source, u in quantity.parts.items() if source not in noise
            }
            own = Uncertain(0.0, parts)
            total += own.with_lines_of(self._weighted_by_slope(name)) if name in self._spec.by_sample else own
        return total

    def _weighted_by_slope(self, name: str) -> Uncertain:
        """Gives an input's systematic errors, with each reading weighted by the formula's slope at it."""
        result, readings = self._inputs[name], self._points[name]
        own = result.readings
        weights = np.broadcast_to(self._gradients[name], readings.shape) / len(readings)
        if result.errors_along:
            return result.errors_along(shared_out(weights, self.grid, own))
        assert result.errors_at is not None
        ranges = own.ranges[np.minimum(np.searchsorted(own.times, self.grid.times), own.size - 1)]
        return weighted_errors(result.errors_at, readings, ranges, weights)

    def paired_lines(
        self, blank: Result, error: RandomError, names: list[str], paired: Paired | None, pace: int
    ) -> dict[Source, float]:
        """Gives the budget lines for the learned `error` of one pace.

        It is shared out among the window's components of noise, so that covariances come out right.
        """
        lines = noise_lines(blank, error, "" if len(self.paces()) == 1 else f" {pace + 1}")
        if not (paired and paired.mixing.keys() >= set(names)):
            return lines
        at_each_sample = 0 * self.samples  # adding it repeats a constant slope for every sample
        # A row for each sample: how far each component of the noise moves the formula there.
        effects = np.atleast_2d(
            sum(
                np.multiply.outer(self._gradients[name] + at_each_sample, paired.mixing[name])
                for name in names
            )
        )
        shared, whole = _mean_row(effects), math.sqrt(float(np.vdot(effects, effects)) / len(effects))
        if not whole:
            return lines
        own = next(iter(lines))
        # A slope that changes from sample to sample leaves a part that no other formula shares.
        rest = math.sqrt(max(1 - float(shared @ shared) / whole**2, 0.0))
        del lines[own]
        if rest > 1e-6:
            lines[replace(own, estimate=paired.estimate)] = error.u * rest
        return {**_components(paired, shared * (error.u / whole), error.dof), **lines}

    def bend(self, test: Bend, chosen: Collection[str], negligible: float) -> float:
        """Gives how far the value would move if the `chosen` inputs entered by reading, and not as means."""
        moving = {
            name: beside(each, self.grid)
            for name, each in self._inputs.items()
            if name in chosen and each.readings.size > 1 and not np.ndim(self._points[name])
        }
        if not moving:
            return 0.0

        def formula(names: Collection[str]) -> Floats:
            points = self._points | {name: moving[name] for name in names}
            return np.asarray(evaluate(self._spec.steps, points) if names else self.samples)

        white = [name for name in moving if _is_all_white_noise(self._inputs[name])]
        return test(formula, moving, white, negligible)

    def noise_by_slopes(self, names: list[str]) -> float:
        """Gives the u from these inputs' noise, taken as independent, through the slope at each sample."""
        return math.hypot(
            *(self._inputs[name].error.u * math.sqrt(_mean(self._gradients[name] ** 2)) for name in names)
        )

    def noise_share(self, paired: Mapping[int, Paired]) -> float:
        """Gives what the readings' noise adds to the mean of a formula that bends, as σ² to a mean square."""
        scatters = {
            name: _one_reading(self._inputs[name])
            for name in self._inputs
            if np.ndim(self._points[name]) and self._inputs[name].error.dof
        }
        share = 0.0
        for shifts in _independent_shifts(scatters, paired.get(self._pace)):
            sides = (
                evaluate(
                    self._spec.steps, self._points | {n: self._points[n] + sign * shifts[n] for n in shifts}
                )
                for sign in (-1, 1)
            )
            bends = sum(sides) / 2 - self.samples
            share += _mean(np.where(np.isfinite(bends), bends, 0.0))
        return share

    def simulate(
        self, paired: Mapping[int, Paired], blank: Result, linear: Uncertain | None = None
    ) -> Simulated | None:
        """Propagates the inputs' errors by Monte Carlo. It gives None where the first order will do.

        `linear` is the first-order result. What it has beyond its inputs' means is kept in the draws.
        """
        chosen = _spread_over(self.grid.size)
        points = {name: each[chosen, None] if np.ndim(each) else each for name, each in self._points.items()}
        centre, gradients = differentiate(self._spec.steps, points) if self.by_sample else (self.samples, {})

        def model(deviations: Mapping[str, Floats]) -> tuple[Floats, bool]:
            denominators: list[Number] = []
            values = evaluate(
                self._spec.steps, {n: points[n] + deviations[n] for n in points}, denominators.append
            )
            changes = _mean_row(np.atleast_2d(values - centre)) + deviations.get(_REST, 0.0)
            if self.by_sample:  # the chosen samples give the curvature, and all of them the slope
                changes += sum((self.slopes[n] - _mean(gradients[n])) * deviations[n] for n in points)
            return changes, any(map(_may_be_zero, denominators))

        inputs = {name: self._with_paired_noise(name, paired) for name in self._quantities}
        size = abs(self.value) + sum(_mean(abs(self._gradients[n] * self._points[n])) for n in inputs)
        length = blank.end - blank.start
        if length < SECOND // 10:
            draws = _FEW_DRAWS
        elif self.by_sample or length < SECOND:
            draws = _SOME_DRAWS
        else:
            draws = _MANY_DRAWS
        known = self.systematic.u if self.by_sample else 0.0
        if linear and (rest := _beyond_tangent(linear, inputs, self.slopes)).parts:
            inputs[_REST] = rest
        floor, p = 1e-13 * size + 0.1 * known, self._spec.report.coverage.p
        return simulate(model, inputs, self.slopes | {_REST: 1.0}, floor, p, draws)

    def own_noise(self, name: str, paired: Mapping[int, Paired]) -> Mapping[Source, float]:
        """Gives an input's random error as it reported it, in the window's components if there are any."""
        result, together = self._inputs[name], paired.get(self._pace_of.get(name, -1))
        mixing = together.mixing.get(name) if together else None
        if together is None or mixing is None or not (size := math.hypot(*mixing.tolist())):
            return result.noise
        drift = {source: u for source, u in result.noise.items() if not source.shape.is_gaussian_family}
        return _components(together, mixing * (result.error.u / size), result.error.dof) | drift

    def _with_paired_noise(self, name: str, paired: Mapping[int, Paired]) -> Uncertain:
        quantity = self._quantities[name]
        if name not in self._inputs:
            return quantity
        others = {source: u for source, u in quantity.parts.items() if source not in self._inputs[name].noise}
        return Uncertain(quantity.value, {**others, **self.own_noise(name, paired)})


def _beyond_tangent(
    linear: Uncertain, inputs: Mapping[str, Uncertain], slopes: Mapping[str, float]
) -> Uncertain:
    """Gives the errors in `linear` that the inputs' errors times their `slopes` do not account for.

    An example is the noise of a mean square, whose slope by the mean reading may well be zero.
    """
    rest = linear - weighted_sum((slopes[name], each) for name, each in inputs.items())
    rounding = 1e-9 * linear.u
    return Uncertain(0.0, {source: u for source, u in rest.parts.items() if abs(u) > rounding})


def _is_all_white_noise(result: Result) -> bool:
    error = result.error
    return error.looks_white(result.n) and float(result.readings.values.std()) <= _ALL_NOISE * error.scatter


def _one_reading(result: Result) -> float:
    """Gives the noise of one of a result's readings, at the upper end of what its dof allow."""
    error = result.error
    scatter = min(error.scatter, float(result.readings.values.std())) if error.correlated else error.scatter
    return scatter * (1 + 1 / math.sqrt(2 * error.dof))


def _independent_shifts(scatters: dict[str, float], paired: Paired | None) -> list[dict[str, float]]:
    """Splits the inputs' noise into independent components, and gives what each moves every input by."""
    mixing = {
        name: each * (scatters[name] / size)
        for name, each in (paired.mixing if paired else {}).items()
        if name in scatters and (size := math.hypot(*each.tolist()))
    }
    together = [dict(zip(mixing, column, strict=True)) for column in zip(*mixing.values(), strict=True)]
    return together + [{name: scatter} for name, scatter in scatters.items() if name not in mixing]


def _mean(given: Number) -> float:
    return float(given) if isinstance(given, float) else mean_of(np.ravel(given))


def _mean_row(rows: Floats) -> Floats:
    return np.asarray(rows[0] if len(rows) == 1 else np.add.reduce(rows) / len(rows))


@lru_cache(maxsize=64)
def _spread_over(size: int) -> Ints:
    """Gives the indices of the samples that are simulated, spread evenly over `size` of them."""
    return np.unique(np.linspace(0, size - 1, _SAMPLES_SIMULATED).round().astype(np.int64))


def _components(paired: Paired, sizes: Floats, dof: float) -> dict[Source, float]:
    shape = Shape(Distribution.STUDENT, dof)
    return {
        Source(
            f"{paired.estimate}/{name}", line_name(name, PAIRED_NOISE), "A", shape, estimate=paired.estimate
        ): u
        for name, u in zip(paired.mixing, sizes.tolist(), strict=True)
        if u
    }


def _may_be_zero(denominator: Number) -> bool:
    """Tells whether the draws of a denominator change sign, or touch zero as a square does."""
    defined = np.asarray(denominator)[np.isfinite(denominator)]
    if defined.size < 2:
        return False
    low, high = float(lowest(defined)), float(highest(defined))
    return low <= 0 <= high or min(abs(low), abs(high)) < 1e-4 * abs(mean_of(defined))
