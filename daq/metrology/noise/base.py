"""The types and small statistical tools that the noise estimators share."""

import math
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from daq.metrology.arrays import Floats

# The windows that must be seen before anything is learned from them. With fewer, the scatter between them is
# too rough to use. With more, a new channel stays in doubt for longer.
MIN_HISTORY = 8
# Quick noise below this share of the systematic uncertainty is outweighed by it. If the share were larger,
# slow noise would be dropped from budgets in which it matters.
_OUTWEIGHED = 0.5
# Noise looks white while n·u² is between these multiples of s². Closer bounds would fail white noise by
# chance, and wider ones would let correlated noise pass.
_WHITE_LEAST = 0.5
_WHITE_MOST = 2
# The quantiles that `typical` tries in turn. The median resists wild values best, but is zero for coarse
# readings. The second must still lie below the wild values.
_TYPICAL_QUANTILES = (0.5, 0.9)
# With no history, u may really be up to this many times what one window shows. More would put nearly every
# first result in doubt, and less would trust a window that hides slow noise.
_MOST_HIDDEN = 3


class Pooled(NamedTuple):
    """The standard deviation of one reading, known from earlier work (GUM 4.2.4)."""

    sd: float
    dof: float = math.inf


class Cause(IntEnum):
    """Why the noise is in doubt. Where there are several reasons, the later one is told."""

    YOUNG = 0  # too few readings have come; this passes by itself
    CYCLE = 1  # the readings swing smoothly within each window; the interval holds, but may be too wide
    SLOW = 2  # the noise is too slow for the window
    MOVES = 3  # so it is, and so far above the quick noise that it may well be the signal
    COARSE = 4  # the converter's steps are larger than its noise, and their size is not stated
    HELD = 5  # each reading is repeated, so a window has fewer than it seems to
    LOUDER = 6  # the readings scatter more than the stated standard deviation allows


class RandomError(NamedTuple):
    """The random error of one result, with what is known or doubted about the noise behind it."""

    u: float
    dof: float  # 0 where nothing is known
    scatter: float  # the standard deviation of one reading's noise
    doubt: float = 0.0  # if the noise is not resolved, what `u` might really be
    correlated: bool = False
    drift: float = 0.0  # the change over the window, if significant
    cause: Cause = Cause.YOUNG  # of the doubt
    quick: float = 0.0  # where the signal may vary: what `u` is if all the slow variation is signal
    pulses: float = 0.0  # how far the value would move if the outliers that keep coming are real
    bend: float = 0.0  # how far it would move if a curve or formula were applied to each reading

    def scaled(self, factor: float) -> "RandomError":
        """Return the error of the value multiplied by `factor`."""
        size = abs(factor)
        u, dof, scatter, doubt, correlated, drift, cause, *others = self
        doubt = doubt * size if size else 0.0  # it may be infinite
        sizes = (each * size for each in others)
        return RandomError(u * size, dof, scatter * size, doubt, correlated, drift * size, cause, *sizes)

    def looks_white(self, n: int) -> bool:
        """Whether the mean of `n` readings is about as good as it would be if they were independent."""
        return (
            not self.drift
            and _WHITE_LEAST * self.scatter**2 <= self.u**2 * n <= _WHITE_MOST * self.scatter**2
        )

    def doubted(self, doubt: float, cause: Cause) -> "RandomError":
        """Return the same error with a further doubt. A `doubt` of zero changes nothing."""
        if not doubt:
            return self
        cause = max(cause, self.cause) if self.doubt else cause
        return self._replace(doubt=max(doubt, self.doubt), cause=cause, quick=0.0)

    def within(self, limit_u: float) -> "RandomError":
        """Leave out the slow variation, if the instrument's own error `limit_u` outweighs the quick noise.

        Slow variation is then either the signal, or the instrument's wander, which its limit covers.
        """
        if not 0 < self.quick < _OUTWEIGHED * limit_u:
            return self
        return self._replace(u=min(self.u, self.quick), doubt=0.0, quick=0.0)


UNKNOWN = RandomError(0.0, 0.0, 0.0, doubt=math.inf)


def typical(powers: Floats, dof: float) -> float:
    """Estimate the mean of χ²-distributed `powers` from a quantile, so that a few wild ones do not count."""
    for level in _TYPICAL_QUANTILES:  # coarse readings make most powers zero
        rank = int(level * len(powers))
        quantile = float(np.partition(powers, rank)[rank])
        if quantile > 0:
            return quantile * dof / _chi_square_quantile(dof, level)
    return 0.0


@lru_cache(maxsize=16)
def _chi_square_quantile(dof: float, level: float) -> float:
    return float(special.chdtri(dof, 1 - level))


def z_score(ratio: float, dof: float, other_dof: float = math.inf) -> float:
    """Express a ratio of two variances as a normal deviate, by Paulson's approximation."""
    a, b, root = 2 / (9 * dof), 2 / (9 * other_dof), math.cbrt(ratio)
    return ((1 - b) * root - (1 - a)) / math.sqrt(a + b * root * root)


def own_doubt(u: float, scatter: float) -> float:
    """Return what `u` might really be, where there is no history to check it against.

    A window can hide noise that is slower than itself, but hardly any amount of it.
    """
    return max(u, min(scatter, _MOST_HIDDEN * u))
