"""Whether several groups of readings agree (VNIIM 1972, sections 5 and 6)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from daq.metrology.arrays import Floats, Ints


class Comparison(NamedTuple):
    """The grand mean of several groups, and the statistics that compare them.

    A statistic is None where too few groups, or too few that scatter, leave it undefined.
    """

    mean: float
    f: float | None  # Fisher: the variance between the groups over that within them
    bartlett: float | None  # χ² for equal variances, over the groups of two readings or more
    abbe: float | None  # near 1 for means in random order, and small where they drift


class GroupMoments(NamedTuple):
    """The size, mean and variance of each group."""

    origin: float  # the means are counted from it, which keeps the digits that a large one would cancel
    sizes: Ints
    means: Floats
    variances: Floats  # 0 for a group of one

    @property
    def mean(self) -> float:
        """The mean of all the readings, counted from `origin`."""
        return float(np.average(self.means, weights=self.sizes))

    @property
    def between(self) -> float | None:
        """The mean square between the groups, or None for a single group."""
        dof = len(self.sizes) - 1
        return float(self.sizes @ (self.means - self.mean) ** 2) / dof if dof else None

    @property
    def within(self) -> float | None:
        """The pooled variance within the groups, or None if each has only one reading."""
        dofs = self.sizes - 1
        return float(np.average(self.variances, weights=dofs)) if dofs.any() else None


def moments_of(groups: Sequence[Floats]) -> GroupMoments:
    sizes, values = np.array([len(group) for group in groups]), np.concatenate(groups)
    starts = np.cumsum(sizes) - sizes
    shifted = values - np.repeat(values[starts], sizes)  # so that equal readings have no variance at all
    offsets = np.add.reduceat(shifted, starts) / sizes
    squares = np.add.reduceat((shifted - np.repeat(offsets, sizes)) ** 2, starts)
    return GroupMoments(
        float(values[0]), sizes, values[starts] - values[0] + offsets, squares / np.maximum(sizes - 1, 1)
    )


def compare(groups: Sequence[Floats]) -> Comparison:
    return compare_moments(moments_of(groups))


def compare_moments(moments: GroupMoments) -> Comparison:
    between, within = moments.between, moments.within
    f = between / within if within and between is not None else None
    return Comparison(moments.origin + moments.mean, f, _bartlett(moments), abbe_ratio(moments.means))


def _bartlett(moments: GroupMoments) -> float | None:
    dofs, variances = moments.sizes[moments.sizes > 1] - 1, moments.variances[moments.sizes > 1]
    if len(dofs) < 2 or not variances.all():
        return None
    correction = 1 + (np.sum(1 / dofs) - 1 / dofs.sum()) / (3 * (len(dofs) - 1))
    return max(0.0, float(dofs @ np.log(np.average(variances, weights=dofs) / variances) / correction))


def abbe_ratio(values: Floats) -> float | None:
    """Return half the mean square of successive differences over the variance, or None with no scatter."""
    if len(values) < 2 or not (variance := float(values.var(ddof=1))):
        return None
    return float(np.mean(np.diff(values) ** 2)) / (2 * variance)


def abbe_p_value(ratio: float | None, n: int) -> float | None:
    """Return the chance of so small an Abbe ratio among `n` values in random order.

    It is taken from the beta law that has the ratio's variance and kurtosis.
    """
    if ratio is None or n < 4:
        return None
    variance = (n - 2) / (n * n - 1)
    kurtosis = 3 * (n * n + 2 * n - 12) / ((n * n - 1) * (n + 3) * (n + 5)) / variance**2
    shape = 3 * (kurtosis - 1) / (2 * (3 - kurtosis))
    reach = math.sqrt(variance * (2 * shape + 1))
    return float(special.betainc(shape, shape, min(1.0, max(0.0, (1 + (ratio - 1) / reach) / 2))))
