"""How a series moves with time, and with another series."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from daq.metrology.arrays import Floats
from daq.metrology.distributions import t_factor
from daq.metrology.groups import abbe_p_value, abbe_ratio
from daq.metrology.statistics.mean import centred, noise_of, powers


@dataclass(frozen=True)
class Trend:
    """The slope of a line through a series, and whether it is significant."""

    slope: float
    per: str  # "s" or "reading"
    u: float
    expanded: float
    dof: int
    change: float  # from first to last
    significant: bool
    abbe: float | None
    abbe_p_value: float | None


@dataclass(frozen=True)
class Correlation:
    """How closely a series follows another. `low` and `high` bound the correlation `r`."""

    n: int
    r: float
    spearman: float
    slope: float  # of the series, for one unit of the other
    n_eff: float
    low: float | None
    high: float | None
    p_value: float | None


def trend_of(deviations: Floats, seconds: Floats | None, p: float) -> Trend | None:
    """Fit a line against `seconds`, or against the readings' numbers if there are no times.

    The slope is judged against the slow noise about the line. Abbe's test, which is given too, cannot tell
    the two apart. Return None for under three readings, or with no scatter.
    """
    n = len(deviations)
    if n < 3 or not deviations.any():
        return None
    _, x = centred(np.arange(n, dtype=float) if seconds is None else seconds)
    squares = float(x @ x)
    slope = float(x @ deviations) / squares
    noise = noise_of(deviations - slope * x)
    dof = noise.dof - 1  # the line has taken one
    u = math.sqrt(noise.level * noise.dof / dof / squares)
    expanded, abbe = t_factor(p, dof) * u, abbe_ratio(deviations)
    per, change = "reading" if seconds is None else "s", slope * float(np.ptp(x))
    return Trend(slope, per, u, expanded, dof, change, abs(slope) > expanded, abbe, abbe_p_value(abbe, n))


def correlation_of(values: Floats, other: Floats, p: float) -> Correlation | None:
    """Correlate two series. Return None for under three pairs, or if either does not scatter.

    Two series that each wander look related by chance, and Bartlett's effective n allows for that.
    """
    n = len(values)
    if n < 3:
        return None
    y, x = centred(values)[1], centred(other)[1]
    if not (x @ x and y @ y):
        return None
    r, n_eff = _pearson(x, y), float(n)
    if noise_of(x).correlated and noise_of(y).correlated:
        n_eff = min(n_eff, 1 + 1 / max(float(powers(x) @ powers(y)), 1 / n))
    low = high = p_value = None
    if n_eff > 2:
        p_value = float(special.betainc((n_eff - 2) / 2, 0.5, 1 - r * r))
    if n_eff > 3:
        reach = math.tanh(min(t_factor(p, math.inf) / math.sqrt(n_eff - 3), 15))  # Fisher's z
        low, high = (r - reach) / (1 - r * reach), (r + reach) / (1 + r * reach)
    return Correlation(
        n, r, _pearson(_ranks(x), _ranks(y)), float(x @ y / (x @ x)), n_eff, low, high, p_value
    )


def _pearson(x: Floats, y: Floats) -> float:
    return min(1.0, max(-1.0, float(x @ y) / math.sqrt(x @ x) / math.sqrt(y @ y)))


def _ranks(values: Floats) -> Floats:
    """Return each value's rank less the mean rank. Equal values share their ranks."""
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts + len(values)) / 2)[level])
