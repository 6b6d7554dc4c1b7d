"""The sines that stand out from a series' noise, fitted by least squares.

Curvature taken from second differences drowns in noise once a period has many samples. A fitted
sine uses the whole series, and noise of any colour, being broad, yields none.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.metrology.arrays import Floats, Ints
from daq.metrology.medians import running_median

FEWEST = 12  # readings
_SHORT = 256
_MOST_SINES = 6
_STANDS_OUT = 30  # times the mean power around it
_AROUND = 63  # bins
_WANDER = 20  # bins below which noise may rise as a random walk does


class Sines(NamedTuple):
    """A sum of sines and a slope.

    Its value is Σ Re(amplitude·exp(2πi·frequency·t)) + slope·t, with t in sampling intervals.
    """

    frequencies: Floats
    amplitudes: NDArray[np.complex128]
    slope: float

    @staticmethod
    def none() -> "Sines":
        return Sines(np.empty(0), np.empty(0, complex), 0.0)

    def at(self, t: Floats, gains: NDArray[np.complex128] | Floats | float = 1.0) -> Floats:
        """Return the sum of the sines at the times `t`, each times its gain. The slope is left out."""
        waves = np.exp(2j * math.pi * np.outer(t, self.frequencies)) @ (self.amplitudes * gains)
        return np.asarray(waves.real)

    def peak(self, gains: NDArray[np.complex128] | Floats, t: Floats, plus: float = 0.0) -> float:
        """Return the largest magnitude of `at`, with `plus` added, over the times `t`."""
        return float(np.abs(self.at(t, gains) + plus).max())

    def slower_than(self, frequency: float) -> "Sines":
        kept = self.frequencies < frequency
        return Sines(self.frequencies[kept], self.amplitudes[kept], self.slope)


def fit_sines(slots: Ints, values: Floats) -> Sines:
    """Fit a slope and the sines that stand out from the noise, the strongest first.

    `slots` number the sampling instants from zero, with holes where readings were lost.
    """
    t, y, span = slots.astype(float), values - values.mean(), int(slots[-1]) + 1
    frequencies = np.empty(0)
    coefficients, residuals = _solve(t, y, frequencies)
    while len(values) >= FEWEST + 6 * len(frequencies) and len(frequencies) < _MOST_SINES:
        if residuals.std() <= 1e-9 * y.std() + 1e-15 * abs(values[0]):
            break
        power, needed = _spectrum(slots, residuals)
        # Holes, or a short series, spread a sine's own power around it. It is then judged by what it leaves.
        on_trial = not (power > needed).any()
        if on_trial and len(values) == span and span > _SHORT:
            break
        bin_ = int(np.where(on_trial | (power > needed), power, 0).argmax())
        tried = np.clip((bin_ + np.linspace(-1, 1, 9)) / span, 0.25 / span, 0.5 - 0.25 / span)
        best = min(tried, key=lambda each: _solve(t, residuals, np.array([each]))[1].std())
        more = _refine(t, y, np.append(frequencies, best))
        fitted = _solve(t, y, more)
        if on_trial and not (
            power[bin_] > _spectrum(slots, fitted[1])[1][bin_] and fitted[1].std() < residuals.std() / 2
        ):
            break
        frequencies, (coefficients, residuals) = more, fitted
    cosines, sines = np.split(coefficients[2:], 2)
    slope = float(coefficients[1]) / span
    # Even a random walk seldom ends this far from where it began.
    if abs(slope) * math.sqrt(span) < 4 * np.diff(residuals).std() and not len(frequencies):
        slope = 0.0
    return Sines(frequencies, cosines - 1j * sines, slope)


def _design(t: Floats, frequencies: Floats) -> Floats:
    angles = 2 * math.pi * np.outer(t, frequencies)
    return np.column_stack((np.ones(len(t)), t / (t[-1] + 1) - 0.5, np.cos(angles), np.sin(angles)))


def _solve(t: Floats, y: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    design = _design(t, frequencies)
    coefficients = np.asarray(np.linalg.lstsq(design, y, rcond=1e-9)[0], dtype=float)
    return coefficients, y - design @ coefficients


def _refine(t: Floats, y: Floats, frequencies: Floats) -> Floats:
    """Improve the frequencies by Gauss–Newton steps, for as long as that helps."""
    span, count = t[-1] + 1, len(frequencies)
    coefficients, residuals = _solve(t, y, frequencies)
    for _ in range(8):
        design = _design(t, frequencies)
        cosines, sines = design[:, 2 : 2 + count], design[:, 2 + count :]
        by_phase = coefficients[2 + count :] * cosines - coefficients[2 : 2 + count] * sines
        turning = by_phase * (t / span)[:, None]
        size = float(np.abs(turning).max()) or 1.0
        step = np.linalg.lstsq(np.hstack((design, turning / size)), residuals, rcond=1e-9)[0][-count:] / size
        moved = np.clip(
            frequencies + np.clip(step / (2 * math.pi), -0.3, 0.3) / span, 0.25 / span, 0.5 - 0.25 / span
        )
        better = _solve(t, y, moved)
        if better[1].std() >= 0.9999 * residuals.std():
            break
        frequencies, (coefficients, residuals) = moved, better
    return frequencies


def _spectrum(slots: Ints, residuals: Floats) -> tuple[Floats, Floats]:
    """Return the power in each bin, and how much a line would need there to stand out."""
    series = np.zeros(int(slots[-1]) + 1)
    series[slots] = residuals
    taper = np.sin(math.pi * (np.arange(len(series)) + 0.5) / len(series)) ** 4
    power = np.abs(np.fft.rfft(series * taper)) ** 2
    around = running_median(power, min(_AROUND, len(power) | 1)) / math.log(2)
    wander = np.maximum(1, min(_WANDER, len(power) / 2) / np.maximum(np.arange(len(power)), 1)) ** 2
    power[0] = 0
    return power, _STANDS_OUT * around * wander
