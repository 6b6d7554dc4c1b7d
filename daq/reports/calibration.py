"""A calibration for people to read: the same sections as text and as a page."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from daq.metrology.curves.basis import KnotTable
from daq.metrology.curves.calibration import Calibration
from daq.metrology.curves.curve import Variable
from daq.metrology.curves.forms import PLAIN
from daq.metrology.curves.points import FitMethod
from daq.metrology.curves.prediction import Prediction
from daq.metrology.distributions import t_factor
from daq.metrology.rounding import rounded

_TESTS = {
    "signs": ("signs", "{:.0f} above the curve", "needs 6 residuals"),
    "runs": ("runs", "{:.0f} runs", "needs 6 residuals"),
    "lack_of_fit": ("lack of fit", "F = {:.3g}", "needs repeated points"),
    "chi_squared": ("chi-squared", "{:.4g}", "needs --uy and a spare point"),
}
_MOST_LINES = 20


class CalibrationSection(NamedTuple):
    """One titled part of the report: a table, and notes below it."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    header: Sequence[str] = ()
    notes: Sequence[str] = ()


def as_text(calibration: Calibration, extra: Sequence[CalibrationSection] = ()) -> str:
    """Lay the whole report out for a terminal, with the `extra` sections at its end."""
    blocks = []
    for section in (*sections(calibration), *extra):
        rows = [section.header, *section.rows] if section.header else section.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        blocks.append("\n  ".join([section.title, *table, *section.notes]))
    return "\n\n".join(blocks)


def sections(calibration: Calibration) -> Iterator[CalibrationSection]:
    """Yield the report's sections in order, beginning with the summary."""
    curve, choice, p = calibration.curve, calibration.choice, calibration.p
    yield _summary(calibration)
    k, variances = t_factor(p, curve.dof), np.diag(curve.covariance)
    rows = [
        (label, f"{value:.15g}", f"{math.sqrt(variance):.5g}", f"{k * math.sqrt(variance):.3g}")
        for label, value, variance in zip(calibration.labels, curve.coefficients, variances, strict=True)
    ]
    yield CalibrationSection("Coefficients", rows, ("term", "value", "u", f"expanded (p = {p:g})"))
    if choice.reasons:
        tried = [
            (each.curve.model, f"{each.residual_sd or 0:.4g}", str(each.dof)) for each in choice.candidates
        ]
        yield CalibrationSection(
            "Why this model", tried, ("model", "residual SD", "dof") if tried else (), choice.reasons
        )
    tests = []
    for key, verdict in calibration.tests.items():
        name, shown, needs = _TESTS[key]
        if verdict:
            outcome = "passed" if verdict.passed else "FAILED"
            tests.append((name, shown.format(verdict.statistic), f"{verdict.probability:.2g}", outcome))
        else:
            tests.append((name, "", "", f"not made: {needs}"))
    yield CalibrationSection("Adequacy", tests, ("test", "found", "probability", "at the 5 % level"))
    if nominal := calibration.nominal:
        verdict = nominal.verdict
        notes = (
            f"The curve {'agrees with' if verdict.passed else 'differs significantly from'} the nominal "
            f"(F = {verdict.statistic:.3g}, probability {verdict.probability:.2g}).",
            f"The largest difference is {_with_unit(f'{nominal.largest:.3g}', curve.y)}, "
            f"at {_given(nominal.at.tolist(), curve.x)}.",
        )
        yield CalibrationSection("Nominal curve", notes=notes)
    found: list[tuple[str, ...]]
    if calibration.predictions:
        found = [
            (_given(each.x, curve.x), *_found(each.y, each, curve.y)) for each in calibration.predictions
        ]
        yield CalibrationSection("Predictions", found, ("at", f"{curve.y.name} (p = {p:g})", "u"))
    if calibration.inverses:
        known = (curve.y, *curve.x[1:])
        found = [
            (
                _given((each.y, *each.x[1:]), known),
                f"{each.u_reading:.3g}",
                *_found(each.x[0], each, curve.x[0]),
            )
            for each in calibration.inverses
        ]
        header = ("reading", "its u", f"{curve.x[0].name} (p = {p:g})", "u")
        yield CalibrationSection("Inverse predictions", found, header)


def _summary(calibration: Calibration) -> CalibrationSection:
    curve, fit = calibration.curve, calibration.choice.fit
    if isinstance(curve.basis, KnotTable):
        formula = "straight lines between the values below"
    elif curve.form is PLAIN:
        formula = "the sum of each term below times its value"
    else:
        formula = f"y = {curve.form.formula}"
    weighted = ", weighted" if fit.points.uy is not None or fit.points.weight is not None else ""
    rows = [
        ("model", f"{curve.model}: {formula}"),
        ("method", f"{fit.method}{weighted if fit.method is FitMethod.LEAST_SQUARES else ''}"),
        ("points", f"{len(fit.residuals)}, with {fit.dof} degrees of freedom"),
        *(("valid for", _with_unit(f"{x.name} from {x.low:.12g} to {x.high:.12g}", x)) for x in curve.x),
        ("uncertainty", "from the stated uncertainties" if fit.absolute else "from the residuals"),
    ]
    if fit.residual_sd is not None:
        rows.append(("residual SD", _with_unit(f"{fit.residual_sd:.5g}", curve.y)))
    if lines := calibration.set_aside:
        more = f" and {len(lines) - _MOST_LINES} more" if len(lines) > _MOST_LINES else ""
        what = "trimmed" if fit.method is FitMethod.TRIMMED else "given less weight"
        rows.append((what, f"line {', '.join(map(str, lines[:_MOST_LINES]))}{more}"))
    title = f"{curve.y.name} against {', '.join(each.name for each in curve.x)}"
    return CalibrationSection(title, [*rows, ("date", curve.date)])


def _with_unit(text: str, of: Variable) -> str:
    return f"{text} {of.unit}" if of.unit and of.unit != "1" else text


def _given(values: Sequence[float], variables: Sequence[Variable]) -> str:
    pairs = zip(values, variables, strict=True)
    return ", ".join(_with_unit(f"{of.name} = {value:.12g}", of) for value, of in pairs)


def _found(value: float, prediction: Prediction, of: Variable) -> tuple[str, str]:
    text = _with_unit(" ± ".join(rounded(value, prediction.expanded)), of)
    return text + (" (extrapolated)" if prediction.extrapolated else ""), f"{prediction.u:.5g}"
