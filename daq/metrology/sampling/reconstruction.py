"""Whether a signal is sampled fast enough (Novitsky and Zograf, 1-5 and 8-8). Frequencies are per reading."""

import math
from collections import deque
from enum import StrEnum

import numpy as np

from daq.metrology.arrays import Floats, highest
from daq.metrology.medians import median_of_three
from daq.metrology.noise.base import typical, z_score

_KINK = 8  # standard deviations of a difference


class Reconstruction(StrEnum):
    """How the signal is taken to run between readings: along a straight line, or held at the last."""

    LINEAR = "linear"
    HOLD = "hold"

    @property
    def order(self) -> int:
        """The power of the sampling interval with which the error grows."""
        return 2 if self is Reconstruction.LINEAR else 1

    def gains(self, frequencies: Floats) -> Floats:
        """Return the worst error for a sine of amplitude 1 at each frequency.

        That is about x″·t₀²/8 for straight lines, and x′·t₀ for held values.
        """
        half_step = math.pi * np.minimum(frequencies, 1 if self is Reconstruction.LINEAR else 0.5)
        return 1 - np.cos(half_step) if self is Reconstruction.LINEAR else 2 * np.sin(half_step)

    def frequency_for(self, error: float) -> float:
        """Return the frequency at which `gains` gives this error, up to two readings a period."""
        if self is Reconstruction.LINEAR:
            return 2 * math.asin(math.sqrt(min(error, 1) / 2)) / math.pi
        return math.asin(min(error / 2, 1)) / math.pi


def lag_gains(frequencies: Floats, time_constant: float) -> Floats:
    """Return what a first-order sensor has lost of each sine, over the amplitude that it shows.

    That is about 2π²τ²/T².
    """
    return np.hypot(1, 2 * math.pi * frequencies * time_constant) - 1


def averaging_gains(frequencies: Floats, readings: float) -> Floats:
    """Return the share of each sine that a mean over `readings` loses, which is about (π·t/T)²/6."""
    return np.asarray(1 - np.sinc(frequencies * readings))


def kink_error(values: Floats, reconstruction: Reconstruction, step: float = 0.0) -> float:
    """Return the reconstruction's error at the largest jump or corner, or 0 if that may be noise.

    A lone spike is noise, and so is a change of one `step`.
    """
    order = reconstruction.order
    if len(values) < 8:
        return 0.0
    largest = float(highest(np.abs(np.diff(median_of_three(values), order))))
    if largest <= 2.1 * step or largest**2 <= _KINK**2 * typical(np.diff(values, order) ** 2, 1):
        return 0.0
    return largest / 8 if reconstruction is Reconstruction.LINEAR else largest


class AliasTest:
    """Looks for a signal that is too fast for the sampling grid, by readings taken off the grid.

    A reading between two of the grid's should lie as near their line as the grid's own readings do.
    """

    def __init__(self) -> None:
        self._misses: deque[float] = deque(maxlen=16)  # squared, and scaled to one reading's variance
        self._roughness: deque[float] = deque(maxlen=256)

    def add_grid(self, values: Floats) -> None:
        """Take successive readings of the grid, which show how rough it is."""
        self._roughness.extend((np.diff(values[-258:], 2) ** 2 / 6).tolist())

    def add_between(self, value: float, before: float, after: float, fraction: float) -> None:
        """Take a reading made at `fraction` of the way from the grid's reading `before` to `after`."""
        miss = value - (before + fraction * (after - before))
        self._misses.append(miss**2 / (1 + fraction**2 + (1 - fraction) ** 2))

    def hidden(self) -> float:
        """Return the rms of what the grid does not see, or 0 if that is not significant."""
        if len(self._misses) < 2 or len(self._roughness) < 8:
            return 0.0
        misses = np.sort(self._misses)[:-1]  # the largest may be a spike or a step
        # Medians, because a reading that was taken late is off the grid too.
        off, on = typical(misses, 1), typical(np.array(self._roughness), 1)
        if off <= 4 * on or (on and z_score(off / on, len(misses) / 3, len(self._roughness) / 4) < 3.5):
            return 0.0
        return math.sqrt(off - on)
