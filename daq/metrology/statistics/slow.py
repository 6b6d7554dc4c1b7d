"""What kinds of noise could have made a series, and what each would do to its mean.

The squares of the lowest cosine coefficients sample the spectrum. Each of a few hundred spectra, all of
them white noise plus something slower, is weighted by its likelihood (Whittle's, with the scale
integrated out). The interval for the mean is that of the weighted mixture: the best spectrum alone
would be too confident.
"""

import math
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from daq.metrology.arrays import Floats, Ints
from daq.metrology.distributions import t_factor

_COEFFICIENTS = 256  # faster noise tells nothing more about the mean, and may have any shape
# Heights of the slower part over the white. Each step is well within what the lowest coefficients can tell.
_HEIGHTS = np.concatenate((2.0 ** np.arange(0, 11), 4.0 ** np.arange(6, 21)))
_KNEES = 2.0 ** np.arange(0.5, 9, 0.5)  # in half cycles over the series
_SETTLED = 8  # a knee from here up leaves enough coefficients below it to show the level
# The mean's variance over the first coefficient's. For flicker it depends on where the flicker ends:
# this is for a record about eight times as long. For a walk it is counted from the start.
_FLICKER, _WALK = 3.0, math.pi**2 / 3
_P = 0.95  # the probability at which a mixture is matched by one Student's law
_MOST_DOF = 200


class Kind(IntEnum):
    """A kind of noise, by how its spectrum behaves towards zero frequency."""

    WHITE = 0
    FAST = 1  # it levels off well within the series
    SLOW = 2  # it levels off late, or never, as flicker and a random walk
    SMOOTH = 3  # it rises more steeply than a random walk, as a signal does


class _Models(NamedTuple):
    inverses: Floats  # of the spectra, a row each, in units of the white part
    log_sizes: Floats
    levels: Floats  # n times the variance of the mean
    heights: Floats
    priors: Floats  # they sum to 1 within each kind
    kinds: Ints


class NoiseLevel(NamedTuple):
    """The noise's level at zero frequency, with its degrees of freedom."""

    level: float  # n·u²
    dof: int

    @property
    def reach(self) -> float:
        """A number in proportion to the half-width of the interval that this level gives."""
        return math.sqrt(self.level) * t_factor(_P, self.dof)


@lru_cache(maxsize=8)
def _models(n: int) -> _Models:
    count = min(n - 1, _COEFFICIENTS)
    k = 2 * n / math.pi * np.sin(np.arange(1, count + 1) * math.pi / (2 * n))  # as sampling bends it
    shapes = [(Kind.SLOW, 1 / k, _FLICKER, 12.0), (Kind.SLOW, 1 / k**2, _WALK, 4.0)]
    for knee in (knee for knee in _KNEES.tolist() if knee <= 2 * n):
        felt = 1 - (1 - math.exp(-math.pi * knee)) / (math.pi * knee)
        shapes.append((Kind.FAST if knee >= _SETTLED else Kind.SLOW, 1 / (1 + (k / knee) ** 2), felt, 1.0))
        shapes.append((Kind.SMOOTH, 1 / (1 + (k / knee) ** 4), 1.0, 1.0))
    rows = [(Kind.WHITE, np.ones(count), 1.0, 0.0, 1.0)]
    for kind, shape, felt, weight in shapes:
        rows += [(kind, 1 + h * shape, 1 + h * felt, h, weight * h**-0.2) for h in _HEIGHTS.tolist()]
    kinds, spectra, levels, heights, priors = (np.array(each) for each in zip(*rows, strict=True))
    priors = priors / np.bincount(kinds, priors)[kinds]
    return _Models(1 / spectra, np.log(spectra).sum(axis=1), levels, heights, priors, kinds)


class Evidence:
    """How well each of the model spectra explains a series of two or more values that differ.

    The white part may be `known` beforehand, as a variance with `dof`.
    """

    def __init__(self, deviations: Floats, known: float = 0.0, dof: float = 0.0) -> None:
        self._models = models = _models(len(deviations))
        count = models.inverses.shape[1]
        powers = fft.dct(deviations, norm="ortho")[1 : count + 1] ** 2
        self._dof = count + dof
        self._whites = np.maximum((models.inverses @ powers + known * dof) / self._dof, 1e-300)
        logs = -0.5 * (models.log_sizes + self._dof * np.log(self._whites))
        self._weights: Floats = models.priors * np.exp(logs - logs.max())

    def chances(self, priors: tuple[float, ...]) -> Floats:
        """Return the chance of each `Kind`, given their chances beforehand."""
        return np.asarray(np.bincount(self._models.kinds, self._posterior(priors), len(Kind)), float)

    def odds(self, priors: tuple[float, ...]) -> float:
        """Return the odds of the other kinds, mixed as in `priors`, against white noise.

        The odds beforehand are taken as even.
        """
        white, *others = np.bincount(self._models.kinds, self._weights).tolist()
        return float(np.average(others, weights=priors[1:])) / max(white, 1e-300)

    def height(self, priors: tuple[float, ...]) -> float:
        """Return the peak of the slower part over the white part, as a geometric mean over the models."""
        return math.exp(float(self._posterior(priors) @ np.log1p(self._models.heights))) - 1

    def level(self, priors: tuple[float, ...]) -> NoiseLevel:
        """Return the level and dof of a Student's law that stands in for the mixture of models.

        It has the mixture's 95 % interval, and about its typical width.
        """
        weights = self._posterior(priors)
        likely = weights > 1e-5
        weights = weights[likely] / weights[likely].sum()
        scales = np.sqrt(self._whites * self._models.levels)[likely]
        typical = math.exp(float(weights @ np.log(scales)))
        low, high = (t_factor(_P, self._dof) * float(each) for each in (scales.min(), scales.max()))
        while high > 1.005 * low:
            middle = math.sqrt(low) * math.sqrt(high)
            held = 2 * float(weights @ special.stdtr(self._dof, middle / scales)) - 1
            low, high = (middle, high) if held < _P else (low, middle)
        most = max(2, min(int(self._dof), _MOST_DOF))
        dof = next((dof for dof in range(2, most) if t_factor(_P, dof) * typical <= high), most)
        return NoiseLevel((high / t_factor(_P, dof)) ** 2, dof)

    def _posterior(self, priors: tuple[float, ...]) -> Floats:
        weights = (self._weights + 1e-300) * np.array(priors)[self._models.kinds]
        return np.asarray(weights / weights.sum())
