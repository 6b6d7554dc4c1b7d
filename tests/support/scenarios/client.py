"""Calculating with published results, and `daq analyze`. A warning counts as a doubt."""

import json
import warnings

import numpy as np

from daq import client
from daq.metrology.statistics.mean import mean_of

from support import noise
from support.scenarios.bench import START, block, published
from support.scenarios.tally import Case, Scenario

HOUR, DAY, YEAR = 3600, 86400, 365 * 86400
LEARNING = 10  # results, before the noise is known


def results(channel, readings):
    messages = published(f"channels: {{v: {{{channel}}}}}", v=readings)["v"]
    return [client.parse(json.dumps(each)) for each in messages]


def case(quantity, truth, doubts=()):
    low, high = client.interval(quantity)
    return Case(quantity.value - truth, (high - low) / 2, low <= truth <= high, not doubts, doubts)


def averaged(series, truth):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mean = client.average(series)
    return case(mean, truth, tuple(each.category.__name__ for each in caught))


def bowed(rng, limit, scale):
    """An error within `limit` that swings from one side to the other over `scale` or more."""
    size, phase, length = limit * np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi), scale * rng.uniform(1, 2)
    return lambda x: size * np.sin(np.pi * x / length + phase)


def two_temperatures(n, rng, key):
    """Twenty thermometers, each moved from one bath to another."""
    found = []
    for _ in range(20):
        true = np.repeat([20.0, 80.0], 2 * n)
        readings = true + bowed(rng, 0.5, 60)(true) + rng.normal(0, 0.01, len(true))
        series = results(f"unit: degC, accuracy: {{absolute: 0.5 K}}, average: {{samples: {n}}}", readings)
        found.append(case(series[-1].quantity - series[0].quantity, 60))
    return found


def weeks_apart(days, rng, key):
    """Twenty meters. Each goes at an even pace from one error within its limit to another in a year."""
    found = []
    for _ in range(20):
        seconds = np.concatenate([np.arange(50), days * DAY + np.arange(50)])
        first, last = rng.uniform(-80e-6, 80e-6, 2)
        readings = 10 + first + (last - first) * seconds / YEAR + rng.normal(0, 1e-6, len(seconds))
        channel = "unit: V, range: 10 V, accuracy: {reading: 8 ppm}, average: {samples: 50}"
        series = results(channel, block(readings)._replace(times=START + seconds * 10**9))
        found.append(case(series[-1].quantity - series[0].quantity, 0))
    return found


def hourly_means(make):
    def run(n, rng, key):
        """Separate runs of an hour, each by a meter whose limit is far below the noise."""
        channel = f"unit: V, accuracy: {{absolute: 1 mV}}, average: {{samples: {n}}}"
        return [
            averaged(results(channel, 5 + rng.uniform(-1e-3, 1e-3) + make(rng, HOUR)), 5) for _ in range(20)
        ]

    return run


def daily_cycle(days, rng, key):
    """Ten rooms, read every five minutes for hourly results. The truth is the mean over those days."""
    found = []
    channel = "unit: degC, accuracy: {absolute: 0.5 K}, average: {samples: 12, signal: varying}"
    for _ in range(10):
        true = 21 + 3 * noise.hum(1 / 288)(rng, 288 * days)
        readings = true + bowed(rng, 0.5, 60)(true) + rng.normal(0, 0.05, len(true))
        found.append(averaged(results(channel, block(readings, 300)), true.mean()))
    return found


def neighbours(n, rng, key):
    """A shorted input with no range. Its offset is far above its noise, or so near zero that signs change."""
    readings = rng.uniform(-1, 1) ** 3 * 20e-6 + rng.normal(0, 1e-6, 210 * n)
    series = results(f"unit: V, accuracy: {{absolute: 20 uV}}, average: {{samples: {n}}}", readings)
    pairs = zip(series[LEARNING::2], series[LEARNING + 1 :: 2], strict=True)
    return [case(later.quantity - earlier.quantity, 0) for earlier, later in pairs]


def analysed(n, rng, key):
    """White noise and flicker of the same size."""
    means = [mean_of(noise.white_plus(noise.flicker, 1)(rng, n), 0.95) for _ in range(100)]
    doubts = [("noise_unresolved",) * each.noise_unresolved for each in means]
    return [
        Case(each.mean, each.expanded, each.low <= 0 <= each.high, not doubt, doubt)
        for each, doubt in zip(means, doubts, strict=True)
    ]


SLOW = noise.white_plus(noise.autoregressive(np.exp(-1 / 600)), 0.1)

SCENARIOS = [
    Scenario("client: 80 °C less 20 °C from one thermometer", two_temperatures, (10, 50)),
    # These meters drift evenly. The interval must also hold for one that wanders, and so moves sooner.
    Scenario("client: a constant 10 V, so many days apart", weeks_apart, (41, 120, 300), width=3),
    Scenario(
        "client: the mean of an hour, with slow noise", hourly_means(SLOW), (120, 60, 30), held=90, quick=3
    ),
    Scenario("client: the mean of an hour, with white noise", hourly_means(noise.white), (300, 60), quick=5),
    Scenario("client: the mean of a daily cycle, over so many days", daily_cycle, (1, 3), quick=5),
    Scenario("client: neighbouring results of a shorted input", neighbours, (20, 100)),
    Scenario("daq analyze: white and flicker noise", analysed, (300, 1000, 3000), held=90),
]
