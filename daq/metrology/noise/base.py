"""What the noise estimators share."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from daq.metrology.arrays import Floats

MIN_HISTORY = 8  # windows


class Pooled(NamedTuple):
    """The standard deviation of one reading, known from earlier work (GUM 4.2.4)."""

    sd: float
    dof: float = math.inf


class RandomError(NamedTuple):
    u: float
    dof: float  # 0 where nothing is known
    scatter: float  # the standard deviation of one reading's noise
    doubt: float = 0.0  # if the noise is not resolved, what `u` might really be
    correlated: bool = False
    drift: float = 0.0  # the change over the window, if significant

    def scaled(self, factor: float) -> "RandomError":
        size = abs(factor)
        doubt = self.doubt * size if size else 0.0  # it may be infinite
        return RandomError(
            self.u * size, self.dof, self.scatter * size, doubt, self.correlated, self.drift * size
        )


UNKNOWN = RandomError(0.0, 0.0, 0.0, doubt=math.inf)


def typical(powers: Floats, dof: float) -> float:
    """The mean of χ²-distributed `powers`, from a quantile, so that a few wild ones do not count."""
    for level in (0.5, 0.9):  # coarse readings make most powers zero
        rank = int(level * len(powers))
        if (quantile := float(np.partition(powers, rank)[rank])) > 0:
            return quantile * dof / _chi_square_quantile(dof, level)
    return 0.0


@lru_cache(maxsize=16)
def _chi_square_quantile(dof: float, level: float) -> float:
    return float(special.chdtri(dof, 1 - level))


def z_score(ratio: float, dof: float, other_dof: float = math.inf) -> float:
    """A ratio of two variances as a normal deviate (Paulson's approximation)."""
    a, b, root = 2 / (9 * dof), 2 / (9 * other_dof), math.cbrt(ratio)
    return ((1 - b) * root - (1 - a)) / math.sqrt(a + b * root * root)


def own_doubt(u: float, scatter: float) -> float:
    """Without history, a window can hide noise that is slower than itself, but hardly any amount of it."""
    return max(u, min(scatter, 3 * u))
