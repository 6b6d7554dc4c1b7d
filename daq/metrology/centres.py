"""Centres of independent readings, each with its own uncertainty (Novitsky and Zograf, 4-3)."""

import math
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats

FEWEST = 5  # readings; below that only the mean has an uncertainty worth stating


class Centre(StrEnum):
    """The statistic that gives a window's value. docs/methods.md describes each."""

    MEAN = "mean"
    MEDIAN = "median"
    MID_QUARTILE = "mid_quartile"
    MID_RANGE = "mid_range"
    TRIMMED = "trimmed"
    MEDIAN_OF_FIVE = "median_of_five"
    BY_KURTOSIS = "by_kurtosis"


class Estimate(NamedTuple):
    """A centre's value, with its standard uncertainty and degrees of freedom."""

    value: float
    u: float
    dof: float


def estimate(values: Floats, centre: Centre) -> Estimate:
    """Work out that centre of two or more readings. With under `FEWEST`, the mean is taken instead."""
    ordered = np.sort(values)
    origin = float(ordered[len(ordered) // 2])  # keeps the digits that a large value would cancel
    found = _ESTIMATORS[centre if len(values) >= FEWEST else Centre.MEAN](ordered - origin)
    return found._replace(value=origin + found.value)


def kurtosis(values: Floats) -> float:
    """Return the kurtosis, which is 3 for a normal law. Readings that do not scatter give 3 too."""
    squares = (values - values.mean()) ** 2
    return float(np.mean((squares / variance) ** 2)) if (variance := squares.mean()) else 3.0


def _mean(x: Floats) -> Estimate:
    return Estimate(float(x.mean()), float(x.std(ddof=1)) / math.sqrt(len(x)), len(x) - 1)


def _sparsity(x: Floats, level: float) -> tuple[float, int]:
    """Return one over the density at a quantile (Siddiqui), and the number of spacings that it rests on."""
    n = len(x)
    at, reach = level * (n - 1), max(1.0, 2 * math.sqrt(n * level * (1 - level)))
    low, high = max(0, round(at - reach)), min(n - 1, round(at + reach))
    return float(x[high] - x[low]) * (n + 1) / (high - low), high - low


def _median(x: Floats) -> Estimate:
    sparsity, spacings = _sparsity(x, 0.5)
    return Estimate(float(np.median(x)), sparsity / (2 * math.sqrt(len(x) + 2)), spacings)


def _mid_quartile(x: Floats) -> Estimate:
    (low, below), (high, above) = _sparsity(x, 0.25), _sparsity(x, 0.75)
    variance = (3 * low**2 + 3 * high**2 + 2 * low * high) / (64 * (len(x) + 2))
    return Estimate(
        float(np.quantile(x, (0.25, 0.75)).mean()), math.sqrt(variance), min(len(x) - 1, below + above)
    )


def _mid_range(x: Floats) -> Estimate:
    """Take the middle of the two extremes.

    An extreme scatters about as far as it lies from its neighbour, whatever the law, and that gives u.
    """
    gaps = float(x[2] - x[0] + x[-1] - x[-3]) / 4
    return Estimate(float(x[0] + x[-1]) / 2, gaps, 4)


def _trimmed(x: Floats) -> Estimate:
    """Take the mean with a quarter cut off each end.

    Its uncertainty comes from the Winsorized variance (Tukey and McLaughlin).
    """
    n, cut = len(x), len(x) // 4
    kept = x[cut : n - cut]
    squares = n * float(np.clip(x, kept[0], kept[-1]).var())
    return Estimate(float(kept.mean()), math.sqrt(squares / (len(kept) * (len(kept) - 1))), len(kept) - 1)


def _median_of_five(x: Floats) -> Estimate:
    """Take the middle one of five centres.

    Chance decides which that is, so the uncertainty is the middle one of the five too.
    """
    five = [each(x) for each in (_mean, _median, _mid_quartile, _mid_range, _trimmed)]
    return sorted(five, key=lambda each: each.u)[2]._replace(value=sorted(five)[2].value)


def _by_kurtosis(x: Floats) -> Estimate:
    """Take the efficient centre: the median for a sharp peak, the mid-range for a flat law, else the mean.

    The kurtosis tells them apart.
    """
    counter_kurtosis = 1 / math.sqrt(kurtosis(x))
    if counter_kurtosis < 0.515:
        return _median(x)
    # A normal sample of n has a kurtosis of 3 ± √(24/n), and there the mid-range is poor.
    flat = counter_kurtosis > 0.7 and kurtosis(x) < 3 - 2 * math.sqrt(24 / len(x))
    return _mid_range(x) if flat else _mean(x)


_ESTIMATORS: dict[Centre, Callable[[Floats], Estimate]] = {
    Centre.MEAN: _mean,
    Centre.MEDIAN: _median,
    Centre.MID_QUARTILE: _mid_quartile,
    Centre.MID_RANGE: _mid_range,
    Centre.TRIMMED: _trimmed,
    Centre.MEDIAN_OF_FIVE: _median_of_five,
    Centre.BY_KURTOSIS: _by_kurtosis,
}
