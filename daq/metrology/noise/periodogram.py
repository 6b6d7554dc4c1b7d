"""The spectrum of a long record, without the steps in it: a step has power at every frequency."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from daq.metrology.arrays import Floats, differences, highest
from daq.metrology.medians import median_of_five, running_median
from daq.metrology.noise.base import typical

# The bins that the taper fills on each side of a line, and of zero. It follows from the taper's shape.
LOBE = 4
# The dof that one bin adds. They are under 2, because the taper makes neighbouring bins alike.
DOF_PER_BIN = 2 / 3.2
# A move is a jump at this many standard deviations of a second difference. A much lower bound would take the
# tail of the noise out of the record.
_JUMP = 10
# The slopes whose median is the slope beside a jump. Fewer would feel the jump itself, and many more would
# not follow a bending signal. The shortcut in `_without_jumps` relies on this number.
_SLOPES_AROUND = 9
# A jump is a step if more than one part in this many of it stays. Otherwise it is a spike, and is noise.
_STAYS_ONE_IN = 2
# A fitted height is a step at this many of its standard deviations. Every place in the record is tried, so a
# much lower bound would find steps in plain noise.
_STEP = 5
# The points on each side over which a step is fitted. Short reaches part close steps, and long ones find low
# steps.
_REACHES = (8, 32, 128)
# A reach is used only in a record this many times as long. In a shorter one, the step itself would set the
# typical height that it is judged against.
_RECORD_IN_REACHES = 8
# The most steps that are fitted out. Each costs time, and takes some of the slow noise with it.
_MOST_STEPS = 12
# The heights are fitted this many times, each time weighted by the spectrum summed over so many bins. One
# round would be weighted by the steps' own power, and single bins scatter too much to serve as weights.
_FIT_ROUNDS = 5
_LEVEL_BINS = 9
# The least level that a weight is taken from: a share of the highest, plus an amount. They keep the weights
# finite where a record has no noise.
_LEAST_LEVEL_SHARE = 1e-30
_LEAST_LEVEL = 1e-290
# The points on each side of a break from which its step and kink are fitted. Fewer would leave more noise in
# the fit, and many more would not lie on one parabola.
_SPLICED = 8


def periodogram(record: Floats) -> Floats:
    """Return the power in each frequency bin of a record, with its steps fitted out.

    It is scaled so that white noise gives its variance.
    """
    record, places = _without_jumps(record)
    places += _small_steps(record)
    places = sorted(set(places), key=lambda place: abs(2 * place - len(record)))[:_MOST_STEPS]
    if not places:
        return np.abs(_transform(record)) ** 2
    spectrum = _transform(record)
    of_steps = _transform((np.arange(len(record)) >= np.array(places)[:, None]).astype(float)).T
    # The heights are fitted where the spectrum is quiet, which is where an error in them would show.
    for _ in range(_FIT_ROUNDS):
        level = np.convolve(np.abs(spectrum) ** 2, np.ones(_LEVEL_BINS), "same")
        weighted = of_steps.conj().T / np.maximum(level, level.max() * _LEAST_LEVEL_SHARE + _LEAST_LEVEL)
        heights = np.linalg.lstsq((weighted @ of_steps).real, (weighted @ spectrum).real)[0]
        spectrum = spectrum - of_steps @ heights
    power: Floats = np.abs(spectrum) ** 2
    return power


def spliced(record: Floats, breaks: list[int]) -> Floats:
    """Join the pieces of a record that were taken at different times, with no step or kink at a break."""
    record = record.copy()
    for at in breaks:
        if _SPLICED <= at <= len(record) - _SPLICED:
            near = record[at - _SPLICED : at + _SPLICED]
            step, kink = _splice_kernel() @ (near - near[0])
            record[at:] -= step + kink * np.arange(len(record) - at)
    return record


@cache
def _splice_kernel() -> Floats:
    """Return the two rows of weights that measure a step and a kink in the middle of a parabola."""
    x = np.arange(-_SPLICED, _SPLICED)
    return np.asarray(
        np.linalg.pinv(np.column_stack((x >= 0, x * (x >= 0), x**0, x, x * x)).astype(float))[:2]
    )


def _transform(rows: Floats) -> NDArray[np.complex128]:
    """Return each row's Fourier transform, after taking off a parabola and applying a taper.

    The taper is sin⁶, whose leakage falls by 42 dB an octave.
    """
    taper, parabola, fit = _taper(rows.shape[-1])
    return np.fft.rfft((rows - rows @ fit.T @ parabola) * taper)


@lru_cache(maxsize=4)  # a full record keeps its length
def _taper(points: int) -> tuple[Floats, Floats, Floats]:
    """Return the taper at unit power, a parabola's terms, and the weights that fit those terms.

    The terms are orthogonal under the taper.
    """
    x = np.arange((1 - points) / 2, points / 2) / points
    squares = np.cos(math.pi * x) ** 2
    taper = squares * squares * squares
    parabola = np.array([np.ones(points), x, x * x - (x * x) @ taper / taper.sum()])
    fit = parabola * taper / (parabola**2 @ taper)[:, None]
    return taper / math.sqrt(taper @ taper), parabola, fit


def _without_jumps(record: Floats) -> tuple[Floats, list[int]]:
    """Close the steps that stand out from one point to the next. Return the record and their places.

    A spike returns, and is left as noise.
    """
    slopes = differences(record)
    bends = differences(slopes)
    limit = _JUMP * math.sqrt(typical(bends**2, 1))
    # A slope that is far from the median of nine is as far from one of its four nearest neighbours.
    if max(highest(np.abs(bends)), highest(np.abs(slopes[2:] - slopes[:-2]))) <= limit:
        return record - record[0], []
    excess = slopes - running_median(slopes, _SLOPES_AROUND)
    places = []
    for at in np.flatnonzero(np.abs(excess) > limit).tolist():
        near = slice(max(at - 1, 0), at + 2)
        if abs(excess[near].sum()) > max(limit, abs(excess[at]) / _STAYS_ONE_IN):
            slopes[near] -= excess[near]
            excess[near] = 0
            places.append(at + 1)
    return np.concatenate(([0.0], np.cumsum(slopes))), places


def _small_steps(record: Floats) -> list[int]:
    """Find the places where a line with a step in it fits much better than a line."""
    record = median_of_five(record, "nearest")
    places: list[int] = []
    for reach in (each for each in _REACHES if _RECORD_IN_REACHES * each <= len(record)):
        for _ in range(_MOST_STEPS // len(_REACHES)):
            heights = np.correlate(record, _step_kernel(reach))
            at = int(np.abs(heights).argmax())
            if heights[at] ** 2 <= _STEP**2 * typical(heights**2, 1):
                break
            record[at + reach :] -= heights[at]
            places.append(at + reach)
    return places


@cache
def _step_kernel(reach: int) -> Floats:
    """Return the weights that measure the height of a step in the middle of a line."""
    x = np.arange(-reach, reach) + 0.5
    return np.asarray(np.linalg.pinv(np.column_stack((np.sign(x) / 2, x)))[0])
