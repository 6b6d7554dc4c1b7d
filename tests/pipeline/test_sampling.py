import math

import numpy as np
import pytest

from daq.metrology.averaging import Signal
from daq.metrology.block import Block, Phase
from daq.metrology.sampling.reconstruction import Reconstruction
from daq.metrology.times import SECOND
from daq.pipeline.spec import Averaging, ChannelSpec
from daq.pipeline.stages.sampling import SamplingSpec
from daq.pipeline.station import Pipeline

from support import noise
from support.coverage import flagged


def checked(values, n, max_error=0.01, block=None, **keys):
    averaging, sampling = Averaging(n, signal=Signal.VARYING), SamplingSpec(max_error, **keys)
    spec = ChannelSpec("v", "V", None, interval=SECOND, averaging=averaging, sampling=sampling)
    block = block or Block.of(np.arange(len(values)) * SECOND, values)
    return [result.message() for result in Pipeline("test", [spec], "replay").push("v", block)]


def sine(period, size, sd=0.0):
    return (
        3 + np.sin(2 * math.pi * np.arange(size) / period + 1) + np.random.default_rng(1).normal(0, sd, size)
    )


def errors(results):
    return [result["sampling"]["error"] for result in results]


@pytest.mark.parametrize(("period", "per_cent"), [(5, 19.1), (7, 9.9), (22, 1.02), (70, 0.101)])
def test_the_sines_of_novitsky_and_zograf(period, per_cent):
    (result,) = checked(sine(period, 500), 500)
    assert 100 * result["sampling"]["error"] == pytest.approx(per_cent, rel=0.005)
    assert ("undersampled" in result["flags"]) == (per_cent > 1)
    assert result["sampling"]["rate_needed"] == pytest.approx(22.2 / period, rel=0.02)


def test_a_harmonic_adds_its_own_error():
    phase = 2 * math.pi * 500 * 30e-6 * np.arange(1000)
    assert errors(checked(np.cos(phase), 1000)) == pytest.approx([0.0011], rel=0.02)
    assert errors(checked(np.cos(phase) + 0.1 * np.cos(10 * phase), 1000)) == pytest.approx([0.012], rel=0.02)


@pytest.mark.parametrize("period", [7, 8, 12.3, 40, 100, 200])
@pytest.mark.parametrize("n", [1, 20, 100, 1000])
@pytest.mark.parametrize("sd", [0.001, 0.03])
def test_noisy_sines_are_within_15_per_cent(period, n, sd):
    found = errors(checked(sine(period, max(700, 3 * n), sd), n))[400 // n :]
    assert found == pytest.approx([1 - math.cos(math.pi / period)] * len(found), rel=0.15)


@pytest.mark.parametrize("kind", ["white", "Student, 3 dof", "rare spikes", "AR(1), τ = n/10"])
@pytest.mark.parametrize("n", [10, 100, 1000])
@pytest.mark.parametrize("reconstruction", Reconstruction)
def test_noise_alone_is_not_curvature(kind, n, reconstruction):
    values = 1e6 * noise.stationary(100)[kind](np.random.default_rng(n), 60 * n + 1000)
    assert flagged(checked(values, n, 1e-9, reconstruction=reconstruction), "undersampled").mean() < 0.05


def test_holding_errs_by_the_slope():
    hold = Reconstruction.HOLD
    (result,) = checked(sine(50, 500, 0.01), 500, reconstruction=hold)
    assert result["sampling"] == pytest.approx(
        {"error": 2 * math.pi / 50, "rate_needed": 200 * math.pi / 50}, rel=0.01
    )
    assert errors(checked(0.3 * np.arange(100.0), 100, reconstruction=hold)) == pytest.approx([0.3])
    assert errors(checked(0.3 * np.arange(100.0), 100)) == [0]


def test_a_parabola_and_a_step():
    assert errors(checked(0.5 * np.arange(200.0) ** 2, 200)) == pytest.approx([1 / 8], rel=0.15)
    values = np.random.default_rng(1).normal(0, 0.001, 300) + (np.arange(300) >= 150)
    assert flagged(checked(values, 100), "undersampled").tolist()[:2] == [False, True]


def test_the_flag_clears_when_the_signal_calms():
    values = np.concatenate((sine(7, 300, 0.01), sine(1e9, 300, 0.01)))
    assert flagged(checked(values, 100), "undersampled").tolist()[:3] == [True] * 3
    assert not flagged(checked(values, 100), "undersampled")[4:].any()


def test_lost_readings_are_not_curvature():
    values = sine(70, 1100, 0.001)
    values[50::13] = np.nan
    assert errors(checked(values, 500)) == pytest.approx([0.00101] * 2, rel=0.05)


def uneven(kind, rng, size):
    """The times, in intervals, at which readings were really taken."""
    times = np.arange(float(size))
    if kind == "jitter":
        return np.sort(times + rng.exponential(0.8, size))
    for at in (np.arange(0, size, 50) + rng.integers(50, size=size // 50)).tolist():
        stall = rng.uniform(1, 12)
        times[at:] = times[at:] + stall if kind == "jumps" else np.maximum(times[at:], times[at] + stall)
    return times


@pytest.mark.parametrize("kind", ["jitter", "jumps", "bunches"])
@pytest.mark.parametrize("marked", [False, True])
def test_stalls_and_jitter_do_not_hide_a_sine(kind, marked):
    rng = np.random.default_rng(1)
    values = np.sin(2 * math.pi * uneven(kind, rng, 1200) / 10) + rng.normal(0, 0.001, 1200)
    stamps = np.arange(1400) + marked * 3 * ((np.arange(1400) + 60) // 100)
    block = Block.of(stamps * SECOND, np.append(values, rng.normal(0, 0.001, 200)))
    *found, _, calm = errors(checked(None, 100, block=block))
    assert min(found) > 0.7 * (1 - math.cos(math.pi / 10))
    assert calm == 0


def test_a_sine_that_gives_way_to_noise_is_forgotten():
    values = np.append(sine(10, 200, 0.01), np.random.default_rng(1).normal(3, 1, 1300))
    assert errors(checked(values, 100))[-3:] == [0] * 3


def test_smooth_noise_that_passes_for_a_sine_once_is_not_remembered():
    values = noise.low_pass(0.027)(np.random.default_rng(5), 6000)
    in_turn = flagged(checked(values, 100, 1e-9), "undersampled")
    assert in_turn.any()
    assert not (in_turn[:-2] & in_turn[1:-1] & in_turn[2:]).any()


def test_sensor_lag_and_averaging_loss():
    """A reading a minute of an hourly cycle, through a sensor with τ = 60 s: 0.55 %."""
    sampling = checked(sine(60, 600), 5, time_constant=1.0)[-1]["sampling"]
    assert sampling["lag_loss"] == pytest.approx(0.0055, rel=0.01)
    assert sampling["averaging_loss"] == pytest.approx((math.pi * 5 / 60) ** 2 / 6, rel=0.01)


@pytest.mark.parametrize(("hum", "slow", "aliased"), [(0.1, 0, True), (0, 0, False), (0, 5, False)])
def test_off_grid_readings_expose_hum_that_looks_steady(hum, slow, aliased):
    rng = np.random.default_rng(1)
    seconds = np.sort(np.concatenate((np.arange(2000), np.arange(0, 2000, 5) + rng.uniform(0.2, 0.8, 400))))
    values = hum * np.cos(2 * math.pi * 5 * seconds) + slow * np.sin(seconds / 3) + rng.normal(0, 0.005, 2400)
    block = Block.of((seconds * SECOND).astype(np.int64), values)
    results = checked(None, 20, block=block._replace(phases=np.where(seconds % 1, Phase.OFF_GRID, 0)))
    assert {result["n"] for result in results} == {20}
    assert flagged(results[2:], "aliased").mean() == pytest.approx(float(aliased), abs=0.03)


def test_check_predicts_the_error_and_warns_of_a_slow_meter(daq, write):
    settings = """
        instruments: {dvm: {driver: hp-34401a, resource: "GPIB0::22::INSTR"}}
        channels: {v: {instrument: dvm, range: 10, rate: 7 Hz, sampling: {max_error: 1 %, bandwidth: 1 Hz}}}
    """
    out = daq("check", write("daq.yaml", settings)).out
    assert "needs 22.2 readings a second; at this rate the error is 0.99 V. Warning: undersampled" in out
    assert "dvm cannot reach this rate; it is 2.9 times too slow" in out


def test_a_declared_bandwidth_above_half_the_rate_is_aliased():
    assert flagged(checked(np.ones(20), 10, bandwidth=5.0), "aliased").all()


@pytest.mark.parametrize(("away", "signal", "period"), [(10, 190, 22), (20, 80, 70), (40, 560, 200)])
def test_pauses_for_correction_do_not_blind_it(away, signal, period):
    block = Block.of(np.arange(4000) * SECOND, sine(period, 4000, 1e-4))
    phases = np.where(np.arange(4000) % (away + signal) < away, Phase.SETTLE, 0)
    found = errors(checked(None, 200, block=block._replace(phases=phases)))
    assert found == pytest.approx([1 - math.cos(math.pi / period)] * len(found), rel=0.15)


@pytest.mark.parametrize("n", [14, 20, 28])
def test_a_short_first_window(n):
    assert errors(checked(sine(7, n, 0.001), n)) == pytest.approx([0.099], rel=0.15)
