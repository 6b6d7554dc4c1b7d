import math

import numpy as np
import pytest

from daq.metrology.block import Block
from daq.metrology.coverage import Coverage
from daq.metrology.times import SECOND
from daq.pipeline.spec import Averaging, ChannelSpec
from daq.pipeline.station import Pipeline

GUM = """
    station: bench1
    instruments:
      dvm: {driver: scpi}
    channels:
      v:
        instrument: dvm
        unit: V
        range: 1 V
        rails: [-1.2, 1200 mV]
        accuracy: {reading: 14 ppm, range: 2 ppm}
        average: {samples: 10}
"""


def test_the_whole_message(replay):
    (result,) = replay(GUM, {"time": range(1797674400, 1797674410), "v": [0.928571] * 10}).results
    u = (14e-6 * 0.928571 + 2e-6) / math.sqrt(3)  # GUM 4.3.7
    expanded = 0.95 * math.sqrt(3) * u
    assert u == pytest.approx(8.66e-6, rel=1e-3)
    assert set(result.pop("flags")) <= {"bias_limited"}
    assert result == {
        "schema": 1,
        "station": "bench1",
        "channel": "v",
        "epoch": "replay",
        "seq": 1,
        "start": "2026-12-19T10:00:00.000000Z",
        "time": "2026-12-19T10:00:10.000000Z",
        "value": 0.928571,
        "unit": "V",
        "u": pytest.approx(u),
        "expanded": pytest.approx(expanded),
        "k": pytest.approx(1.645, abs=5e-4),
        "p": 0.95,
        "dof": None,
        "low": pytest.approx(0.928571 - expanded, abs=1e-12),
        "high": pytest.approx(0.928571 + expanded, abs=1e-12),
        "method": "convolution",
        "text": "0.928571 ± 0.000014 V (p = 0.95)",
        "n": 10,
        "n_eff": 10,
        "rejected": 0,
        "quality": "good",
        "sampling": None,
        "budget": [
            {
                "name": "v accuracy",
                "source": "bench1/v/accuracy/+1V",
                "group": "bench1/dvm",
                "type": "B",
                "distribution": "rectangular",
                "u": pytest.approx(u),
                "dof": None,
                "place": {"time": 1797674404.5, "value": 0.928571, "span": 0.25},
            },
            {
                "name": "v noise",
                "source": "bench1/v/noise/replay/1",
                "type": "A",
                "distribution": "student",
                "u": 0,
                "dof": 9,
            },
        ],
    }


def test_measured_numbers_are_floats_even_when_whole(replay):
    (result,) = replay(GUM, {"v": [1] * 10}).results
    numbers = [result[key] for key in ("value", "u", "k", "n_eff")] + [line["u"] for line in result["budget"]]
    assert {type(number) for number in numbers} == {float}


@pytest.mark.parametrize("overload", ["+9.90000000E+37", "-9.9e37", "1e38", "OVLD", "1.2", "-5"])
def test_an_overload_is_a_flag_and_never_a_number(replay, overload):
    some, all_ = replay(GUM, {"v": [0.5] * 8 + [overload] * 12}).results
    assert (some["value"], some["n"], some["quality"]) == (0.5, 8, "suspect")
    assert "overload" in some["flags"]
    assert (all_["quality"], all_["flags"], all_["n"], all_["budget"]) == (
        "bad",
        ["no_data", "overload"],
        0,
        [],
    )
    assert {all_[key] for key in ("value", "u", "expanded", "k", "dof", "low", "high")} == {None}
    assert all_.keys() == some.keys()


def test_the_range_is_no_limit(replay):
    (result,) = replay(GUM, {"v": [1.15] * 10}).results
    assert (result["value"], result["quality"]) == (1.15, "good")


def test_a_systematic_source_keeps_its_identity_and_noise_does_not(replay):
    results = replay(GUM, {"v": [0.5] * 10 + [0.6] * 10 + [-0.5] * 10}).results
    sources = {
        kind: [line["source"] for r in results for line in r["budget"] if line["type"] == kind]
        for kind in "AB"
    }
    assert len(set(sources["A"])) == 3
    assert sources["B"][0] == sources["B"][1] != sources["B"][2]
    assert [result["seq"] for result in results] == [1, 2, 3]


def test_no_accuracy_is_a_doubt_and_no_averaging_gives_every_reading(replay):
    results = replay("channels: {v: {unit: V, accuracy: none}}", {"v": [1.5, 2.5]}).results
    assert [(result["value"], result["n"], result["quality"]) for result in results] == [
        (1.5, 1, "suspect"),
        (2.5, 1, "suspect"),
    ]
    assert "no_accuracy" in results[0]["flags"]


def test_channels_line_up_and_holes_are_flagged(replay):
    settings = """
        channels:
          a: &a {unit: V, accuracy: {absolute: 1}, average: {period: 10 s}}
          b: *a
    """
    times = [t for t in range(50) if t != 13 and not 28 <= t < 40]
    results = replay(settings, {"time": times, "a": [1] * len(times), "b": [2] * len(times)}).results
    assert [(r["channel"], r["time"][17:19]) for r in results] == [
        (c, f"{t}0") for t in range(1, 6) for c in "ab"
    ]
    assert [(r["n"], r["quality"], "gap" in r["flags"]) for r in results[::2]] == [
        (10, "good", False),
        (9, "suspect", True),
        (8, "suspect", True),
        (0, "bad", True),
        (10, "good", False),
    ]


@pytest.mark.parametrize("signal", ["steady", "varying"])
def test_a_reading_too_large_to_square_is_an_overload(replay, signal):
    average = f"{{samples: 12, signal: {signal}}}"
    settings = f"channels: {{v: {{unit: V, accuracy: {{reading: 1 %}}, average: {average}}}}}"
    values = np.random.default_rng(0).normal(1, 1e-4, 360)
    values[[100, 101, 102]] = 1e200, -1e155, 1e307
    results = replay(settings, {"v": values.tolist()}).results
    assert [each["seq"] for each in results if "overload" in each["flags"]] == [9]
    assert [each["value"] for each in results] == pytest.approx([1] * 30, abs=2e-4)
    assert [each["expanded"] for each in results] == pytest.approx([0.0095] * 30, rel=0.01)


def test_a_renumbered_result_keeps_its_interval_and_a_changed_one_does_not(monkeypatch):
    spec = ChannelSpec("v", "V", None, averaging=Averaging(2))
    (result,) = Pipeline("s", [spec], "old").push("v", Block.of(np.arange(2) * SECOND, np.array([1.0, 3.0])))
    message = result.message()
    assert message["expanded"] == pytest.approx(12.706, rel=1e-4)
    assert result.but(quantity=result.quantity * 2).interval.expanded == pytest.approx(25.412, rel=1e-4)
    with pytest.raises(TypeError, match="no sequence"):
        result.but(sequence=7)
    monkeypatch.delattr(Coverage, "interval")
    assert result.numbered("new", 7).message() == message | {"epoch": "new", "seq": 7}
    assert result.message() == message
