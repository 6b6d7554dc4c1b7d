"""Whether independent readings may be taken as normal (VNIIM 1972, 4.2 and 4.3)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from daq.metrology.arrays import Floats
from daq.metrology.distributions import t_factor
from daq.metrology.statistics.form import step_of

_FEWEST, _FEWEST_FOR_PEARSON = 11, 50
_D_RISK, _TAIL_RISK = 0.02, 0.05  # as in the recommendation's example
_PEARSON_RISK = 0.05
_LEAST_EXPECTED = 5  # readings in a class
_TRIALS = 40_000  # gives the limits of d to about 0.001


@dataclass(frozen=True)
class Composite:
    """The outcome of the test for a short series: Geary's d, and the count of readings in the tails."""

    n: int
    normal: bool
    d: float
    d_low: float
    d_high: float
    tail_bound: float  # in s
    beyond: int
    allowed: int
    test: str = "composite"


@dataclass(frozen=True)
class Pearson:
    """The outcome of Pearson's χ² test, which is used for a long series."""

    n: int
    normal: bool
    chi2: float
    dof: int
    p_value: float
    test: str = "pearson"


def normality_of(values: Floats) -> Composite | Pearson | None:
    """Test the readings by the method that suits their number. Return None if no test can be made."""
    deviations = values - values[0]
    if len(values) < _FEWEST or not (s := float(deviations.std(ddof=1))):
        return None
    scores = (deviations - deviations.mean()) / s
    return _composite(scores) if len(values) < _FEWEST_FOR_PEARSON else _pearson(scores)


def _geary(rows: Floats) -> Floats:
    return np.asarray(np.abs(rows - rows.mean(axis=-1, keepdims=True)).mean(axis=-1) / rows.std(axis=-1))


def _composite(scores: Floats) -> Composite:
    """Make the composite test.

    The law of d has no closed form, so its limits are simulated, always from the same seed.
    """
    n, d = len(scores), float(_geary(scores))
    simulated = _geary(np.random.default_rng(0).standard_normal((_TRIALS, n)))
    low, high = np.quantile(simulated, (_D_RISK / 2, 1 - _D_RISK / 2)).tolist()
    allowed = 1 if n <= 20 else 2
    outside = float(special.betaincinv(allowed + 1, n - allowed, _TAIL_RISK))  # the root of equation 4.4
    bound = t_factor(1 - outside, math.inf)
    beyond = int(np.count_nonzero(np.abs(scores) > bound))
    return Composite(n, low <= d <= high and beyond <= allowed, d, low, high, bound, beyond, allowed)


def _pearson(scores: Floats) -> Pearson | None:
    """Make Pearson's test, or return None if there are too few classes.

    The classes have about equal probability, so that a wild reading cannot crowd the rest into one.
    """
    n, step = len(scores), step_of(scores)
    classes = min(int(1.9 * n**0.4), n // (_LEAST_EXPECTED + 2))  # Novitsky and Zograf, 5-6
    edges = special.ndtri(np.arange(1, classes) / classes)
    if step:  # coarse readings can be divided only between their levels
        levels = np.unique(scores)
        above = np.unique(np.clip(np.searchsorted(levels, edges), 1, len(levels) - 1))
        edges = (levels[above - 1] + levels[above]) / 2
    dof = len(edges) - 2
    if dof < 1:
        return None
    sigma = math.sqrt(max(1 - step**2 / 12, 0.5))  # Sheppard's correction
    expected = n * np.diff(special.ndtr(edges / sigma), prepend=0, append=1)
    counts = np.bincount(np.searchsorted(edges, scores), minlength=len(expected))
    chi2 = float(np.sum((counts - expected) ** 2 / np.maximum(expected, 1e-9)))
    p_value = float(special.chdtrc(dof, chi2))
    return Pearson(n, p_value > _PEARSON_RISK, chi2, dof, p_value)
