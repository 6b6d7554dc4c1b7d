"""Using a fit forwards and inverted (MI 2175-91, section 10)."""

import math
from typing import NamedTuple

import numpy as np

from daq.metrology.curves.points import Fit, FitError
from daq.metrology.distributions import t_factor


class Prediction(NamedTuple):
    """A point that was read off a curve, forwards or inverted, with its uncertainty."""

    x: tuple[float, ...]
    y: float
    u: float  # of y; of the first x, if inverted
    expanded: float
    dof: float
    extrapolated: bool
    u_reading: float | None = None


def predict(fit: Fit, x: tuple[float, ...], p: float) -> Prediction:
    """Give y at `x`. Its uncertainty is the curve's own, without the scatter of a new reading."""
    curve = fit.curve
    y, u = float(curve.value(*x)), float(curve.u(*x))
    reached = curve.form.x.holds(min(x[0], curve.x[0].low), max(x[0], curve.x[0].high))
    if not (reached and math.isfinite(y + 1e6 * u)):
        raise FitError(f"--at: the curve has no value at {x[0]:g}. Keep nearer to the points.")
    return Prediction(x, y, u, t_factor(p, curve.dof) * u, curve.dof, not curve.covers(*x))


def invert(fit: Fit, y: float, others: tuple[float, ...], u_reading: float | None, p: float) -> Prediction:
    """Find the first factor from a reading `y`, with the other factors at `others`.

    With no `u_reading`, the reading is taken to be as uncertain as the points near it.
    """
    curve = fit.curve
    if not curve.direction():
        raise FitError("--inverse: the curve turns or is flat within its range. Fit one side of the turn.")
    x = (float(curve.invert(y, *others)), *others)
    slope, own = abs(float(curve.slope(*x))), float(curve.u(*x))
    if not (slope > 0 and math.isfinite(x[0] + 1e6 * own / slope)):
        raise FitError(f"--inverse: the curve does not reach {y:g}. Keep nearer to the points.")
    dof = curve.dof
    if u_reading is None:  # the same estimate of the scatter as the curve's, so the same dof
        levels, level = np.unique(fit.points.x[:, 0], return_inverse=True)
        variances = np.bincount(level, fit.reading_u**2) / np.bincount(level)
        u_reading = float(np.interp(x[0], levels, np.sqrt(variances)))
    elif u_reading:
        dof = dof * (1 + (u_reading / own) ** 2) ** 2 if own > 1e-30 * u_reading else math.inf
    u = math.hypot(own, u_reading) / slope
    return Prediction(x, y, u, t_factor(p, dof) * u, dof, not curve.covers(*x), u_reading)
