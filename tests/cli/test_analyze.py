import json
import re

import numpy as np
import pytest

from daq.reports.analysis.plots import thinned

from support import STEADY_LOGS, log_readings, reference_file


@pytest.fixture
def analyze(daq):
    def analyze(*arguments):
        status, out, err = daq("analyze", *arguments, "--json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return analyze


def column(values):
    return "v\n" + "".join(f"{value}\n" for value in values)


@pytest.mark.parametrize("name", ["Mavro", "Michelso", "NumAcc3"])
def test_nist_univariate(analyze, name):
    path = reference_file(f"nist/{name}.dat")
    certified = [
        float(re.search(rf"{label}:\s+(\S+)", path.read_text())[1]) for label in ("ybar", " s", r"r\(1\)")
    ]
    found = analyze(path)
    assert [found["mean"], found["s"], found["lag1"]] == pytest.approx(certified, rel=1e-9, abs=0)


def test_nist_analysis_of_variance(analyze):
    groups = analyze(reference_file("nist/SiRstv.dat"), "--group", "instrument")["groups"]
    found = [
        groups[key] for key in ("f", "mean_square_between", "mean_square_within", "r_squared", "s_within")
    ]
    certified = [1.18046237440255, 1.27865654e-2, 1.0831828e-2, 0.190999039051129, 0.104076068334656]
    assert found == pytest.approx(certified, rel=1e-11, abs=0)
    assert groups["pooled"]["method"] == "all_readings"


@pytest.mark.parametrize(("name", "skip"), STEADY_LOGS.items())
def test_real_logs(analyze, name, skip):
    found, readings = analyze(reference_file(f"logs/{name}.csv")), np.array(log_readings(name, skip))
    expected = len(readings), readings.mean(), readings.std(ddof=1)
    assert (found["n"], found["mean"], found["s"]) == pytest.approx(expected, rel=1e-9, abs=0)
    if "keysight" in name:
        assert found["u"] > 3 * found["s"] / found["n"] ** 0.5


def test_a_buffer_export(analyze):
    assert analyze(reference_file("logs/keithley_buffer_export.csv"), "--column", "reading")["n"] == 200


def test_an_outlier_is_listed_and_kept(analyze, write):
    values = [10.07, 10.10, 10.15, 10.16, 10.17, 10.20, 10.40, 10.13, 10.12, 10.08]
    found = analyze(write("a.csv", column(values)), "--outliers", "grubbs")
    assert found["outliers"]["readings"] == [{"line": 8, "value": 10.4}]
    assert (found["n"], found["mean"]) == pytest.approx((10, 10.158))
    assert found["outliers"]["without"]["mean"] == pytest.approx(91.18 / 9)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([5], {"mean": 5, "s": None, "u": None, "expanded": None, "flags": ["one_reading"]}),
        ([1, 3], {"u": 1, "expanded": 12.7062047, "lag1": -0.5, "trend": None}),
        ([1, 2, 3], {"s": 1, "lag1": 0, "allan": None}),
        ([0.1] * 60, {"mean": 0.1, "s": 0, "u": 0, "lag1": None, "form": None, "flags": ["no_scatter"]}),
        ([0, 1] * 40, {"mean": 0.5}),
        (range(80), {"noise_unresolved": True}),
        ([0] * 70 + [1], {"n": 71}),
    ],
)
def test_degenerate_series(analyze, daq, write, values, expected):
    found = analyze(write("a.csv", column(values)))
    for key, value in expected.items():
        assert found[key] == pytest.approx(value), key
    assert not re.search(r"\b(nan|inf|None)\b", daq("analyze", "a.csv").out)


@pytest.mark.parametrize(
    ("rows", "f", "means_agree"),
    [
        ("a,1 a,2", None, None),
        ("a,1 b,2 c,4", None, None),
        ("a,1 a,1 b,2 b,2", None, False),
        ("a,1 a,1 b,1 b,1", None, True),
        ("a,1 b,5 a,3", 3, True),
        ("a,1 a,1 b,2 b,4", 4, True),
    ],
)
def test_degenerate_groups(analyze, write, rows, f, means_agree):
    groups = analyze(write("a.csv", "\n".join(["g,v", *rows.split()])), "--group", "g")["groups"]
    assert (groups["f"], groups["bartlett"], groups["means_agree"]) == pytest.approx((f, None, means_agree))


def test_the_report_keeps_text_as_text(daq, write, tmp_path):
    rows = np.random.default_rng(1).normal(size=(60, 2))
    table = "time,<i>v,t,g\n" + "".join(f"{2 * i},{v},{t},<b>{i // 20}\n" for i, (v, t) in enumerate(rows))
    options = ("--column", "<i>v", "--against", "t", "--group", "g", "--html", "a.html")
    status, out, _ = daq("analyze", write("a.csv", table), *options)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert (status, page.count('<script class="figure"')) == (0, 5)
    assert "slope per s" in out
    assert "&lt;i&gt;v" in page
    assert "<i>v" not in page
    assert "<b>2" not in page.partition("<script>")[0]


def test_thinning_keeps_a_spike():
    values = np.sin(np.arange(100_003.0))
    values[[777, -1]] = 9, -9
    shown = thinned(values)
    assert len(shown) <= 4000
    assert {777, 100_002} <= set(shown.tolist())


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [([1, 2], ("--html", "a.csv"), "overwrite"), ([1e-200, 2e-200], (), "a.csv:3: v: 2e-200")],
)
def test_refusals(daq, write, values, options, message):
    status, _, err = daq("analyze", write("a.csv", column(values)), *options)
    assert status == 2
    assert message in err
