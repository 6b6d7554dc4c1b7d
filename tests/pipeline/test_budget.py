"""From settings to budget, through `daq replay`. The expected values are worked by hand or published."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest

ROOT3 = math.sqrt(3)


def lines(result):
    assert math.hypot(*(line["u"] for line in result["budget"])) == pytest.approx(result["u"])
    return {line["name"]: line for line in result["budget"]}


@pytest.fixture
def steady(replay):
    """One result for each value, from five equal readings of it."""

    def steady(channel, *values, above="", start=0, **columns):
        table = {"time": range(start, start + 5 * len(values)), "v": np.repeat(values, 5)}
        table |= {f"v.{name}": np.repeat(each, 5) for name, each in columns.items()}
        return replay(f"{above}\nchannels: {{v: {{average: {{samples: 5}}, {channel}}}}}", table).results

    return steady


@pytest.mark.parametrize(
    ("channel", "value", "limit"),
    [
        ("unit: mV, range: 1 V, accuracy: {class: 0.2/0.1}", 0, 1.0),
        ("unit: mV, range: 1 V, accuracy: {class: 0.2/0.1}", -200, 1.2),
        ("unit: V, range: 300, accuracy: {class: 2.5}", 267.5, 7.5),
        ("unit: V, accuracy: {class: 0.5, relative: true}", 200, 1.0),
        ("unit: V, resolution: 1 mV, accuracy: {reading: 0.1 %, counts: 3, absolute: 2 mV}", 10, 0.015),
        ("unit: ohm, accuracy: {reading: 0.5 %, absolute: 0.02, upper_threshold: 20 Mohm}", 2e6, 210_000.02),
    ],
)
def test_forms_of_accuracy(steady, channel, value, limit):
    (result,) = steady(channel, value)
    assert lines(result)["v accuracy"]["u"] == pytest.approx(limit / ROOT3)


def test_a_stated_k_makes_the_error_normal(steady):
    (result,) = steady("unit: V, accuracy: {absolute: 1, k: 2}", 5)
    assert (result["u"], result["k"]) == pytest.approx((0.5, 1.96), abs=1e-4)


def test_the_limit_does_not_shrink_and_the_result_says_so(replay):
    readings = 0.928571 + np.random.default_rng(1).normal(0, 2e-5, 10_000)
    settings = "channels: {v: {unit: V, accuracy: {absolute: 15 uV}, average: {samples: %d}}}"
    (long,) = replay(settings % 10_000, {"v": readings}).results
    assert (long["u"], long["flags"]) == (pytest.approx(8.66e-6, rel=1e-3), ["bias_limited"])
    assert not any("bias_limited" in r["flags"] for r in replay(settings % 50, {"v": readings}).results)


def test_the_range_in_force(replay, steady):
    channel = "unit: V, range: auto, accuracy: {range: 1 %}"
    low, high = steady(channel, 1, 1, range=[1, 10])
    assert (low["u"], high["u"]) == pytest.approx((0.01 / ROOT3, 0.1 / ROOT3))
    assert low["budget"][0]["source"] != high["budget"][0]["source"]
    settings = f"channels: {{v: {{average: {{samples: 4}}, {channel}}}}}"
    (mixed,) = replay(settings, {"v": [1] * 4, "v.range": [1, 1, 1, 10]}).results
    assert mixed["u"] == pytest.approx(0.0325 / ROOT3)
    assert "there is no column v.range" in replay(settings, {"v": [1]}).err
    assert "data.csv:2: column v.range" in replay(settings, {"v": [1], "v.range": [0]}).err


@pytest.mark.parametrize(
    ("day", "ppm", "expired"),
    [
        ("2026-03-01", 20, 0),
        ("2026-05-30", 20, 0),
        ("2026-05-31", 35, 0),
        ("2027-03-02", 35, 1),
        ("2025-01-01", 35, 0),
    ],
)
def test_the_column_follows_the_time_since_calibration(steady, day, ppm, expired):
    start = int(datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp())
    above = "station: b\ninstruments: {dvm: {driver: hp-34401a, calibrated: 2026-03-01}}"
    (result,) = steady("instrument: dvm, range: 10", 5, above=above, start=start)
    assert result["u"] == pytest.approx((ppm * 5 + 5 * 10) * 1e-6 / ROOT3)
    assert ("calibration_expired" in result["flags"], result["quality"]) == (
        expired,
        ["good", "suspect"][expired],
    )
    assert result["budget"][0]["source"] == "b/v/accuracy/+10V/2026-03-01"


@pytest.mark.parametrize(
    ("keys", "value", "limit"),
    [
        ("range: 100 mV", 0.1, 8.5e-6),
        ("range: 10, nplc: 1", 10, 500e-6),
        ("function: dc_current, range: 3", 2, 3e-3),
        ("function: four_wire_ohms, range: 1 kohm", 1000, 0.11),
        ("function: two_wire_ohms, unit: kohm, range: 1", 1, 0.31e-3),
    ],
)
def test_the_34401a_datasheet(steady, keys, value, limit):
    (result,) = steady(f"instrument: dvm, {keys}", value, above="instruments: {dvm: {driver: hp-34401a}}")
    assert result["u"] == pytest.approx(limit / ROOT3)


@pytest.mark.parametrize(
    ("temperature", "kelvins"), [("28 degC", 0), ("31", 3), ("289.15 K", 2), ("room", 3)]
)
def test_the_temperature_coefficient_applies_outside_the_band(steady, temperature, kelvins):
    above = (
        f"instruments: {{dvm: {{driver: hp-34401a, temperature: {temperature}}}}}\n"
        "constants: {room: {value: 23 degC, limit: 8}}"
    )
    (result,) = steady("instrument: dvm, range: 10", 5, above=above)
    assert result["u"] == pytest.approx((225 + kelvins * 35) * 1e-6 / ROOT3)
    (unknown,) = steady("instrument: dvm, function: dc_current, range: 1", 1, above=above)
    assert ("no_accuracy" in unknown["flags"]) == bool(kelvins)


def test_gain_and_offset(replay):
    settings = """
        instruments: {dvm: {driver: hp-34401a}}
        channels:
          a: &a {instrument: dvm, range: 10, accuracy: {model: gain_offset}, average: {samples: 2}}
          b: *a
    """
    a, b = map(lines, replay(settings, {"a": [4, 4], "b": [-2, -2]}).results)
    assert (a["a gain"]["u"], b["b gain"]["u"], b["b offset"]["u"]) == pytest.approx(
        (140e-6 / ROOT3, -70e-6 / ROOT3, 50e-6 / ROOT3)
    )
    assert a["a gain"]["source"] == b["b gain"]["source"]
    assert a["a offset"]["source"] != b["b offset"]["source"]


@pytest.mark.parametrize(("noise", "added"), [(0, True), (0.2, True), (1, False)])
def test_quantisation_is_added_once_unless_noise_dithers_it(replay, noise, added):
    readings = np.round(np.random.default_rng(1).normal(7.3, noise, 1000))
    settings = "channels: {v: {unit: V, resolution: 1, accuracy: none, average: {samples: 1000}}}"
    (result,) = replay(settings, {"v": readings}).results
    assert lines(result).get("v quantisation", {"u": 0})["u"] == pytest.approx(added / math.sqrt(12))
    assert abs(result["value"] - 7.3) < 3 * result["u"]
    assert result["rejected"] == 0


@pytest.mark.parametrize(
    ("error", "u", "distribution", "dof"),
    [
        ("u: 2 mV, dof: 7", 0.002, "normal", 7),
        ("expanded: 0.3, k: 3", 0.1, "normal", None),
        ("limit: 1 %", 0.1 / ROOT3, "rectangular", None),
        ("limit: 1, distribution: triangular", 1 / math.sqrt(6), "triangular", None),
        ("limit: 1, distribution: arcsine", 1 / math.sqrt(2), "arcsine", None),
        ("limit: 1, distribution: trapezoidal, beta: 0.75", math.sqrt(1.5625 / 6), "trapezoidal", None),
        ("u: 1, distribution: laplace", 1, "laplace", None),
        ("u: 1, distribution: student, dof: 3", 1, "student", 3),
    ],
)
def test_stated_errors(steady, error, u, distribution, dof):
    (result,) = steady(f"unit: V, accuracy: none, errors: [{{name: e, {error}}}]", 10)
    line = lines(result)["v e"]
    assert (line["u"], line["distribution"], line["dof"]) == (pytest.approx(u), distribution, dof)


def test_known_biases_are_subtracted(steady):
    errors = "{name: a, bias: 12 uV, u: 2 uV}, {name: b, bias: -1 %}, "
    errors += "{name: c, influence: t, coefficient: 1 mV/K, at: 20}"
    above = "constants: {t: {value: 23, unit: degC, u: 0.5}}"
    (result,) = steady(f"unit: V, accuracy: none, errors: [{errors}]", 10, above=above)
    assert result["value"] == pytest.approx(10 - 12e-6 + 0.1 - 0.003, abs=1e-12)
    assert (lines(result)["v a"]["u"], lines(result)["t"]["u"]) == pytest.approx((2e-6, -5e-4))


@pytest.mark.parametrize(
    ("full_scale", "u", "interval", "entropy"), [(False, 0.2486, 0.445, 0.490), (True, 0.5207, 1.007, 1.072)]
)
def test_the_channel_of_novitsky_and_zograf(steady, full_scale, u, interval, entropy):
    above = "constants: {t: {value: 0 K, limit: 1}, s: {value: 0 V, limit: 1, distribution: triangular}}"
    errors = [
        "limit: 0.15",
        "limit: 0.4",
        "u: 0.026",
        "influence: t, coefficient: 0.06",
        "influence: t, coefficient: -0.03",
    ]
    if full_scale:
        errors += [
            "influence: s, coefficient: 0.6",
            "influence: s, coefficient: 0.45",
            "u: 0.16, distribution: arcsine",
        ]
    listed = ", ".join(f"{{name: e{i}, {error}}}" for i, error in enumerate(errors))

    def by(method):
        return steady(
            f"unit: V, accuracy: none, report: {{method: {method}}}, errors: [{listed}]", 0, above=above
        )[0]

    result = by("convolution")
    assert (result["u"], result["expanded"]) == (
        pytest.approx(u, abs=1e-4),
        pytest.approx(interval, abs=1e-3),
    )
    excess = {"rectangular": -1.2, "triangular": -0.6, "arcsine": -1.5}
    kurtosis = 3 + sum(
        excess.get(line["distribution"], 0) * (line["u"] / u) ** 4 for line in result["budget"]
    )
    assert kurtosis == pytest.approx(2.66 if full_scale else 2.09, abs=0.01)
    assert by("entropy")["expanded"] == pytest.approx(entropy, abs=2e-3)
    assert by("kurtosis")["expanded"] == pytest.approx(interval, rel=0.04)


def test_a_channel_may_report_in_its_own_way(steady):
    channel = "unit: V, range: 300, accuracy: {class: 2.5}, report: {method: gost}"
    (result,) = steady(channel, 267.5, above="report: {method: gum, k: 2, p: 99 %, rounding: one_or_two}")
    assert (result["text"], result["method"]) == ("268 ± 8 V (p = 0.99)", "gost")


def test_the_vniim_weighing(replay):
    readings = [f"999.998{micrograms}" for micrograms in (738, 699, 700, 743, 724, 737, 715, 738, 703, 713)]
    (result,) = replay(
        "channels: {m: {unit: g, accuracy: none, average: {samples: 10}}}", {"m": readings}
    ).results
    assert result["value"] == pytest.approx(999.998721, abs=1e-9)
    assert (result["u"] * math.sqrt(10), result["dof"]) == (pytest.approx(17.24e-6, abs=5e-9), 9)


def test_outliers_are_counted_and_the_result_stays_good(replay):
    readings = [10.07, 10.10, 10.15, 10.16, 10.17, 10.20, 10.40, 10.13, 10.12, 10.08]
    settings = "channels: {v: {unit: V, accuracy: {absolute: 1}, average: {samples: 10, outliers: grubbs}}}"
    (result,) = replay(settings, {"v": readings}).results
    assert (result["n"], result["rejected"], result["quality"]) == (9, 1, "good")
    assert (result["value"], "outliers" in result["flags"]) == (pytest.approx(91.18 / 9), True)


@pytest.mark.parametrize(("noise", "samples"), [(1, 64), (3, 576), (0.01, 5)])
def test_automatic_averaging_stops_where_it_stops_being_useful(daq, replay, noise, samples):
    channel = "unit: V, rate: 2, accuracy: {absolute: 1}, average: {samples: auto}"
    settings = f"channels: {{v: {{noise: {noise}, {channel}}}}}"
    results = replay(settings, {"v": np.random.default_rng(1).normal(5, noise, 40 * samples)}).results
    assert np.median([result["n"] for result in results]) == pytest.approx(samples, rel=0.25)
    useful = math.ceil(64 * noise**2)
    assert f"averaging is useful up to {useful} reading" in daq("check", "daq.yaml").out


@pytest.mark.parametrize(("keys", "centre"), [("resolution: 1, ", "median"), ("", "median"), ("", "mean")])
def test_coarse_readings_are_never_confidently_wrong(replay, keys, centre):
    readings = np.round(np.random.default_rng(1).normal(10.3, 0.15 if centre == "mean" else 1, 3000))
    channel = f"{keys}unit: V, accuracy: {{reading: 0.1 %}}, average: {{samples: 100, centre: {centre}}}"
    results = replay(f"channels: {{v: {{{channel}}}}}", {"v": readings}).results
    assert all(result["low"] < 10.3 < result["high"] or result["quality"] == "suspect" for result in results)
