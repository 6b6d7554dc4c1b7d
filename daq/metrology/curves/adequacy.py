"""Whether a curve agrees with its points (MI 2175-91, appendix 1), and with a nominal curve."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from daq.metrology.arrays import Floats, Mask
from daq.metrology.curves.basis import KnotTable, Polynomials
from daq.metrology.curves.forms import LOG, PLAIN
from daq.metrology.curves.points import Fit, FitError
from daq.metrology.curves.solvers import least_squares

LEVEL = 0.05
BEYOND_DOUBT = 1e-3
_FEWEST_SIGNS = 6  # fewer cannot fail
_EXACT_RUNS_UP_TO = 400


class Verdict(NamedTuple):
    """The outcome of one statistical test of a curve."""

    statistic: float
    probability: float  # of a statistic this extreme, if the curve is right

    @property
    def passed(self) -> bool:
        return self.probability >= LEVEL


class Agreement(NamedTuple):
    """How a fitted curve compares with a nominal one."""

    verdict: Verdict
    largest: float  # of the curve less the nominal, at the points
    at: Floats


def adequacy(fit: Fit) -> dict[str, Verdict | None]:
    """Test a fit's residuals in four ways. A test that these points do not allow gives None."""
    ordered = fit.residuals[np.argsort(fit.points.x[:, 0], kind="stable")]
    positive = ordered[np.abs(ordered) > fit.rounding] > 0
    enough = len(positive) >= _FEWEST_SIGNS
    return {
        "signs": signs(positive) if enough else None,
        "runs": runs(positive) if enough else None,
        "lack_of_fit": lack_of_fit(fit),
        "chi_squared": _chi_squared(fit),
    }


def is_misfit(tests: dict[str, Verdict | None]) -> bool:
    """Whether any of the tests has failed beyond doubt."""
    return any(each.probability < BEYOND_DOUBT for each in tests.values() if each)


def signs(positive: Mask) -> Verdict:
    """Test whether about as many residuals lie above the curve as below it."""
    n, count = len(positive), int(positive.sum())
    return Verdict(count, min(1.0, 2 * float(special.bdtr(min(count, n - count), n, 0.5))))


def runs(positive: Mask) -> Verdict:
    """Test whether the residuals' signs change often enough.

    Only too few runs fail, at the two-sided test's lower bound, because fitting itself makes signs
    alternate.
    """
    n, up = len(positive), int(positive.sum())
    down, count = n - up, 1 + int(np.count_nonzero(positive[1:] != positive[:-1]))
    if count == 1:
        return Verdict(count, 1.0)  # the signs test says it
    if n > _EXACT_RUNS_UP_TO:
        mean = 1 + 2 * up * down / n
        lower = float(special.ndtr((count + 0.5 - mean) / math.sqrt((mean - 1) * (mean - 2) / (n - 1))))
    else:
        ways = sum(
            math.comb(up - 1, first - 1) * math.comb(down - 1, total - first - 1)
            for total in range(2, count + 1)
            for first in (total // 2, (total + 1) // 2)
        )
        lower = ways / math.comb(n, up)
    return Verdict(count, min(1.0, 2 * lower))


def lack_of_fit(fit: Fit) -> Verdict | None:
    """Test the scatter of the means of repeated points about the curve against the scatter within them.

    Return None if the points do not allow that.
    """
    kept = ~fit.set_aside
    residuals, weights = fit.residuals[kept], fit.spread[kept] ** -2.0
    levels, level = np.unique(fit.points.x[kept], axis=0, return_inverse=True)
    level = level.ravel()
    between, within = len(levels) - len(fit.curve.weights), len(level) - len(levels)
    means = (np.bincount(level, weights * residuals) / np.bincount(level, weights))[level]
    if between < 1 or within < 1 or np.abs(residuals - means).max() <= fit.rounding:
        return None
    f = float(weights @ means**2 / between / (weights @ (residuals - means) ** 2 / within))
    return Verdict(f, float(special.fdtrc(between, within, f)))


def _chi_squared(fit: Fit) -> Verdict | None:
    """Test the residuals against the stated uncertainties, if there are any.

    A point that was set aside counts as up to three times its uncertainty. Left out, it could never fail.
    """
    dof = len(fit.residuals) - len(fit.curve.weights)
    if not fit.absolute or dof < 1:
        return None
    total = fit.chi_squared + float(np.minimum((fit.residuals / fit.spread)[fit.set_aside] ** 2, 9).sum())
    return Verdict(total, float(special.chdtrc(dof, total)))


@np.errstate(all="ignore")
def agreement(fit: Fit, nominal: tuple[float, ...]) -> Agreement:
    """Test all the coefficients at once against the `nominal` ones.

    Coefficients that are left off are zero. A table is compared with a polynomial.
    """
    curve, x, given = fit.curve, fit.points.x, np.array(nominal)
    form, size = curve.form, len(curve.weights)
    if isinstance(curve.basis, KnotTable):
        line = polynomial.polyval(x[:, 0], given)
    else:
        if len(given) > size or (form is not PLAIN and len(given) < size):
            raise FitError(f"--nominal has {len(given)} numbers. Give the {size} of {curve.model}, in order.")
        if form.y is LOG and given[0] <= 0:
            raise FitError(f"--nominal: a must be above zero in {form.formula}. Check it.")
        powers = Polynomials(curve.basis.terms).design(form.x.forward(x))
        line = powers @ form.line(np.pad(given, (0, size - len(given))))
    difference = curve.value(*x.T) - form.y.back(line)
    if not np.abs(difference).max() < 1e100:
        raise FitError("--nominal gives no finite value at some of the points. Check it.")
    worst = int(np.abs(difference).argmax())
    if abs(difference[worst]) <= fit.rounding:
        return Agreement(Verdict(0.0, 1.0), float(difference[worst]), x[worst])
    weights = least_squares(curve.basis.design(form.x.forward(x)), line, np.ones(len(x))).weights
    f = 1e300  # points with no scatter at all
    if curve.root.any():
        z = np.linalg.solve(curve.root, (curve.weights - weights).astype(float))
        f = min(f, float(z @ z) / size)
    chance = special.chdtrc(size, f * size) if fit.absolute else special.fdtrc(size, curve.dof, f)
    return Agreement(Verdict(f, float(chance)), float(difference[worst]), x[worst])
