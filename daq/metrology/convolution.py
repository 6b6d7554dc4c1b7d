"""The distribution of a sum of independent errors.

The characteristic function of the sum is the product of the terms' own, and one inverse FFT turns
it into probabilities on a grid. The grid is periodic, so it must be long enough that the tails
which wrap around do not matter; Student's tails at few degrees of freedom need the longest.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Term, combined

_NEGLIGIBLE = 1e-7  # of the combined uncertainty
_MAX_POINTS = 2**21
_PARTS = 1024  # to which proportions are rounded; that moves an interval by under 0.1 %
_SHORT = 12  # terms


class ErrorSum:
    """The distribution of a sum of independent errors, worked out on a grid.

    `tail` is the probability that may be neglected, and `steps` is the number of grid steps in one u.
    """

    def __init__(self, terms: Sequence[Term], tail: float, steps: int = 256) -> None:
        self._u = combined(terms)
        scaled = [(term.u / self._u, term.shape) for term in terms if term.u > _NEGLIGIBLE * self._u]
        bounded, tails, scale = 0.0, 0.0, 1.0
        for u, shape in scaled:
            if (limit := shape.half_width) < math.inf:
                bounded += u * limit
            else:
                tails = math.hypot(tails, u * shape.quantile(1 - tail))
            scale = max(scale, u * shape.quantile(0.5))
        # Many small bounded errors add up to a normal one long before their limits do.
        self._period = 2.1 * (min(bounded, 7.0) + tails)
        self._points = min(2 ** math.ceil(math.log2(self._period * steps / scale)), _MAX_POINTS)
        self._harmonics = np.arange(1.0, self._points // 4)
        t = self._harmonics * (2 * math.pi / self._period)
        self._spectrum = np.ones(len(t))
        for u, shape in scaled:
            self._spectrum *= shape.characteristic(u * t)

    def _within(self) -> tuple[Floats, Floats]:
        """Return a grid of half-widths, and the probability that the sum lies within each."""
        series = np.zeros(self._points // 2 + 1, dtype=np.complex128)
        series.imag[1 : len(self._harmonics) + 1] = -self._spectrum / self._harmonics
        half = self._points // 2 + 1
        fraction = np.arange(half) / self._points
        within = 2 * fraction + np.fft.irfft(series)[:half] * (self._points / math.pi)
        return fraction * (self._period * self._u), np.maximum.accumulate(within)

    def half_width(self, p: float) -> float:
        """Return the half-width of the central interval of probability `p`."""
        widths, within = self._within()
        return float(np.interp(p, within, widths))

    def probability(self, half_width: float) -> float:
        """Return the probability that the sum lies within ± `half_width`."""
        widths, within = self._within()
        return min(1.0, float(np.interp(half_width, widths, within)))

    def entropy_error(self) -> float:
        """Return half of exp(entropy): the half-width of a rectangle that says as little as this sum."""
        widths, within = self._within()
        mass = np.diff(within)
        mass = mass[mass > 0]
        return float(widths[1] * math.exp(-np.sum(mass * np.log(mass))))


def half_width(terms: Sequence[Term], p: float) -> float:
    """The half-width of the central interval of probability `p` of the sum.

    It is the terms' own half-widths in quadrature, times a factor near 1 that hardly moves with their
    proportions. A channel's proportions recur, so they are rounded and the factor is remembered.
    """
    own = [term.u * term.shape.quantile(p) for term in terms]
    if not 0 < (whole := math.hypot(*own)) < math.inf:
        return whole
    # Roundings would add up over a long budget, or over tails so heavy that their widths add.
    if len(terms) > _SHORT or len([term for term in terms if term.shape.dof < 2]) > 1:
        return _convolved(terms, p)
    largest = max(own)
    sizes = [(round(width / largest * _PARTS), term.shape) for width, term in zip(own, terms, strict=True)]
    return whole * _over_quadrature(tuple([each for each in sizes if each[0]]), p)


@lru_cache(maxsize=4096)
def _over_quadrature(sizes: tuple[tuple[int, Shape], ...], p: float) -> float:
    """Return the half-width of a sum over its terms' own half-widths in quadrature.

    `sizes` holds each term's own half-width and its shape.
    """
    terms = [Term(size / shape.quantile(p), shape) for size, shape in sizes]
    return _convolved(terms, p) / math.hypot(*[size for size, _ in sizes])


def _convolved(terms: Sequence[Term], p: float) -> float:
    u = combined(terms)
    terms = [term for term in terms if term.u > _NEGLIGIBLE * u]
    if len(terms) == 1:
        return u * terms[0].shape.quantile(p)
    # An arcsine's quantiles crowd against its limit, as a rectangle's do at high p.
    sharp = p > 0.98 or p < 0.6 or any(term.shape.distribution is Distribution.ARCSINE for term in terms)
    steps = 768 if sharp else 192
    # But a normal or Student term smooths the sum, which then has no detail much finer than that term.
    if smoothing := max([term.u for term in terms if term.shape.is_gaussian_family], default=0.0):
        steps = min(steps, math.ceil(32 * u / smoothing))
    return ErrorSum(terms, tail=(1 - p) / 40, steps=steps).half_width(p)
