"""The noise under a signal with many sharp edges, such as a switched load.

Edges have power at every frequency, so a spectrum cannot find the noise beneath them. The readings
between the edges can.
"""

from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Mask, differences, highest, mean_of
from daq.metrology.noise.floor import Floor

# An edge is at least this many times the noise. The first search takes the moves above the largest one over
# this. If it were much smaller, the tail of the noise would pass for edges.
_APART = 8.0
# The edges that make a switched signal. Fewer are single steps, which the spectrum fits out.
_FEWEST_EDGES = 3
# The most times that the bound is lowered to find smaller edges. It limits the work.
_MOST_ROUNDS = 12
# So many of the differences, and this share of them, must be clear of any edge. With fewer, the noise would
# be judged from a few moves that were picked for being small.
_FEWEST_QUIET = 16
_LEAST_QUIET_SHARE = 0.15
# Edges rule the readings if all moves have this many times the power of the quiet ones. A heavy tail of the
# noise itself stays well below, and would be cut off by a much lower bound.
_DOMINANT = 30.0
# This share of the edges may lie between two others. With more, they are a burst of noise.
_IN_RUNS = 0.2
# The edges are mainly pulses of one reading if more than one in this many begins such a pulse. Each pulse has
# two edges, so at 2 the test could hardly be met, and spikes of noise would pass for signal.
_PULSES_ONE_IN = 4
# Pulses stand on one side if their sum is this share of the sum of their sizes. With much less, spikes of
# noise on both sides would pass for signal.
_ONE_SIDED = 0.9
# A move beside an edge is part of it if it has the same direction and this share of its height. A larger
# share would leave pieces of edges in the noise.
_SMALLEST_PART = 0.02
# The cap on the correlation ρ of successive readings, at which the noise counts as slow. The level grows
# without bound as ρ nears 1.
_MOST_CORRELATED = 0.95
# The standard errors by which ρ must exceed zero. With fewer, white noise would be widened by chance.
_SIGNIFICANT = 4.0
# A level that is worked out from ρ is far less sure than the power itself, so its dof are divided by this.
# They are kept from falling so low that Student's factor runs away.
_CORRELATED_DOF_COST = 8
_LEAST_DOF = 2


class _Split(NamedTuple):
    """Which moves from one reading to the next are edges, and which are noise."""

    edges: Mask
    quiet: Mask
    power: float  # the mean square of the quiet ones


def between_edges(readings: Floats, pulses_count: bool) -> Floor | None:
    """Estimate the noise from the readings between the edges. Return None unless edges rule the readings.

    A pulse of one reading counts as a pair of edges only with `pulses_count`.
    """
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
    if _PULSES_ONE_IN * len(pulses) > count:
        # Spikes on both sides are noise. So are counts, which stand on a level with no noise at all.
        one_sided = abs(float(pulses.sum())) > _ONE_SIDED * float(np.abs(pulses).sum())
        if not (pulses_count and one_sided and power):
            return None
    return _floor(moves, quiet, power)


def _split(moves: Floats, bound: float) -> _Split | None:
    """Sort the moves into edges, which are beyond `bound`, and quiet ones.

    Return None if the large moves do not stand alone as edges do, or if too few are quiet.
    """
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
    """Work out the noise floor from the quiet moves.

    Correlated noise is taken to be of first order, for which two successive moves tell its ρ.
    """
    dof = int(np.count_nonzero(quiet)) * 2 / 3
    pairs = quiet[:-1] & quiet[1:]
    first, second = moves[:-1][pairs], moves[1:][pairs]
    if len(first) >= _FEWEST_QUIET and (squares := float(first @ first + second @ second)):
        terms = (first * first + second * second + 4 * first * second) / squares
        rho = min(float(terms.sum()), _MOST_CORRELATED)
        if rho > _SIGNIFICANT * float(terms @ terms) ** 0.5:
            level = power / 2 * (1 + rho) / (1 - rho) ** 2
            return Floor(
                level,
                max(dof * (1 - rho) ** 2 / _CORRELATED_DOF_COST, _LEAST_DOF),
                True,
                rho == _MOST_CORRELATED,
            )
    return Floor(power / 2, dof, False, False)
