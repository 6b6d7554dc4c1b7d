"""Position sensors. The readings come from the circuit, worked out here with Ohm's law."""

import math

import numpy as np
import pytest
from GTC import sqrt, ureal

EXACT = "accuracy: {absolute: 1e-12}"
SENSOR = "track: {value: 10 kohm}, load: {value: 100 kohm}, linearity: none, unit: '1'"


def settings(sensor=SENSOR, channel=EXACT, supply="vs", more=""):
    return f"""
        instruments: {{adc: {{driver: serial-lines}}}}
        constants: {{fixed: {{value: 5000, unit: mV, u: 5}}}}
        channels:
          vw: {{instrument: adc, field: 0, unit: V, range: 10, {channel}}}
          vs: {{instrument: adc, field: 1, unit: V, range: 10, {channel}}}
        positions:
          x: {{wiper: vw, supply: {supply}, {sensor}}}
        {more}
    """


def wiper(x, track, load, supply=5.0):
    lower = x * track * load / (x * track + load)
    return supply * lower / (lower + (1 - x) * track)


def positions(outcome):
    return [each for each in outcome.results if each["channel"] == "x"]


def lines(result):
    return {line["name"]: line["u"] for line in result["budget"]}


@pytest.mark.parametrize(("load", "loss"), [(10e6, 148e-6), (1e6, 0.148e-2), (100e3, 1.45e-2)])
def test_loading_is_corrected_along_the_whole_track(replay, load, loss):
    truths = [0, 0.01, 0.5, 2 / 3, 0.99, 1]
    table = {"vw": [wiper(x, 10e3, load) for x in truths], "vs": [5] * 6}
    corrected = positions(replay(settings(SENSOR.replace("100 kohm", str(load))), table))
    assert [each["value"] for each in corrected] == pytest.approx(truths, abs=1e-12)
    plain = positions(replay(settings("load: none, linearity: none, unit: '1'"), table))
    assert 2 / 3 - plain[3]["value"] == pytest.approx(loss, rel=3e-3)


def test_the_budget_agrees_with_gtc(replay):
    sensor = (
        "track: {value: 10 kohm, limit: 20 %}, load: {value: 1 Mohm, u: 2 %}, linearity: 0.05 %, "
        "travel: {value: 10 cm, u: 0.02 mm}, start: {value: -50, u: 0.01}, unit: mm"
    )
    reading = wiper(0.6, 10e3, 1e6)
    (result,) = positions(replay(settings(sensor, supply="fixed"), {"vw": [reading], "vs": [5]}))
    m, r = reading / ureal(5, 0.005), ureal(10e3, 2e3 / math.sqrt(3)) / ureal(1e6, 2e4)
    x = (m * r - 1 + sqrt((1 - m * r) ** 2 + 4 * m * m * r)) / (2 * m * r)  # the textbook root
    expected = (x + ureal(0, 5e-4 / math.sqrt(3))) * ureal(100, 0.02) + ureal(-50, 0.01)
    assert (result["value"], result["unit"]) == (pytest.approx(10), "mm")
    assert result["u"] == pytest.approx(expected.u, rel=1e-6)
    assert {"x_track", "x_load", "x_linearity", "x_travel", "x_start", "fixed"} <= set(lines(result))


def test_a_shared_gain_and_the_noise_of_the_supply_cancel(replay):
    supply = 5 + np.random.default_rng(1).normal(0, 0.05, 101)
    channel = "accuracy: {reading: 1 %, absolute: 1 uV, model: gain_offset}, average: {period: 100}"
    table = {"vw": wiper(0.4, 10e3, 100e3, supply) * 1.008, "vs": supply * 1.008}
    (result,) = positions(replay(settings(channel=channel), table))
    assert result["value"] == pytest.approx(0.4, abs=1e-9)
    assert result["u"] < 2e-7  # the offsets alone: 0.58 µV in 5 V


def test_a_moving_wiper_is_corrected_sample_by_sample(replay):
    x = 0.5 + 0.4 * np.sin(np.arange(101) * 2 * np.pi / 100)
    channel = "accuracy: {absolute: 1 uV}, average: {period: 100, signal: varying}"
    (result,) = positions(replay(settings(channel=channel), {"vw": wiper(x, 10e3, 100e3), "vs": [5] * 101}))
    assert result["value"] == pytest.approx(0.5, abs=1e-6)


def test_a_dead_supply_gives_no_good_position(replay):
    table = {"vw": [1e-4, 0], "vs": [2e-4, 0]}
    results = positions(replay(settings(channel="accuracy: {absolute: 1 mV}"), table))
    assert "no_variance" in results[0]["flags"]
    assert results[1]["quality"] != "good"


def test_a_ratio_far_off_the_track_is_no_position(replay):
    table = {"vw": [-0.5, -0.01, 5.01, 5.5], "vs": [5] * 4}
    results = positions(replay(settings(channel="accuracy: {absolute: 10 mV}"), table))
    assert ["undefined" in each["flags"] for each in results] == [True, False, False, True]
    assert [each["value"] is None for each in results] == [True, False, False, True]


def test_a_formula_may_use_a_position(replay):
    text = settings(SENSOR.replace("'1'", "'%'"), more="derived: {rest: {formula: 1 - x, unit: '1'}}")
    results = replay(text, {"vw": [wiper(0.25, 10e3, 100e3)], "vs": [5]}).results
    values = {each["channel"]: each["value"] for each in results}
    assert (values["x"], values["rest"]) == pytest.approx((25, 0.75))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wiper: vw", "wiper: vx", "positions.x.wiper: there is nothing named 'vx'"),
        ("supply: vs", "supply: vw", "positions.x.supply: is the wiper itself"),
        ("field: 1, unit: V", "field: 1, unit: A", "positions.x.supply: A cannot be converted to V"),
        ("track: {value: 10 kohm}, ", "", "positions.x.track: is missing"),
        ("10 kohm", "10 V", "positions.x.track: V cannot be converted to ohm"),
        ("100 kohm", "0", "positions.x.load: is not above zero"),
        ("{value: 100 kohm}", "100 kohm", "positions.x.load: expected a resistance such as"),
        ("load: {value: 100 kohm}, ", "", "positions.x.load: is missing. Give the resistance"),
        ("linearity: none, ", "", "positions.x.linearity: is missing. Give the track's"),
        ("linearity: none", "linearity: 0.1", "positions.x.linearity: is a fraction of the travel"),
        ("unit: '1'", "unit: mm", "positions.x.travel: is missing"),
        ("unit: '1'", "unit: mm, travel: {value: 3 V}", "positions.x.travel: V cannot be converted to mm"),
        ("field: 1,", "field: 1, average: {period: 5},", "positions.x: its inputs' windows cannot line up"),
        ("wiper: vw", "wiper: x", "positions.x.supply: V cannot be converted to 1"),
        ("fixed: {", "x_load: {", "positions.x.load: needs the name x_load"),
        ("  x: {", "  vs: {", "positions.vs: this name is in `channels` too"),
    ],
)
def test_a_mistake_is_named_as_the_user_wrote_it(daq, write, old, new, message):
    outcome = daq("check", write("daq.yaml", settings().replace(old, new)))
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
