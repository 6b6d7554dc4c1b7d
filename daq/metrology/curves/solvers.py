"""The ways to find the weights of a basis (MI 2175-91, sections 5 to 7).

Each takes the points after any change of variable, with `spread` the uncertainty of y or in proportion to
it, and gives a root of the covariance that holds if `spread` is the uncertainty itself.
"""

import math
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Mask
from daq.metrology.curves.basis import KnotTable, Polynomials
from daq.metrology.curves.points import FitError, FitMethod

HUBER_LIMIT = 1.5
_HUBER_VARIANCE = 1.037  # over that of least squares, for normal errors
_MAD_TO_SIGMA = 1.4826
_MOST_STEPS = 500


class Solution(NamedTuple):
    """The weights that a solver has found, a root of their covariance, and what the residuals show."""

    weights: Floats
    root: Floats
    scale: float  # of the residuals over `spread`
    dof: int
    spread: Floats
    set_aside: Mask | None = None


def least_squares(design: Floats, y: Floats, spread: Floats) -> Solution:
    """Solve by weighted least squares.

    The basis is made orthogonal over the weighted points, by Gram and Schmidt applied twice. That is done
    in extended precision where the machine has it, since the conversion of the result to powers of x
    cancels several digits.
    """
    q = np.array((design / spread[:, None]).T, np.longdouble, order="C")
    size, n = q.shape
    root = np.eye(size, dtype=np.longdouble)
    for k in range(size):
        before = np.sqrt(q[k] @ q[k])
        for _ in range(2):
            overlap = q[:k] @ q[k]
            q[k] -= overlap @ q[:k]
            root[:, k] -= root[:, :k] @ overlap
        length = np.sqrt(q[k] @ q[k])
        if not length > 1e-13 * before:
            raise FitError(
                "the points cannot tell the model's terms apart: too few values of x differ, or one "
                "factor follows another. Add points, or use a simpler --model."
            )
        q[k] /= length
        root[:, k] /= length
    target = np.asarray(y, np.longdouble) / spread
    projections = q @ target
    left = target - projections @ q
    scale = math.sqrt(left @ left / (n - size)) if n > size else 0.0
    return Solution(root @ projections, root, scale, n - size, spread)  # type: ignore[arg-type]


def huber(design: Floats, y: Floats, spread: Floats, absolute: bool) -> Solution:
    """Solve by reweighted least squares, in which far points count for less.

    The covariance is from Huber, Robust Statistics, 7.6.
    """
    (n, size), solution = design.shape, least_squares(design, y, spread)
    sigma, least = 1.0, max(1e-15 * float(np.abs(y / spread).max()), 1e-300)
    plain, z = solution, (y - design @ solution.weights) / spread
    for step in range(_MOST_STEPS):
        if not absolute and step < 30:  # then held, for with a moving scale the steps may never end
            # A fit can bring as many residuals to zero as it has terms.
            sigma = max(_MAD_TO_SIGMA * float(np.median(np.sort(np.abs(z))[size - 1 :])), least)
        share = HUBER_LIMIT / np.maximum(np.abs(z) / sigma, HUBER_LIMIT)
        solution = least_squares(design, y, spread / np.sqrt(share))
        last, z = z, (y - design @ solution.weights) / spread
        if np.abs(z - last).max() <= 1e-7 * sigma + least:
            break
    else:
        raise FitError("Huber's iteration does not settle. Add points, or use --method trimmed.")
    limit = HUBER_LIMIT * sigma
    clipped = np.abs(z) > limit
    inside = 1 - float(clipped.mean())
    if inside < 0.5:
        raise FitError("most points are too far from the curve to count in full. Check --model and --uy.")
    small_sample = 1 + size / n * (1 - inside) / inside
    scale = small_sample * math.sqrt(np.sum(np.clip(z, -limit, limit) ** 2) / (n - size)) / inside
    root = solution.root * math.sqrt(_HUBER_VARIANCE) if absolute else plain.root
    return Solution(solution.weights, root, scale, n - size, spread, clipped)


def trimmed(design: Floats, y: Floats, spread: Floats, share: float) -> Solution:
    """Solve by least squares without the `share` of points that have the highest and lowest residuals.

    The points that are kept scatter less than the errors do, so the scale is from winsorised residuals
    (Yuen).
    """
    n, size = design.shape
    cut = max(1, math.floor(n * share / 2 + 1e-9))
    dof = n - 2 * cut - size
    if dof < 2:
        raise FitError(f"{n} points are too few to trim. Add points, or use --method huber.")
    z = (y - design @ huber(design, y, spread, absolute=False).weights) / spread
    kept = np.zeros(n, bool)
    kept[np.argsort(z, kind="stable")[cut:-cut]] = True
    solution = least_squares(design[kept], y[kept], spread[kept])
    z = (y - design @ solution.weights) / spread
    scale = math.sqrt(np.sum(np.clip(z, z[kept].min(), z[kept].max()) ** 2) / dof)
    return Solution(solution.weights, solution.root, scale, dof, spread, ~kept)


def york(basis: Polynomials | KnotTable, x: Floats, y: Floats, ux: Floats, uy: Floats) -> Solution:
    """Solve for the least weighted distance in x and y together. This is York's line, for any basis."""
    solution, nearest = least_squares(basis.design(x), y, uy), x
    for _ in range(_MOST_STEPS):
        slopes = np.column_stack([basis.design(nearest, by) @ solution.weights for by in range(x.shape[1])])
        spread = np.sqrt(uy**2 + np.sum((slopes * ux) ** 2, axis=1))
        design, target, before = basis.design(nearest), y - np.sum(slopes * (x - nearest), axis=1), nearest
        last, solution = solution, least_squares(design, target, spread)
        if isinstance(basis, Polynomials):  # a table's knots stay where they are
            nearest = x + slopes * ux**2 * ((target - design @ solution.weights) / spread**2)[:, None]
        moved = np.abs(design @ (solution.weights - last.weights))
        moved += np.sum(np.abs(slopes * (nearest - before)), axis=1)
        if (moved <= 1e-11 * spread + 1e-14 * (np.abs(y).max() + np.abs(slopes * x).max())).all():
            return solution
    raise FitError("the errors in x are too large for the fit to settle. Spread the points more widely.")


def known_variance(t: Floats, y: Floats, of_t: float | None, of_y: float | None) -> Solution:
    """Fit the line a + b·t where the error variance of either t or y is known.

    The line's own variance is from Fuller (1987), 1.2.
    """
    n = len(y)
    (tt, ty), (_, yy) = np.cov(t, y)
    known, total = (of_t, tt) if of_t is not None else (of_y or 0.0, yy)
    if known >= total or not ty:
        raise FitError("the stated uncertainty is as large as the spread of the points. Check its unit.")
    slope = ty / (tt - known) if of_t is not None else (yy - known) / ty
    variance = np.sum((y - y.mean() - slope * (t - t.mean())) ** 2) / (n - 2)
    extra = known**2 / variance if variance else 0.0
    top = tt + slope**2 * extra if of_t is not None else slope**2 * (yy + extra)
    u_slope = np.sqrt(top / (n - 1)) / (total - known)
    root = np.array([[n**-0.5, -t.mean() * u_slope], [0, u_slope]])
    weights = np.array([y.mean() - slope * t.mean(), slope])
    return Solution(weights, root, math.sqrt(variance), n - 2, np.ones(n))


def grouped(method: FitMethod, t: Floats, y: Floats, ut: Floats, uy: Floats) -> Solution:
    """Fit the line a + b·t with b = Σωy/Σωt, where ω depends only on the order of the points."""
    n = len(y)
    _, level, counts = np.unique(t, return_inverse=True, return_counts=True)
    place = np.arange(n) - (n - 1) / 2
    if method is not FitMethod.HOUSNER_BRENNAN:
        group = n // 2 if method is FitMethod.WALD else max(1, n // 3)
        place = np.sign(place) * (np.abs(place) > n / 2 - group)
    # Equal values of t share their places, so that the order of the rows does not matter.
    omega = (np.add.reduceat(place, np.cumsum(counts) - counts) / counts)[level]
    to_slope = omega / (omega @ t)
    linear = np.array([1 / n - t.mean() * to_slope, to_slope])
    weights = np.array([y.mean(), 0]) + linear @ (y - y.mean())
    spread = np.hypot(uy, weights[1] * ut)
    scale = math.sqrt(np.sum(((y - weights[0] - weights[1] * t) / spread) ** 2) / (n - 2))
    root = np.linalg.qr((linear * spread).T.astype(float)).R.T
    return Solution(weights, root, scale, n - 2, spread)
