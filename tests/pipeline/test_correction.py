import math

import numpy as np
import pytest

from support import converter
from support.converter import NOISE, TRUTH, cycle, readings
from support.coverage import column


@pytest.fixture
def run(replay):
    def run(
        phases, values, correction="reference: ref, linearity: none", n=10, accuracy="{class: 1}", u_ref=0
    ):
        settings = f"""
            constants: {{ref: {{value: 8000, unit: mV, u: {u_ref}}}}}
            channels:
              v: {{unit: V, range: 10, accuracy: {accuracy}, average: {{samples: {n}}},
                  correction: {{{correction}}}}}
        """
        return replay(settings, {"v": values, "v.phase": phases})

    return run


def lines(result):
    return {line["name"]: line for line in result["budget"]}


@pytest.mark.parametrize("drift", converter.DRIFTS)
@pytest.mark.parametrize(("n", "windows_a_cycle", "runs"), [(20, 5, 7), (100, 2, 12)])
@pytest.mark.slow
def test_corrected_intervals_hold_the_truth(drift, n, windows_a_cycle, runs):
    results = converter.corrected(drift, n, windows_a_cycle, runs)
    score = converter.score(results)
    assert 93 <= score.coverage <= 98, score
    assert score.width <= 1.5, score
    assert np.mean(column(results, "quality") == "good") > 0.8


def test_before_the_first_correction_and_after_it(run):
    phases = ["signal"] * 10 + cycle(10)
    before, after = run(
        phases, readings(phases, noise=0), "reference: ref, linearity: {range: 50 ppm}", u_ref="40 uV"
    ).results
    assert (before["value"], before["u"]) == pytest.approx((4.5425, 0.1 / math.sqrt(3)))
    assert (before["quality"], "uncorrected" in before["flags"]) == ("suspect", True)
    assert (after["value"], after["n"], after["quality"]) == (pytest.approx(TRUTH, abs=1e-12), 10, "good")
    assert {name: line["u"] for name, line in lines(after).items() if line["u"]} == pytest.approx(
        {"v linearity": 5e-4 / math.sqrt(3), "ref": 40e-6 * 4.5 / 8}
    )


def test_frozen_noise_is_shared_until_the_next_correction(run):
    phases = cycle(20) * 2
    values = readings(phases)
    first, second, third, _ = map(lines, run(phases, values).results)
    zero, span = values[1:21], values[22:42]
    gain, along = 8 / (span.mean() - zero.mean()), TRUTH / 8
    assert (first["v zero noise"]["u"], first["v span noise"]["u"]) == pytest.approx(
        (
            -gain * (1 - along) * zero.std(ddof=1) / math.sqrt(20),
            -gain * along * span.std(ddof=1) / math.sqrt(20),
        ),
        rel=1e-3,
    )
    assert (
        first["v zero noise"]["source"] == second["v zero noise"]["source"] != third["v zero noise"]["source"]
    )


@pytest.mark.parametrize("drift", ["strong linear", "strong random walk"])
def test_drift_grows_with_the_age_of_the_correction(run, drift):
    phases = cycle(200) * 12
    results = run(phases, readings(phases, drift), n=50).results[-4:]
    sizes = [lines(result)["v drift since correction"]["u"] for result in results]
    assert sizes == sorted(sizes)
    assert sizes[-1] > 1.5 * sizes[0]


@pytest.mark.parametrize(
    ("accuracy", "limit"),
    [
        ("{reading: 1 %, range: 0.3 %}", 0.01 * 4.5225),
        ("{class: 1/0.3}", 0.007 * 4.5225),
        ("{class: 1}", 0.1),
    ],
)
def test_the_zero_alone_removes_only_an_offset_that_is_stated_as_one(run, accuracy, limit):
    phases = ["zero"] * 5 + ["signal"] * 10
    (result,) = run(phases, readings(phases, noise=0), "linearity: none", accuracy=accuracy).results
    assert (result["value"], result["u"]) == pytest.approx((4.5225, limit / math.sqrt(3)))


@pytest.mark.parametrize(
    ("phase", "reads", "reason"),
    [
        ("zero", 4.54, "is a relay stuck?"),
        ("span", 0.02, "is it connected?"),
        ("span", 8.82, "a gain error of +10.0%"),
        ("span", 9.9e37, "read as an overload"),
        ("zero", math.nan, "gave no reading"),
    ],
)
def test_an_implausible_correction_is_refused_and_the_last_good_one_stays(run, phase, reads, reason):
    phases = cycle(10) * 3
    values = readings(phases, noise=0)
    values[[i for i in range(53, 106) if phases[i] == phase]] = reads
    outcome = run(phases, values)
    assert column(outcome.results, "value") == pytest.approx([TRUTH] * 3)
    assert ["correction_stale" in result["flags"] for result in outcome.results] == [False, True, False]
    assert reason in outcome.err


def test_an_old_correction_is_stale(run):
    phases = cycle(200)
    results = run(
        phases, readings(phases, noise=0), "reference: ref, linearity: none, every: 60 s", n=50
    ).results
    assert ["correction_stale" in result["flags"] for result in results] == [False, False, True, True]


@pytest.mark.parametrize("every", ["every: sample, ", ""])
def test_the_symmetric_order_cancels_drift_and_averages_down(run, every):
    phases = ["zero", "signal", "signal", "zero"] * 5000
    values = readings(phases, seed=1) + 2e-4 * (np.arange(20_000) % 2000)
    results = run(phases, values, f"{every}linearity: none", 100, "none").results
    assert np.mean(column(results, "value") - TRUTH * 1.005) == pytest.approx(0, abs=5e-5)
    assert np.median(column(results, "u")) == pytest.approx(NOISE * math.sqrt(2 / 100), rel=0.06)
    assert {result["n"] for result in results} == {100}


def test_every_sample_with_a_reference(run):
    phases = ["zero", "span", "signal", "signal", "span", "zero"] * 5
    values = readings(phases, noise=0) + 1e-3 * np.arange(30)
    (result,) = run(phases, values, "every: sample, reference: ref, linearity: none", u_ref="8 mV").results
    assert result["value"] == pytest.approx(TRUTH, abs=1e-6)
    assert lines(result)["ref"]["u"] == pytest.approx(4.5e-3, rel=1e-5)


@pytest.mark.parametrize(
    "order",
    [["signal", "reversed", "reversed", "signal"], ["signal", "reversed"], ["signal"] * 5 + ["reversed"] * 5],
)
def test_reversal_cancels_thermal_voltages(run, order):
    phases = order * (20 // len(order))
    (result,) = run(phases, readings(phases, noise=0), "linearity: none").results
    assert (result["value"], result["quality"]) == (pytest.approx(4.5225), "good")
    phases = ["zero"] * 5 + ["span"] * 5 + phases
    (result,) = run(phases, readings(phases, noise=0)).results
    assert result["value"] == pytest.approx(TRUTH)


def test_a_pause_for_correcting_is_no_gap_in_a_period_window(replay):
    settings = """
        channels:
          v: {unit: V, accuracy: {absolute: 1}, average: {period: 30}, correction: {linearity: none}}
    """
    times = [*range(3), *range(8, 30)]
    table = {"time": times, "v": [0.5] * 3 + [2] * 22, "v.phase": ["zero"] * 3 + ["signal"] * 22}
    (result,) = replay(settings, table).results
    assert (result["value"], result["n"], result["quality"]) == (1.5, 22, "good")


def test_phases_must_be_there_and_be_known(run, replay):
    assert "data.csv:2: column v.phase: 'zerro' is not a phase. Did you mean zero?" in run(["zerro"], [0]).err
    settings = "channels: {v: {unit: V, accuracy: none, correction: {linearity: none}}}"
    assert "there is no column v.phase" in replay(settings, {"v": [1]}).err


def test_a_zero_relay_that_sticks_on_a_small_signal_is_refused(run):
    phases = cycle(10) * 2
    values = np.array(
        [{"zero": 0.02 if i < 53 else 0.32, "span": 8.02}.get(phase, 0.32) for i, phase in enumerate(phases)]
    )
    outcome = run(phases, values + np.random.default_rng(1).normal(0, 1e-4, len(phases)))
    assert column(outcome.results, "value") == pytest.approx([0.3, 0.3], abs=1e-3)
    assert "as the signal did" in outcome.err


def test_a_reference_that_suddenly_sags_is_a_doubt(run):
    phases = cycle(10) * 12
    values = readings(phases)
    values[-32:-11] *= 0.97
    *_, before, after = run(phases, values, "reference: ref, linearity: {absolute: 5 mV}").results
    assert (before["quality"], after["quality"]) == ("good", "suspect")


def test_the_steps_of_a_quiet_converter_are_in_its_zero_and_span(run):
    phases = cycle(10)
    (result,) = run(
        phases, np.round(readings(phases, noise=0), 2), accuracy="{class: 1}, resolution: 0.01"
    ).results
    assert lines(result)["v span noise"]["u"] == pytest.approx(-0.01 / math.sqrt(12) * 4.5 / 8, rel=0.01)


def test_a_reading_that_lost_its_reversed_partner_does_not_take_a_later_one(run):
    phases = ["signal", "reversed", "reversed", "signal", "signal"] * 20
    levels = np.where(np.arange(100) < 52, 4.0, 4.2) * np.where(np.array(phases) == "signal", 1, -1)
    results = run(phases, levels, "linearity: none", n=6).results
    assert column(results, "value")[:4].tolist() == [4] * 4  # the fifth touches the step


def test_a_correction_needs_a_fixed_range(replay):
    settings = "channels: {v: {unit: V, range: auto, accuracy: none, correction: {linearity: none}}}"
    assert "a correction holds on one range only" in replay(settings, {"v": [1]}).err
    table = {"v": [1], "v.phase": ["zero"], "v.range": [1]}
    assert "data.csv:2: column v.range" in replay(settings.replace("auto", "10"), table).err
