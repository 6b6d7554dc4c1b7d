"""Sines that no fit to the whole series finds, because its readings were not evenly spaced.

A stall or jitter shifts the phase, and spreads a sine's line into a hump that looks like noise. The power
stays near its frequency, though, and the sine still shows in an unbroken stretch or in an earlier series.
"""

import math
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Ints
from daq.metrology.sampling.sines import Sines, fit_sines

_PERIODS = 4  # in a series; with fewer, a hump cannot be told from a line
_BAND = 1.5  # a sine's band reaches this factor to either side
_WHOLE = 0.9  # of its band's power: what a sine holds, unless jitter has spread it or it is noise
_HUMP = 0.4  # of the power from a quarter of its frequency upwards
_RISE = 2  # a hump's power in each bin, over that below it
_STILL_THERE = 0.1  # of a sine's power, in its band
_PURE = 30  # a sine's power over all the rest
_SAME = 0.2  # periods in a series, between two frequencies
_STRETCH, _STRETCHES = 24, 12  # the fewest readings in one, and the most that are tried


class _Seen(NamedTuple):
    frequency: float
    power: float  # its mean square
    left: int  # readings until it is forgotten


class _Spectrum:
    """The power spectrum of a series, less its slow sines and its slope.

    Holes are closed up, because to a band they are just more shifts of phase.
    """

    def __init__(self, slots: Ints, values: Floats, slow: Sines) -> None:
        rest = values - slow.at(slots.astype(float))
        rest, t = rest - rest.mean(), slots - slots.mean()
        rest = rest - t * (t @ rest) / (t @ t)
        self._size = len(values)
        self._powers = 2 * np.abs(np.fft.rfft(rest) / self._size) ** 2

    def between(self, low: float, high: float = 0.5) -> float:
        return float(self._powers[math.ceil(low * self._size) : int(high * self._size) + 1].sum())

    def around(self, frequency: float) -> float:
        return self.between(frequency / _BAND, frequency * _BAND)

    def hump(self) -> float | None:
        """Return the frequency of the highest peak if its band stands out from the rest, or else None."""
        peak = (_PERIODS + int(self._powers[_PERIODS:].argmax())) / self._size
        band, below = self.around(peak), self.between(peak / 4, peak / _BAND)
        widths = (min(peak * _BAND, 0.5) - peak / _BAND) / (peak / _BAND - peak / 4)
        return peak if band > _HUMP * self.between(peak / 4) and band > _RISE * widths * below else None


class JitteredSines:
    """Finds the sines that jitter hides from a fit, and remembers them from one series to the next."""

    def __init__(self) -> None:
        self._seen: list[_Seen] = []
        self._last = np.empty(0)  # the frequencies of the fit before

    def __call__(self, slots: Ints, values: Floats, fitted: Sines, fresh: int, memory: int) -> Sines:
        """Return the sines in the series that `fitted` lacks. They have sizes but no phases.

        `fresh` of the readings are new since the last call. A sine is remembered for `memory` readings
        after its last line or hump.
        """
        if len(values) < _STRETCH:
            return Sines.none()
        slowest = _PERIODS / len(values)
        spectrum = _Spectrum(slots, values, fitted.slower_than(slowest))
        whole = [
            _Seen(frequency, power, memory)
            for frequency, power in _lines(fitted)
            if frequency >= slowest and _WHOLE * power < spectrum.around(frequency) < power / _WHOLE
        ]
        hump = spectrum.hump()
        aged = [
            each._replace(left=memory if hump and _near(hump, each.frequency) else each.left - fresh)
            for each in self._seen
        ]
        jittered = [
            each
            for each in aged
            if each.left >= 0
            and not _among(each.frequency, whole)
            and spectrum.around(each.frequency) > _STILL_THERE * each.power
        ]
        if hump and not _among(hump, whole + jittered) and (line := _in_a_stretch(slots, values, hump)):
            jittered.append(_Seen(*line, memory))
        # Smooth noise may pass for a sine of a few periods, but not for a pure one, or the same one twice.
        known = np.append(self._last, [each.frequency for each in self._seen])
        self._last = fitted.frequencies
        self._seen = jittered + [
            each
            for each in whole
            if each.frequency > 2 * slowest
            or each.power > _PURE * (spectrum.between(each.frequency / 4) - each.power)
            or (np.abs(known - each.frequency) < _SAME / len(values)).any()
        ]
        powers = [min(each.power, spectrum.between(each.frequency / 4)) for each in jittered]
        return Sines(np.array([each.frequency for each in jittered]), np.sqrt(2 * np.array(powers)) + 0j, 0.0)


def _lines(sines: Sines) -> list[tuple[float, float]]:
    return [*zip(sines.frequencies.tolist(), (np.abs(sines.amplitudes) ** 2 / 2).tolist(), strict=True)]


def _near(frequency: float, other: float) -> bool:
    return other / _BAND <= frequency <= other * _BAND


def _among(frequency: float, seen: list[_Seen]) -> bool:
    return any(_near(frequency, each.frequency) for each in seen)


def _in_a_stretch(slots: Ints, values: Floats, hump: float) -> tuple[float, float] | None:
    """Find a sine near `hump` that is nearly all there is to some stretch of a few periods.

    Return its frequency and power, or None.
    """
    size = max(_STRETCH, round(2.5 / hump))
    count = min(4 * (len(values) - size) // size + 1, _STRETCHES)
    for first in np.linspace(len(values) - size, 0, count).astype(int):
        own, part = slots[first : first + size] - slots[first], values[first : first + size]
        sines = fit_sines(own, part)
        for place, (frequency, power) in enumerate(_lines(sines)):
            alone = sines.at(own.astype(float), np.eye(len(sines.frequencies))[place]) + sines.slope * own
            if _near(frequency, hump) and power > _PURE * (part - alone).var():
                return frequency, power
    return None
