"""The test for skewed noise, under which the variance of a window rises and falls with its mean."""

import numpy as np

from daq.metrology.arrays import Floats, differences

# A rank correlation needs this share of the values to differ. Ties are ranked in an arbitrary order, so more
# of them could make up a correlation.
_LEAST_DISTINCT = 0.8
# Two series are related if their rank correlation is beyond this figure, and Student's t for it beyond that.
# Lower bounds would call symmetric noise skewed. Higher ones would keep Student's interval where it fails.
_LEAST_RELATED = 0.25
_RELATED_T = 3.1


def are_related(one: Floats, other: Floats) -> bool:
    """Whether two series rise and fall together, or oppositely, by Spearman's rank correlation.

    Coarse readings give mostly ties, which say nothing, so they count as unrelated.
    """
    ranks = []
    for values in (one, other):
        order = values.argsort()
        if np.count_nonzero(differences(values[order])) + 1 < _LEAST_DISTINCT * len(values):
            return False
        ranks.append(order.argsort())
    apart = ranks[0] - ranks[1]
    rho = 1 - 6 * float(apart @ apart) / (len(one) ** 3 - len(one))
    return abs(rho) > _LEAST_RELATED and rho**2 * (len(one) - 2) > _RELATED_T**2 * (1 - rho**2)
