"""The distribution of a sum of independent errors.

The characteristic function of the sum is the product of the terms' own, and one inverse FFT turns
it into probabilities on a grid. The grid is periodic, so it must be long enough that the tails
which wrap around do not matter; Student's tails at few degrees of freedom need the longest.
"""

import math
from collections.abc import Sequence

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.distributions import Distribution
from daq.metrology.uncertain import Term, combined

_NEGLIGIBLE = 1e-7  # of the combined uncertainty
_MAX_POINTS = 2**21


class ErrorSum:
    """`tail` is the probability that may be neglected; `steps` is the number of grid steps in one u."""

    def __init__(self, terms: Sequence[Term], tail: float, steps: int = 256) -> None:
        self._u = combined(terms)
        scaled = [(term.u / self._u, term.shape) for term in terms if term.u > _NEGLIGIBLE * self._u]
        bounded = sum(u * shape.half_width for u, shape in scaled if math.isfinite(shape.half_width))
        tails = [u * shape.quantile(1 - tail) for u, shape in scaled if math.isinf(shape.half_width)]
        # Many small bounded errors add up to a normal one long before their limits do.
        self._period = 2.1 * (min(bounded, 7.0) + math.hypot(*tails))
        scale = max(1.0, *(u * shape.quantile(0.5) for u, shape in scaled))
        self._points = min(2 ** math.ceil(math.log2(self._period * steps / scale)), _MAX_POINTS)
        self._harmonics = np.arange(1.0, self._points // 4)
        t = self._harmonics * (2 * math.pi / self._period)
        self._spectrum = np.ones_like(t)
        for u, shape in scaled:
            self._spectrum *= shape.characteristic(u * t)

    def _within(self) -> tuple[Floats, Floats]:
        """Half-widths, and the probability that the sum lies within each."""
        series = np.zeros(self._points // 2 + 1, dtype=np.complex128)
        series.imag[1 : len(self._harmonics) + 1] = -self._spectrum / self._harmonics
        half = self._points // 2 + 1
        fraction = np.arange(half) / self._points
        within = 2 * fraction + np.fft.irfft(series)[:half] * (self._points / math.pi)
        return fraction * (self._period * self._u), np.maximum.accumulate(within)

    def half_width(self, p: float) -> float:
        widths, within = self._within()
        return float(np.interp(p, within, widths))

    def probability(self, half_width: float) -> float:
        widths, within = self._within()
        return min(1.0, float(np.interp(half_width, widths, within)))

    def entropy_error(self) -> float:
        """Half of exp(entropy): the half-width of the rectangle that says as little as this sum does."""
        widths, within = self._within()
        mass = np.diff(within)
        mass = mass[mass > 0]
        return float(widths[1] * math.exp(-np.sum(mass * np.log(mass))))


def half_width(terms: Sequence[Term], p: float) -> float:
    """The half-width of the central interval of probability `p` of the sum."""
    u = combined(terms)
    terms = [term for term in terms if term.u > _NEGLIGIBLE * u]
    if len(terms) <= 1:
        return u * terms[0].shape.quantile(p) if terms else 0.0
    # An arcsine's quantiles crowd against its limit, as a rectangle's do at high p.
    sharp = p > 0.98 or p < 0.6 or any(term.shape.distribution is Distribution.ARCSINE for term in terms)
    return ErrorSum(terms, tail=(1 - p) / 40, steps=768 if sharp else 192).half_width(p)
