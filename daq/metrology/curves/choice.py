"""Choosing the form and degree (MI 2175-91, appendix 3), and the terms (Novitsky and Zograf, 7-2, 7-4)."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from daq.metrology.curves.basis import Polynomials, Term, divides, terms_up_to
from daq.metrology.curves.fitting import MAX_TERMS, fit, terms_of
from daq.metrology.curves.forms import FORMS
from daq.metrology.curves.points import Fit, FitError, FitMethod, Points, Recipe

HIGHEST_DEGREE = 10
NEXT_LEVEL = 0.01
FURTHER_LEVEL = 0.001  # one of nine degrees would too often pass a milder test by luck
TERM_LEVEL = 0.05


class Choice(NamedTuple):
    """The fit that was chosen, the reasons for it in words, and the fits that it was compared with."""

    fit: Fit
    reasons: tuple[str, ...] = ()
    candidates: tuple[Fit, ...] = ()


def term_name(term: Term, names: list[str]) -> str:
    """Write a term with the factors' names, as in x^2·z."""
    parts = [
        name + (f"^{power}" if power > 1 else "") for name, power in zip(names, term, strict=True) if power
    ]
    return "·".join(parts) or "1"


def choose(points: Points, model: str, recipe: Recipe, select: bool = False) -> Choice:
    """Fit `model` to the points, or find the best model if it is `auto`.

    With `select`, a polynomial's insignificant terms are dropped.
    """
    if model != "auto" and not select:
        return Choice(fit(points, model, recipe))
    if recipe.method not in (FitMethod.LEAST_SQUARES, FitMethod.YORK, FitMethod.ORTHOGONAL):
        raise FitError(
            f"{recipe.method} gives no sums of squares to compare models by. "
            "Name the --model, without --select; or with --ux, give --uy too."
        )
    if model == "table" or model in FORMS:
        raise FitError(f"{model} has no terms to select. Remove --select.")
    if model != "auto":
        return _select(fit(points, model, recipe), recipe)
    return _form_and_degree(points, recipe) if points.x.shape[1] == 1 else _surface(points, recipe)


def _misfit(of: Fit) -> float:
    return max(of.chi_squared, float(np.sum((of.rounding / of.spread) ** 2)), 1e-300)


def _chance(simple: Fit, rich: Fit) -> float:
    """Return the probability that noise alone lets `rich` fit so much better than `simple`."""
    gain, extra = max(_misfit(simple) - _misfit(rich), 0.0), max(simple.dof - rich.dof, 1)
    # Stated uncertainties that the residuals contradict would make every further term look real.
    if rich.absolute and (not rich.dof or special.chdtrc(rich.dof, rich.chi_squared) > TERM_LEVEL):
        return float(special.chdtrc(extra, gain))
    return float(special.fdtrc(extra, rich.dof, gain / extra / (_misfit(rich) / rich.dof)))


def _stands(simple: Fit, rivals: list[Fit]) -> bool:
    """Whether no rival fits significantly better than `simple`. The nearest rival must come first."""
    return all(_chance(simple, each) >= (FURTHER_LEVEL if k else NEXT_LEVEL) for k, each in enumerate(rivals))


def _form_and_degree(points: Points, recipe: Recipe) -> Choice:
    """Choose among the polynomials and the other forms, for one factor."""
    polynomials, forms = [fit(points, "line", recipe)], []
    with suppress(FitError):
        for degree in range(2, min(HIGHEST_DEGREE, len(points.y) - 2) + 1):
            polynomials.append(fit(points, f"poly:{degree}", recipe))
    for name in FORMS:
        with suppress(FitError):
            forms.append(fit(points, name, recipe))
    index = next(k for k, each in enumerate(polynomials) if _stands(each, polynomials[k + 1 :]))
    best, top, reasons = polynomials[index], len(polynomials), []
    if index:
        rejected = polynomials[index - 1]
        rival = min(polynomials[index:], key=lambda each: _chance(rejected, each))
        reasons.append(
            f"{rejected.curve.model} is not enough: {rival.curve.model} fits better than chance explains "
            f"(probability {_chance(rejected, rival):.2g})."
        )
    if index + 1 < top:
        reasons.append(f"No degree up to {top} fits significantly better than {best.curve.model}.")
    else:
        reasons.append(f"Degree {top} is the highest that could be tried, so it may not be enough.")
    if forms:
        form = min(forms, key=_misfit)
        named = f"{form.curve.model}, y = {form.curve.form.formula},"
        if _stands(form, polynomials[max(index, 1) :] + polynomials[1:index]) and (
            index or not _stands(best, [form])
        ):
            best = form
            reasons.append(f"{named} has only two coefficients, and no polynomial fits significantly better.")
        else:
            verdict = "fits significantly worse" if index else "is not significantly better"
            reasons.append(f"The best of the other forms, {named} {verdict}.")
    return Choice(best, tuple(reasons), (*polynomials[: index + 3], *forms))


def _surface(points: Points, recipe: Recipe) -> Choice:
    """Choose the degree and the terms of a polynomial in several factors."""
    factors, levels = points.x.shape[1], [len(np.unique(column)) for column in points.x.T]
    fits = [fit(points, "line", recipe, terms_of("line", factors))]
    with suppress(FitError):
        for degree in range(2, 5):
            terms = tuple(term for term in terms_up_to(degree, factors) if np.less(term, levels).all())
            if len(terms) > min(MAX_TERMS, len(points.y) - 2) or len(terms) == len(fits[-1].curve.weights):
                break
            fits.append(fit(points, f"poly:{degree}", recipe, terms))
    start = next(each for k, each in enumerate(fits) if _stands(each, fits[k + 1 :]))
    chosen = _select(start, recipe)
    reason = (
        f"{start.curve.model} is the lowest degree that none up to {len(fits)}, the highest that could be "
        "tried, betters significantly."
    )
    return Choice(chosen.fit, (reason, *chosen.reasons), tuple(fits))


def _select(current: Fit, recipe: Recipe) -> Choice:
    """Drop the weakest term, one at a time, until it is significant.

    x stays while x² or x·z does, or else the zero of z would matter.
    """
    names, reasons = [each.name for each in current.curve.x], []
    while True:
        curve = current.curve
        assert isinstance(curve.basis, Polynomials)
        terms = curve.basis.terms
        if sum(map(any, terms)) == 1:
            break
        floor = current.rounding / np.abs(curve.basis.design(current.points.x)).max(axis=0)
        ratios = np.abs(curve.weights) / np.maximum(np.linalg.norm(curve.root, axis=1), floor + 1e-300)
        free = [k for k, term in enumerate(terms) if any(term) and not any(divides(term, t) for t in terms)]
        weakest = min(free, key=lambda k: ratios[k])
        chance = 2 * float(special.stdtr(min(curve.dof, 1e12), -ratios[weakest]))
        if chance < TERM_LEVEL:
            break
        reasons.append(f"{term_name(terms[weakest], names)} was dropped (probability {chance:.2g}).")
        current = fit(current.points, curve.model, recipe, terms[:weakest] + terms[weakest + 1 :])
    return Choice(current, tuple(reasons) or ("No term can be dropped (5 % level).",))
