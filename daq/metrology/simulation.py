"""Noticing that linearising fails, and propagating distributions instead (JCGM 101).

The draws are fixed: stratified, mirrored, and seeded by their place in the budget. So the same
inputs always give the same result.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, mean_of
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.places import at_worst
from daq.metrology.uncertain import Source, Uncertain, members_of, weighted_sum

# The rms of what the tangent misses, over u. At this value u is 0.3 % too small, and the interval
# is displaced by about a tenth of its half-width.
_NONLINEAR = 0.11
_SCREENING_DRAWS = 2048

# From each input's deviations to the result's, and whether a denominator came near zero.
Model = Callable[[Mapping[str, Floats]], tuple[Floats, bool]]


class Simulated(NamedTuple):
    """The u and the interval that a simulation gave, as deviations from the formula's value."""

    u: float
    low: float
    high: float
    median: float | None  # given where there is no variance


class _RandomVariable(NamedTuple):
    shape: Shape
    estimate: str | None
    weights: dict[str, float]  # on each input


def simulate(
    model: Model,
    inputs: Mapping[str, Uncertain],
    slopes: Mapping[str, float],
    floor: float,
    p: float,
    draws: int,
) -> Simulated | None:
    """Propagate the inputs' distributions through `model`. Return None where the tangent will do.

    `slopes` are the tangent's. Deviations from it within `floor` are taken for rounding.
    """
    total = weighted_sum((slopes[name], each) for name, each in inputs.items())
    variables, u = _variables(inputs, total), total.u
    for count in (min(_SCREENING_DRAWS, draws // 4), draws):
        deviations = _deviations(variables, inputs, count, with_dof=False)
        results, at_pole = model(deviations)
        tangent = sum((slopes[name] * each for name, each in deviations.items()), np.zeros(count))
        if not at_pole and math.sqrt(mean_of((results - tangent) ** 2)) <= _NONLINEAR * u + floor:
            return None
    defined = np.isfinite(results)
    if not defined.any():
        return Simulated(math.nan, math.nan, math.nan, None)
    widened = results
    if any(each.shape.is_gaussian_family and math.isfinite(each.shape.dof) for each in variables):
        widened = model(_deviations(variables, inputs, draws, with_dof=True))[0]
    if not np.isfinite(widened).any():
        widened = results
    low, high = np.quantile(widened[np.isfinite(widened)], ((1 - p) / 2, (1 + p) / 2)).tolist()
    if at_pole or defined.mean() < (1 + p) / 2:
        below, median, above = np.quantile(results[defined], (0.158655, 0.5, 0.841345)).tolist()
        return Simulated((above - below) / 2, low, high, median)
    variance = float(results[defined].var())
    if defined.all() and abs(variance - u * u) < 0.2 * variance:  # the tangent's known variance steadies it
        variance += u * u - float(tangent.var())
    return Simulated(math.sqrt(variance), low, high, None)


def _variables(inputs: Mapping[str, Uncertain], total: Uncertain) -> list[_RandomVariable]:
    """List the independent random variables that must be drawn.

    A group is one variable, and so is a family. A source has the same share of it in every input.
    """
    variables: dict[Source | str, _RandomVariable] = {}
    shares = _worst_shares(total)
    for name, each in inputs.items():
        for source, u in each.parts.items():
            if u:
                key = source.group or (source.place.family if source.place else source)
                variable = variables.setdefault(key, _RandomVariable(source.shape, source.estimate, {}))
                variable.weights[name] = variable.weights.get(name, 0.0) + shares.get(source, 1.0) * u
    return list(variables.values())


def _worst_shares(total: Uncertain) -> dict[Source, float]:
    """Return factors between −1 and 1 with which the contributions add up to the terms of `total`."""
    shares = {source: math.copysign(1, u or 1) for source, u in total.parts.items() if source.group}
    for family in total.families().values():
        whole, of_lighter = at_worst(members_of(family))
        heavier = math.copysign(1, whole or 1)
        for source, u in family.items():
            shares[source] = (heavier if source.group else 1.0) * (of_lighter if u * heavier < 0 else 1.0)
    return shares


def _deviations(
    variables: list[_RandomVariable], inputs: Mapping[str, Uncertain], count: int, *, with_dof: bool
) -> dict[str, Floats]:
    deviations = {name: np.zeros(count) for name in inputs}
    factors: dict[str | int, Floats] = {}
    for place, (shape, estimate, weights) in enumerate(variables):
        draws = _draws(
            Distribution.NORMAL if shape.is_gaussian_family else shape.distribution, shape.beta, place, count
        )
        if with_dof and shape.is_gaussian_family and math.isfinite(shape.dof):
            key = estimate or place
            if key not in factors:  # one estimate has one t factor
                factors[key] = np.sqrt(
                    shape.dof / np.random.default_rng([1, place]).chisquare(shape.dof, count)
                )
            draws = draws * factors[key]
        for name, weight in weights.items():
            deviations[name] += weight * draws
    return deviations


@lru_cache(maxsize=24)
def _draws(distribution: Distribution, beta: float, place: int, count: int) -> Floats:
    rng, half = np.random.default_rng([0, place]), count // 2
    sizes = Shape(distribution, beta=beta).quantiles((rng.permutation(half) + 0.5) / half)
    signed = sizes * rng.choice((-1, 1), half)
    return np.concatenate((signed, -signed))
