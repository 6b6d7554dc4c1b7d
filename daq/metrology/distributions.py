"""The shapes of errors. Each is symmetric about zero and scaled to a standard uncertainty of 1."""

import math
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from daq.metrology.arrays import Floats


class Distribution(StrEnum):
    """The law that an error follows."""

    NORMAL = "normal"
    RECTANGULAR = "rectangular"
    TRIANGULAR = "triangular"
    ARCSINE = "arcsine"
    TRAPEZOIDAL = "trapezoidal"
    LAPLACE = "laplace"
    STUDENT = "student"


_GAUSSIAN_FAMILY = frozenset({Distribution.NORMAL, Distribution.STUDENT})
_TOPS = {Distribution.RECTANGULAR: 1.0, Distribution.TRIANGULAR: 0.0}  # as trapezoids
_TABULATED = (np.arange(1, 257) / 64) ** 2  # up to 16, beyond which no Student's function is above 2e-7


@lru_cache(maxsize=4096)
def t_factor(p: float, dof: float) -> float:
    """Return Student's two-sided factor for the probability `p`, or the normal one for infinite `dof`."""
    level = (1 + p) / 2
    return float(special.ndtri(level) if math.isinf(dof) else special.stdtrit(dof, level))


class Shape(NamedTuple):
    """The distribution of one error, with its degrees of freedom.

    A normal or Student error with finite `dof` is u·t (JCGM 101, 6.4.9). The others keep their shape.
    """

    distribution: Distribution = Distribution.NORMAL
    dof: float = math.inf
    beta: float = 0.5  # a trapezoid's top over its base

    @property
    def is_gaussian_family(self) -> bool:
        return self.distribution in _GAUSSIAN_FAMILY

    @property
    def half_width(self) -> float:
        """The error's limit in units of u. It is infinite for a shape that has no limit."""
        return _half_width(self.distribution, self.beta)

    @property
    def kurtosis(self) -> float:
        if (beta := self.top) is not None:
            return 3 - 1.2 * ((1 + beta) ** 4 + (1 - beta) ** 4) / (2 + 2 * beta**2) ** 2
        return {Distribution.ARCSINE: 1.5, Distribution.LAPLACE: 6.0}.get(self.distribution, 3.0)

    @property
    def top(self) -> float | None:
        """The width of a trapezoid's top over that of its base, or None for any other shape."""
        return self.beta if self.distribution is Distribution.TRAPEZOIDAL else _TOPS.get(self.distribution)

    def quantile(self, p: float) -> float:
        """The half-width of the central interval of probability `p`."""
        return _quantile(self, p)

    def quantiles(self, p: Floats) -> Floats:
        """Return `quantile` for many probabilities at once, as if the dof were infinite."""
        if self.is_gaussian_family:
            return np.asarray(special.ndtri((1 + p) / 2))
        if (beta := self.top) is not None:
            on_top = p * (1 + beta) / 2
            return self.half_width * np.where(on_top <= beta, on_top, 1 - np.sqrt((1 - p) * (1 - beta**2)))
        if self.distribution is Distribution.ARCSINE:
            return math.sqrt(2) * np.sin(math.pi * p / 2)
        return -np.log1p(-p) / math.sqrt(2)

    def characteristic(self, t: Floats) -> Floats:
        """The characteristic function, for t > 0."""
        if self.is_gaussian_family:
            decay = 0.5 * t if self.dof > 1e6 else np.interp(t, _TABULATED, _student_decay(self.dof))
            return np.exp(-decay * t)
        if (beta := self.top) is not None:  # the sum of two rectangles
            wide = t * (self.half_width * (1 + beta) / 2)
            narrow = np.sinc(wide * ((1 - beta) / (1 + beta) / math.pi)) if beta < 1 else 1.0
            return np.asarray(np.sin(wide) / wide * narrow)
        if self.distribution is Distribution.ARCSINE:
            return np.asarray(special.j0(math.sqrt(2) * t))
        return 1 / (1 + 0.5 * t * t)


@lru_cache(maxsize=256)
def _half_width(distribution: Distribution, beta: float) -> float:
    if distribution is Distribution.ARCSINE:
        return math.sqrt(2)
    top = Shape(distribution, beta=beta).top
    return math.inf if top is None else math.sqrt(6 / (1 + top**2))


@lru_cache(maxsize=4096)
def _quantile(shape: Shape, p: float) -> float:
    return t_factor(p, shape.dof) if shape.is_gaussian_family else float(shape.quantiles(np.array(p)))


@lru_cache(maxsize=1024)
def _student_decay(dof: float) -> Floats:
    """Tabulate −ln(φ)/t for Student's characteristic function φ.

    That interpolates well, being a straight line both at 1 dof and at infinitely many.
    """
    return -np.log(_student_characteristic(_TABULATED, dof)) / _TABULATED


def _student_characteristic(t: Floats, dof: float) -> Floats:
    """Return Student's characteristic function.

    It is z^a·K_a(z) over its value at zero, with a = dof/2 and z = t·√dof.
    """
    a, z = dof / 2, t * math.sqrt(dof)
    if dof < 12:
        scale = (a - 1) * math.log(2) + math.lgamma(a)
        return np.asarray(special.kve(a, z) * np.exp(a * np.log(z) - z - scale))
    # K overflows at large orders, where Debye's expansion (DLMF 10.41.4) is accurate, and quicker.
    ratio = (z / a) ** 2
    root = np.sqrt(1 + ratio)
    excess = ratio / (1 + root)  # root − 1, without cancellation
    leading = np.exp(a * (np.log1p(excess / 2) - excess)) / np.sqrt(root)
    return np.asarray(leading * _debye_series(1 / root, a) / _debye_series(1.0, a))


def _debye_series(p: Floats | float, a: float) -> Floats | float:
    q = p * p
    return 1 - p * (3 - 5 * q) / (24 * a) + q * (81 - q * (462 - 385 * q)) / (1152 * a * a)
