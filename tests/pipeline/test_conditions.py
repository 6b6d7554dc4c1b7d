"""Influences and temperatures that another channel measures."""

import math

import numpy as np
import pytest

SETTINGS = """
    instruments: {dvm: {driver: scpi, temperature: t}}
    channels:
      v:
        instrument: dvm
        unit: V
        accuracy: {absolute: 3 mV, tempco: {absolute: 1 mV}, band: [15, 30]}
        average: {period: 10 s}
        errors: [{name: heat, influence: t, coefficient: 10 mV/K, at: 20 degC}]
      t: {unit: degC, accuracy: {absolute: 0.4}, %s}
"""


def of(outcome, channel):
    return [result for result in outcome.results if result["channel"] == channel]


@pytest.mark.parametrize(
    "average", ["average: {period: 10 s}", "average: {samples: 4}", "average: {period: 20 s}", ""]
)
def test_the_influence_of_the_same_time_is_subtracted(replay, average):
    temperatures = np.repeat([20, 25, 22], 20)
    outcome = replay(SETTINGS % average, {"v": 1 + 0.01 * (temperatures - 20), "t": temperatures})
    results = of(outcome, "v")
    assert [result["value"] for result in results] == pytest.approx([1] * 6)
    assert {result["quality"] for result in results[1:]} == {"good"}
    inherited = next(line for line in results[-1]["budget"] if line["name"] == "t accuracy")
    assert inherited["u"] == pytest.approx(-0.01 * 0.4 / math.sqrt(3))
    assert inherited["source"] == of(outcome, "t")[-1]["budget"][0]["source"]
    assert results[-1]["u"] == pytest.approx(0.005 / math.sqrt(3))
    assert len(results[-1]["budget"]) <= 4


def test_a_measured_temperature_widens_the_limit(replay):
    (result,) = of(replay(SETTINGS % "average: {period: 10 s}", {"v": [1] * 10, "t": [33.6] * 10}), "v")
    assert next(line["u"] for line in result["budget"] if line["name"] == "v accuracy") == pytest.approx(
        0.007 / math.sqrt(3)
    )


def test_a_missing_condition_gives_a_flagged_result_not_a_stale_one(replay):
    table = {"v": [1] * 40, "t": [25] * 10 + ["9.9e37"] * 10 + [25] * 10 + ["nan"] * 10}
    results = of(replay(SETTINGS % "average: {period: 10 s}", table), "v")
    assert [(result["value"], result["quality"]) for result in results] == [
        (0.95, "good"),
        (1, "suspect"),
    ] * 2
    assert "uncorrected" in results[1]["flags"]


def test_errors_of_one_meter_add_in_absolute_value(replay):
    settings = SETTINGS.replace("t: {unit", "t: {instrument: dvm, unit").replace(", temperature: t", "")
    (result,) = of(replay(settings % "average: {period: 10 s}", {"v": [1] * 10, "t": [20] * 10}), "v")
    assert result["u"] == pytest.approx(0.007 / math.sqrt(3))
    assert math.hypot(*(line["u"] for line in result["budget"])) == pytest.approx(result["u"])


@pytest.mark.parametrize("average", ["average: {samples: 60, signal: varying}", "average: {period: 10 s}"])
def test_a_changing_influence_is_followed_and_is_not_taken_for_noise(replay, average):
    rng = np.random.default_rng(1)
    temperatures = 20 + 4 * np.sin(np.arange(1200) / 70)
    table = {"v": 1 + 0.01 * (temperatures - 20) + rng.normal(0, 1e-4, 1200), "t": temperatures}
    results = of(replay(SETTINGS % average, table), "v")[20:]
    assert [result["value"] for result in results] == pytest.approx([1] * 100, abs=2e-4)
    assert max(result["u"] for result in results) == pytest.approx(0.005 / math.sqrt(3), rel=0.01)


def test_a_seldom_read_influence_adds_its_unseen_change(replay):
    seconds = np.arange(600)
    table = {"v": 1 + 0.01 * seconds / 60, "t": [20 + t / 60 if t % 60 == 0 else "" for t in seconds]}
    results = list(of(replay(SETTINGS % "", table), "v")[6:])
    assert all(result["low"] < 1 < result["high"] for result in results)
