"""The spectrum of a long record, without the steps in it: a step has power at every frequency."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from daq.metrology.arrays import Floats, differences, highest
from daq.metrology.medians import median_of_five
from daq.metrology.noise.base import typical

LOBE = 4  # bins on each side of a line, and of zero, that the taper fills
DOF_PER_BIN = 2 / 3.2  # the taper makes neighbouring bins alike

_JUMP = 10  # standard deviations of a second difference
_STEP = 5  # standard deviations of a fitted height
_REACHES = (8, 32, 128)  # points on each side of a step
_MOST_STEPS = 12
_SPLICED = 8  # points on each side of a break


def periodogram(record: Floats) -> Floats:
    """Scaled so that white noise gives its variance."""
    record, places = _without_jumps(record)
    places += _small_steps(record)
    places = sorted(set(places), key=lambda place: abs(2 * place - len(record)))[:_MOST_STEPS]
    if not places:
        return np.abs(_transform(record)) ** 2
    spectrum = _transform(record)
    of_steps = _transform((np.arange(len(record)) >= np.array(places)[:, None]).astype(float)).T
    # The heights are fitted where the spectrum is quiet, which is where an error in them would show.
    for _ in range(5):
        level = np.convolve(np.abs(spectrum) ** 2, np.ones(9), "same")
        weighted = of_steps.conj().T / np.maximum(level, level.max() * 1e-30 + 1e-290)
        heights = np.linalg.lstsq((weighted @ of_steps).real, (weighted @ spectrum).real)[0]
        spectrum = spectrum - of_steps @ heights
    power: Floats = np.abs(spectrum) ** 2
    return power


def spliced(record: Floats, breaks: list[int]) -> Floats:
    """A record whose pieces were taken at different times, less the step and the kink at each break."""
    record = record.copy()
    for at in breaks:
        if _SPLICED <= at <= len(record) - _SPLICED:
            near = record[at - _SPLICED : at + _SPLICED]
            step, kink = _splice_kernel() @ (near - near[0])
            record[at:] -= step + kink * np.arange(len(record) - at)
    return record


@cache
def _splice_kernel() -> Floats:
    """Gives the step and the kink in the middle of a parabola."""
    x = np.arange(-_SPLICED, _SPLICED)
    return np.asarray(
        np.linalg.pinv(np.column_stack((x >= 0, x * (x >= 0), x**0, x, x * x)).astype(float))[:2]
    )


def _transform(rows: Floats) -> NDArray[np.complex128]:
    """Less a parabola, and under a sin⁶ taper, whose leakage falls by 42 dB an octave."""
    taper, parabola, fit = _taper(rows.shape[-1])
    return np.fft.rfft((rows - rows @ fit.T @ parabola) * taper)


@lru_cache(maxsize=4)  # a full record keeps its length
def _taper(points: int) -> tuple[Floats, Floats, Floats]:
    """The taper at unit power, a parabola's terms orthogonal under it, and what gives their coefficients."""
    x = np.arange((1 - points) / 2, points / 2) / points
    squares = np.cos(math.pi * x) ** 2
    taper = squares * squares * squares
    parabola = np.array([np.ones(points), x, x * x - (x * x) @ taper / taper.sum()])
    fit = parabola * taper / (parabola**2 @ taper)[:, None]
    return taper / math.sqrt(taper @ taper), parabola, fit


def _without_jumps(record: Floats) -> tuple[Floats, list[int]]:
    """Closes the steps that stand out from one point to the next. A spike returns, and is left as noise."""
    slopes = differences(record)
    bends = differences(slopes)
    limit = _JUMP * math.sqrt(typical(bends**2, 1))
    # A slope that is far from the median of nine is as far from one of its four nearest neighbours.
    if max(highest(np.abs(bends)), highest(np.abs(slopes[2:] - slopes[:-2]))) <= limit:
        return record - record[0], []
    excess = slopes - ndimage.median_filter(slopes, 9, mode="mirror")
    places = []
    for at in np.flatnonzero(np.abs(excess) > limit).tolist():
        near = slice(max(at - 1, 0), at + 2)
        if abs(excess[near].sum()) > max(limit, abs(excess[at]) / 2):
            slopes[near] -= excess[near]
            excess[near] = 0
            places.append(at + 1)
    return np.concatenate(([0.0], np.cumsum(slopes))), places


def _small_steps(record: Floats) -> list[int]:
    """Where a line with a step in it fits much better than a line."""
    record = median_of_five(record, "nearest")
    places: list[int] = []
    for reach in (each for each in _REACHES if 8 * each <= len(record)):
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
    """Gives the height of a step in the middle of a line."""
    x = np.arange(-reach, reach) + 0.5
    return np.asarray(np.linalg.pinv(np.column_stack((np.sign(x) / 2, x)))[0])
