"""Whether several groups of readings agree (VNIIM 1972, sections 5 and 6)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats


class Comparison(NamedTuple):
    mean: float
    f: float  # Fisher: the variance between the groups over that within them
    bartlett: float  # χ² for equal variances, with one degree of freedom fewer than the groups
    abbe: float  # near 1 for means in random order, and small where they drift


def compare(groups: Sequence[Floats]) -> Comparison:
    """For two or more groups, each of which scatters."""
    origin = float(groups[0][0])  # keeps the digits that a large mean would cancel
    sizes = np.array([len(group) for group in groups])
    means = np.array([np.mean(group - origin) for group in groups])
    variances = np.array([np.var(group - origin, ddof=1) for group in groups])
    dofs, between_dof = sizes - 1, len(groups) - 1
    mean, within = float(np.average(means, weights=sizes)), float(np.average(variances, weights=dofs))
    correction = 1 + (np.sum(1 / dofs) - 1 / dofs.sum()) / (3 * between_dof)
    return Comparison(
        origin + mean,
        float(sizes @ (means - mean) ** 2) / between_dof / within,
        float((dofs.sum() * math.log(within) - dofs @ np.log(variances)) / correction),
        float(np.mean(np.diff(means) ** 2) / (2 * means.var(ddof=1))),
    )
