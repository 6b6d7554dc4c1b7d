"""The calibration file: what `daq calibrate --out` writes and a channel's `calibration` reads."""

import math
import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import yaml
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from daq.config.document import Document, Mistake
from daq.config.units import check_unit
from daq.config.validation import mistakes_in
from daq.errors import suggest
from daq.metrology.arrays import Floats
from daq.metrology.curves.basis import (
    MAX_DEGREE,
    MAX_FACTORS,
    MAX_KNOTS,
    KnotTable,
    Polynomials,
    complete,
    terms_up_to,
)
from daq.metrology.curves.curve import Curve, Variable, spans_of, stated
from daq.metrology.curves.forms import FORMS, LOG, PLAIN
from drivers.numbers import NUMBER

FORMAT = 1
_HEADING = "# A calibration curve, written by `daq calibrate`. `coefficients` go with `terms` or `knots`.\n"
_EDITED = "does not agree with `orthogonal`. If you changed it on purpose, remove that section."


def _number(given: object) -> float:
    if not (isinstance(given, str) and re.fullmatch(NUMBER, given) and math.isfinite(float(given))):
        raise ValueError(f"{given!r} is not a number. Write it like 1.5 or 2e-6.")
    return float(given)


def _date(given: object) -> str:
    try:
        return date.fromisoformat(str(given)).isoformat()
    except ValueError:
        raise ValueError(f"{given!r} is not a date. Write it like 2026-03-01.") from None


_Number = Annotated[float, PlainValidator(_number)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class _Variable(_Section):
    name: str
    unit: Annotated[str, AfterValidator(check_unit)] | None = None
    range: list[_Number]


class _Orthogonal(_Section):
    weights: list[_Number]
    root: list[list[_Number]]


class _File(_Section):
    format: str
    date: Annotated[str, PlainValidator(_date)]
    model: str
    x: list[_Variable] = Field(min_length=1, max_length=MAX_FACTORS)
    y: _Variable
    terms: list[list[Annotated[int, Field(ge=0, le=MAX_DEGREE)]]] | None = None
    knots: list[_Number] | None = None
    coefficients: list[_Number]
    covariance: list[list[_Number]]
    dof: _Number | None
    misfit: bool = False
    orthogonal: _Orthogonal | None = None
    fit: dict[str, Any] | None = None  # how it was made; only for people


def curve_text(curve: Curve, fit: dict[str, Any] | None = None) -> str:
    """Gives the file's text. Numbers have all their digits, so that reading gives the same curve."""

    def variable(of: Variable) -> dict[str, Any]:
        return {"name": of.name, "unit": of.unit, "range": [float(of.low), float(of.high)]}

    basis = curve.basis
    data: dict[str, Any] = {"format": FORMAT, "date": date.fromisoformat(curve.date), "model": curve.model}
    data |= {"x": [variable(each) for each in curve.x], "y": variable(curve.y)}
    if isinstance(basis, KnotTable):
        data["knots"] = basis.knots.tolist()
    elif curve.form is PLAIN:
        data["terms"] = [list(term) for term in basis.terms]
    data |= {"coefficients": curve.coefficients.tolist(), "covariance": curve.covariance.tolist()}
    data["dof"] = curve.dof if math.isfinite(curve.dof) else None
    if curve.misfit:
        data["misfit"] = True
    if isinstance(basis, Polynomials) and basis.spans:
        data["orthogonal"] = {"weights": curve.weights.tolist(), "root": curve.root.tolist()}
    if fit:
        data["fit"] = fit
    text: str = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)
    return _HEADING + text


def read_curve(path: Path) -> Curve:
    """Reads a calibration file, or raises `InputError` with the file and the line."""
    document = Document(path)
    try:
        _check_format(document.data)
        with np.errstate(all="ignore"):
            return _curve(_File.model_validate(document.data))
    except ValidationError as error:
        raise document.error(*mistakes_in(_File, error)) from None
    except Mistake as mistake:
        raise document.error(mistake) from None


def _check_format(data: object) -> None:
    """This check comes first, because a newer file's other keys would give misleading complaints."""
    if not isinstance(data, dict) or "format" not in data:
        raise Mistake((), "this is not a calibration file. Make one with `daq calibrate --out`.")
    if (given := data["format"]) != str(FORMAT):
        newer = re.fullmatch(r"[1-9]\d*", str(given))
        cause = "is newer than this version reads. Update metrodaq" if newer else "is not a format. Write 1"
        raise Mistake(("format",), f"{given} {cause}, or fit the curve again.")


def _curve(file: _File) -> Curve:
    x = tuple(_variable(each, "x", index) for index, each in enumerate(file.x))
    if file.dof is not None and file.dof < 1:
        raise Mistake(("dof",), "is below 1. Give the fit's degrees of freedom, or null for infinite.")
    form, basis = FORMS.get(file.model, PLAIN), _basis(file, x)
    size = len(basis.knots if isinstance(basis, KnotTable) else basis.terms)
    coefficients = _vector(file.coefficients, size, "coefficients")
    covariance = _matrix(file.covariance, size, "covariance")
    if file.orthogonal:
        if isinstance(basis, KnotTable) or not complete(basis.terms):
            raise Mistake(("orthogonal",), "does not go with this model and its terms. Remove it.")
        basis = Polynomials(basis.terms, spans_of(file.model, x))
        weights = _vector(file.orthogonal.weights, size, "orthogonal", "weights")
        root = _matrix(file.orthogonal.root, size, "orthogonal", "root")
        _check_agreement(file.model, basis, weights, root, coefficients, covariance)
    else:
        if form.y is LOG and coefficients[0] <= 0:
            raise Mistake(("coefficients",), f"the first must be above zero in {form.formula}. Check it.")
        weights = form.line(coefficients)
        root = np.linalg.solve(form.stated(weights)[1], _root(covariance)).astype(float)
    y, dof = _variable(file.y, "y"), file.dof or math.inf
    curve = Curve(
        file.model, x, y, basis, weights, root, dof, coefficients, covariance, file.date, file.misfit
    )
    if curve.has_pole():
        raise Mistake(("x", 0, "range"), f"{form.formula} is infinite within it. Narrow the range.")
    return curve


def _variable(given: _Variable, *key: str | int) -> Variable:
    ends = given.range
    if len(ends) != 2 or ends[0] > ends[1] or (ends[0] == ends[1] and key != ("y",)):
        raise Mistake((*key, "range"), "is not a range. Write it as [low, high].")
    return Variable(given.name, ends[0], ends[1], given.unit)


def _basis(file: _File, x: tuple[Variable, ...]) -> Polynomials | KnotTable:
    model, form = file.model, FORMS.get(file.model)
    degrees = {"line": 1, "origin": 1} | {f"poly:{n}": n for n in range(1, MAX_DEGREE + 1)}
    known = [*degrees, "table", *FORMS]
    if model not in known:
        raise Mistake(("model",), f"{model!r} is not a model. {suggest(model, known)}")
    if model not in degrees and len(x) > 1:
        raise Mistake(("x",), f"the model {model} has one factor. Remove the others.")
    for key, belongs in (("terms", model in degrees), ("knots", model == "table")):
        if getattr(file, key) is not None and not belongs:
            raise Mistake((key,), f"does not go with the model {model}. Remove it.")
    if model == "table":
        knots = np.array(file.knots or [])
        if not 2 <= len(knots) <= MAX_KNOTS or (np.diff(knots) <= 0).any():
            raise Mistake(("knots",), f"a table needs 2 to {MAX_KNOTS} values of x. List them rising.")
        if x[0].low < knots[0] or x[0].high > knots[-1]:
            raise Mistake(("x", 0, "range"), "goes beyond the knots. Narrow it.")
        return KnotTable(knots)
    if form:
        if not form.x.holds(x[0].low, x[0].high):
            raise Mistake(("x", 0, "range"), f"{form.formula} needs x {form.x.needs}. Narrow the range.")
        return Polynomials(terms_up_to(1, 1))
    allowed = terms_up_to(degrees[model], len(x))[model == "origin" :]
    terms = allowed if file.terms is None else tuple(tuple(term) for term in file.terms)
    if not terms or len(set(terms)) < len(terms) or not set(terms) <= set(allowed):
        raise Mistake(("terms",), f"are not those of {model}. List each once, with a power for each x.")
    return Polynomials(terms)


def _vector(given: list[float], size: int, *key: str | int) -> Floats:
    if len(given) != size:
        raise Mistake(key, f"has {len(given)} numbers. The model needs {size}.")
    return np.array(given)


def _matrix(given: list[list[float]], size: int, *key: str) -> Floats:
    if len(given) != size:
        raise Mistake(key, f"has {len(given)} rows. The model needs {size}.")
    return np.array([_vector(row, size, *key, index) for index, row in enumerate(given)])


def _root(covariance: Floats) -> Floats:
    """Finds the covariance's root from the correlations, as variances may differ by many powers of ten."""
    u = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.where(u > 0, u, 1.0)
    correlation = covariance / scale / scale[:, None]
    if np.isfinite(correlation).all() and np.allclose(correlation, correlation.T, rtol=0, atol=1e-9):
        if np.allclose(correlation, np.diag(u > 0), rtol=0, atol=1e-15):  # keep a table's knots apart
            return np.diag(u)
        values, vectors = np.linalg.eigh(correlation)
        if values[0] > -1e-12:
            root: Floats = u[:, None] * vectors * np.sqrt(np.maximum(values, 0))
            return root
    raise Mistake(
        ("covariance",), "is not symmetric and positive semi-definite. Check it, and give all its digits."
    )


def _check_agreement(
    model: str, basis: Polynomials, weights: Floats, root: Floats, coefficients: Floats, covariance: Floats
) -> None:
    """The daemon uses `orthogonal` and people read the rest, so an edit of one must not pass unseen."""
    form, matrix = FORMS.get(model, PLAIN), basis.to_powers()
    expected, spread = stated(model, basis, weights, root)
    rounding = np.abs(form.stated(matrix @ weights)[1]) @ np.abs(matrix) @ np.abs(weights)
    if not (np.abs(coefficients - expected) <= 1e-13 * (rounding + np.abs(expected))).all():
        raise Mistake(("coefficients",), f"this, or the range of x, {_EDITED}")
    u = np.sqrt(np.diag(spread))
    if not (np.abs(covariance - spread) <= 1e-9 * np.outer(u, u)).all():
        raise Mistake(("covariance",), _EDITED)
