"""What the scatter of a series of results says about their mean, beyond the noise that each one states."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.statistics.mean import FEWEST_TO_JUDGE, centred
from daq.metrology.statistics.slow import Evidence, Kind, NoiseLevel

# The stated noise counts as so many degrees of freedom: it guides a short series, and yields to a long one.
_TRUST = 12
_BEFOREHAND = (0.5, 0.1, 0.9, 0.02)  # the chances of the kinds of noise, in proportion
_ODDS = 0.35  # against white noise, which mostly gives less, and then keeps its stated u
_SURE = 1e3  # odds that white noise next to never gives
_DOMINANT = 300  # times the white noise: a smooth change of this height is signal
_SMOOTH = 0.9  # the chance that a change is smooth, from which it is signal
_JUMPS = 9  # times the stated variance, between neighbours: the daemon has taken that movement for signal
_WANDERS = 4  # times the variance between neighbours, which that of the series then exceeds
_FEW_APART = 10  # times a result's whole uncertainty: a few values that differ so are not of one quantity
_TOO_SLOW = 3  # times one value's stated variance: a mean that is so uncertain has outgrown the series


class Hint(Enum):
    """What the results say of their own noise, as a factor on the odds that it is not white between them."""

    NONE = 1.0
    CORRELATED = 2.0
    TOO_SLOW = math.inf


class SeriesScatter(NamedTuple):
    """The random error of the mean of a series of results, as their scatter shows it."""

    u: float = 0.0  # of the mean, from all noise; 0 where the stated noise explains the scatter
    dof: int = 0
    doubtful: bool = False  # even this u may be too small, or the values may be those of a moving signal


def judge(
    values: Floats, noise: float, whole: float, *, steady: bool, hint: Hint = Hint.NONE
) -> SeriesScatter:
    """Estimate the error of the mean of `values` from their scatter, where the stated noise falls short.

    `values` are in order of time. `noise` and `whole` are one value's random and whole uncertainty. Unless
    the quantity is known to be `steady`, a change that is plainly not noise is taken for signal.
    """
    n, deviations = len(values), centred(values)[1]
    if n < 2 or not (size := float(np.abs(deviations).max())):
        return SeriesScatter()
    deviations, noise, whole = deviations / size, min(noise / size, 1e9), whole / size
    variance = float(deviations @ deviations) / (n - 1)
    if n < FEWEST_TO_JUDGE and not steady and (not noise or math.sqrt(variance) > _FEW_APART * whole):
        return SeriesScatter(doubtful=True)
    if not steady and n >= FEWEST_TO_JUDGE and _is_signal(deviations, variance, noise):
        return SeriesScatter()
    # Correlated noise is stated with an allowance for its wander, so its white part may be far less.
    white = noise**2 if hint is Hint.NONE else min(noise**2, _between(deviations))
    evidence = Evidence(deviations, white, _TRUST if noise else 0)
    odds = evidence.odds(_BEFOREHAND)
    priors = _BEFOREHAND[0] / hint.value, *_BEFOREHAND[1:]
    found = evidence.level(priors) if odds > _ODDS / hint.value else NoiseLevel(0.0, n - 1)
    if not noise and found.level < variance:  # nothing is stated, so the scatter is all that is known
        found = NoiseLevel(variance, n - 1)
    doubtful = odds > _SURE and (found.level > _TOO_SLOW * n * noise**2 or variance > _JUMPS * noise**2)
    return SeriesScatter(size * math.sqrt(found.level / n), found.dof, doubtful)


def _between(deviations: Floats) -> float:
    """Return the variance as the differences between neighbours show it."""
    return float(np.mean(np.diff(deviations) ** 2)) / 2


def _is_signal(deviations: Floats, variance: float, noise: float) -> bool:
    """Whether the series moves in jumps far beyond its stated noise, or in a large smooth change."""
    between = _between(deviations)
    if noise and between > _JUMPS * noise**2 and variance > _WANDERS * between:
        return True
    evidence, equal = Evidence(deviations), (1.0,) * len(Kind)
    return evidence.chances(equal)[Kind.SMOOTH] > _SMOOTH and evidence.height(equal) > _DOMINANT
