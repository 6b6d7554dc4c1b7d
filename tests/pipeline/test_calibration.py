"""A channel's `calibration`, through `daq replay`."""

import json
import math

import numpy as np
import pytest
from scipy import stats

EXACT = "accuracy: {absolute: 1e-12}"


@pytest.fixture
def curve(write):
    """Writes a polynomial's file by hand. Each of `x` is a name, a unit and a range."""

    def curve(coefficients, u=None, x=(("x", None, [0, 10]),), y_unit=None, dof=None, **more):
        size = len(coefficients)
        file = {
            "format": 1,
            "date": "2026-03-01",
            "model": "line" if size == len(x) + 1 else f"poly:{size - 1}",
            "x": [dict(zip(("name", "unit", "range"), each, strict=True)) for each in x],
            "y": {"name": "y", "unit": y_unit, "range": [0, 1]},
            "coefficients": coefficients,
            "covariance": np.diag(np.square(u or [0.0] * size)).tolist(),
            "dof": dof,
        }
        return write("c.yaml", json.dumps(file | more))

    return curve


def channel(calibration="c.yaml", unit="V", keys=EXACT, name="v"):
    return f"  {name}: {{unit: {unit}, calibration: {calibration}, {keys}}}\n"


def settings(*channels, more=""):
    return "station: s\nchannels:\n" + "".join(channels) + more


def of(name, results):
    return [each for each in results if each["channel"] == name]


def curve_lines(result):
    return {line["source"]: line for line in result["budget"] if "calibration" in line["name"]}


def stated(u):
    return f"{EXACT}, errors: [{{name: e, u: {u}}}]"


def test_units_turn_the_curve_round_and_reach_formulas_and_limits(curve, replay):
    curve([1, 2], [0.01, 0.002], [("p", "kPa", [0, 10])], "V", dof=7)
    more = "derived:\n  twice: {formula: 2 * v, unit: Pa}\n"
    keys = f"{EXACT}, max_uncertainty: 30 Pa, average: {{samples: 8}}"
    readings = np.repeat([11000, 500, 21000], 8)
    results = replay(settings(channel(unit="mV", keys=keys), more=more), {"v": readings}).results
    inside, below, edge = of("v", results)
    u = math.hypot(0.01, 5 * 0.002) / 2
    assert (inside["value"], inside["u"], inside["dof"]) == pytest.approx((5, u, 7))
    assert inside["expanded"] == pytest.approx(u * stats.t.ppf(0.975, 7), rel=1e-3)
    assert (inside["unit"], inside["quality"]) == ("kPa", "good")
    assert (below["quality"], "extrapolated" in below["flags"]) == ("suspect", True)
    assert "extrapolated" not in edge["flags"]
    twice = of("twice", results)
    assert (twice[0]["value"], twice[0]["u"]) == pytest.approx((10000, 2000 * u))
    assert "extrapolated" in twice[1]["flags"]
    tight = settings(channel(unit="mV", keys=f"{EXACT}, max_uncertainty: 20 Pa"))
    assert [each["value"] for each in replay(tight, {"v": [11000, 21000]}).results] == [
        pytest.approx(5),
        None,
    ]


def test_one_file_is_one_error_until_it_changes(curve, replay):
    curve([1, 2], [0.01, 0.002], dof=7)
    both = settings(channel(), channel(name="w"), more="derived:\n  d: {formula: v - w, unit: V}\n")
    v, w, d = replay(both, {"v": [5], "w": [3]}).results
    assert (v["value"], v["unit"]) == (11, "V")
    assert curve_lines(v).keys() == curve_lines(w).keys()
    assert len({line["estimate"] for line in curve_lines(v).values()}) == 1
    assert (d["value"], d["u"]) == pytest.approx((4, 2 * 0.002))  # the intercept cancels
    curve([1, 2.001], [0.01, 0.002], dof=7)
    assert not curve_lines(replay(both, {"v": [5], "w": [3]}).results[0]).keys() & curve_lines(v).keys()


def test_a_varying_signal_is_converted_reading_by_reading(curve, replay):
    curve([0, 1, 0.05], [0, 0.001, 0.0005], [("x", None, [-6, 6])])
    x = 5 * np.sin(np.arange(200) * 2 * np.pi / 100)
    keys = "accuracy: {reading: 0.1 %, model: gain_offset}, average: {samples: 200, signal: varying}"
    more = "derived:\n  square: {formula: v * v, unit: V**2}\n"
    v, square = replay(settings(channel(keys=keys), more=more), {"v": x}).results
    y, gain = x + 0.05 * x**2, 0.001 / math.sqrt(3) * x * (1 + 0.1 * x)
    errors = np.array([0.001 * x, 0.0005 * x**2, gain])
    assert v["value"] == pytest.approx(0.625)
    assert v["u"] == pytest.approx(np.linalg.norm(errors.mean(axis=1)), rel=1e-3)
    assert square["value"] == pytest.approx(np.mean(y**2))
    assert square["u"] == pytest.approx(np.linalg.norm((2 * y * errors).mean(axis=1)), rel=1e-3)


def test_noise_and_the_sampling_check_are_in_the_results_unit(curve, replay):
    curve([0, -100])
    x = 5 + np.sin(np.arange(200) * 2 * np.pi / 20) + np.random.default_rng(1).normal(0, 1e-3, 200)
    keys = f"{EXACT}, range: 10, average: {{samples: 200, signal: varying}}, sampling: {{max_error: 0.1 %}}"
    both = settings(
        channel("{file: c.yaml, inverted: false, unit: Pa}", keys=keys), f"  w: {{unit: V, {keys}}}\n"
    )
    v, w = replay(both, {"v": x, "w": x}).results
    assert v["u"] == pytest.approx(100 * w["u"])
    assert v["sampling"]["error"] == pytest.approx(100 * (2 * np.pi / 20) ** 2 / 8, rel=0.1)
    assert v["sampling"]["rate_needed"] == pytest.approx(w["sampling"]["rate_needed"])
    assert v["flags"] == w["flags"]


@pytest.mark.parametrize(
    ("inverted", "reading", "value", "slope"), [("false", 5, 13, 0.1), ("true", 13, 5, 0.05)]
)
def test_a_further_factor_comes_from_a_channel(curve, replay, inverted, reading, value, slope):
    curve([1, 0.1, 2], x=[("temp", "degC", [10, 30]), ("x", None, [0, 10])])
    average = "average: {samples: 16}"
    long = f"{{file: c.yaml, inverted: {inverted}, factors: {{temp: t}}}}"
    both = settings(
        channel(long, keys=f"{EXACT}, {average}"), f"  t: {{unit: K, {stated(0.01)}, {average}}}\n"
    )
    kelvin = [293.15 + 0.1 * (-1) ** (i // 2) for i in range(16)] + [320] * 16 + ["inf"] * 16
    results = replay(both, {"v": [reading] * 48, "t": kelvin}).results
    (good, hot, lost), t = of("v", results), of("t", results)[0]
    assert t["u"] > 0.012  # so its noise counts too
    assert (good["value"], good["u"]) == pytest.approx((value, slope * t["u"]))
    assert "extrapolated" in hot["flags"]
    assert (lost["quality"], lost["value"]) == ("bad", None)


def test_a_calibrated_thermometer_serves_as_an_influence(replay):
    influence = "errors: [{name: drift, influence: t, coefficient: 1 mV/K, at: 20}]"
    both = settings(
        channel("{platinum: 100, class: B}", "ohm", name="t"), f"  v: {{unit: V, {EXACT}, {influence}}}\n"
    )
    v = of("v", replay(both, {"t": [138.5055] * 3, "v": [1] * 3}).results)[-1]
    assert (v["value"], v["u"]) == pytest.approx((0.92, 0.8e-3 / math.sqrt(3)))


def test_the_top_of_a_parabola_has_the_interval_of_a_square(curve, replay):
    curve([0, 0, 1], x=[("x", None, [-1, 1])])
    (v,) = replay(settings(channel("{file: c.yaml, inverted: false}", keys=stated(0.1))), {"v": [0]}).results
    assert (v["low"], v["high"]) == pytest.approx(0.01 * stats.chi2.ppf([0.025, 0.975], 1), abs=1e-3)
    assert "nonlinear" in v["flags"]


def test_a_sharp_bend_is_followed_and_a_reading_out_of_reach_is_bad(curve, replay):
    curve([0, 0, 1], x=[("x", None, [0.1, 3])])
    long = settings(channel("{file: c.yaml, inverted: true}", keys=stated(0.1)))
    near, nearer, beyond = replay(long, {"v": [0.3, 0.05, -1]}).results
    assert (near["low"], near["high"]) == pytest.approx(np.sqrt([0.3 - 0.196, 0.3 + 0.196]), rel=0.02)
    assert (nearer["quality"], "no_variance" in nearer["flags"]) == ("suspect", True)
    assert (beyond["quality"], "undefined" in beyond["flags"]) == ("bad", True)


def test_an_uncertain_slope_gives_fiellers_interval_or_a_doubt(curve, replay):
    long = settings(channel("{file: c.yaml, inverted: true}"))
    curve([0, 1], [0, 0.15])
    (v,) = replay(long, {"v": [5]}).results
    assert (v["low"], v["high"]) == pytest.approx((5 / (1 + 1.96 * 0.15), 5 / (1 - 1.96 * 0.15)), rel=0.01)
    curve([0, 1], [0, 0.1], dof=1)
    assert "no_variance" in replay(long, {"v": [5]}).results[0]["flags"]


def test_noise_on_a_bend_does_not_average_out(curve, replay):
    curve([0, 0, 1], x=[("x", None, [-2, 2])])
    keys = f"{EXACT}, average: {{samples: 2000, signal: varying}}"
    noise = np.random.default_rng(2).normal(0, 0.1, 2000)
    (v,) = replay(settings(channel("{file: c.yaml, inverted: false}", keys=keys)), {"v": noise}).results
    assert v["low"] < 0 < v["high"]


def test_platinum_agrees_with_the_table_of_iec_60751(replay):
    table = {-200: 18.52, -100: 60.26, -50: 80.31, 0: 100, 100: 138.51, 200: 175.86, 400: 247.09, 850: 390.48}
    results = replay(settings(channel("{platinum: 100, class: none}", "ohm")), {"v": table.values()}).results
    assert [each["value"] for each in results] == pytest.approx(list(table), abs=0.015)  # it has 0.01 ohm
    assert not any("extrapolated" in each["flags"] for each in results)


@pytest.mark.parametrize(("name", "limit"), [("AA", 0.27), ("A", 0.35), ("B", 0.8), ("C", 1.6)])
def test_a_tolerance_class_is_a_limit_within_its_range(replay, name, limit):
    probe = channel(f"{{platinum: 1000 ohm, class: {name}, unit: K}}", "kohm")
    warm, cold, shorted = replay(settings(probe), {"v": [1.385055, 0.6026, 0]}).results
    assert (warm["value"], warm["expanded"]) == pytest.approx((373.15, 0.95 * limit), rel=1e-4)
    assert "extrapolated" in cold["flags"]
    assert shorted["quality"] == "bad"


@pytest.mark.parametrize(
    ("calibration", "unit", "message"),
    [
        ("c.yaml", "V", "cannot be inverted"),
        ("{file: c.yaml, inverted: true}", "V", "cannot be inverted"),
        ("{file: c.yaml, inverted: false}", "A", "takes x in kPa"),
        ("{file: c.yaml, factors: {z: v}}", "V", "no such factor"),
        ("{file: c.yaml, invert: true}", "V", "Did you mean inverted"),
        ("lost.yaml", "V", "there is no file"),
        ("{platinum: 100}", "ohm", "tolerance class"),
        ("{platinum: 100, class: A}", "V", "resistance"),
    ],
)
def test_mistakes_are_refused_at_load(curve, daq, write, calibration, unit, message):
    curve([0, -1, 0.1], x=[("x", "kPa", [0, 10])], y_unit="V")
    status, _, err = daq("check", write("daq.yaml", settings(channel(calibration, unit))))
    assert (status, err.startswith("daq.yaml:3: channels.v.calibration"), message in err) == (2, True, True)


def test_a_direction_that_the_units_leave_open_must_be_stated(curve, daq, write):
    curve([0, 2], y_unit="V")
    status, _, err = daq("check", write("daq.yaml", settings(channel())))
    assert (status, "inverted: true" in err) == (2, True)


def test_check_shows_the_calibrated_budget(curve, daq, write):
    curve([1, 2], [0.01, 0.002], [("p", "kPa", [0, 10])], "V")
    status, out, _ = daq("check", write("daq.yaml", settings(channel(keys=stated(0.01)))))
    assert status == 0
    assert "inverted, from y to p" in out
    assert f"u = {math.sqrt(3) * 0.005:.3g} kPa" in out
