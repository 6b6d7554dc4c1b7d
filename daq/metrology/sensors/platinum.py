"""Industrial platinum resistance thermometers (IEC 60751): ohms as a curve over degrees Celsius."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from daq.metrology.arrays import Floats, Mask
from daq.metrology.curves.curve import Variable

_A, _B, _C = 3.9083e-3, -5.775e-7, -4.183e-12
_EDGE = 0.02  # K: a resistance rounded as in the standard's table must not fall outside the range


class Tolerance(NamedTuple):
    """A class has a limit of `fixed + growth·|t|` kelvin, over a range in °C for each kind of element."""

    fixed: float
    growth: float
    wire: tuple[float, float]
    film: tuple[float, float]


CLASSES = {
    "AA": Tolerance(0.1, 0.0017, (-50, 250), (0, 150)),
    "A": Tolerance(0.15, 0.002, (-100, 450), (-30, 300)),
    "B": Tolerance(0.3, 0.005, (-196, 600), (-50, 500)),
    "C": Tolerance(0.6, 0.01, (-196, 600), (-50, 600)),
    "none": Tolerance(0.0, 0.0, (-200, 850), (-200, 850)),
}


@dataclass(frozen=True)
class Platinum:
    """This `Sensor` has the temperature as its one factor, and the tolerance as its one error."""

    r0: float
    tolerance: Tolerance
    span: tuple[float, float]

    @property
    def x(self) -> tuple[Variable, ...]:
        return (Variable("temperature", *self.span, "degC"),)

    def value(self, *x: ArrayLike) -> Floats:
        t = np.asarray(x[0], float)
        return np.asarray(self.r0 * (1 + _A * t + _B * t**2 + np.where(t < 0, _C * (t - 100) * t**3, 0)))

    def slope(self, *x: ArrayLike, factor: int = 0) -> Floats:
        t = np.asarray(x[0], float)
        return np.asarray(self.r0 * (_A + 2 * _B * t + np.where(t < 0, _C * (4 * t - 300) * t**2, 0)))

    def components(self, *x: ArrayLike) -> Floats:
        limit = self.tolerance.fixed + self.tolerance.growth * np.abs(np.asarray(x[0], float))
        return np.asarray(limit * self.slope(*x) / math.sqrt(3))[..., None]

    def covers(self, *x: ArrayLike) -> Mask:
        t = np.asarray(x[0], float)
        return (t >= self.span[0] - _EDGE) & (t <= self.span[1] + _EDGE)

    @np.errstate(all="ignore")
    def invert(self, y: ArrayLike, *others: ArrayLike, factor: int = 0) -> Floats:
        """Gives NaN for a resistance that no temperature gives, as from a short or an open circuit."""
        ohms = np.asarray(y, float)
        excess = np.where(ohms > 0, ohms / self.r0 - 1, np.nan)
        t = 2 * excess / (_A + np.sqrt(_A**2 + 4 * _B * excess))  # exact from 0 °C upwards
        for _ in range(4):
            t = t - (self.value(t) - ohms) / self.slope(t)
        return np.asarray(t)
