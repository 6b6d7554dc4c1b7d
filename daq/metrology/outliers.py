"""Finding readings that do not belong with the others."""

import math
from enum import StrEnum

import numpy as np

from daq.metrology.arrays import Floats, Mask, highest, lowest
from daq.metrology.centres import kurtosis
from daq.metrology.distributions import t_factor

# The fewest readings among which one can be an outlier. Of two, neither is the odd one.
_FEWEST = 3
# A gross outlier is at least this many standard deviations of the other readings away. With much less, clean
# data would be cut, and the interval would be too narrow.
_GROSS = 6.0
# The risk of finding one in a window of clean normal readings. It raises that bound in a short window, whose
# scatter is poorly known.
_GROSS_RISK = 1e-3
# It is also this many times as far out as any reading that stays. Nearer to 1, a long tail would be cut off.
_APART = 1.5
# At most one reading in this many is gross. More than that are part of the signal or of its noise.
_GROSS_ONE_IN = 10
# So many outliers in a row at either end of a window are a step. With 1, a spike there would never be
# rejected.
_EDGE_RUN = 2
# The two-sided risk of Grubbs's test, as in VNIIM (1972), 5.8.
_GRUBBS_RISK = 0.1
# Grubbs's test takes at most one reading in this many, or it could eat its way through a long tail. The
# second bound limits the work in a long window.
_GRUBBS_ONE_IN = 5
_GRUBBS_MOST = 100
# The coefficients of Novitsky and Zograf's formula 4-11, and the fewest readings for which it holds. For
# fewer, its bound would cut deep into clean data.
_KURTOSIS_BASE = 1.55
_KURTOSIS_SLOPE = 0.8
_KURTOSIS_READINGS = 10
_KURTOSIS_FEWEST = 20


class OutlierRule(StrEnum):
    """The rule by which readings are rejected. docs/methods.md describes each."""

    GROSS = "gross"
    GRUBBS = "grubbs"
    KURTOSIS = "kurtosis"
    NONE = "none"


def find_outliers(values: Floats, rule: OutlierRule, least_scale: float = 0.0, step: float = 0.0) -> Mask:
    """Mark the readings that `rule` rejects.

    The noise is taken to be at least `least_scale`. Where the other readings are all the same, the gross
    rule takes it to be at least `step`.
    """
    found = np.zeros(len(values), dtype=bool)
    if len(values) < _FEWEST or rule is OutlierRule.NONE:
        return found
    if rule is OutlierRule.GROSS:
        return _gross(values, least_scale, step)
    if rule is OutlierRule.KURTOSIS:
        return _beyond_kurtosis_bound(values, least_scale)
    for _ in range(min(max(1, len(values) // _GRUBBS_ONE_IN), _GRUBBS_MOST)):
        distances = np.where(found, 0, np.abs(values - values[~found].mean()))
        rest, farthest = values[~found], int(distances.argmax())
        if distances[farthest] <= grubbs_bound(len(rest)) * max(float(rest.std(ddof=1)), least_scale):
            break
        found[farthest] = True
    return found


def grubbs_bound(n: int, risk: float = _GRUBBS_RISK) -> float:
    """Return Grubbs's bound on the farthest reading's distance from the mean, in units of s.

    s has the divisor n − 1.
    """
    t = t_factor(1 - risk / n, n - 2)
    return (n - 1) / math.sqrt(n) * t / math.sqrt(n - 2 + t * t)


def kurtosis_bound(n: int, of_kurtosis: float) -> float:
    """Return the bound on a reading's distance from the mean, in standard deviations.

    This is Novitsky and Zograf's formula 4-11.
    """
    return _KURTOSIS_BASE + _KURTOSIS_SLOPE * math.sqrt(max(of_kurtosis - 1, 0)) * math.log10(
        n / _KURTOSIS_READINGS
    )


def _beyond_kurtosis_bound(values: Floats, least_scale: float) -> Mask:
    """Mark the readings beyond `kurtosis_bound`, in one pass, with gross ones kept out of the moments.

    A window that is too short for the formula loses only its gross readings.
    """
    gross = _gross(values, least_scale, 0.0)
    if len(values) < _KURTOSIS_FEWEST:
        return gross
    rest = values[~gross]
    scale = max(float(rest.std(ddof=1)), least_scale)
    found = np.abs(values - float(rest.mean())) > kurtosis_bound(len(values), kurtosis(rest)) * scale
    return found if scale else gross


def _gross(values: Floats, least_scale: float, step: float) -> Mask:
    """Mark the few readings that are far out and clearly apart.

    A long tail with no break in it is the noise's own, and stays.
    """
    n = len(values)
    if _all_near_median(values, _GROSS * least_scale):
        return np.zeros(n, dtype=bool)
    distances = np.abs(values - np.partition(values, n // 2)[n // 2])
    most = max(1, n // _GROSS_ONE_IN)
    farthest = np.sort(np.partition(distances, n - most - 1)[n - most - 1 :])
    for below in np.flatnonzero(farthest[1:] > _APART * farthest[:-1]).tolist():
        found = distances > farthest[below]
        rest = values[~found]
        # Coarse readings hardly scatter, and yet one step up is no outlier.
        moved = distances[~found & (distances > 0)]
        scale = max(float(rest.std(ddof=1)), least_scale, float(moved.min()) if len(moved) else step)
        bound = max(_GROSS, t_factor(1 - _GROSS_RISK / n, len(rest) - 1) * math.sqrt(1 + 1 / len(rest)))
        if scale and farthest[below + 1] > bound * scale:
            # A run at either edge is the beginning or the end of a step.
            return (
                np.zeros(n, dtype=bool)
                if found[:_EDGE_RUN].all() or found[-_EDGE_RUN:].all()
                else np.asarray(found)
            )
    return np.zeros(n, dtype=bool)


def _all_near_median(values: Floats, reach: float) -> bool:
    """Whether every reading is surely within `reach` of the median.

    It only counts readings, which settles nearly every window and is far quicker than finding the median.
    """
    low, high, half = lowest(values), highest(values), len(values) / 2
    if high - low <= reach:
        return True
    return bool(
        np.count_nonzero(values < high - reach) < half and np.count_nonzero(values > low + reach) < half
    )
