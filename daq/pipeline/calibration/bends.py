"""Where a curve is too flat or too bent, over a result's own uncertainty, for its tangent to serve."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.simulation import Simulated, simulate
from daq.metrology.uncertain import Uncertain, weighted_sum
from daq.pipeline.calibration.transfer import Tangent, Transfer

_SAMPLES = 15  # of a varying signal's readings
_DRAWS = 2**14, 2**12  # for one point; for several
_MISSED = 0.2  # of u, at 3u from the value: a third of what a parabola needs before it is simulated


def simulated(
    transfer: Transfer,
    points: Sequence[Floats],
    tangent: Tangent,
    errors: Sequence[Uncertain],
    tilt: Uncertain,
    linear: Uncertain,
    p: float,
) -> Simulated | None:
    """Simulates the result, or gives None where the tangent will do.

    `errors` are those of the inputs, and `linear` is the result along the tangent.
    """
    size = len(tangent.values)
    names = [f"input {index}" for index in range(len(errors))]
    inputs = dict(zip(names, errors, strict=True))
    inputs |= {"level": transfer.error(tangent.x, np.full(size, 1 / size)), "tilt": tilt}
    gradients = dict(zip([*names, "level"], [*tangent.slopes, tangent.by_curve], strict=True))
    slopes = {name: float(each.mean()) for name, each in gradients.items()} | {"tilt": 0.0}
    chosen = np.argsort(points[0])[np.unique(np.linspace(0, size - 1, _SAMPLES).round().astype(int))]

    def model(deviations: Mapping[str, Floats]) -> tuple[Floats, bool]:
        moved = [each[chosen, None] + deviations[name] for name, each in zip(names, points, strict=True)]
        steeper = 1 + deviations["tilt"]
        changes = (transfer.values(moved, deviations["level"]) - tangent.values[chosen, None]) / steeper
        total = changes.mean(axis=0) + deviations.get("rest", 0.0)
        # The chosen samples give the bend, and all of them the slope.
        for name, gradient in gradients.items():
            total += (slopes[name] - gradient[chosen].mean()) * deviations[name]
        return total, bool(steeper.min() <= 0)

    # Drawing takes far longer than a few probes, which settle nearly every window.
    floor = 1e-13 * (abs(linear.value) + abs(slopes[names[0]] * errors[0].value))
    probes = {name: row * inputs[name].u for name, row in zip(inputs, _probes(len(inputs)), strict=True)}
    missed = model(probes)[0] - sum(slopes[name] * each for name, each in probes.items())
    if (np.abs(missed) <= _MISSED * linear.u + floor).all():
        return None
    # What a varying signal's errors add beyond their means, such as a gain error on AC.
    inputs["rest"] = linear - weighted_sum((slopes[name], each) for name, each in inputs.items())
    return simulate(model, inputs, slopes | {"rest": 1.0}, floor, p, _DRAWS[size > 1])


@cache
def _probes(inputs: int) -> Floats:
    """Gives steps in standard uncertainties, a row for each input. They move each alone, and each pair."""
    axes = np.eye(inputs)
    pairs = [2 * (one + sign * other) for one, other in itertools.combinations(axes, 2) for sign in (1, -1)]
    half = np.array([*(1.5 * axes), *(3 * axes), *pairs])
    return np.concatenate((half, -half)).T


def noise_bias(transfer: Transfer, points: Sequence[Floats], scatter: float) -> float:
    """Gives the shift that a bend makes of the readings' noise. Averaging does not remove it."""
    reading, *others = (each[:: len(each) // 1024 + 1] for each in points)
    below, at, above = (transfer.values([reading + step, *others]) for step in (-scatter, 0.0, scatter))
    # Where one side is out of the curve's reach, the other tells the size.
    bend = np.where(
        np.isnan(below), above - at, np.where(np.isnan(above), below - at, (below + above) / 2 - at)
    )
    return float(bend.mean())
