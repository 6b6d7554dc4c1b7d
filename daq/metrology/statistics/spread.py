"""Intervals for σ and for further readings, for a normal law (VNIIM 1972, 4.6 and 4.7)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from daq.metrology.arrays import Floats
from daq.metrology.distributions import t_factor
from daq.metrology.statistics.mean import Mean, powers


@dataclass(frozen=True)
class Sigma:
    """A confidence interval for the standard deviation σ."""

    low: float
    high: float
    dof: float


@dataclass(frozen=True)
class ToleranceInterval:
    """An interval that holds a given share of all readings, with a given confidence."""

    content: float  # the share of all readings that it holds
    factor: float  # of s
    low: float
    high: float


def spread_of(
    deviations: Floats, mean: Mean, p: float, content: float
) -> tuple[Sigma, ToleranceInterval] | None:
    """Return the interval for σ and the tolerance interval, or None if the readings do not scatter."""
    if not (mean.s and mean.n_eff):
        return None
    n, dof, bias = mean.n, float(mean.n - 1), 1.0
    if mean.correlated:
        # Satterthwaite's rule. The square of a χ² with one degree of freedom averages 3.
        shares = powers(deviations)
        dof = min(dof, max(1.0, 3 / float(shares @ shares) - 2))
        bias = math.sqrt((n - 1) / n + ((mean.u or 0) / mean.s) ** 2)  # s misses what went into the mean
    low, high = (mean.s * bias * math.sqrt(dof / special.chdtri(dof, (1 + sign * p) / 2)) for sign in (-1, 1))
    factor = bias * tolerance_factor(mean.n_eff, dof, p, content)
    reach = factor * mean.s
    return Sigma(low, high, dof), ToleranceInterval(content, factor, mean.mean - reach, mean.mean + reach)


def tolerance_factor(n: float, dof: float, p: float, content: float) -> float:
    """Return the multiple of s about the mean that holds `content` of all readings, with confidence `p`.

    The factor is exact, being integrated over the error of the mean.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    # The squared half-width, in σ, that holds `content` about a mean which is off by each node.
    needed = special.chndtrix(content, 1, nodes**2 / n)

    def excess(factor: float) -> float:
        return float(np.average(special.chdtrc(dof, dof * needed / factor**2), weights=weights)) - p

    return float(optimize.brentq(excess, 1e-3 * t_factor(content, math.inf), 1e12, maxiter=500))
