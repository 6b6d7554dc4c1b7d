"""Seeded simulations: the 95 % interval must hold the truth 93 to 97.5 times in 100."""

import math
import pickle

import numpy as np
import pytest

from daq.metrology.averaging import Averager, Signal
from daq.metrology.centres import Centre

from support import STEADY_LOGS, log_readings, noise
from support.coverage import Score, column, flagged, messages, trial


def assert_honest(score):
    assert 93 <= score.coverage <= 97.5, score
    assert score.width <= 1.5, score


def white(windows, n, seed=1):
    return np.random.default_rng(seed).standard_normal((windows, n))


@pytest.mark.parametrize("kind", noise.stationary(10))
@pytest.mark.parametrize("n", [10, 200])
@pytest.mark.slow
def test_stationary_noise(kind, n):
    outcome = trial(noise.stationary(n)[kind], n, windows=200, runs=10)
    assert_honest(outcome.score)
    assert flagged(outcome.results, "noise_unresolved").mean() < 0.1
    assert flagged(outcome.results, "drift").mean() < 0.01


@pytest.mark.parametrize("signal", ["ramp", "sine of 3 windows", "smooth random"])
@pytest.mark.parametrize("kind", ["white", "AR(1), τ = n/10", "moving average of n/5"])
@pytest.mark.slow
def test_noise_under_a_slow_signal(signal, kind):
    under = noise.smooth_signals(50)[signal]
    assert_honest(trial(noise.stationary(50)[kind], 50, 200, 10, under, signal=Signal.VARYING).score)


def test_single_readings_of_a_slow_signal():
    assert_honest(trial(noise.white, 1, 1000, 2, noise.smooth_signals(50)["sine of 3 windows"]).score)


@pytest.mark.parametrize("kind", noise.too_slow(10))
def test_noise_too_slow_for_the_window_is_flagged(kind):
    assert trial(noise.too_slow(50)[kind], 50, windows=200, runs=3).held_or_flagged >= 93


@pytest.mark.parametrize("centre", [centre for centre in Centre if centre is not Centre.MEAN])
@pytest.mark.parametrize("kind", ["uniform", "AR(1) of Student, τ = n/10"])
@pytest.mark.slow
def test_other_centres(centre, kind):
    assert_honest(trial(noise.stationary(50)[kind], 50, windows=200, runs=10, centre=centre).score)


@pytest.mark.parametrize("name", STEADY_LOGS)
@pytest.mark.parametrize("n", [50, 100])
def test_real_logs_pass_the_neighbour_test(name, n):
    readings = np.array(log_readings(name, STEADY_LOGS[name]))
    results = messages(readings[: len(readings) // n * n].reshape(-1, n))
    score = Score.of_neighbours(column(results, "value"), column(results, "expanded"))
    assert score.coverage >= 91
    assert score.width <= 2


def test_white_noise_gets_the_textbook_answer():
    textbook = []
    for seed in range(10):
        windows = white(100, 30, seed)
        results = messages(windows)
        same = np.isclose(column(results, "u"), windows.std(axis=1, ddof=1) / math.sqrt(30), rtol=1e-9)
        textbook += list(same & np.isclose(column(results, "dof"), 29) & (column(results, "n_eff") == 30))
    assert np.mean(textbook) > 0.9


def test_n_eff_is_that_of_the_correlation():
    outcome = trial(noise.autoregressive(0.8), 500, windows=100, runs=3)
    assert np.median(column(outcome.results, "n_eff")) == pytest.approx(500 * 0.2 / 1.8, rel=0.15)
    assert flagged(outcome.results, "correlated").all()


def test_results_are_unresolved_until_there_is_history():
    assert flagged(messages(white(12, 100)), "noise_unresolved").tolist() == [True] * 8 + [False] * 4


def test_a_first_window_allows_for_the_correlation_that_it_shows():
    windows = noise.autoregressive(0.9)(np.random.default_rng(1), 400 * 1000).reshape(400, 1, 1000)
    results = [messages(window)[0] for window in windows]
    assert Score.of(column(results, "value"), column(results, "expanded")).coverage > 90  # s/√n: 34


@pytest.mark.parametrize("height", [1, 10, 1e4])
@pytest.mark.parametrize("at", [1000, 4000, 4050, 4098])
@pytest.mark.parametrize("signal", Signal)
@pytest.mark.parametrize("rho", [0, 0.7])
def test_a_step_does_not_spoil_the_results_after_it(height, at, signal, rho):
    readings = noise.autoregressive(rho)(np.random.default_rng(3), 8000)
    stepped = readings + height * (np.arange(8000) >= at)
    after = slice(at // 100 + 2, at // 100 + 30)
    calm, results = (messages(each.reshape(-1, 100), signal=signal)[after] for each in (readings, stepped))
    assert np.median(column(results, "u") / column(calm, "u")) < 1.3
    assert flagged(results, "noise_unresolved").mean() <= flagged(calm, "noise_unresolved").mean() + 0.2


def test_the_window_with_a_step_is_not_good():
    windows = white(30, 100)
    windows[-1, 40:] += 10
    result = messages(windows)[-1]
    assert {"drift", "noise_unresolved"} & set(result["flags"])
    assert result["expanded"] > 4


def test_a_source_that_is_set_anew_for_each_window_keeps_its_narrow_intervals():
    levels = np.random.default_rng(2).uniform(0, 1000, (60, 1))
    assert np.median(column(messages(levels + white(60, 100)), "u")) == pytest.approx(0.1, rel=0.1)


def test_scatter_seen_only_between_windows_counts():
    def with_offsets(rng, size):
        return noise.white(rng, size) + np.repeat(0.5 * noise.white(rng, size // 50), 50)

    assert_honest(trial(with_offsets, 50, windows=200, runs=10).score)


@pytest.mark.parametrize("factor", [0.1, 10])
@pytest.mark.parametrize("signal", Signal)
@pytest.mark.slow
def test_intervals_follow_a_change_in_the_noise(factor, signal):
    results = []
    for seed in range(12):
        windows = noise.autoregressive(0.7)(np.random.default_rng(seed), 200 * 100).reshape(200, 100)
        windows[100:] *= factor
        results += messages(windows, signal=signal)[100:]
    score = Score.of(column(results, "value"), column(results, "expanded"))
    assert score.coverage >= 93
    assert score.width <= 1.5


@pytest.mark.parametrize("rho", [0, 0.8])
def test_a_slope_is_drift_and_is_in_the_budget(rho):
    windows = noise.autoregressive(rho)(np.random.default_rng(1), 4000).reshape(40, 100)
    windows[-1] += np.linspace(0, 12, 100)
    *before, last = messages(windows)
    assert not flagged(before[8:], "drift").any()
    assert "drift" in last["flags"]
    assert last["u"] == pytest.approx(12 / math.sqrt(12), rel=0.25)


def test_a_lasting_slope_is_never_learned_as_noise():
    assert flagged(messages(white(60, 100) + np.arange(6000).reshape(60, 100) * 0.05), "drift").mean() > 0.95


@pytest.mark.parametrize("signal", Signal)
@pytest.mark.parametrize("n", [1, 2, 3, 5, 10, 33])
def test_constant_readings_have_no_noise(signal, n):
    results = messages(np.full((80, n), 0.928571), signal=signal)
    assert set(column(results, "value")) == {0.928571}
    assert set(column(results, "u")) == {0}
    assert not flagged(results[1:], "noise_unresolved").any()


@pytest.mark.parametrize("signal", Signal)
@pytest.mark.parametrize("centre", Centre)
@pytest.mark.filterwarnings("error")
def test_awkward_windows_give_finite_errors(signal, centre):
    rng = np.random.default_rng(5)
    for scale in (1e-30, 1, 1e30):
        averager = Averager(signal, centre)
        for _ in range(12):
            n, kind = rng.choice([1, 2, 3, 4, 9, 10, 11, 40, 200]), rng.integers(4)
            for _ in range(rng.choice([1, 2, 30])):
                x = rng.standard_normal(max(1, n + rng.integers(-1, 2)))
                average = averager(scale * [x, np.round(x / 3), x * 0, np.cumsum(x * 0 + 1)][kind])
                assert all(map(math.isfinite, (average.value, average.error.u, average.n_eff)))
                assert average.error.dof == 0 or average.error.dof >= 1


@pytest.mark.parametrize("signal", Signal)
def test_the_memory_of_a_channel_is_bounded(signal):
    averager, sizes = Averager(signal), []
    for windows in (white(300, 20), white(1200, 20, seed=2)):
        for window in windows:
            averager(window)
        sizes.append(len(pickle.dumps(averager)))
    assert sizes[1] <= 1.05 * sizes[0] < 100_000


def test_skewed_noise():
    assert_honest(trial(lambda rng, size: rng.exponential(size=size) - 1, 30, windows=200, runs=10).score)


@pytest.mark.parametrize("kind", [noise.white_plus(noise.hum(0.2137), 3), noise.differenced(0.9)])
def test_fast_noise_under_a_varying_signal(kind):
    assert_honest(trial(kind, 10, 200, 10, noise.smooth_signals(10)["ramp"], signal=Signal.VARYING).score)


def test_hum_in_step_with_the_windows_is_no_drift():
    outcome = trial(noise.white_plus(noise.hum(0.05), 30), 1000, windows=100, runs=10)
    assert_honest(outcome.score)
    assert flagged(outcome.results, "drift").mean() < 0.01


@pytest.mark.slow
def test_noise_that_becomes_correlated_is_soon_relearned():
    results = []
    for seed in range(40):
        later = noise.autoregressive(0.8)(np.random.default_rng(seed), 3000).reshape(30, 100)
        results += messages(np.vstack((white(100, 100, seed + 100), later)))[108:]
    assert Score.of(column(results, "value"), column(results, "expanded")).coverage > 91


def test_a_warm_up_is_forgotten_once_it_is_over():
    results = messages(white(150, 100) + 100 * np.exp(-np.arange(15_000) / 500).reshape(150, 100))[75:]
    assert not flagged(results, "noise_unresolved").any()
    assert np.median(column(results, "u")) == pytest.approx(0.1, rel=0.15)


def test_pulses_on_a_varying_signal_are_signal():
    windows = 0.001 * white(20, 50)
    windows[:, 20:22] += 1
    assert column(messages(windows, signal=Signal.VARYING), "value") == pytest.approx([0.04] * 20, abs=1e-3)


@pytest.mark.parametrize(
    ("signal", "places"), [(Signal.STEADY, slice(5, None, 20)), (Signal.VARYING, [20, 70])]
)
def test_outliers_that_keep_coming_on_one_side_are_a_doubt(signal, places):
    windows = white(30, 100)
    windows[:, places] += 100
    first, *later = messages(windows, signal=signal)
    assert first["quality"] == "suspect"
    assert flagged(later, "pulses").all()


@pytest.mark.parametrize("lost", [slice(4000, 4010), slice(2003, None, 23)])
def test_gaps_in_a_varying_signal_are_not_taken_for_noise(lost):
    readings = white(80, 100) + 100 * np.sin(np.arange(8000) / 50).reshape(80, 100)
    readings.ravel()[lost] = np.nan
    results = messages(readings, signal=Signal.VARYING)[45:]
    assert column(results, "u").max() < 0.14
