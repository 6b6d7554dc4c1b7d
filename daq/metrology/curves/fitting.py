"""Fits a curve to points, for a given model and method."""

import math
from dataclasses import replace

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.curves import solvers
from daq.metrology.curves.basis import MAX_KNOTS, KnotTable, Polynomials, Term, complete, terms_up_to
from daq.metrology.curves.curve import Curve, Variable, spans_of, stated
from daq.metrology.curves.forms import FORMS, PLAIN
from daq.metrology.curves.points import Fit, FitError, FitMethod, Points, Recipe

MAX_TERMS = 120
_LINES_ONLY = (FitMethod.KNOWN_VARIANCE, FitMethod.WALD, FitMethod.BARTLETT, FitMethod.HOUSNER_BRENNAN)
_X_EXACT = (FitMethod.LEAST_SQUARES, FitMethod.HUBER, FitMethod.TRIMMED)
_ORDINARY = Recipe()


def usual_method(points: Points) -> FitMethod:
    """Choose the method that suits the uncertainties that the points state."""
    if points.ux is None:
        return FitMethod.LEAST_SQUARES
    return FitMethod.KNOWN_VARIANCE if points.uy is None else FitMethod.YORK


def terms_of(model: str, factors: int) -> tuple[Term, ...]:
    """List the terms of a polynomial model in so many factors. `origin` has no constant term."""
    degree = int(model.removeprefix("poly:")) if model.startswith("poly:") else 1
    if math.comb(degree + factors, degree) > MAX_TERMS:
        raise FitError(f"{model} in {factors} factors has over {MAX_TERMS} terms. Lower the degree.")
    terms = terms_up_to(degree, factors)
    return terms[1:] if model == "origin" else terms


@np.errstate(all="ignore")
def fit(points: Points, model: str, recipe: Recipe = _ORDINARY, terms: tuple[Term, ...] = ()) -> Fit:
    """Fit `model` to the points, or raise `FitError`. If `terms` are given, a polynomial keeps only those."""
    form, method, n = FORMS.get(model, PLAIN), recipe.method, len(points.y)
    _check_method(points, model, method)
    x = _factors(points, model)
    basis = _basis(points, model, x, terms)
    size = len(basis.knots if isinstance(basis, KnotTable) else basis.terms)
    absolute = points.uy is not None and method is not FitMethod.KNOWN_VARIANCE
    needs_scatter = not absolute or method not in (FitMethod.LEAST_SQUARES, FitMethod.YORK)
    if n < (size + 1 if needs_scatter else size):
        other = "give their uncertainty with --uy or --uy-value" if n == size else "use a simpler --model"
        raise FitError(
            f"{model} has {size} coefficients, and there are only {n} points, which leaves nothing to show "
            f"their scatter. Add points, or {'use a simpler --model' if absolute else other}."
        )
    stretch = np.abs(form.y.slope(points.y))
    solution = _solve(points, model, basis, recipe, absolute)
    root = solution.root * (1.0 if absolute else solution.scale)
    weights = solution.weights
    coefficients, covariance = stated(model, basis, weights, root)
    lost = (np.diag(covariance) < 1e-300) & bool(root.any())
    if not (np.isfinite(coefficients).all() and np.isfinite(covariance).all()) or lost.any():
        raise FitError(f"the coefficients of {model} are too large or small to hold. Rescale or shift x.")
    root, dof = root.astype(float), math.inf if absolute else solution.dof
    covariance = stated(model, basis, weights.astype(float), root)[1]  # as a reader of the file will find it
    y = Variable(points.name(-1), 0.0, 0.0, points.unit(-1))
    curve = Curve(model, x, y, basis, weights.astype(float), root, dof, coefficients, covariance)
    if curve.has_pole():
        raise FitError(f"the best {form.formula} is infinite between the points. Use another --model.")
    fitted = curve.value(*points.x.T)
    curve = replace(curve, y=replace(y, low=float(fitted.min()), high=float(fitted.max())))
    spread = (solution.spread / stretch).astype(float)
    if points.uy is not None:
        reading_u = points.uy
    elif method is FitMethod.ORTHOGONAL:
        reading_u = np.full(n, solution.scale * math.sqrt(recipe.variance_ratio))
    else:
        reading_u = solution.scale * spread
    set_aside = np.zeros(n, bool) if solution.set_aside is None else solution.set_aside
    residuals = points.y - fitted
    return Fit(
        curve, points, method, residuals, spread, absolute, solution.scale, solution.dof, reading_u, set_aside
    )


def _solve(
    points: Points, model: str, basis: Polynomials | KnotTable, recipe: Recipe, absolute: bool
) -> solvers.Solution:
    form, method = FORMS.get(model, PLAIN), recipe.method
    x: Floats = form.x.forward(points.x.astype(np.longdouble))
    y = form.y.forward(points.y)
    ux = np.zeros_like(points.x) if points.ux is None else points.ux
    uy = points.spread
    if method is FitMethod.ORTHOGONAL:
        ux, uy = np.ones_like(points.x), uy * math.sqrt(recipe.variance_ratio)
    # The uncertainties change with the variables (MI 2175-91, 8.2).
    ux, uy = ux * np.abs(form.x.slope(points.x)), uy * np.abs(form.y.slope(points.y))
    if method in (FitMethod.YORK, FitMethod.ORTHOGONAL):
        return solvers.york(basis, x, y, ux, uy)
    design = basis.design(x)
    if method is FitMethod.LEAST_SQUARES:
        return solvers.least_squares(design, y, uy)
    if method is FitMethod.HUBER:
        return solvers.huber(design, y, uy, absolute)
    if method is FitMethod.TRIMMED:
        return solvers.trimmed(design, y, uy, recipe.trim)
    t, ut = design[:, 1], ux[:, 0] * basis.design(x, 0)[:, 1]
    if method is FitMethod.KNOWN_VARIANCE:
        of_t = None if points.ux is None else float(np.mean(ut**2))
        return solvers.known_variance(t, y, of_t, float(np.mean(uy**2)))
    return solvers.grouped(method, t, y, ut, uy)


def _check_method(points: Points, model: str, method: FitMethod) -> None:
    """Refuse a method that does not suit the model, or that would ignore something that was given."""
    has_ux, has_uy = points.ux is not None, points.uy is not None
    if points.x.shape[1] > 1 and (model == "table" or model in FORMS):
        raise FitError(f"the model {model} has one factor. Give one --x, or use line or poly:N.")
    if points.weight is not None and (has_uy or method not in _X_EXACT):
        raise FitError("--weight goes with neither --uy nor errors in x. Remove it, and give --uy.")
    if has_ux and method in _X_EXACT:
        raise FitError(f"{method} takes x as exact. Remove --ux, or remove --method.")
    if method is FitMethod.YORK and not (has_ux and has_uy):
        raise FitError("york needs the uncertainties of both x and y. Give --ux and --uy.")
    if method is FitMethod.ORTHOGONAL and (has_ux or has_uy):
        raise FitError("orthogonal takes only --variance-ratio. With uncertainties, use --method york.")
    if method is FitMethod.KNOWN_VARIANCE and has_ux == has_uy:
        raise FitError("known-variance needs one of --ux and --uy. With both, use --method york.")
    if method in _LINES_ONLY[1:] and has_ux and not has_uy:
        raise FitError(f"{method} cannot use --ux alone. Remove it, or give --uy too.")
    if method in _LINES_ONLY and (model not in ("line", "poly:1") or points.x.shape[1] > 1):
        raise FitError(f"{method} fits only a line in one x. For other models, give both --ux and --uy.")
    if model == "table" and method not in (FitMethod.LEAST_SQUARES, FitMethod.YORK):
        raise FitError(f"a table passes through its points, so {method} does not apply. Remove --method.")


def _factors(points: Points, model: str) -> tuple[Variable, ...]:
    form = FORMS.get(model, PLAIN)
    for index, change, values in ((0, form.x, points.x[:, 0]), (-1, form.y, points.y)):
        if not change.holds(values.min(), values.max()):
            message = f"{form.formula} needs {points.name(index)} {change.needs}. Use another --model."
            raise FitError(message, int(values.argmin()))
    factors = []
    for index, column in enumerate(points.x.T):
        low, high = float(column.min()), float(column.max())
        if low == high and model == "origin" and low:  # one point and the origin make a line
            low, high = min(low, 0.0), max(high, 0.0)
        if low == high:
            raise FitError(f"{points.name(index)} is {low:g} at every point. A curve needs several values.")
        factors.append(Variable(points.name(index), low, high, points.unit(index)))
    return tuple(factors)


def _basis(
    points: Points, model: str, x: tuple[Variable, ...], terms: tuple[Term, ...]
) -> Polynomials | KnotTable:
    if model == "table":
        knots = np.unique(points.x)
        if len(knots) > MAX_KNOTS:
            raise FitError(f"a table holds up to {MAX_KNOTS} values of x, not {len(knots)}. Use poly:N.")
        return KnotTable(knots)
    terms = terms or terms_of(model, len(x))
    return Polynomials(terms, spans_of(model, x) if complete(terms) else None)
