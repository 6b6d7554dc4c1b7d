"""A datasheet's error cancels only between near values at near times."""

import itertools
import json
import math
from dataclasses import replace

import GTC
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from daq import client
from daq.messages.decoding import decode
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.places import Place
from daq.metrology.simulation import simulate
from daq.metrology.spans import span_of
from daq.metrology.uncertain import Source, Uncertain, weighted_sum

from support.scenarios.bench import block, published

DAY = 86400
ROOT3 = math.sqrt(3)
METER = "unit: V, range: 10 V, accuracy: {reading: 8 ppm%s}"
THERMOMETER = "unit: degC, accuracy: {absolute: 0.5 K}"


def messages(channel, values, seconds=1, more="", name="v"):
    return published(f"channels: {{v: {{{channel}}}}}\n{more}", v=block(values, seconds))[name]


def fixed(message):
    """A message's quantity without its noise."""
    quantity = client.parse(json.dumps(message)).quantity
    return Uncertain(quantity.value, {s: u for s, u in quantity.parts.items() if s.type == "B"})


def without_places(message):
    lines = [{k: v for k, v in line.items() if not k.startswith("place")} for line in message["budget"]]
    return message | {"budget": lines}


def kept(series):
    """The share of one result's u in each difference of neighbours."""
    errors = [fixed(each) for each in series]
    return [(b - a).u / max(a.u, b.u) for a, b in itertools.pairwise(errors)]


def error_at(value, days, u=1.0, group=None):
    place = Place("e", days * DAY, value, span=10.0)
    return Uncertain(value, {Source("e", "e", "B", Shape(Distribution.RECTANGULAR), group, place=place): u})


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(
    ("channel", "values", "limits"),
    [
        (THERMOMETER, (20, 80), 1.0),
        (THERMOMETER + ", range: 1000 degC", (20, 80), 1.0),
        ("unit: K, accuracy: {absolute: 0.5 K}", (293.15, 353.15), 1.0),
        ("unit: ohm, accuracy: none, calibration: {platinum: 100 ohm, class: B}", (107.79, 130.90), 1.1),
    ],
)
def test_distant_temperatures_keep_both_limits(channel, values, limits, old):
    cold, hot = (fixed(without_places(each) if old else each) for each in messages(channel, values))
    assert (hot - cold).u == pytest.approx(limits / ROOT3, rel=1e-3)  # class B: 0.4 K and 0.7 K
    assert (hot - hot).u == 0


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("model", ["", ", model: gain_offset"])
def test_a_drift_within_the_limit_is_no_change(model, old):
    series = messages(METER % model, [10, 10 + 80e-6 * 41 / 365], 41 * DAY)
    first, last = (fixed(without_places(each) if old else each) for each in series)
    assert client.interval(last - first)[0] < 0


@pytest.mark.parametrize("seconds", [1, 3600, DAY])
@pytest.mark.parametrize(
    ("channel", "level"),
    [
        (METER % "", 10),
        (METER % ", valid_for: 90 days", 10),
        (METER % ", range: 1 ppm", 0),
        ("unit: V, accuracy: {absolute: 10 uV}", 0),
        ("unit: V, accuracy: {reading: 8 ppm}", -3),
    ],
)
def test_neighbours_keep_at_most_a_tenth(channel, level, seconds):
    assert max(kept(messages(channel, np.random.default_rng(1).normal(level, 3e-7, 12), seconds))) <= 0.1


def test_values_that_differ_only_by_noise_are_near():
    assert 2 * 6e-3 / span_of(0, 1e-6, "V", math.nan, noise=1e-3) < 0.1  # six standard deviations


@pytest.mark.parametrize(
    ("channel", "values", "seconds"),
    [
        (METER % ", range: 50 ppm", (2, 9), 1),
        (METER % "", (10, 10), 250 * DAY),
        (METER % ", valid_for: 5 years", (10, 10), 250 * DAY),
        (METER % "", (-0.01, 0.01), 1),  # a gain error changes its sign with the reading
        ('unit: "%", accuracy: {absolute: 3 %}', (20, 80), 1),
    ],
)
def test_far_results_keep_half_or_more(channel, values, seconds):
    assert kept(messages(channel, values, seconds))[0] >= 0.5


def test_a_sine_is_not_near_a_steady_signal_of_its_mean():
    values = np.concatenate([np.full(40, 5.0), 5 + 4 * np.sin(np.arange(40) * np.pi / 10)])
    assert kept(messages(METER % "" + ", average: {samples: 40, signal: varying}", values))[0] >= 0.5


@pytest.mark.parametrize(("days", "ppm"), [(1, 2), (3, 6), (100, 16)])
def test_stability_bounds_the_change(days, ppm):
    channel = METER % ", stability: {reading: 2 ppm, per: 24 h}"
    first, last = map(fixed, messages(channel, [10, 10], days * DAY))
    assert (last - first).u == pytest.approx(ppm * 1e-5 / ROOT3)


def test_a_stated_gain_cancels_in_a_ratio_of_distant_values():
    low, high = map(fixed, messages(METER % ", model: gain_offset", [1, 9]))
    assert (high / low).u < 1e-3 * 9 * 8e-6


def test_a_mean_never_shrinks_the_error():
    values = np.random.default_rng(1).uniform(-40, 120, 300)
    series = [fixed(each) for each in messages(THERMOMETER, values, DAY)]
    assert client.average(series, signal="varying").u == pytest.approx(0.5 / ROOT3)


@pytest.mark.parametrize("seed", range(20))
def test_no_allowed_curve_does_worse_than_the_budget_says(seed):
    rng = np.random.default_rng(seed)
    values, days, weights = rng.uniform(0, 4, 6), rng.uniform(0, 30, 6), rng.normal(size=6)
    total = weighted_sum(zip(weights, map(error_at, values, days), strict=True))
    pairs = [(i, j) for i in range(6) for j in range(6) if i != j]
    steps = [np.eye(6)[i] - np.eye(6)[j] for i, j in pairs]
    allowed = [abs(values[i] - values[j]) / 5 + math.sqrt(abs(days[i] - days[j]) / 182.5) for i, j in pairs]
    worst = -optimize.linprog(-weights, steps, allowed, bounds=(-1, 1)).fun
    assert worst * (1 - 1e-9) <= total.u <= 1.6 * worst


def test_covariance_and_gtc_agree_with_the_arithmetic():
    here, near, far = error_at(5, 0), error_at(5.5, 10), error_at(15, 0)
    apart = 0.1 + math.sqrt(10 / 182.5)
    assert client.correlation(here, near) == pytest.approx(1 - apart**2 / 2)
    assert client.correlation(here, near * -3) == pytest.approx(apart**2 / 2 - 1)
    assert client.correlation(here, far) == 0
    a, b, c, change, none = client.to_gtc(here, near, far, near - here, here - here)
    assert (a.u, b.u, c.u, change.u, none.u) == pytest.approx((1, 1, 1, apart, 0))
    a, b, c = client.to_gtc(here, near, far)
    assert ((a - b).u, GTC.get_correlation(a, c)) == pytest.approx((apart, 0), abs=1e-9)


@pytest.mark.parametrize("group", [None, "meter"])
def test_simulation_draws_what_the_terms_say(group):
    a, b = error_at(5, 0, group=group), error_at(6, 0, group=group)
    inputs = {"a": a, "rest": (a - b) - a * 3, "bent": Uncertain(0.0, {Source("x", "x", "B", Shape()): 1.0})}

    def model(deviations):
        return 3 * deviations["a"] + deviations["rest"] + 0.1 * deviations["bent"] ** 2, False

    drawn = simulate(model, inputs, {"a": 3.0, "rest": 1.0, "bent": 0.0}, 0.0, 0.95, 2**14)
    assert drawn.u == pytest.approx(math.hypot(0.2, 0.1 * math.sqrt(2)), rel=0.03)


@pytest.mark.parametrize("formula", ["v * v", "(v - v0) ** 2"])
def test_a_line_of_several_places_survives_the_wire(formula):
    more = f"constants: {{v0: {{value: 0.2, unit: V}}}}\nderived: {{y: {{formula: {formula}, unit: V**2}}}}"
    channel = METER % ", range: 50 ppm" + ", average: {samples: 40, signal: varying}"
    series = messages(channel, np.sin(np.arange(120) * np.pi / 10), 1, more, "y")
    for message in series:
        assert sum("places" in line for line in message["budget"]) == 1
        assert math.hypot(*(line["u"] for line in message["budget"])) == pytest.approx(message["u"])
        assert client.parse(json.dumps(message)).quantity.u == pytest.approx(message["u"])
        assert client.parse(json.dumps(without_places(message))).quantity.u == pytest.approx(message["u"])
    assert max(kept(series)) <= 0.1


def test_a_gain_error_on_a_small_sine_does_not_cancel_in_its_square():
    channel = METER % "" + ", average: {samples: 40, signal: varying}"
    values, more = 0.01 * np.sin(np.arange(40) * np.pi / 10), "derived: {y: {formula: v * v, unit: V**2}}"
    (square,) = map(fixed, messages(channel, values, 1, more, "y"))
    assert square.u == pytest.approx(2 * 8e-6 * 0.01**2 / 2 / ROOT3, rel=0.02)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1)])
def test_a_sum_of_very_many_places_is_published_with_its_u(signs):
    quantity = weighted_sum((signs[day % 2], error_at(day / 100, day)) for day in range(500))
    result = decode(json.dumps(messages(THERMOMETER, [1, 1])[0]))[0].but(quantity=quantity)
    assert len(result.encode()) < 5000
    assert client.parse(result.encode()).quantity.u == pytest.approx(quantity.u)


def test_lines_along_the_readings_replace_a_whole_family():
    other = Uncertain(0.0, {replace(next(iter(error_at(0, 0).parts)), id="f", place=None): 4.0})
    assert (error_at(5, 0) + other).with_lines_of(error_at(6, 0, 3.0)).u == 5


(PLAIN, _) = messages(THERMOMETER, [20, 20])
WILD = st.none() | st.booleans() | st.text(max_size=3) | st.lists(st.integers(), max_size=1) | st.floats()


@given(st.sampled_from([*Place._fields, "u"]), WILD)
def test_a_damaged_place_is_a_value_error_or_usable(key, value):
    (line,) = without_places(PLAIN)["budget"]
    places = [{"u": 1, "time": 0, "value": 1, "span": 1, key: value}, {"u": -1, "time": 5, "span": 1e-300}]
    try:
        quantity = client.parse(json.dumps(PLAIN | {"budget": [line | {"places": places}]})).quantity
    except ValueError as error:
        refusal = str(error)
    else:
        assert math.isfinite(quantity.u)
        return
    assert refusal.startswith("not a result")


@pytest.mark.parametrize(("lines", "places"), [(1, 33), (1, 0), (70, 30)])
def test_places_are_limited(lines, places):
    line = without_places(PLAIN)["budget"][0] | {"places": [{"u": 1, "time": at} for at in range(places)]}
    budget = [line | {"source": str(at)} for at in range(lines)]
    with pytest.raises(ValueError, match="places"):
        client.parse(json.dumps(PLAIN | {"budget": budget}))


def test_min_and_max_take_any_number_of_arguments():
    a, b, c = error_at(1, 0, 0.1), error_at(3, 0, 0.3), error_at(2, 0, 0.2)
    assert (client.apply("max", a, b, c, 0).u, client.apply("min", c, b, a).u) == (0.3, 0.1)
    assert client.apply("max", c) == c
    with pytest.raises(ValueError, match="of 0 arguments"):
        client.apply("min")
