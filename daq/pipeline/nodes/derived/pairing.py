"""The readings of channels that were sampled together, side by side."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from daq.messages.result import Result
from daq.metrology.arrays import Floats, mean_of
from daq.metrology.block import Block

_ORDER = 6  # of the differences of single readings, in which a smooth signal has vanished
_FEWEST = 16  # such differences, for them to show what noise the channels share


def beside(result: Result, grid: Block) -> Floats:
    """Gives a result's readings nearest to those of `grid`, shifted so that their mean is its value.

    They are not interpolated, which would smooth the noise.
    """
    assert result.quantity is not None
    own, values = result.readings, result.readings.values
    if own.size != grid.size:
        places = _places(grid, own)
        values = values[np.rint(places).astype(int)]
    return values - mean_of(values) + result.quantity.value


def shared_out(weights: Floats, grid: Block, own: Block) -> Floats:
    """Divides each of the `weights` at the instants of `grid` between the two nearest readings of `own`."""
    if own.size == grid.size and ((own.times == grid.times).all() or not (np.diff(own.times) > 0).all()):
        return weights
    places = _places(grid, own)
    before, share = places.astype(int), places % 1
    after = np.minimum(before + 1, own.size - 1)
    shared = np.bincount(before, weights * (1 - share), own.size) + np.bincount(
        after, weights * share, own.size
    )
    return np.asarray(shared, float)


def _places(grid: Block, own: Block) -> Floats:
    """Gives the instants of `grid` as fractional indices into `own`."""
    return np.asarray(np.interp(grid.times - own.times[0], own.times - own.times[0], np.arange(own.size)))


class Aligned(NamedTuple):
    """A signal's readings, interpolated to the instants of another's."""

    values: Floats
    finer: Floats  # by a higher order, to tell how good `values` are
    reached: bool  # no instant is far from a reading


def aligned(own: Block, grid: Block) -> Aligned | None:
    """Interpolates a varying signal to the instants of `grid`, by local cubics.

    One meter reads its inputs in turn, and to a product that delay is a shift of phase. This gives None if
    the instants are the same already, or if `own` has under two readings or times that do not rise.
    """
    times, wanted = (own.times - own.times[0]).astype(float), (grid.times - own.times[0]).astype(float)
    if own.size < 2 or (own.size == grid.size and (times == wanted).all()) or not (np.diff(times) > 0).all():
        return None
    pause = float(np.median(np.diff(times)))
    inside = np.clip(wanted, -pause, times[-1] + pause)
    values, finer = (_lagrange(times, own.values, inside, min(points, own.size)) for points in (4, 6))
    following = np.clip(np.searchsorted(times, wanted), 1, own.size - 1)
    nearest = np.minimum(np.abs(times[following] - wanted), np.abs(times[following - 1] - wanted))
    outside = (wanted < 0) | (wanted > times[-1])
    return Aligned(values, np.where(outside, values, finer), bool(nearest.max() < 1.6 * pause))


def _lagrange(times: Floats, values: Floats, wanted: Floats, points: int) -> Floats:
    """Interpolates at the `wanted` times, each by a polynomial through that many `points` around it."""
    first = np.clip(np.searchsorted(times, wanted) - points // 2, 0, len(times) - points)
    total = np.zeros(len(wanted))
    for j in range(points):
        weight = np.ones(len(wanted))
        for k in (k for k in range(points) if k != j):
            weight *= (wanted - times[first + k]) / (times[first + j] - times[first + k])
        total += weight * (values[first + j] - values[0])
    return np.asarray(total + values[0])


class Paired:
    """Splits the noise of a set of channels into independent components, by a QR decomposition.

    The first component is the first channel's noise, the second is what the second channel has
    beyond that, and so on. All the formulas of a window use the same ones.
    """

    def __init__(self, results: dict[str, Result], varying: bool, recent: deque[list[float]]) -> None:
        """Single readings are judged with the `recent` ones, to which they are added."""
        grid = max((result.readings for result in results.values()), key=lambda block: block.size)
        first = next(iter(results.values()))
        self.estimate = f"{first.station}/{'+'.join(results)}/paired/{first.tag}"
        table = np.column_stack([beside(result, grid) for result in results.values()])
        self.is_young = False  # too few single readings have come to show what the channels share
        if len(table) == 1:
            recent.append(table[0].tolist())
            self.is_young = len(recent) < _ORDER + _FEWEST
            table = _noise_in(np.array(recent), np.array([result.error.u for result in results.values()]))
        elif varying and len(table) > 2:
            table = np.diff(table, min(4, len(table) // 3), axis=0)
        else:
            table = table - table.mean(axis=0)
        mixing = np.zeros((len(results), len(results)))
        triangle = np.linalg.qr(table, mode="r")
        mixing[: len(triangle)] = triangle * np.where(np.diag(triangle) < 0, -1, 1)[:, None]
        # Row i says how much of each component channel i has, in proportion to its scatter.
        self.mixing: dict[str, Floats] = dict(zip(results, mixing.T, strict=True))


def _noise_in(rows: Floats, noise: Floats) -> Floats:
    """Gives the sixth differences of `rows`, less those that a step or a fast signal has made too large.

    If few are left, it gives one row of zeros.
    """
    differences = np.diff(rows, _ORDER, axis=0) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
    quiet = differences[(np.abs(differences) <= 5 * noise).all(axis=1)]
    return quiet if len(quiet) >= max(_FEWEST, len(differences) / 2) else np.zeros((1, len(noise)))
