"""From `daq calibrate --out` to `daq replay`."""

import pytest


@pytest.fixture
def fit(daq, write):
    def fit(x, y, *options, header="x,y"):
        write("points.csv", "\n".join([header, *map("{},{}".format, x, y)]))
        status, _, err = daq("calibrate", "points.csv", "--x", "x", "--y", "y", "--out", "c.yaml", *options)
        assert status == 0, err

    return fit


def test_gum_h3_the_correction_of_a_thermometer_at_30_degrees(fit, replay):
    t = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
    fit(t, [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160])
    (b,) = replay("channels: {t: {unit: degC, accuracy: none, calibration: c.yaml}}", {"t": [30]}).results
    assert (b["value"], b["u"], b["dof"]) == pytest.approx((-0.149377, 0.004139, 9), abs=5e-7)
    assert (b["unit"], "extrapolated" in b["flags"]) == ("degC", True)


def test_iso_ts_28037_the_inverse_of_a_reading(fit, replay):
    fit(range(1, 7), [3.3, 5.6, 7.1, 9.3, 10.7, 12.1], "--uy-value", 0.5, "--x-unit", "kg", "--y-unit", "V")
    settings = "channels: {v: {unit: V, accuracy: none, errors: [{name: e, u: 0.5}], calibration: c.yaml}}"
    (x,) = replay(settings, {"v": [10.5]}).results
    assert (x["value"], x["u"]) == pytest.approx((4.91328, 0.32204), abs=5e-6)
    assert (x["unit"], x["dof"]) == ("kg", None)


def test_a_reading_fitted_against_its_standard_is_not_applied_forwards_unasked(fit, replay):
    fit(range(6), [0, 1.01, 2.02, 3.03, 4.04, 5.05], "--uy-value", 1e-3, header="x (V),y (V)")
    for channel in ("y: {", "v: {column: y, "):
        settings = "channels: {" + channel + "unit: V, accuracy: none, calibration: c.yaml}}"
        status, _, err = replay(settings, {"y": [4.04]})
        assert (status, "inverted: true" in err) == (2, True)
        (v,) = replay(settings.replace("c.yaml", "{file: c.yaml, inverted: true}"), {"y": [4.04]}).results
        assert v["value"] == pytest.approx(4)
    settings = "channels: {y: {column: x, unit: V, accuracy: none, calibration: c.yaml}}"
    assert replay(settings, {"x": [4]}).results[0]["value"] == pytest.approx(4.04)


@pytest.mark.parametrize(
    ("header", "keys", "in_doubt"),
    [
        ("x (V),y (V)", "", True),
        ("x (V),y (mV)", "", True),
        ("x (V),y", "", True),
        ("x,y", "", True),
        ("x,y", ", unit: K", True),
        ("x,y", ", inverted: false", False),
        ("x (V),y (V)", ", inverted: false", False),
        ("x (V),y", ", unit: K", False),
        ("x,y (K)", "", False),
        ("x (V),y (K)", "", False),
    ],
)
def test_a_direction_is_in_doubt_unless_units_or_settings_decide_it(fit, replay, header, keys, in_doubt):
    fit(range(11), [1.03 * x for x in range(11)], "--uy-value", 1e-3, header=header)
    settings = "channels: {v: {unit: V, accuracy: {absolute: 1 mV}, calibration: {file: c.yaml%s}}}"
    (v,) = replay(settings % keys, {"v": [5.15]}).results
    assert (v["value"], "ambiguous" in v["flags"]) == (pytest.approx(5.15 * 1.03), in_doubt)


def test_a_doubtful_direction_shows_both_results(fit, replay):
    fit(range(11), [1.25 * x for x in range(11)], "--uy-value", 1e-3, header="x (V),y (V)")
    (v,) = replay("channels: {v: {unit: V, accuracy: none, calibration: c.yaml}}", {"v": [5]}).results
    assert "A reading of 5 V gives 6.25 V as x, and 4 V as y." in v["advice"]["ambiguous"]


def test_a_curve_from_per_cent_to_humidity_is_not_refused(fit, replay):
    fit(range(11), [2 * x for x in range(11)], "--uy-value", 1e-3, header="x,y (%RH)")
    (h,) = replay("channels: {h: {unit: '%', accuracy: none, calibration: c.yaml}}", {"h": [5]}).results
    assert (h["value"], h["unit"], "ambiguous" in h["flags"]) == (pytest.approx(10), "%RH", True)


@pytest.mark.parametrize(("model", "quality"), [("line", "suspect"), ("poly:2", "good")])
def test_a_curve_that_misses_its_points_gives_no_good_result(fit, replay, model, quality):
    x = [each / 2 for each in range(21)]
    fit(x, [10 * v + 0.3 * v**2 for v in x], "--uy-value", 0.01, "--model", model, header="x (V),y (K)")
    settings = (
        "channels: {v: {unit: V, accuracy: {absolute: 1 uV}, average: {samples: 8}, calibration: c.yaml}}"
    )
    (t,) = replay(settings, {"v": [5] * 8}).results
    assert (t["quality"], t["low"] < 57.5 < t["high"]) == (quality, quality == "good")
