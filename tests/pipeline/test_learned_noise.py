"""Learned noise is saved whole, and is used again only where the readings agree with it."""

import json

import numpy as np
import pytest
from scipy import signal

from daq.metrology.averaging import Averager, Signal
from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.pipeline.snapshot import revived, snapshot

from support.pipelines import START, feed, pipeline_of, settings_of

pytestmark = pytest.mark.usefixtures("write")


def noise(random, size, correlation=0.0):
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], random.normal(size=size + 100))[
        100:
    ]


def channel(average):
    return f"{{unit: V, rate: 1 Hz, accuracy: {{absolute: 1 nV}}, average: {{{average}}}}}"


def restarted(settings, earlier):
    pipeline = pipeline_of(settings)
    for name in settings.quantities:
        assert pipeline.restore(name, json.loads(json.dumps(earlier.save(name), allow_nan=False)))
    return pipeline


@pytest.mark.parametrize("n", [1, 3, 20, 300])
@pytest.mark.parametrize("how", list(Signal))
def test_a_revived_averager_gives_every_digit_that_the_original_would(n, how):
    windows = noise(np.random.default_rng(n), 120 * n, 0.6).reshape(-1, n)
    windows[::7, 0] += 40
    original, copy = Averager(how), Averager(how)
    for window in windows:
        copy = revived(json.loads(json.dumps(snapshot(copy), allow_nan=False)))
        assert copy(window)[:2] == original(window)[:2]


@pytest.mark.parametrize(
    "data",
    [
        ["object", "os", "system", None],
        ["object", "daq.metrology.averaging", "StrEnum", "x"],
        ["object", "daq.metrology.averaging", "mean_of", ["dict", [], []]],
        ["array", "O", [1], "AAAAAAAAAAA="],
        {"a": 1},
    ],
)
def test_only_the_pipelines_own_objects_are_revived(data):
    with pytest.raises(ValueError, match="not a snapshot"):
        revived(data)


@pytest.mark.parametrize(
    ("average", "n", "correlation", "doubtful"),
    [
        ("samples: 10", 10, 0, 0),
        ("samples: 40", 40, 0.6, 0),
        ("samples: 20, signal: varying", 20, 0, 0),
        ("samples: 3", 3, 0, 1),
        ("samples: 1", 1, 0, 4),
    ],
)
@pytest.mark.slow
def test_results_are_good_at_once_after_a_restart_and_hold_the_truth(average, n, correlation, doubtful):
    settings, random, after = (
        settings_of(f"channels: {{v: {channel(average)}}}"),
        np.random.default_rng(n),
        [],
    )
    for _ in range(6):
        before = feed(earlier := pipeline_of(settings), {"v": noise(random, 150 * n, correlation)}, step=1000)
        for _ in range(20 if before["v"][-1]["quality"] == "good" else 0):  # a doubt is carried over too
            readings = {"v": noise(random, (doubtful + 4) * n, correlation)}
            after += feed(restarted(settings, earlier), readings, 10_000, 1000)["v"][doubtful:]
    good = [each for each in after if each["quality"] == "good"]
    assert len(good) > 0.9 * len(after) > 300
    assert np.mean([each["low"] <= 0 <= each["high"] for each in good]) > 0.925
    assert all(each["quality"] == "suspect" for each in feed(pipeline_of(settings), readings)["v"])


@pytest.mark.parametrize(("n", "factor"), [(1, 100), (1, 10), (3, 10), (20, 5), (20, 0.1)])
def test_noise_that_changed_while_the_daemon_was_down_is_learned_again(n, factor):
    settings, random, after = (
        settings_of(f"channels: {{v: {channel(f'samples: {n}')}}}"),
        np.random.default_rng(n),
        [],
    )
    feed(earlier := pipeline_of(settings), {"v": noise(random, 150 * n)}, step=1000)
    for _ in range(60):
        after += feed(restarted(settings, earlier), {"v": factor * noise(random, 7 * n)}, 10_000, 1000)["v"]
    assert np.mean([each["quality"] == "good" for each in after]) < 0.03


def test_a_formula_keeps_the_noise_that_its_inputs_have_in_common():
    text = f"channels: {{a: {channel('samples: 10')}, b: {channel('samples: 10')}}}\n"
    settings, random = settings_of(text + "derived: {d: {formula: a - b, unit: V}}"), np.random.default_rng(3)

    def readings(size):
        common = noise(random, size)
        return {name: common + 0.01 * noise(random, size) for name in "ab"}

    feed(earlier := pipeline_of(settings), readings(500))
    first = feed(restarted(settings, earlier), readings(10), 10_000)["d"][0]
    assert (first["quality"], first["u"]) == ("good", pytest.approx(0.01 * np.sqrt(2 / 10), rel=0.5))


@pytest.mark.parametrize(("average", "rate_of_b"), [("samples: 1", 1), ("period: 20 s", 2)])
@pytest.mark.slow
def test_noise_that_two_inputs_shared_before_a_restart_is_not_taken_for_granted(average, rate_of_b):
    """Each input is as noisy as it was, but they no longer move together."""
    keys = f"unit: V, accuracy: {{absolute: 1 nV}}, average: {{{average}}}"
    channels = f"channels: {{a: {{{keys}, rate: 1}}, b: {{{keys}, rate: {1 / rate_of_b}}}}}\n"
    settings, random = (
        settings_of(channels + "derived: {d: {formula: a - b, unit: V}}"),
        np.random.default_rng(4),
    )

    def run(pipeline, first, a, b):
        times, results = (START + first + np.arange(len(a))) * SECOND, []
        for at in range(0, len(a), 10):
            results += pipeline.push("a", Block.of(times[at : at + 10], a[at : at + 10]))
            results += pipeline.push(
                "b", Block.of(times[at : at + 10 : rate_of_b], b[at : at + 10 : rate_of_b])
            )
        return [each.message() for each in results if each.channel == "d"]

    common, size, after = noise(random, 1000), 30 * rate_of_b**3, []
    run(earlier := pipeline_of(settings), 0, common, common + 0.01 * noise(random, 1000))
    for _ in range(40):
        after += run(restarted(settings, earlier), 10_000, noise(random, size), noise(random, size))
    good = [each for each in after if each["quality"] == "good"]
    assert 0.1 * len(after) < len(good) < 0.35 * len(after)
    assert np.mean([each["low"] <= 0 <= each["high"] for each in good]) > 0.9


def test_a_restart_does_not_make_a_frozen_sensor_look_alive():
    settings = settings_of(
        "channels: {v: {unit: V, rate: 1, accuracy: {absolute: 1}, average: {samples: 10}}}"
    )
    feed(earlier := pipeline_of(settings), {"v": [*noise(np.random.default_rng(1), 200), *[0.25] * 30]})
    assert "frozen" in feed(restarted(settings, earlier), {"v": [0.25] * 10}, 1000)["v"][0]["flags"]


def test_a_state_of_the_wrong_form_is_refused_and_the_quantity_begins_anew():
    settings = settings_of(
        f"channels: {{v: {channel('samples: 10')}}}\nderived: {{d: {{formula: 2 * v, unit: V}}}}"
    )
    pipeline, readings = pipeline_of(settings), {"v": noise(np.random.default_rng(1), 100)}
    assert not pipeline.restore("v", {"sensor": None, "noise": [[None, 5]]})
    assert not pipeline.restore("d", {})
    assert feed(pipeline, readings) == feed(pipeline_of(settings), readings)
