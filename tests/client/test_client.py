import itertools
import json
import math
import subprocess
import sys
import threading
from contextlib import closing

import GTC
import numpy as np
import paho.mqtt.publish
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import client

from support import free_port, noise
from support.gum import H2_READINGS, H2_SETTINGS

SETTINGS = "channels: {v: {unit: V, accuracy: {absolute: 15 uV}, average: {samples: 5}}}"
MESSAGE = {
    **{
        "schema": 1,
        "station": "b",
        "channel": "v",
        "epoch": "e",
        "seq": 1,
        "unit": "V",
        "value": 1.0,
        "p": 0.95,
    },
    **{"start": "2026-12-19T10:00:00.000000Z", "time": "2026-12-19T10:00:10.000000Z", "n": 5, "n_eff": 5.0},
    **{"quality": "good", "flags": ["from_the_future"], "added_later": 1},
    "budget": [
        {"name": "n", "source": "s", "type": "B", "distribution": "rectangular", "u": 0.1, "dof": None}
    ],
}


def parsed(outcome):
    return [client.parse(line) for line in outcome.out.splitlines()]


def test_the_correlation_of_r_and_x_survives_the_wire(replay):
    results = {result.channel: result for result in parsed(replay(H2_SETTINGS, H2_READINGS))}
    r, x = results["R"], results["X"]
    assert client.correlation(r, x) == pytest.approx(-0.588, abs=5e-4)
    z = client.apply("hypot", r.quantity, x.quantity)
    assert (z.value, z.u, z.dof) == pytest.approx((254.25970, 0.23634, 4), abs=1e-5)
    assert client.interval(z)[1] - z.value == pytest.approx(2.7764 * z.u, rel=1e-4)

    theirs = client.to_gtc(r, x)
    assert GTC.get_correlation(*theirs) == pytest.approx(-0.588, abs=5e-4)
    assert (GTC.sqrt(theirs[0] ** 2 + theirs[1] ** 2).df, theirs[0].u) == pytest.approx(
        (4, 0.07107), abs=1e-5
    )


@pytest.mark.filterwarnings("ignore::daq.client.CorrelatedNoiseWarning")
def test_an_average_of_1000_results_keeps_the_whole_datasheet_error(replay):
    results = parsed(replay(SETTINGS, {"v": np.random.default_rng(1).normal(1, 1e-5, 5000)}))
    assert len(results) == 1000
    assert client.average(results).u == pytest.approx(math.hypot(8.66e-6, 1e-5 / math.sqrt(5000)), rel=1e-4)
    assert (results[0].quantity - results[1].quantity).u < 1e-5 * 1.5
    assert client.covariance(results[0], results[1]) == pytest.approx(75e-12)


def test_averaging_correlated_results_warns(replay):
    readings = noise.autoregressive(0.9)(np.random.default_rng(1), 500)
    with pytest.warns(client.CorrelatedNoiseWarning):
        client.average(parsed(replay(SETTINGS, {"v": readings})))


def test_a_group_is_not_counted_twice(replay):
    settings = """
        instruments: {m: {driver: scpi}}
        channels: {a: &a {instrument: m, unit: V, accuracy: {absolute: 1}}, b: *a}
        derived: {y: {formula: a - b, unit: V}}
    """
    a, b, y = parsed(replay(settings, {"a": [5], "b": [4]}))
    expected = pytest.approx(2 / math.sqrt(3))
    assert y.message["u"] == y.quantity.u == (a.quantity - b.quantity).u == client.to_gtc(y)[0].u == expected


def test_arithmetic_agrees_with_gtc():
    ours, theirs = client.parse(json.dumps(MESSAGE)).quantity, GTC.ureal(1, 0.1)
    for formula in (lambda x: 2 - x * x / (3 + x), lambda x: 1 / x**2 + 2**x, lambda x: -x * 3 + x**x):
        assert (formula(ours).value, formula(ours).u) == pytest.approx((formula(theirs).x, formula(theirs).u))
    with pytest.raises(ValueError, match="not defined"):
        client.apply("sqrt", -ours)


def test_a_bad_result_has_no_quantity(replay):
    (result,) = parsed(replay(SETTINGS, {"v": [9.9e37] * 5}))
    with pytest.raises(ValueError, match="v has no value: no_data"):
        client.average([result])


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(max_size=5), lambda inner: st.lists(inner, max_size=2)
)


@given(st.sampled_from([*MESSAGE, *MESSAGE["budget"][0], "group", "beta"]), JSON)
def test_a_damaged_message_is_a_value_error_or_usable(key, value):
    line = MESSAGE["budget"][0] | ({} if key in MESSAGE else {key: value})
    try:
        result = client.parse(json.dumps(MESSAGE | {"budget": [line], key: value}))
    except ValueError as error:
        refusal = str(error)
    else:
        assert math.isfinite(result.quantity.u)
        return
    assert refusal.startswith("not a result")


def test_duplicates_and_junk_are_dropped(mosquitto):
    port, stop = mosquitto.start().port, threading.Event()

    def send():
        payloads = ["junk", *(json.dumps(MESSAGE | {"seq": seq}) for seq in (1, 1, 2, 1, 3))]
        while not stop.wait(0.2):
            messages = [("daq/b/result/v", payload, 1) for payload in payloads]
            paho.mqtt.publish.multiple(messages, hostname="127.0.0.1", port=port)

    (sender := threading.Thread(target=send)).start()
    with closing(client.results("127.0.0.1", port, channel="v", timeout=3)) as results:
        try:
            assert {result.message["seq"] for result in itertools.islice(results, 3)} == {1, 2, 3}
            with pytest.raises(TimeoutError):
                next(results)
        finally:
            stop.set()
            sender.join()


def test_an_absent_broker_is_a_time_out():
    with pytest.raises(TimeoutError, match="no result from"):
        next(client.results("127.0.0.1", free_port(), timeout=0.3))


def test_importing_it_loads_no_driver():
    code = "import sys, daq.client; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"drivers", "pyvisa", "serial", "pint", "GTC"} & set(loaded)


def test_a_mistake_is_raised_and_not_waited_on():
    with pytest.raises(ValueError, match="neither a name nor"):
        next(client.results("127.0.0.1", free_port(), channel="v#"))
