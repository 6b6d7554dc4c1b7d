"""`client.average` judges the scatter of its values. Its coverage is among the scenarios."""

import json
import math
import random

import numpy as np
import pytest

from daq import client
from daq.metrology.distributions import Shape
from daq.metrology.uncertain import Source, Uncertain

from support import noise
from support.scenarios.client import results

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def stated(values, u=1.0, fixed=0.0):
    shared = {Source("meter", "meter", "B", Shape()): fixed}
    return [
        Uncertain(value, {Source(f"noise/{at}", "noise", "A", Shape()): u, **shared})
        for at, value in enumerate(values.tolist())
    ]


def test_white_noise_mostly_keeps_its_stated_u(rng):
    ratios = [client.average(stated(rng.normal(size=64))).u * 8 for _ in range(100)]
    assert min(ratios) == pytest.approx(np.median(ratios)) == pytest.approx(1)
    assert np.mean(ratios) < 1.35


def test_scatter_beyond_the_stated_noise_warns_and_widens(rng):
    series = stated(rng.normal(0, 20, 100))
    with pytest.warns(client.CorrelatedNoiseWarning, match='signal="varying"'):
        assert 1.6 < client.average(series).u < 6
    assert client.average(series, signal="varying").u == pytest.approx(0.1)


def test_scatter_that_cannot_matter_is_passed_over(rng):
    series = stated(noise.random_walk(rng, 100), fixed=1000)
    assert client.average(series).u == pytest.approx(1000)


def test_a_smooth_cycle_is_signal_unless_the_user_says_otherwise(rng):
    series = stated(20 * noise.hum(1 / 400)(rng, 400) + rng.normal(size=400))
    assert client.average(series).u == pytest.approx(1 / 20)
    with pytest.warns(client.CorrelatedNoiseWarning):
        assert client.average(series, signal="steady").u > 3
    with pytest.raises(ValueError, match="signal must be"):
        client.average(series, signal="moving")


def test_two_distant_values_are_not_taken_for_noise():
    with pytest.warns(client.CorrelatedNoiseWarning):
        assert client.average(stated(np.array([20.0, 80.0]), 0.0, 0.3)).u == pytest.approx(0.3)


def test_numbers_with_no_uncertainty_have_at_least_their_standard_error(rng):
    values = rng.normal(size=50)
    assert client.average(map(Uncertain, values.tolist())).u >= 0.999 * values.std(ddof=1) / math.sqrt(50)


def test_the_order_of_results_does_not_matter(rng):
    readings = noise.white_plus(noise.autoregressive(0.998), 0.3)(rng, 3000)
    series = results("unit: V, accuracy: none, average: {samples: 50}", readings)
    with pytest.warns(client.CorrelatedNoiseWarning):
        mean, shuffled = map(client.average, (series, random.Random(1).sample(series, len(series))))
    assert mean.u > 3 / math.sqrt(3000)
    assert (shuffled - mean).u == 0


def test_the_offset_between_two_channels_is_not_scatter(rng):
    channel = "unit: V, accuracy: none, average: {samples: 20}"
    one = results(channel, rng.normal(0, 1, 400))
    other = [
        client.parse(json.dumps(each.message).replace("/v/", "/w/").replace('"v"', '"w"'))
        for each in results(channel, rng.normal(100, 1, 400))
    ]
    assert client.average(one + other).u < 0.15


def test_a_doubt_of_the_value_is_passed_on(rng):
    *series, last = results(
        "unit: V, accuracy: {absolute: 1}, average: {samples: 5}", rng.normal(0, 1e-3, 15)
    )
    doubted = client.parse(json.dumps({**last.message, "quality": "suspect", "flags": ["overload"]}))
    with pytest.warns(client.SuspectResultWarning, match="1 with overload"):
        client.average([*series, doubted])
