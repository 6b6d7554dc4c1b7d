"""A fault in one stage costs that channel one result, and nothing else."""

import numpy as np
import pytest

from daq.metrology.averaging import Averager
from daq.metrology.block import Block, Phase
from daq.metrology.coverage import Coverage
from daq.metrology.distributions import Shape
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Source, Uncertain
from daq.pipeline import channel
from daq.pipeline.conditions import ConditionTrack
from daq.pipeline.correction.corrector import Corrector
from daq.pipeline.nodes.derived.quantity import Derived
from daq.pipeline.plausibility import SensorCheck
from daq.pipeline.stages.sampling import SamplingCheck
from daq.pipeline.station import Pipeline
from daq.pipeline.systematic import Systematic
from daq.pipeline.windows import CountWindows, PeriodWindows

from support.examples.integral_node import Integral, IntegralSpec
from support.pipelines import START, feed, pipeline_of, settings_of

pytestmark = [pytest.mark.faulty, pytest.mark.usefixtures("write")]

PLAIN = "rate: 1 Hz, accuracy: {absolute: 0.01}, average: {period: 10 s}"
SETTINGS = f"""
channels:
  other: {{unit: degC, {PLAIN}}}
  t:
    {{unit: ohm, {PLAIN}, calibration: {{platinum: 100 ohm, class: A}}, sampling: {{max_error: 5 K}},
     errors: [{{name: leads, influence: other, coefficient: 1 uohm/K, at: 20 degC}}]}}
derived:
  rise: {{formula: t - other, unit: K}}
  copy: {{formula: other, unit: degC}}
"""
RANDOM = np.random.default_rng(1)
READINGS = {"other": RANDOM.normal(20, 1e-4, 300), "t": RANDOM.normal(110, 1e-4, 300)}


def break_at(monkeypatch, owner, name, calls):
    """Makes these calls of a function fail, counted from 1."""
    real, count = getattr(owner, name), 0

    def faulty(*arguments, **keywords):
        nonlocal count
        if (count := count + 1) in calls:
            raise ZeroDivisionError("made\nto fail \x1b")
        return real(*arguments, **keywords)

    monkeypatch.setattr(owner, name, faulty)


def bad(results):
    return {each["seq"]: each["flags"] for each in results if each["quality"] == "bad"}


@pytest.mark.parametrize(
    ("stage", "owner", "name", "call"),
    [
        ("conditions", ConditionTrack, "during", 15),
        ("screen", SensorCheck, "follow", 30),
        ("average", Averager, "__call__", 58),  # each formula has an averager too
        ("budget", Systematic, "correction", 30),
        ("convert", channel, "convert", 15),
        ("sampling", SamplingCheck, "__call__", 15),
        ("judge", SensorCheck, "__call__", 30),
    ],
)
def test_one_fault_is_one_bad_result_and_one_event(monkeypatch, stage, owner, name, call):
    settings = settings_of(SETTINGS)
    sound = feed(pipeline_of(settings), READINGS)
    break_at(monkeypatch, owner, name, {call})
    results = feed(pipeline := pipeline_of(settings), READINGS)
    assert results["other"] == sound["other"]
    assert [each["value"] for each in results["copy"]] == [each["value"] for each in sound["copy"]]
    assert (bad(results["t"]), bad(results["rise"])) == ({15: ["stage_failed"]}, {15: ["no_data"]})
    assert [each["time"] for each in results["t"]] == [each["time"] for each in sound["t"]]
    assert results["t"][-1]["value"] == pytest.approx(sound["t"][-1]["value"], abs=1e-6)
    assert results["t"][-1]["quality"] == "good"
    (event,) = pipeline.notices
    assert (event.event, event.channel, event.stage, event.time) == (
        "stage_failed",
        "t",
        stage,
        (START + 150) * SECOND,
    )
    assert event.text.isprintable()


def test_only_the_stage_that_failed_starts_afresh_unless_the_fault_comes_again(monkeypatch):
    settings = settings_of(
        "channels: {v: {unit: V, rate: 1, accuracy: {absolute: 1 nV}, average: {samples: 10}}}"
    )
    break_at(monkeypatch, Systematic, "correction", {12, 15, 16})
    results = feed(pipeline_of(settings), {"v": np.random.default_rng(2).normal(1, 1e-3, 300)})["v"]
    young = [each["seq"] for each in results if "noise_unresolved" in each["flags"]]
    assert (list(bad(results)), young) == ([12, 15, 16], [*range(1, 9), *range(17, 25)])


def test_a_fault_that_lasts_is_told_once_and_one_that_comes_and_goes_once_a_minute(monkeypatch):
    settings = settings_of("channels: {v: {unit: V, rate: 1, accuracy: none}}")
    break_at(monkeypatch, Averager, "__call__", {*range(1, 201), *range(210, 400, 2)})
    feed(pipeline := pipeline_of(settings), {"v": np.ones(400)})
    assert [event.time // SECOND - START for event in pipeline.notices] == [1, 210, 270, 330, 390]


@pytest.mark.parametrize(
    ("average", "owner", "expected"),
    [("{period: 20 s}", PeriodWindows, [(40, 60)]), ("{samples: 20}", CountWindows, [(40, 60)])],
)
def test_readings_that_a_fault_loses_before_their_window_is_cut_give_a_bad_result(
    monkeypatch, average, owner, expected
):
    settings = settings_of(
        f"channels: {{v: {{unit: V, rate: 1, accuracy: {{absolute: 1}}, average: {average}}}}}"
    )
    break_at(monkeypatch, owner, "push", {6})
    pipeline = pipeline_of(settings)
    block = Block.of((START + np.arange(125)) * SECOND, np.ones(125))
    parts = [block.take(slice(at, at + 10)) for at in range(0, 125, 10)]
    results = [each for part in parts for each in pipeline.push("v", part)]
    spans = [
        (each.start // SECOND - START, each.end // SECOND - START) for each in results if not each.quantity
    ]
    assert (spans, [each.seq for each in results]) == (expected, [1, 2, 3, 4, 5, 6])
    assert [event.stage for event in pipeline.notices] == ["window"]


@pytest.mark.parametrize(("method", "call"), [("push", 5), ("segments", 4)])
def test_a_corrector_that_failed_waits_for_a_new_correction(monkeypatch, method, call):
    correction = "correction: {every: 100 s, samples: 5, linearity: none}"
    settings = settings_of(f"channels: {{v: {{unit: V, {PLAIN}, {correction}}}}}")
    block = Block.of((START + np.arange(200)) * SECOND, np.full(200, 1.25))
    zero = np.arange(200) % 100 < 5
    block.phases[zero], block.values[zero] = Phase.ZERO, 0.25
    break_at(monkeypatch, Corrector, method, {call})
    pipeline = pipeline_of(settings)
    results = [each for part in block.runs(np.arange(200) // 10) for each in pipeline.push("v", part)]
    assert [each.seq for each in results if "stage_failed" in each.flags] == (
        [4] if method == "segments" else [4, 5]
    )
    assert all(each.quantity.value == 1 or "uncorrected" in each.flags for each in results if each.quantity)
    assert (results[7].quantity.value, results[-1].quantity.value) == (1.25, 1)


def test_a_fault_that_was_too_early_to_be_told_is_told_if_it_lasts(monkeypatch):
    break_at(monkeypatch, Averager, "__call__", {1, *range(5, 400)})
    pipeline = pipeline_of(settings_of("channels: {v: {unit: V, rate: 1, accuracy: none}}"))
    feed(pipeline, {"v": np.ones(300)})
    assert [event.time // SECOND - START for event in pipeline.notices] == [1, 61]


@pytest.mark.parametrize("ending", ["silence", "reload"])
def test_the_period_that_a_fault_has_spoilt_is_given_even_if_no_reading_follows(monkeypatch, ending):
    break_at(monkeypatch, PeriodWindows, "push", {2})
    pipeline = pipeline_of(settings_of(f"channels: {{v: {{unit: V, {PLAIN}}}}}"))
    assert (feed(pipeline, {"v": np.ones(6)}, step=3), pipeline.due["v"]) == ({}, (START + 10) * SECOND)
    results = pipeline.cut() if ending == "reload" else pipeline.advance("v", (START + 20) * SECOND)
    expected = [{"stage_failed"}] + [{"no_data", "gap"}] * (ending == "silence")
    assert [each.flags for each in results] == expected


@pytest.mark.parametrize("step", [1, 7, 25])
@pytest.mark.parametrize("calls", [{7}, {7, 9, 11}])
def test_count_windows_stay_in_step_with_their_partners(monkeypatch, step, calls):
    keys = "{unit: V, rate: 1, accuracy: {absolute: 1}, average: {samples: 10}}"
    settings = settings_of(f"channels: {{a: {keys}, b: {keys}}}\nderived: {{d: {{formula: a - b, unit: V}}}}")
    break_at(monkeypatch, CountWindows, "push", calls)
    results = feed(pipeline_of(settings), {"a": np.ones(300), "b": np.ones(300)}, step=step)
    spans = {name: [(each["start"], each["time"]) for each in results[name]] for name in "abd"}
    assert spans["a"] == spans["b"] == spans["d"]
    assert bad(results["a"]).keys() == bad(results["d"]).keys() != set()
    assert results["d"][-1]["quality"] == "good"


def test_a_fault_in_the_middle_of_a_block_spoils_only_the_windows_from_there(monkeypatch):
    settings = settings_of(
        "channels: {v: {unit: V, rate: 1, accuracy: {absolute: 1}, average: {samples: 10}}}"
    )
    break_at(monkeypatch, CountWindows, "_close", {5})
    results = feed(pipeline_of(settings), {"v": np.arange(100)}, step=33)["v"]
    assert [each["value"] for each in results] == [4.5, 14.5, 24.5, 34.5, None, None, None, 74.5, 84.5, 94.5]


class Changing:
    """A stage that is its own spec."""

    name = "changing"

    def __init__(self, change):
        self.stage = lambda: change


@pytest.mark.parametrize("properly", [True, False])
def test_a_stage_cannot_change_a_value_behind_the_back_of_a_formula(properly):
    keys = "unit: V, rate: 1, accuracy: {absolute: 3 mV, k: 1}, average: {samples: 10, signal: varying}"
    settings = settings_of(f"channels: {{v: {{{keys}}}}}\nderived: {{d: {{formula: 2 * v, unit: V}}}}")
    correction = Uncertain(9.0, {Source("e", "e", "B", Shape()): 0.004})

    def change(draft):
        draft.result = draft.result.but(quantity=draft.result.quantity * 10)

    spec = settings.channels["v"].spec.with_stage(
        Changing((lambda draft: draft.add(correction)) if properly else change)
    )
    (result,) = feed(Pipeline("bench", [spec], "e", None, settings.nodes.values()), {"v": np.ones(10)})["d"]
    assert (result["value"], result["u"]) == (pytest.approx((20, 0.01)) if properly else (None, None))


def test_check_goes_on_after_a_fault(monkeypatch, daq, caplog):
    settings_of(SETTINGS)
    break_at(monkeypatch, Systematic, "correction", {1})
    status, out, _ = daq("check", "daq.yaml")
    assert (status, out.count("results will be bad: stage_failed"), out.count("result: ")) == (0, 1, 1)
    assert "Traceback" in caplog.text


def test_a_lasting_fault_in_count_windows_gives_no_flood_of_results(monkeypatch):
    break_at(monkeypatch, CountWindows, "push", range(1000))
    settings = settings_of("channels: {v: {unit: V, rate: 1, accuracy: none, average: {samples: 100}}}")
    assert len(feed(pipeline_of(settings), {"v": np.ones(301)}, step=1)["v"]) == 3


def test_an_exact_state_that_its_node_cannot_take_back_is_an_event(monkeypatch):
    settings = settings_of(f"channels: {{i: {{unit: A, {PLAIN}}}}}")
    break_at(monkeypatch, Integral, "step", {3})
    break_at(monkeypatch, Integral, "restore", {1})
    pipeline = pipeline_of(
        settings, IntegralSpec("q", "A s", settings.quantities["i"].report, "i", frozenset("i"))
    )
    feed(pipeline, {"i": np.full(51, 2.0)})
    assert [event.event for event in pipeline.notices] == ["stage_failed", "state_reset"]


def test_a_state_that_cannot_be_saved_is_told_once_and_spoils_nothing(monkeypatch):
    monkeypatch.setattr(Derived, "save", lambda _: {"noise": np.float32(1)})
    pipeline = pipeline_of(settings_of(SETTINGS))
    assert (pipeline.save("rise"), pipeline.save("rise"), bad(feed(pipeline, READINGS)["rise"])) == (
        None,
        None,
        {},
    )
    assert [event.stage for event in pipeline.notices] == ["save"]


def test_a_formula_that_fails_leaves_its_inputs_and_the_other_formulas_alone(monkeypatch):
    break_at(monkeypatch, Derived, "result", {9})
    results = feed(pipeline := pipeline_of(settings_of(SETTINGS)), READINGS)
    assert {name: bad(each) for name, each in results.items() if bad(each)} == {"rise": {5: ["stage_failed"]}}
    assert [(event.channel, event.stage) for event in pipeline.notices] == [("rise", "node")]


@pytest.mark.parametrize("fault", ["raises", "unstorable"])
def test_a_node_with_exact_state_goes_back_to_its_last_good_one(monkeypatch, fault):
    settings, real = settings_of(f"channels: {{i: {{unit: A, {PLAIN}}}}}"), Integral.step

    def step(node, frame, blank):
        result = real(node, frame, blank)
        if blank.seq == 3:
            node._sum.total += float("nan") if fault == "unstorable" else 1 / 0
        return result

    monkeypatch.setattr(Integral, "step", step)
    spec = IntegralSpec("q", "A s", settings.quantities["i"].report, "i", frozenset("i"))
    results = feed(pipeline_of(settings, spec), {"i": np.full(51, 2.0)})["q"]
    assert [each["value"] for each in results] == [20, 40, None, 60, 80]


def test_a_replay_goes_on_and_shows_the_traceback_even_of_a_fault_in_the_interval(monkeypatch, replay):
    break_at(monkeypatch, Averager, "__call__", {2})
    break_at(monkeypatch, Coverage, "interval", {3})
    outcome = replay("channels: {v: {unit: V, accuracy: {absolute: 1 mV}}}", {"v": [1, 2, 3, 4, 5]})
    assert [each["value"] for each in outcome.results] == [1, None, 3, None, 5]
    assert outcome.err.count("Traceback (most recent call last)") == 2
    assert "v: the interval stage failed (ZeroDivisionError: made" in outcome.err
