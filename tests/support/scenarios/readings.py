"""Benches of one channel, on which a default may or may not fit the readings."""

import numpy as np

from daq.metrology.block import Phase

from support import noise
from support.scenarios.bench import block, cases, published
from support.scenarios.tally import Scenario

WINDOWS, WARM_UP, SINGLES = 220, 20, 1500
NEGLIGIBLE = "{absolute: 1e-9}"


def channel(readings, n, truth, *keys, accuracy=NEGLIGIBLE, more="unit: V", skip=WARM_UP, limit=0.0):
    """`truth` is a number, or the true signal at each reading. `keys` go under `average`.

    A meter's constant error changes nothing in the pipeline, so each result is scored as if it came from
    a meter of its own, whose error is drawn within `limit`.
    """
    average = ", ".join([f"samples: {n}", *filter(None, keys)])
    average = "" if average == "samples: 1" else f", average: {{{average}}}"
    settings = f"channels: {{x: {{{more}, accuracy: {accuracy}{average}}}}}"
    truths = np.reshape(truth, (-1, n)).mean(axis=1) if np.ndim(truth) else truth
    results = published(settings, x=readings)["x"]
    errors = limit * np.random.default_rng(int(abs(results[-1]["value"]) * 1e9)).uniform(-1, 1, len(results))
    return cases(results, truths - errors, skip)


def pulsed(every, *keys, at_random=False, height=19.0):
    """1 mA, with a pulse in one reading of `every`, on a meter of 0.05 % + 2 µA."""

    def run(n, rng, key):
        size = WINDOWS * n
        pulses = rng.random(size) < 1 / every if at_random else np.arange(size) % every == every // 2
        load = 1 + height * pulses
        # Under `steady` a load that pulses at random stands for its long-run mean.
        truth = 1 + height / every if at_random and not keys else load
        readings = load + rng.normal(0, 0.01, size)
        accuracy, limit = "{reading: 0.05 %, absolute: 2 uA}", 5e-4 * load.mean() + 2e-3
        return channel(readings, n, truth, key, *keys, accuracy=accuracy, more="unit: mA", limit=limit)

    return run


def counts(a_window, *keys):
    def run(n, rng, key):
        return channel(rng.poisson(a_window / n, WINDOWS * n), n, a_window / n, key, *keys, more="unit: '1'")

    return run


def broken(reads, more):
    def run(n, rng, key):
        return channel(np.full(40 * n, reads), n, 1.0, accuracy="{absolute: 0.01}", more=more, skip=0)

    return run


def freezing(n, rng, key):
    size = max(30 * n, 200)
    readings = np.round(rng.normal(5, 0.3, 2 * size), 3)
    readings[size:] = readings[size - 1]
    return channel(readings, n, 5.0, accuracy="{absolute: 1 mV}", skip=size // n)


def noisy(kind, *keys, signal=None):
    """Noise of the `kind` that `kind(n)` makes, on a constant or on `signal(n)`."""

    def run(n, rng, key):
        size = SINGLES if n == 1 else WINDOWS * n
        truth = signal(n)(rng, size) if signal else np.zeros(size)
        return channel(truth + kind(n)(rng, size), n, truth, key, *keys, skip=100 if n == 1 else WARM_UP)

    return run


def filtered(kind):
    """Single readings of the noise `kind(size)`. The first few hundred are doubted."""
    return lambda size, rng, key: noisy(lambda n: kind(size))(1, rng, key)


def louder(n, factor=None):
    """The 30 readings, or the 10 windows, after the noise has risen. The size is the factor or n."""

    def run(size, rng, key):
        samples, times = n or size, factor or size
        before, after = (300, 30) if samples == 1 else (100 * samples, 10 * samples)
        readings = noise.white(rng, before + after) * np.repeat([1, times], [before, after])
        return channel(readings, samples, 0.0, skip=before // samples)

    return run


def autoranging(n, rng, key):
    """The signal crosses 1.2 V, above which the noise is five times as large. Only those results count."""
    size = 3000 if n == 1 else 600 * n
    truth = 1 + 0.5 * np.sin(2 * np.pi * np.arange(size) / (163.0 * n)) if n == 1 else None
    if truth is None:
        truth = np.repeat(np.where(np.arange(size // n) % 20 < 6, 5.0, 1.0), n)
    ranges = np.where(truth > 1.2, 10.0, 1.0)
    readings = block(truth + rng.normal(0, 1e-4, size) * np.where(ranges > 1, 5, 1), ranges=ranges)
    found = channel(readings, n, truth, accuracy="{range: 0.001 ppm}", more="unit: V, range: auto", skip=0)
    return [case for case, span in zip(found, ranges[::n], strict=True) if span > 1][60 if n == 1 else 20 :]


def popcorn(height, dwell):
    """Two levels `height` standard deviations apart, each kept for `dwell` windows on average."""

    def run(n, rng, key):
        size = 400 * n
        levels = np.cumsum(rng.random(size) < 1 / (dwell * n)) % 2 - 0.5
        return channel(height * levels + noise.white(rng, size), n, 0.0, key)

    return run


def quiet_converter(n, rng, key):
    """12 bits over 10 V, with a gain error, an offset, and noise of a twentieth of a step."""
    step, truth = 10 / 4096, rng.uniform(1, 7)
    phases = np.tile(np.repeat([Phase.ZERO, Phase.SPAN, Phase.SIGNAL], [10, 10, 5 * n]), 8)
    inputs = np.select([phases == Phase.ZERO, phases == Phase.SPAN], [0.0, 8.0], truth)
    volts = (
        inputs * rng.uniform(0.995, 1.005) + rng.uniform(0.01, 0.03) + rng.normal(0, step / 20, len(inputs))
    )
    more = "unit: V, range: 10 V, correction: {reference: ref, linearity: {range: 20 ppm}}"
    settings = f"""
        constants: {{ref: {{value: 8 V}}}}
        channels: {{x: {{{more}, accuracy: {{class: 1}}, average: {{samples: {n}}}, {key}}}}}
    """
    readings = block(np.round(np.round(volts / step) * step, 5), phases=phases)
    return cases(published(settings, x=readings)["x"], truth, 20 if key else 0)


def short_windows(n, rng, key):
    return channel(noise.white(rng, 500 * n), n, 0.0, skip=200)


def slight_drift(n, rng, key):
    """2 µV a window, in noise of 0.3 µV, on a meter that is good to 400 µV."""
    truth = 10 + 2e-6 * np.arange(60 * n) / n
    readings = truth + rng.normal(0, 3e-7, len(truth))
    return channel(readings, n, truth, accuracy="{absolute: 400 uV}", skip=0, limit=4e-4)


def room(n, rng, key):
    """A daily cycle, weather and a heater's wander, read by a thermometer that is good to 0.3 K."""
    hours = np.arange(24 * 7 * n) / n
    truth = 21 + 1.5 * np.sin(2 * np.pi * hours / 24) + np.cumsum(rng.normal(0, 0.2 / np.sqrt(n), len(hours)))
    readings = truth + rng.normal(0, 0.02, len(hours))
    return channel(
        readings,
        n,
        truth,
        "signal: varying",
        accuracy="{absolute: 0.3}",
        more="unit: degC",
        skip=0,
        limit=0.3,
    )


def coarse_thermometer(n, rng, key):
    """Steps of 1/16 K and hardly any noise: it heats up, and then rests on one step."""
    size = max(1000, 300 * n)
    truth = 20 + np.minimum(np.arange(size) * 0.5, 40.02)
    readings = np.round((truth + rng.normal(0, 0.004, size)) * 16) / 16
    return channel(
        readings, n, truth, accuracy="{absolute: 0.5}", more="unit: degC", skip=100 // n + 1, limit=0.45
    )


def polled_too_often(n, rng, key):
    """The sensor gives a new reading only for every twelfth question."""
    size = 100 * max(n, 12)
    readings = np.repeat(rng.normal(0, 0.01, size), 12)[:size]
    return channel(readings, n, 0.0, accuracy="{absolute: 0.5}", skip=0, limit=0.5)


def held_readings(n, rng, key):
    """Each reading comes ten times, with noise of 30 times the limit. A rate of 0.1 Hz asks for it once."""
    size = 200 * max(n, 10)
    readings = rng.normal(0, 0.03, size)
    readings = readings if key else np.repeat(readings, 10)[:size]
    return channel(readings, n, 0.0, accuracy="{absolute: 1 mV}", skip=100 // n + 10, limit=1e-3)


def set_points(n, rng, key):
    """A source that is switched between 1 V and 5 V every 25 windows."""
    truth = np.repeat(np.where(np.arange(WINDOWS) % 50 < 25, 1.0, 5.0), n)
    return channel(truth + rng.normal(0, 1e-4, len(truth)), n, truth)


def with_pooled_sd(n, rng, key):
    known = np.sqrt(rng.chisquare(9) / 9)  # as ten earlier readings would give it
    return channel(noise.white(rng, 30 * n), n, 0.0, f"sd: {{value: {known}, dof: 9}}", skip=0)


def warming(n):
    return lambda rng, size: 3000 * np.exp(-np.arange(size) / (70 * n))


def cycling(n):
    return lambda rng, size: 20 * noise.hum(1 / (7.3 * n))(rng, size)


def white(n):
    return noise.white


def spiky(n):
    return noise.spikes


def slow_sine(n):
    return noise.smooth_signals(50)["sine of 3 windows"]


PULSES = {"doubt": "pulses", "key": "outliers: none"}
MOVES = {"doubt": "not_steady", "key": "signal: varying"}
VARYING = "signal: varying"

SCENARIOS = [
    Scenario("a pulse in every 50th reading", pulsed(50), (100, 1000), **PULSES),
    Scenario("a pulse in every 10th reading", pulsed(10), (10, 30, 100), **PULSES),
    Scenario("pulses at random, 1 in 50", pulsed(50, at_random=True), (100, 30, 1000), **PULSES),
    Scenario("pulses at random, 1 in 10", pulsed(10, at_random=True), (10, 5), **PULSES),
    Scenario("a pulse in every 50th reading, `varying`", pulsed(50, VARYING), (100, 1000), **PULSES),
    Scenario("pulses at random, `varying`", pulsed(50, VARYING, at_random=True), (100, 1000), **PULSES),
    Scenario("sparse counts, 2 a window", counts(2), (100, 1000), **PULSES),
    Scenario("sparse counts, 0.3 a window", counts(0.3), (100, 10), **PULSES),
    Scenario("sparse counts, `varying`", counts(1, VARYING), (100, 1000), **PULSES),
    Scenario("12 345 V on a range of 2.2 V", broken(12345, "unit: V, range: 2.2 V"), (10, 1), "implausible"),
    Scenario("−999.9 °C", broken(-999.9, "unit: degC"), (10, 1), "implausible"),
    Scenario("0 K", broken(0, "unit: K"), (10, 1), "implausible"),
    Scenario("a scatter of 300 steps becomes none", freezing, (10, 1, 2, 100), "frozen"),
    Scenario(
        "single readings, AR(1); the size is 10 ρ",
        filtered(lambda s: noise.autoregressive(s / 10)),
        (9, 5, 7),
        good=80,
    ),
    Scenario(
        "30 single readings after the noise rises; the size is the factor",
        louder(1),
        (5, 3, 20),
        runs=200,
        quick=30,
    ),
    Scenario("the noisier range while autoranging", autoranging, (1, 3, 10)),
    Scenario(
        "popcorn noise of 3 σ, 10 windows on a level", popcorn(3, 10), (100, 10, 1000), good=80, held=90
    ),
    Scenario(
        "popcorn noise of 10 σ, 10 windows on a level", popcorn(10, 10), (100, 10, 1000), held=90, runs=20
    ),
    Scenario(
        "zero and span on a quiet 12-bit converter",
        quiet_converter,
        (10, 100),
        "noise_unresolved",
        "resolution: 2.4414 mV",
        runs=200,
        quick=30,
    ),
    Scenario("short windows after 200 of white noise", short_windows, (2, 3, 5), width=1.3, quick=5),
    Scenario("a drift of 2 µV beside a limit of 400 µV", slight_drift, (20, 100)),
    Scenario("a steady channel that warms up", noisy(white, signal=warming), (100, 10), **MOVES),
    Scenario("a steady channel that cycles", noisy(white, signal=cycling), (100, 10), **MOVES),
    Scenario("hourly means of a room, `varying`", room, (60, 6, 360)),
    Scenario("white noise", noisy(white), (10, 1, 100)),
    Scenario("rare blunders on both sides", noisy(spiky), (100, 10)),
    Scenario("a supply that drops out, 1 in 50", pulsed(50, height=-1), (100, 1000), **PULSES),
    Scenario("single readings of a slow sine", noisy(white, signal=slow_sine), (1,)),
    Scenario(
        "single readings, a running mean; the size is its length",
        filtered(noise.moving_average),
        (10, 3),
        good=80,
    ),
    Scenario(
        "10 windows after the noise rises fivefold",
        louder(None, 5),
        (3, 2, 5, 20),
        good=85,
        runs=200,
        quick=30,
    ),
    Scenario("a coarse thermometer that comes to rest", coarse_thermometer, (10, 1)),
    Scenario("a sensor that is polled too often", polled_too_often, (10, 1)),
    Scenario(
        "a sensor that is polled too often, with noise that matters",
        held_readings,
        (1, 3, 10),
        "noise_unresolved",
        "rate: 0.1 Hz",
    ),
    Scenario("a source that is switched between two settings", set_points, (10, 3, 100)),
    Scenario("a stated `sd` with 9 dof", with_pooled_sd, (3, 1), runs=200, quick=60),
]
