"""`daq calibrate`: points to a curve, as text, JSON, a calibration file or a report."""

import json
from argparse import Namespace
from dataclasses import replace
from datetime import UTC, datetime

from daq.cli.calibration_points import Taken, take
from daq.cli.datafile import warn
from daq.config.curve_file import curve_text
from daq.errors import InputError, suggest
from daq.metrology.curves.adequacy import adequacy, agreement, is_misfit
from daq.metrology.curves.basis import MAX_DEGREE
from daq.metrology.curves.calibration import Calibration
from daq.metrology.curves.choice import choose
from daq.metrology.curves.fitting import usual_method
from daq.metrology.curves.forms import FORMS
from daq.metrology.curves.points import FitError, FitMethod, Recipe
from daq.metrology.curves.prediction import invert, predict
from daq.reports.calibration import CalibrationSection, as_text


def main(arguments: Namespace) -> None:
    _check(arguments)  # before any instrument is stepped
    taken = take(arguments)
    try:
        calibration = _calibrate(arguments, taken)
    except FitError as error:
        line = "" if error.row is None or taken.sweep else f":{taken.lines[error.row]}"
        raise InputError(f"{arguments.file}{line}: {error}") from None
    extra = [CalibrationSection("Hysteresis", notes=[taken.sweep.summary()])] if taken.sweep else []
    if arguments.json:
        fields = calibration.fields() | (taken.sweep.fields() if taken.sweep else {})
        print(json.dumps(fields, allow_nan=False))
    else:
        print(as_text(calibration, extra))
    for warning in calibration.warnings():
        warn(f"{arguments.file}: {warning}")
    if arguments.out:
        _write_curve(arguments, calibration)
    if arguments.html:
        from daq.reports.calibration_page import as_page  # plotly is slow to load

        as_page(calibration, arguments.file.name, extra).write(arguments.html)


def _check(arguments: Namespace) -> None:
    """Refuse options that contradict each other, and output files that cannot or must not be written."""
    model, factors = arguments.model, len(arguments.x) or 1
    known = ["line", "origin", "poly:N", "table", "auto", *FORMS]
    if model.startswith("poly"):
        if model not in [f"poly:{degree}" for degree in range(1, MAX_DEGREE + 1)]:
            raise InputError(f"--model: {model!r} is not a polynomial. Use poly:1 to poly:{MAX_DEGREE}.")
    elif model not in known:
        raise InputError(f"--model: {model!r} is not a model. {suggest(model, known)}")
    for option, value, method in (
        ("--trim", arguments.trim, FitMethod.TRIMMED),
        ("--variance-ratio", arguments.variance_ratio, FitMethod.ORTHOGONAL),
    ):
        if value is not None and arguments.method != method:
            raise InputError(f"{option} belongs to --method {method}. Add that, or remove it.")
    if arguments.u_reading is not None and not arguments.inverse:
        raise InputError("--u-reading belongs to --inverse. Add that, or remove it.")
    if arguments.nominal and (model == "auto" or arguments.select):
        raise InputError("--nominal lists the coefficients of one model. Name the --model, without --select.")
    for option, lists in (("--at", arguments.at), ("--inverse", arguments.inverse)):
        if any(len(each) != factors for each in lists):
            raise InputError(
                f"{option} takes as many numbers as there are factors, {factors}. "
                f"Write decimals with a point, and repeat {option} for more points."
            )
    outputs = [path for path in (arguments.out, arguments.html) if path]
    if len({path.resolve() for path in (arguments.file, *outputs)}) <= len(outputs):
        raise InputError("--out and --html would overwrite the input or each other. Give other names.")
    for path in outputs:
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot be written: there is no folder {path.parent}. Make it first.")


def _calibrate(arguments: Namespace, taken: Taken) -> Calibration:
    method = FitMethod(arguments.method) if arguments.method else usual_method(taken.points)
    recipe = Recipe(method, arguments.trim or Recipe.trim, arguments.variance_ratio or Recipe.variance_ratio)
    choice = choose(taken.points, arguments.model, recipe, arguments.select)
    fit, p = choice.fit, arguments.p
    tests, date = adequacy(fit), arguments.date or datetime.now(UTC).date()
    return Calibration(
        replace(fit.curve, date=date.isoformat(), misfit=is_misfit(tests)),
        choice,
        tests,
        agreement(fit, arguments.nominal) if arguments.nominal else None,
        [predict(fit, x, p) for x in arguments.at],
        [invert(fit, y, tuple(others), arguments.u_reading, p) for y, *others in arguments.inverse],
        p,
        taken.lines,
    )


def _write_curve(arguments: Namespace, calibration: Calibration) -> None:
    fit = calibration.choice.fit
    record = {"source": arguments.file.name, "method": str(fit.method), "n": len(fit.residuals)}
    record |= {"residual_sd": fit.residual_sd, "adequate": calibration.adequate}
    try:
        arguments.out.write_text(curve_text(calibration.curve, record), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{arguments.out}: cannot be written: {error.strerror}. Check the folder and its permissions."
        ) from None
