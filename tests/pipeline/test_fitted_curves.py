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
