"""All that is found from one set of points, and its form in JSON."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.metrology.curves.adequacy import Agreement, Verdict
from daq.metrology.curves.basis import KnotTable
from daq.metrology.curves.choice import Choice, term_name
from daq.metrology.curves.curve import Curve, Variable
from daq.metrology.curves.forms import PLAIN
from daq.metrology.curves.prediction import Prediction

_DOUBTS = {
    "signs": "The residuals lie mostly on one side. Look for outliers, or try another --model.",
    "runs": "The residuals follow a pattern, so the uncertainty may be too small. Try another --model.",
    "lack_of_fit": "Repeated points agree better with each other than with the curve. Try another --model.",
    "chi_squared": "The points scatter more than their stated uncertainties allow, so the curve's "
    "uncertainty is too small. Check them and the --model, or leave them out.",
}


@dataclass(frozen=True)
class Calibration:
    """A fitted curve with its tests and predictions: all that `daq calibrate` reports."""

    curve: Curve  # dated
    choice: Choice
    tests: dict[str, Verdict | None]
    nominal: Agreement | None
    predictions: list[Prediction]
    inverses: list[Prediction]
    p: float
    lines: list[int]  # of the points in their file

    @property
    def adequate(self) -> bool | None:
        """Whether the curve passed every test that could be made, or None if none could."""
        made = [each.passed for each in self.tests.values() if each]
        return all(made) if made else None

    @property
    def labels(self) -> list[str]:
        """The name of each coefficient, for people to read."""
        curve = self.curve
        if isinstance(curve.basis, KnotTable):
            return [f"at {knot:.12g}" for knot in curve.basis.knots]
        if curve.form is not PLAIN:
            return ["a", "b"]
        return [term_name(term, [each.name for each in curve.x]) for term in curve.basis.terms]

    @property
    def set_aside(self) -> list[int]:
        """The file's lines of the points that were trimmed or given less weight."""
        return [self.lines[row] for row in np.flatnonzero(self.choice.fit.set_aside)]

    def warnings(self) -> list[str]:
        """Return a message for each reason to doubt the curve."""
        fit = self.choice.fit
        found = [_DOUBTS[name] for name, verdict in self.tests.items() if verdict and not verdict.passed]
        if self.curve.misfit:
            found.append("Chance does not explain this, so a channel that uses the curve will be suspect.")
        if not self.curve.direction():
            found.append(f"The curve turns or is flat, so it cannot be inverted for {self.curve.x[0].name}.")
        if not fit.absolute and np.abs(fit.residuals[~fit.set_aside]).max() <= fit.rounding:
            found.append("The points lie on the curve exactly, so they show no uncertainty. Give --uy-value.")
        return found

    def fields(self) -> dict[str, Any]:
        """Return the whole calibration as values for JSON."""
        curve, fit = self.curve, self.choice.fit
        nominal = self.nominal and {
            **(_verdict(self.nominal.verdict) or {}),
            "largest": self.nominal.largest,
            "at": self.nominal.at.tolist(),
        }
        return {
            "model": curve.model,
            "method": str(fit.method),
            "date": curve.date,
            "n": len(fit.residuals),
            "x": [_variable(each) for each in curve.x],
            "y": _variable(curve.y),
            "terms": self.labels,
            "coefficients": curve.coefficients.tolist(),
            "u": np.sqrt(np.diag(curve.covariance)).tolist(),
            "covariance": curve.covariance.tolist(),
            "residual_sd": fit.residual_sd,
            "dof": fit.dof,
            "rescaled": not fit.absolute,
            "p": self.p,
            "invertible": bool(curve.direction()),
            "adequate": self.adequate,
            "adequacy": {name: _verdict(each) for name, each in self.tests.items()},
            "nominal": nominal,
            "reasons": list(self.choice.reasons),
            "candidates": [
                {"model": each.curve.model, "residual_sd": each.residual_sd, "dof": each.dof}
                for each in self.choice.candidates
            ],
            "predictions": [_prediction(each) for each in self.predictions],
            "inverses": [_prediction(each) for each in self.inverses],
            "residuals": fit.residuals.tolist(),
            "set_aside": self.set_aside,
            "warnings": self.warnings(),
        }


def _variable(of: Variable) -> dict[str, Any]:
    return {"name": of.name, "unit": of.unit, "range": [of.low, of.high]}


def _verdict(of: Verdict | None) -> dict[str, Any] | None:
    return None if of is None else {**of._asdict(), "passed": of.passed}


def _prediction(of: Prediction) -> dict[str, Any]:
    return of._asdict() | {"dof": of.dof if math.isfinite(of.dof) else None}
