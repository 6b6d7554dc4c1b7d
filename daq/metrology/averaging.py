"""The mean of a window of readings, and its random error."""

import math
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats


class Average(NamedTuple):
    value: float
    u: float
    dof: float  # 0 where the noise is not known
    scatter: float
    n: int


def average(values: Floats) -> Average:
    n = len(values)
    deviations = values - values[0]  # keeps the digits that a large mean would cancel
    scatter = float(np.std(deviations, ddof=1)) if n > 1 else 0.0
    return Average(float(values[0] + deviations.mean()), scatter / math.sqrt(n), n - 1, scatter, n)
