"""`daq calibrate` as a user runs it, and the file that it writes."""

import re
from pathlib import Path

import numpy as np
import pytest

from daq.cli.options import calibrate as options
from daq.config.curve_file import read_curve
from daq.errors import InputError
from daq.metrology.curves.forms import FORMS
from daq.metrology.curves.points import FitMethod
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import reference_file

FROZEN = Path(__file__).parents[1] / "config/format1.yaml"
ISO = {"x": range(1, 7), "y": [3.3, 5.6, 7.1, 9.3, 10.7, 12.1], "u": [0.5] * 6}


@pytest.fixture
def calibrate(daq, write):
    def calibrate(columns, flags=""):
        rows = [columns, *zip(*columns.values(), strict=True)]
        write("p.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))
        return daq("calibrate", "p.csv", "--x", "x", "--y", "y", *flags.split())

    return calibrate


def test_mi_2175_appendix_5(calibrate):
    weights = np.array([25, 25, 25, 25, 50]) / [8.55, 4.46, 4.31, 2.82, 2.72]
    y = [0.199946, 0.400023, 0.600071, 0.800062, 1.000024]
    table = {"x": [0.2, 0.4, 0.6, 0.8, 1.0], "y": y, "w": weights}
    mean = np.average(table["x"], weights=weights)
    [found] = calibrate(table, f"--weight w --at {mean} --nominal 0,1 --json").results
    assert mean == pytest.approx(0.76440, abs=5e-6)
    assert found["dof"] == 3
    assert found["coefficients"][1] == pytest.approx(1.0000342, abs=5e-8)
    assert 3.18245 * found["u"][1] == pytest.approx(20.8e-5, abs=5e-7)
    assert found["predictions"][0]["y"] == pytest.approx(0.764433, abs=5e-7)
    assert found["predictions"][0]["expanded"] == pytest.approx(5.46e-5, abs=5e-8)
    assert found["nominal"]["passed"]


def test_gum_h3(calibrate):
    t = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
    b = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160]
    [found] = calibrate({"x": t, "y": b}, "--at 30 --json").results
    assert (found["coefficients"][1], found["u"][1]) == pytest.approx((0.0021827, 0.0006679), abs=5e-8)
    [at] = found["predictions"]
    assert (at["y"], at["u"]) == pytest.approx((-0.149377, 0.004139), abs=5e-7)
    assert at["extrapolated"]


def test_iso_28037(calibrate):
    [found] = calibrate(ISO, "--uy u --inverse 10.5 --u-reading 0.5 --json").results
    assert found["coefficients"] + found["u"] == pytest.approx([1.86667, 1.75714, 0.46547, 0.11952], abs=5e-6)
    [inverse] = found["inverses"]
    assert (*inverse["x"], inverse["u"]) == pytest.approx((4.91328, 0.32204), abs=5e-6)
    assert "4.91 ± 0.63" in calibrate(ISO, "--uy u --inverse 10.5").out


@pytest.mark.parametrize(
    ("name", "model"),
    [("Norris", "line"), ("NoInt1", "origin"), ("Pontius", "poly:2"), ("Wampler1", "poly:5")],
)
def test_nist_certified_values(calibrate, name, model):
    text = reference_file(f"nist/{name}.dat").read_text()
    certified = np.array(re.findall(r"^ +B\d +(\S+) +(\S+)\s*$", text, re.M), float)
    sd = float(re.search(r"Standard Deviation +([\d.]\S+)", text)[1])
    y, x = np.loadtxt(text.splitlines()[60:]).T
    [found] = calibrate({"x": x, "y": y}, f"--model {model} --json").results
    assert found["coefficients"] == pytest.approx(certified[:, 0], rel=1e-9, abs=0)
    assert [*found["u"], found["residual_sd"]] == pytest.approx(
        [*certified[:, 1], sd], rel=1e-9, abs=1e-9 * (not sd)
    )


@pytest.mark.parametrize("model", ["line", "origin", "poly:10", "table", "power", "saturation", "line --x z"])
def test_the_file_gives_back_the_curve(calibrate, model):
    x = np.linspace(1000, 1010, 30)
    table = {"x": x, "y": np.log(x - 990), "z": np.cos(x)}
    at = (1003.3, 0.5) if "z" in model else (1003.3,)
    flags = f"--model {model} --uy-value 0.01 --at {','.join(map(str, at))} --out c.yaml --json"
    [found] = calibrate(table, flags).results
    curve, [expected] = read_curve(Path("c.yaml")), found["predictions"]
    assert (curve.value(*at), curve.u(*at)) == pytest.approx((expected["y"], expected["u"]), rel=1e-13)
    assert (curve.x[0].low, curve.x[0].high, curve.x[0].unit) == (1000, 1010, None)


def test_units_come_from_the_names_and_uncertainties_are_converted(daq, write):
    write("p.csv", "x (N),y [V],u (mV)\n" + "".join(f"{x},{y},500\n" for x, y in enumerate(ISO["y"], 1)))
    columns = ("--x", "x (N)", "--y", "y [V]", "--uy", "u (mV)")
    assert daq("calibrate", "p.csv", *columns, "--out", "c.yaml", "--date", "2026-03-01").status == 0
    curve = read_curve(Path("c.yaml"))
    assert (curve.x[0].unit, curve.y.unit, curve.date) == ("N", "V", "2026-03-01")
    assert curve.u(0) == pytest.approx(0.46547, abs=5e-6)


@pytest.mark.parametrize("by_hand", [False, True])
def test_format_1_is_still_read(write, by_hand):
    text = FROZEN.read_text()
    curve = read_curve(Path(write("c.yaml", text.partition("orthogonal")[0] if by_hand else text)))
    assert (curve.invert(10.5), curve.u(0)) == pytest.approx((4.91328, 0.46547), abs=5e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2\nnew: 1", "c.yaml:2: format: 2 is newer"),
        ("[1.8666666666666667", "[1.87", "c.yaml:16: coefficients: .* does not agree"),
        ("[0.21666666666666667", "[0.3", "c.yaml:17: covariance: does not agree"),
        ("[1.0, 6.0]", "[6.0, 1.0]", r"c.yaml:8: x\[0\].range: is not a range"),
        ("[1.0, 6.0]", "[1.0, nan]", "c.yaml:8: .* not a number"),
        ("unit: mV", "unit: millivots", "c.yaml:11: y.unit: .* not a known unit"),
        ("dof:", "dfo:", "c.yaml:20: dfo: unknown key"),
        ("model: line", "model: lime", "c.yaml:4: model: .* Did you mean line"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(write, old, new, message):
    with pytest.raises(InputError, match=message):
        read_curve(Path(write("c.yaml", FROZEN.read_text().replace(old, new))))


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({}, "--model poly:5", "only 6 points"),
        ({}, "--model poly:x", "poly:1 to poly:12"),
        ({}, "--model table", "--uy-value"),
        ({}, "--method york", "Give --ux and --uy"),
        ({}, "--method huber --ux u", "takes x as exact"),
        ({}, "--out p.csv", "overwrite"),
        ({}, "--at 1,5", "decimals with a point"),
        ({"x": [2] * 6}, "", "x is 2 at every point"),
        ({"x": [1, 1, 1, 2, 2, 2]}, "--model poly:2", "cannot tell the model's terms apart"),
        ({"u": [1, 1, 0, 1, 1, 1]}, "--uy u", "p.csv:4: u: 0 is not above zero"),
        ({"y": [1, -1, 2, 3, 4, 5]}, "--model exp", "p.csv:3: a·exp(b·x) needs y above zero"),
        ({"y": [9, 4, 1, 1, 4, 9]}, "--model poly:2 --inverse 4", "turns"),
    ],
)
def test_what_cannot_be_fitted_is_refused(calibrate, changes, flags, message):
    outcome = calibrate(ISO | changes, flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_understated_uncertainties_are_reported(calibrate):
    outcome = calibrate(ISO, "--uy-value 0.01 --json")
    assert outcome.results[0]["adequate"] is False
    assert "too small" in outcome.err


def test_the_report_has_plots_and_keeps_names_as_text(calibrate):
    table = ISO | {"<i>z": [1, 3, 2, 5, 1, 4]}
    assert calibrate(table, "--x <i>z --html r.html").status == 0
    page = Path("r.html").read_text().partition("<script>")[0]
    assert page.count('class="plot"') == 4
    assert "<i>z" not in page
    assert "&lt;i&gt;z" in page


def test_the_help_lists_every_method_and_form():
    assert options.METHODS.split() == list(FitMethod)
    assert options.FORMS.split() == list(FORMS)


def test_points_are_taken_from_instruments(daq, write, stack):
    sensor = Source(0.0, noise=1e-4, seed=1)

    class Supply(ScpiDevice):
        def commands(self):
            return super().commands() | {"VOLT": lambda text: setattr(sensor, "value", 2 * float(text) + 1)}

    supply = stack.enter_context(TcpServer(Supply(Source(0.0)))).visa_resource
    meter = stack.enter_context(TcpServer(ScpiDevice(sensor))).visa_resource
    settings = f"""
        instruments:
          supply: {{driver: scpi, resource: '{supply}'}}
          meter: {{driver: scpi, resource: '{meter}'}}
        channels:
          v: {{instrument: meter, unit: V, rate: 500, accuracy: none}}
    """
    flags = "--source supply --channel v --values 0,1,2,3 --settle 0 --x-unit V --json --out c.yaml"
    [found] = daq("calibrate", write("b.yaml", settings), "--set", "VOLT {}", *flags.split()).results
    assert found["coefficients"] == pytest.approx([1, 2], abs=2e-4)
    assert abs(found["hysteresis"]["mean"]) < 2e-4
    assert read_curve(Path("c.yaml")).y.unit == "V"


def test_an_uncertainty_named_as_in_the_gum(calibrate):
    x, y, u = ISO.values()
    [found] = calibrate({"x": x, "y (mV)": y, "u(y)": u}, "--uy u(y) --json").results
    assert found["u"] == pytest.approx([0.46547, 0.11952], abs=5e-6)
    status, _, err = calibrate({"x": x, "V (mV)": y, "u(V)": u}, "--y V --uy u(V)")
    assert (status, "may be in V, or the uncertainty of V in mV" in err) == (2, True)


def test_a_fitted_column_is_not_its_own_uncertainty(calibrate):
    status, _, err = calibrate(ISO, "--uy Y")
    assert (status, "--uy names y, which is itself fitted" in err) == (2, True)


def test_coulombs_are_not_taken_for_degrees_in_silence(calibrate):
    assert "write degC" in calibrate({"x": ISO["x"], "y (C)": ISO["y"]})[2]
