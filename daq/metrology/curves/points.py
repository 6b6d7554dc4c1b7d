"""What a fit is made from, and what it gives."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from daq.metrology.arrays import Floats, Mask
from daq.metrology.curves.curve import Curve


class FitError(ValueError):
    """The points cannot give what was asked for. `row` is the first point at fault, if any one is."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


class FitMethod(StrEnum):
    """The way in which a curve is fitted. `solvers` holds the mathematics of each."""

    LEAST_SQUARES = "least-squares"
    HUBER = "huber"
    TRIMMED = "trimmed"
    YORK = "york"
    ORTHOGONAL = "orthogonal"
    KNOWN_VARIANCE = "known-variance"
    WALD = "wald"
    BARTLETT = "bartlett"
    HOUSNER_BRENNAN = "housner-brennan"


@dataclass(frozen=True)
class Recipe:
    """A fitting method with its options."""

    method: FitMethod = FitMethod.LEAST_SQUARES
    trim: float = 0.1  # the share of points that `trimmed` leaves out
    variance_ratio: float = 1.0  # of the errors of y to those of x, for `orthogonal`


@dataclass(frozen=True, eq=False)
class Points:
    """The points that a curve is fitted to.

    `x` and `ux` have a column for each factor. `uy` is an absolute uncertainty, while `weight` is only
    relative.
    """

    x: Floats
    y: Floats
    ux: Floats | None = None
    uy: Floats | None = None
    weight: Floats | None = None
    names: tuple[str, ...] = ()  # of the factors, then of y
    units: tuple[str | None, ...] = ()

    def name(self, index: int) -> str:
        """Return the name of the factor at `index`, or of y for -1."""
        return self.names[index] if self.names else "y" if index == -1 else f"x{index + 1}"

    def unit(self, index: int) -> str | None:
        return self.units[index] if self.units else None

    @property
    def spread(self) -> Floats:
        """The uncertainty of each y, or numbers in proportion to it."""
        if self.uy is not None:
            return self.uy
        return np.ones(len(self.y)) if self.weight is None else np.sqrt(self.weight.mean() / self.weight)


@dataclass(frozen=True, eq=False)
class Fit:
    """A curve, with the points that it was fitted to and what their residuals show."""

    curve: Curve
    points: Points
    method: FitMethod
    residuals: Floats  # y less the curve
    spread: Floats  # the uncertainty of each residual if `absolute`, else in proportion to it
    absolute: bool  # the covariance comes from the stated uncertainties, not from the residuals
    scale: float  # what the residuals say that `spread` must be multiplied by
    dof: int  # of the residuals
    reading_u: Floats  # of one y like each point's
    set_aside: Mask  # trimmed, or given less weight

    @property
    def residual_sd(self) -> float | None:
        """The residuals' standard deviation, in the unit of y, for a point of average weight.

        It is None if there is no point to spare.
        """
        return self.scale / float(np.sqrt(np.mean(self.spread**-2.0))) if self.dof else None

    @property
    def rounding(self) -> float:
        """The size below which a residual is only the rounding of the arithmetic."""
        return 1e-14 * float(np.abs(self.points.y).max())

    @property
    def chi_squared(self) -> float:
        return float(np.sum((self.residuals / self.spread)[~self.set_aside] ** 2))
