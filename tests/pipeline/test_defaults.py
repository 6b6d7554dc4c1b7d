"""A default is an assumption that the readings test, and a stated key is the user's word."""

import math

import numpy as np
import pytest

from daq.metrology.frozen import Frozen

from support import noise
from support.coverage import column, flagged

METER = "unit: mA, accuracy: {reading: 0.05 %, absolute: 2 uA}"


def scatter(size, sd=1.0, seed=1):
    return np.random.default_rng(seed).normal(0, sd, size)


def pulsed(windows):
    return 1 + 19.0 * (np.arange(100 * windows) % 50 == 25) + scatter(100 * windows, 0.01)


@pytest.fixture
def one(replay):
    return lambda keys, readings, **more: replay(f"channels: {{x: {{{keys}}}}}", {"x": readings, **more})


def test_pulses_are_doubted_and_the_log_names_the_key_once(one):
    outcome = one(f"{METER}, average: {{samples: 100}}", pulsed(30))
    assert flagged(outcome.results[1:], "pulses").all()
    assert "`outliers: none`" in outcome.results[-1]["advice"]["pulses"]
    assert outcome.err.count("x is suspect (pulses)") == outcome.err.count("`outliers: none`") == 1


@pytest.mark.parametrize(("rule", "value"), [("none", 1.38), ("gross", 1.0)])
def test_a_stated_rule_for_outliers_is_taken_at_its_word(one, rule, value):
    last = one(f"{METER}, average: {{samples: 100, outliers: {rule}}}", pulsed(30)).results[-1]
    assert (last["value"], last["quality"]) == (pytest.approx(value, abs=0.004), "good")
    assert "advice" not in last


def test_pulses_that_cannot_move_the_interval_are_no_doubt(one):
    results = one("unit: mA, accuracy: {absolute: 5}, average: {samples: 100}", pulsed(30)).results
    assert set(column(results, "quality")) == {"good"}


def test_pulses_are_forgotten_once_they_stop(one):
    readings = np.concatenate((pulsed(30), 1 + scatter(3000, 0.01)))
    assert not flagged(one(f"{METER}, average: {{samples: 100}}", readings).results[45:], "pulses").any()


def test_a_window_with_no_counts_is_never_good_at_zero_plus_or_minus_zero(one):
    counts = np.random.default_rng(1).poisson(0.002, 10_000) * (np.arange(10_000) > 300)
    results = one("unit: '1', accuracy: {reading: 1 %}, average: {samples: 100}", counts).results
    assert (column(results, "value") == 0).sum() > 70
    assert all(result["expanded"] > 0 for result in results if result["quality"] == "good")


def test_a_formula_inherits_pulses_and_their_advice(replay):
    settings = f"""
        channels: {{i: {{{METER}, average: {{samples: 100}}}}}}
        derived: {{twice: {{formula: 2 * i, unit: mA}}}}
    """
    last = replay(settings, {"i": pulsed(10)}).results[-1]
    assert (last["channel"], "for i." in last["advice"]["pulses"]) == ("twice", True)


@pytest.mark.parametrize(
    ("signal", "watts", "quality"),
    [("", 2.16, "suspect"), (", signal: steady", 2.16, "good"), (", signal: varying", 7.2, "good")],
)
def test_switched_power_by_each_word_on_the_signal(replay, signal, watts, quality):
    settings = f"""
        channels:
          v: &v {{unit: V, accuracy: {{reading: 0.1 %}}, average: {{samples: 100{signal}}}}}
          i: {{<<: *v, unit: A}}
        derived: {{p: {{formula: v * i, unit: W}}, back: {{formula: p / i, unit: V}}}}
    """
    on = np.arange(3000) % 10 < 3
    *_, v, _, p, back = replay(
        settings, {"v": 12 * on + scatter(3000, 1e-3), "i": 2 * on + scatter(3000, 1e-4, 2)}
    ).results
    assert (p["value"], p["quality"], v["quality"]) == (pytest.approx(watts, rel=1e-3), quality, "good")
    if not signal:
        assert "`signal: varying` under `average` for i and v" in p["advice"]["not_steady"]
        assert "not_steady" in back["flags"]


def test_a_stated_steady_signal_that_drifts_is_not_told_to_state_it(one):
    readings = 0.1 * np.arange(3000) + scatter(3000)
    keys = "unit: V, accuracy: {absolute: 0.01}, average: {samples: 100%s}"
    assumed, stated = (one(keys % key, readings).results[-1]["flags"] for key in ("", ", signal: steady"))
    assert set(assumed) - set(stated) == {"not_steady"}
    assert "drift" in stated


def test_a_drift_that_cannot_matter_stays_in_the_budget_and_casts_no_doubt(one):
    readings = 10 + 2e-6 * np.arange(2000) / 100 + scatter(2000, 1e-7)
    last = one("unit: V, accuracy: {absolute: 400 uV}, average: {samples: 100}", readings).results[-1]
    drift = next(line for line in last["budget"] if line["name"] == "x drift")
    assert (last["quality"], drift["u"]) == ("good", pytest.approx(2e-6 / math.sqrt(12), rel=0.05))


def test_a_cycle_within_the_window_points_to_a_varying_signal(one):
    readings = 30 * np.sin(np.arange(4000) * 2 * np.pi * 2.5 / 100) + scatter(4000)
    keys = "unit: V, accuracy: {absolute: 0.01}, average: {samples: 100%s}"
    assert flagged(one(keys % "", readings).results[10:], "not_steady").all()
    assert set(column(one(keys % ", signal: steady", readings).results[10:], "quality")) == {"good"}


def test_wandering_single_readings_are_settled_by_the_key_that_is_named(one):
    readings = noise.random_walk(np.random.default_rng(1), 600)
    results = one("unit: V, accuracy: {absolute: 0.01}", readings).results[100:]
    assert flagged(results, "not_steady").mean() > 0.9
    assert "`average: {samples: 1, signal: varying}`" in results[-1]["advice"]["not_steady"]
    stated = one("unit: V, accuracy: {absolute: 0.01}, average: {samples: 1, signal: varying}", readings)
    assert set(column(stated.results[100:], "quality")) == {"good"}


def test_single_readings_of_a_staircase_keep_their_narrow_intervals(one):
    readings = np.repeat(scatter(60, 1000), 20) + scatter(1200, seed=2)
    results = one("unit: V, accuracy: {absolute: 0.01}", readings).results[100:]
    assert np.median(column(results, "u")) == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize(
    ("keys", "readings", "implausible"),
    [
        ("unit: V, range: 2.2", [2.6, 3.3], False),
        ("unit: V, range: 2.2", [-9.999] * 2, True),
        ("unit: mV, range: 1 V", [1100, 1200], False),
        ("unit: hPa, range: 400, rails: [700, 1100]", [1013, 1014], False),
        ("unit: degF", [-400] * 2, False),
        ("unit: degF", [-999] * 2, True),
        ("unit: degC", [-273.15] * 2, True),
        ("unit: K", [4.2, 4.3], False),
        ("unit: K, range: 100", [293, 294], False),
        ("unit: K", [-0.02, 0.01], False),
        ("unit: K", [-5, -5], True),
        ("unit: K", [-999, -998], True),
        ("unit: delta_degC", [-300, -300], False),
        ("unit: '%RH'", [101, 102], False),
        ("unit: '%RH'", [255, 255], True),
        ("unit: dBm, range: 20", [-60, -61], False),
    ],
)
def test_what_is_implausible(one, keys, readings, implausible):
    (result,) = one(f"{keys}, accuracy: {{absolute: 30}}, average: {{samples: 2}}", readings).results
    assert ("implausible" in result["flags"]) == implausible
    assert result["value"] == pytest.approx(np.mean(readings))


def test_the_range_in_force_decides_what_is_implausible(one):
    results = one("unit: V, range: auto, accuracy: {range: 1 %}", [5, 5], **{"x.range": [10, 1]}).results
    assert flagged(results, "implausible").tolist() == [False, True]


def test_an_implausible_blunder_that_is_left_out_does_no_harm(one):
    readings = 1 + scatter(100, 1e-4)
    readings[40] = 12345
    (result,) = one(
        "unit: V, range: 2.2, accuracy: {absolute: 0.01}, average: {samples: 100}", readings
    ).results
    assert (result["quality"], result["rejected"]) == ("good", 1)


@pytest.mark.parametrize("n", [1, 7, 50])
def test_a_sensor_freezes_thaws_and_freezes_again(n):
    live = np.round(scatter(700, 0.3), 3)
    readings = np.concatenate((live[:350], np.full(350, 0.5), live[350:], np.full(350, 0.25)))
    frozen = Frozen()
    said = np.repeat([frozen(window) for window in readings.reshape(-1, n)], n).reshape(4, 350)
    assert not said[[0, 2]].any()
    assert said[[1, 3], 5:].all()


def test_a_freeze_inside_one_window_is_seen():
    readings = np.round(scatter(1000, 0.3), 3)
    readings[400:600] = 0.1
    assert Frozen()(readings)


@pytest.mark.parametrize("steps", [0.3, 1, 3, 10])
def test_live_readings_are_never_frozen(steps):
    frozen = Frozen()
    assert not any(map(frozen, np.round(scatter(100_000, steps)).reshape(-1, 20)))


def test_a_pooled_standard_deviation_gives_the_noise_of_ea_4_02_s2(one):
    """Three comparisons of a weight, with 25 mg pooled from earlier ones: 14.4 mg."""
    keys = "unit: g, accuracy: {absolute: 1 ug}, average: {samples: 3, sd: {value: 25 mg, dof: 9}}"
    (result,) = one(keys, [0.01, 0.03, 0.02]).results
    assert (result["value"], result["u"], result["dof"]) == pytest.approx((0.02, 0.0144, 9), rel=3e-3)
    assert (result["k"], result["quality"]) == (pytest.approx(2.262, abs=2e-3), "good")


def test_a_pooled_standard_deviation_alone_serves_single_readings_and_formulas(replay):
    settings = """
        channels: {a: &a {unit: V, accuracy: {absolute: 1 nV}, average: {sd: 3 mV}}, b: *a}
        derived: {y: {formula: a + b, unit: V}}
    """
    a, _, y = replay(settings, {"a": [1.0], "b": [2.0]}).results
    assert (a["u"], a["dof"], a["quality"]) == (pytest.approx(0.003), None, "good")
    assert (y["u"], y["quality"]) == (pytest.approx(0.003 * math.sqrt(2)), "good")


def test_readings_that_contradict_a_pooled_standard_deviation_are_doubted(one):
    keys = "unit: V, accuracy: {absolute: 1 uV}, average: {samples: 20, sd: 1 mV}"
    last = one(keys, scatter(400, 0.01)).results[-1]
    assert (last["quality"], "`sd`" in last["advice"]["noise_unresolved"]) == ("suspect", True)


def test_a_first_short_window_is_the_textbook_and_later_ones_pool(one):
    readings = scatter(600)
    first, *_, last = one("unit: V, accuracy: {absolute: 1 nV}, average: {samples: 3}", readings).results
    assert (first["u"], first["dof"]) == pytest.approx((readings[:3].std(ddof=1) / math.sqrt(3), 2))
    assert (last["u"], last["dof"] > 50) == (pytest.approx(1 / math.sqrt(3), rel=0.2), True)


def test_a_loud_short_window_leaves_the_pool_at_once_and_does_not_spoil_it(one):
    readings = scatter(600)
    readings[451] += 200
    keys = "unit: V, accuracy: {absolute: 1 nV}, average: {samples: 2}"
    loud, after = one(keys, readings).results[225:227]
    assert loud["low"] < 0 < 90 < loud["value"]
    assert after["u"] == pytest.approx(1 / math.sqrt(2), rel=0.25)


def test_simulation_keeps_the_learned_noise_and_the_noise_on_a_bend(replay):
    """The mean square of a sine of 1 V in noise of 0.1 V errs by 2·rms·σ/√n, and is σ² too high."""
    settings = """
        channels:
          v: {unit: V, accuracy: {absolute: 1 uV}, average: {samples: 200, signal: varying},
              errors: [{name: offset, limit: 0.1 V}]}
        derived: {y: {formula: v * v, unit: V**2}}
    """
    last = replay(settings, {"v": np.sin(np.arange(6000) * np.pi / 25) + scatter(6000, 0.1)}).results[-1]
    lines = {line["name"]: line["u"] for line in last["budget"]}
    assert last["method"] == "monte_carlo"
    assert lines["y noise"] == pytest.approx(2 * math.sqrt(0.5) * 0.1 / math.sqrt(200), rel=0.15)
    assert 0.005 < lines["y noise on a bend"] < 0.012


@pytest.mark.parametrize(
    ("formula", "unit", "value", "quality"),
    [
        ("v * current", "W", 7.2, "good"),
        ("current**2 * shunt", "W", 0.12, "good"),
        ("v * doubled / 2", "W", 7.2, "good"),
        ("v * mean", "W", 3.6 * 0.6, "good"),
        ("sqrt(ms)", "A", math.sqrt(1.2), "good"),
        ("ms - mean**2", "A**2", 1.2 - 0.36, "good"),
        ("ms - current**2", "A**2", 1.2 - 0.36, "suspect"),
        ("hypot(current, idle)", "A", math.hypot(0.6, 1), "suspect"),
    ],
)
def test_a_rescaled_signal_enters_a_product_sample_by_sample(replay, formula, unit, value, quality):
    """12 V and 2 A are on for 30 % of the time."""
    settings = f"""
        constants: {{shunt: {{value: 0.1 ohm}}, idle: {{value: 1 A}}}}
        channels:
          v: &v {{unit: V, accuracy: {{reading: 0.1 %}}, average: {{samples: 100, signal: varying}}}}
          drop: {{<<: *v, unit: mV}}
        derived:
          current: {{formula: drop / shunt, unit: A}}
          doubled: {{formula: 2 * current, unit: mA}}
          mean: {{formula: current, unit: A}}
          ms: {{formula: current**2, unit: A**2}}
          y: {{formula: '{formula}', unit: {unit}}}
    """
    on = np.arange(1500) % 10 < 3
    outcome = replay(
        settings, {"v": 12 * on + scatter(1500, 1e-3), "drop": 200 * on + scatter(1500, 0.01, 2)}
    )
    last = [result for result in outcome.results if result["channel"] == "y"][-1]
    assert (last["value"], last["quality"]) == (pytest.approx(value, rel=1e-3), quality)
    assert ("current_mean: {formula: current" in outcome.err) == (quality == "suspect")


@pytest.mark.parametrize(
    ("signal", "rest", "frozen"),
    [("", 0, True), (", signal: varying", 0, False), (", signal: varying", 1.5, True)],
)
def test_a_varying_signal_may_be_switched_off(one, signal, rest, frozen):
    readings = np.concatenate((1.5 + scatter(100, 0.005), np.full(100, rest)))
    last = one(f"unit: A, accuracy: {{absolute: 0.02}}, average: {{samples: 10{signal}}}", readings).results[
        -1
    ]
    assert ("frozen" in last["flags"]) == frozen


def test_a_converter_that_flickers_by_one_step_needs_its_resolution_and_has_no_pulses(one):
    readings = np.round(500.15 + scatter(6000, 0.16)) * 0.005
    assert 0 < (np.ptp(readings.reshape(-1, 100), axis=1) == 0).mean() < 0.5
    results = one("unit: V, accuracy: {absolute: 0.2 mV}, average: {samples: 100}", readings).results[3:]
    assert all("`resolution`" in result["advice"]["noise_unresolved"] for result in results)
    assert not flagged(results, "pulses").any()
    covered = one("unit: V, accuracy: {absolute: 5 mV}, average: {samples: 100}", readings).results[3:]
    assert set(column(covered, "quality")) == {"good"}


def test_noise_that_comes_and_goes_with_a_load_is_learned(one):
    on = np.arange(6000) // 100 % 2 == 0
    keys = "unit: A, accuracy: {absolute: 1 mA}, average: {samples: 20, signal: varying}"
    results = one(keys, on * (1.5 + scatter(6000, 0.005))).results[20:]
    good = [result for result in results if result["quality"] == "good"]
    assert len(good) >= 0.95 * len(results)
    assert (
        np.mean([abs(each["value"] - 1.5 * round(each["value"] / 1.5)) <= each["expanded"] for each in good])
        >= 0.93
    )


@pytest.mark.parametrize(("limit", "quality"), [("1 uV", "suspect"), ("1 V", "good")])
def test_a_formula_doubts_an_input_that_repeats_itself_as_far_as_that_matters(replay, limit, quality):
    settings = f"""
        channels:
          a: {{unit: V, accuracy: {{absolute: 1 mV}}, average: {{samples: 10}}}}
          b: {{unit: V, accuracy: {{absolute: {limit}}}, average: {{samples: 10}}}}
        derived: {{y: {{formula: a + b, unit: V}}}}
    """
    *_, a, _, y = replay(
        settings, {"a": np.repeat(scatter(40, 0.03), 10), "b": scatter(400, 1e-4, 2)}
    ).results
    assert (a["quality"], y["quality"]) == ("suspect", quality)


def test_a_formula_takes_the_word_of_an_input_whose_outliers_are_faults(replay):
    settings = f"""
        channels:
          a: {{{METER}, average: {{samples: 100, outliers: gross}}}}
          b: {{{METER}, average: {{samples: 100}}}}
        derived: {{y: {{formula: a + b, unit: mA}}}}
    """
    y = replay(settings, {"a": pulsed(20), "b": 1 + scatter(2000, 0.01, 2)}).results[-1]
    assert (y["value"], y["quality"]) == (pytest.approx(2, abs=0.005), "good")
