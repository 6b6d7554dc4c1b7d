"""A thermopile, whose voltage is proportional to how much warmer its tip is than its body."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from daq.metrology.arrays import Floats, Mask
from daq.metrology.curves.curve import Variable

CLASSES = {"A": 0.3, "B": 0.6}  # the limit of error, in kelvin
_TIP = Variable("tip", 0.0, 200.0, "degC")
_BODY = Variable("body", 0.0, 50.0, "degC")  # it is named after the key that supplies it


@dataclass(frozen=True)
class Thermopile:
    sensitivity: float  # volts a kelvin
    limit: float

    @property
    def x(self) -> tuple[Variable, ...]:
        return _TIP, _BODY

    def value(self, *x: ArrayLike) -> Floats:
        return np.asarray(self.sensitivity * np.subtract(x[0], x[1]))

    def slope(self, *x: ArrayLike, factor: int = 0) -> Floats:
        return np.full(np.broadcast(*x).shape, -self.sensitivity if factor else self.sensitivity)

    def components(self, *x: ArrayLike) -> Floats:
        return np.asarray(self.slope(*x) * self.limit / math.sqrt(3))[..., None]

    def covers(self, *x: ArrayLike) -> Mask:
        tip, body = np.broadcast_arrays(*x)
        return (tip >= _TIP.low) & (tip <= _TIP.high) & (body >= _BODY.low) & (body <= _BODY.high)

    def invert(self, y: ArrayLike, *others: ArrayLike, factor: int = 0) -> Floats:
        return np.asarray(np.divide(y, self.sensitivity) + others[0])
