"""The noise under a signal with many sharp edges, such as a switched load.

Edges have power at every frequency, so a spectrum cannot find the noise beneath them. The readings
between the edges can.
"""

from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Mask, differences, highest, mean_of
from daq.metrology.noise.floor import Floor

_APART = 8.0  # an edge is at least this many times the noise, and at least the largest edge over this
_FEWEST_EDGES = 3
_MOST_ROUNDS = 12
_FEWEST_QUIET, _LEAST_QUIET_SHARE = 16, 0.15  # of the differences must be clear of any edge
_DOMINANT = 30.0  # times the power of the noise; a heavy tail of the noise itself stays well below
_IN_RUNS = 0.2  # of the edges may lie between two others; with more they are a burst of noise
_ONE_SIDED = 0.9
_SMALLEST_PART = 0.02  # of an edge
_MOST_CORRELATED = 0.95
_SIGNIFICANT = 4.0  # standard errors of that correlation


class _Split(NamedTuple):
    """Which moves from one reading to the next are edges, and which are noise."""

    edges: Mask
    quiet: Mask
    power: float  # the mean square of the quiet ones


def between_edges(readings: Floats, pulses_count: bool) -> Floor | None:
    """None unless edges rule the readings. A pulse of one reading counts only with `pulses_count`."""
    moves = differences(readings)
    sizes = np.abs(moves)
    bound = highest(sizes) / _APART
    if np.count_nonzero(sizes < bound) < len(sizes) / 2 or not (found := _split(moves, bound)):
        return None
    for _ in range(_MOST_ROUNDS):  # edges may be of many heights
        finer = _split(moves, min(bound, _APART * found.power**0.5))
        if not (finer and finer.power < found.power):
            break
        found = finer
    edges, quiet, power = found
    count = np.count_nonzero(edges)
    if count < _FEWEST_EDGES or mean_of(moves * moves) < _DOMINANT * power:
        return None
    pulses = moves[:-1][edges[:-1] & edges[1:] & (np.abs(moves[:-1] + moves[1:]) < sizes[:-1] / 2)]
    if 4 * len(pulses) > count:
        # Spikes on both sides are noise. So are counts, which stand on a level with no noise at all.
        one_sided = abs(float(pulses.sum())) > _ONE_SIDED * float(np.abs(pulses).sum())
        if not (pulses_count and one_sided and power):
            return None
    return _floor(moves, quiet, power)


def _split(moves: Floats, bound: float) -> _Split | None:
    """None if the moves beyond `bound` do not stand alone as edges do."""
    edges = np.abs(moves) > bound
    if np.count_nonzero(edges[:-2] & edges[1:-1] & edges[2:]) > _IN_RUNS * np.count_nonzero(edges):
        return None
    # A reading that was taken during an edge splits it in two, and the smaller part must go too.
    heights = np.pad(np.where(edges, moves, 0.0), 1)
    parts = [moves * beside > _SMALLEST_PART * beside**2 for beside in (heights[:-2], heights[2:])]
    quiet = ~(edges | parts[0] | parts[1])
    if np.count_nonzero(quiet) < max(_FEWEST_QUIET, _LEAST_QUIET_SHARE * len(quiet)):
        return None
    return _Split(edges, quiet, mean_of(moves[quiet] ** 2))


def _floor(moves: Floats, quiet: Mask, power: float) -> Floor:
    """Correlated noise is taken to be of first order, for which two successive moves tell its ρ."""
    dof = int(np.count_nonzero(quiet)) * 2 / 3
    pairs = quiet[:-1] & quiet[1:]
    first, second = moves[:-1][pairs], moves[1:][pairs]
    if len(first) >= _FEWEST_QUIET and (squares := float(first @ first + second @ second)):
        terms = (first * first + second * second + 4 * first * second) / squares
        rho = min(float(terms.sum()), _MOST_CORRELATED)
        if rho > _SIGNIFICANT * float(terms @ terms) ** 0.5:
            level = power / 2 * (1 + rho) / (1 - rho) ** 2
            return Floor(level, max(dof * (1 - rho) ** 2 / 8, 2), True, rho == _MOST_CORRELATED)
    return Floor(power / 2, dof, False, False)
