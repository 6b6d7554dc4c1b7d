"""Finding readings that do not belong with the others."""

import math
from enum import StrEnum

import numpy as np

from daq.metrology.arrays import Floats, Mask, highest, lowest
from daq.metrology.centres import kurtosis
from daq.metrology.distributions import t_factor

_GROSS = 6.0  # standard deviations of the other readings, at least
_GROSS_RISK = 1e-3  # for a window of clean normal readings
_APART = 1.5  # times as far out as any reading that stays
_GRUBBS_RISK = 0.1  # two-sided, as in VNIIM (1972), 5.8


class OutlierRule(StrEnum):
    GROSS = "gross"
    GRUBBS = "grubbs"
    KURTOSIS = "kurtosis"
    NONE = "none"


def find_outliers(values: Floats, rule: OutlierRule, least_scale: float = 0.0, step: float = 0.0) -> Mask:
    """Noise is taken to be at least `least_scale`; and `step`, where the other readings are all the same."""
    found = np.zeros(len(values), dtype=bool)
    if len(values) < 3 or rule is OutlierRule.NONE:
        return found
    if rule is OutlierRule.GROSS:
        return _gross(values, least_scale, step)
    if rule is OutlierRule.KURTOSIS:
        return _beyond_kurtosis_bound(values, least_scale)
    for _ in range(min(max(1, len(values) // 5), 100)):
        distances = np.where(found, 0, np.abs(values - values[~found].mean()))
        rest, farthest = values[~found], int(distances.argmax())
        if distances[farthest] <= grubbs_bound(len(rest)) * max(float(rest.std(ddof=1)), least_scale):
            break
        found[farthest] = True
    return found


def grubbs_bound(n: int, risk: float = _GRUBBS_RISK) -> float:
    """For the farthest reading's distance from the mean over s, where s has the divisor n − 1."""
    t = t_factor(1 - risk / n, n - 2)
    return (n - 1) / math.sqrt(n) * t / math.sqrt(n - 2 + t * t)


def kurtosis_bound(n: int, of_kurtosis: float) -> float:
    """Novitsky and Zograf, formula 4-11, in standard deviations."""
    return 1.55 + 0.8 * math.sqrt(max(of_kurtosis - 1, 0)) * math.log10(n / 10)


def _beyond_kurtosis_bound(values: Floats, least_scale: float) -> Mask:
    """Applied once, with gross readings kept out of the moments. The formula starts at 20 readings."""
    gross = _gross(values, least_scale, 0.0)
    if len(values) < 20:
        return gross
    rest = values[~gross]
    scale = max(float(rest.std(ddof=1)), least_scale)
    found = np.abs(values - float(rest.mean())) > kurtosis_bound(len(values), kurtosis(rest)) * scale
    return found if scale else gross


def _gross(values: Floats, least_scale: float, step: float) -> Mask:
    """A few readings, far out and clearly apart. A long tail with no break in it is the noise's own."""
    n = len(values)
    if _all_near_median(values, _GROSS * least_scale):
        return np.zeros(n, dtype=bool)
    distances = np.abs(values - np.partition(values, n // 2)[n // 2])
    most = max(1, n // 10)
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
            return np.zeros(n, dtype=bool) if found[:2].all() or found[-2:].all() else np.asarray(found)
    return np.zeros(n, dtype=bool)


def _all_near_median(values: Floats, reach: float) -> bool:
    """By counting, which settles nearly every window and is far quicker than finding the median."""
    low, high, half = lowest(values), highest(values), len(values) / 2
    if high - low <= reach:
        return True
    return bool(np.count_nonzero(values < high - reach) < half > np.count_nonzero(values > low + reach))
