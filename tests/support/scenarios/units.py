"""Settings whose units, or whose curve's direction, could mislead."""

import contextlib
import io
import math
import tempfile
from pathlib import Path

from daq.cli.main import main

from support.scenarios.bench import cases, published
from support.scenarios.tally import Scenario

WINDOWS = 160
LEARNING = 10  # windows in which the noise is not yet known, and which are left out
SIZES = (50, 5, 100)


def channel(name, unit, size, keys=""):
    """With a negligible accuracy."""
    return f"{name}: {{unit: '{unit}', accuracy: {{absolute: 1e-12}}, average: {{samples: {size}}}, {keys}}}"


def noisy(rng, size, level, sd):
    return rng.normal(level, sd, size * WINDOWS)


def formula(unit, level, sd, truth, written, settled=None, constants="", settled_constants=None):
    """A formula of one channel, x. `written` and `settled` are each a formula and its unit."""

    def run(size, rng, key):
        text, result_unit = settled if key and settled else written
        settings = f"""
            constants: {{{settled_constants if key and settled_constants else constants}}}
            channels: {{{channel("x", unit, size)}}}
            derived: {{y: {{formula: '{text}', unit: '{result_unit}'}}}}
        """
        return cases(published(settings, x=noisy(rng, size, level, sd))["y"], truth, LEARNING)

    return run


def with_own_errors(run, count=20):
    """Many short series, each with one fixed error. The errors are spread evenly over their limit, ±1."""

    def series(size, rng, key):
        errors = [rng.choice([-1, 1]) * (place + rng.random()) / count for place in range(count)]
        return [case for error in errors for case in run(size, rng, key, error)]

    return series


def constant_of_zero(size, rng, key, error):
    settings = f"""
        constants: {{drift: {{value: 0, unit: ppm, limit: 5 ppm}}}}
        channels: {{{channel("x", "V", size)}}}
        derived: {{y: {{formula: x * (1 + drift), unit: V}}}}
    """
    readings = rng.normal(10 / (1 + 5e-6 * error), 1e-6, size * 2)
    return cases(published(settings, x=readings)["y"], 10)


def limit_in_per_cent(size, rng, key, error):
    errors = f"errors: [{{name: e, limit: {key or '2 %'}}}]"
    settings = f"channels: {{{channel('x', '%', size, errors)}}}"
    return cases(published(settings, x=rng.normal(40 + 2 * error, 0.03, size * 2))["x"], 40)


def curve_from_volts_to_volts(size, rng, key):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        points, curve = Path(folder, "points.csv"), Path(folder, "curve.yaml")
        rows = (f"{x},{1.03 * x + rng.normal(0, 1e-5)}\n" for x in range(11))
        points.write_text("standard (V),reading (V)\n" + "".join(rows))
        with contextlib.redirect_stderr(io.StringIO()):
            main(["calibrate", str(points), "--x", "standard", "--y", "reading", "--out", str(curve)])
        files = {"curve.yaml": curve.read_text()}
    settings = f"channels: {{{channel('x', 'V', size, f'calibration: {{file: curve.yaml, {key}}}')}}}"
    return cases(published(settings, files, x=noisy(rng, size, 5.15, 2e-3))["x"], 5, LEARNING)


THERMISTOR = "1/(1/kelvin(t0) + ln(x/r0)/beta)"
THERMISTOR_CONSTANTS = (
    "t0: {value: 25 degC}, r0: {value: 10 kohm}, beta: {value: 3950 K}, zero: {value: 0 degC}"
)
AT_ZERO = 10_000 * math.exp(3950 * (1 / 273.15 - 1 / 298.15))  # ohms
V0 = "v0: {value: 10 V}"


def flagged(name, run, key):
    return Scenario(name, run, SIZES, doubt="ambiguous", key=key)


SCENARIOS = [
    Scenario("50 Hz in rpm", formula("Hz", 50, 0.01, 3000, ("x", "rpm")), SIZES),
    Scenario("2*pi*f in rpm", formula("Hz", 50, 0.01, 3000, ("2*pi*x", "rpm")), SIZES),
    flagged("60*f in rpm", formula("Hz", 50, 0.01, 3000, ("60*x", "rpm"), ("x * turn", "rpm")), "`x * turn`"),
    Scenario("a constant of 0 ± 5 ppm", with_own_errors(constant_of_zero), SIZES),
    flagged("a limit of 2 % on a channel in %", with_own_errors(limit_in_per_cent), "2 % absolute"),
    flagged(
        "a ratio times 1e6 in ppm",
        formula("V", 10.001, 1e-5, 100, ("(x - v0) / v0 * 1e6", "ppm"), ("(x - v0) / v0", "ppm"), V0),
        "`(x - v0) / v0`",
    ),
    flagged("a ratio times 100 in %", formula("1", 0.25, 1e-3, 25, ("100 * x", "%"), ("x", "%")), "`x`"),
    Scenario(
        "a thermistor's formula in degC",
        formula("ohm", AT_ZERO, 5, 0, (THERMISTOR, "degC"), constants=THERMISTOR_CONSTANTS),
        SIZES,
    ),
    flagged(
        "a thermistor's formula plus 0 °C",
        formula(
            "ohm",
            AT_ZERO,
            5,
            0,
            (f"{THERMISTOR} + zero", "degC"),
            (f"kelvin({THERMISTOR})", "degC"),
            THERMISTOR_CONSTANTS,
        ),
        "kelvin(...)",
    ),
    flagged(
        "25 °C less 0.3 degC in degF",
        formula(
            "degC",
            25,
            0.02,
            76.46,
            ("x - dt", "degF"),
            None,
            "dt: {value: 0.3 degC}",
            "dt: {value: 0.3, unit: delta_degC}",
        ),
        "unit: delta_degC",
    ),
    Scenario("%RH as a pure number", formula("%RH", 40, 0.2, 0.4, ("x", "1")), SIZES),
    flagged("a curve from V to V", curve_from_volts_to_volts, "inverted: true"),
]
