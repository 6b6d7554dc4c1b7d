"""A datasheet's error keeps its value and time on its way through another station's formula."""

import math

import pytest

from daq import client
from daq.config.load import load
from daq.messages.decoding import decode
from daq.pipeline.station import Pipeline

NEAR = "station: near\nchannels: {t: {unit: degC, accuracy: {absolute: 0.5 K}, average: 10 s}}"
FAR = """
    station: far
    remote: {t: {station: near, unit: degC, period: 10 s}}
    derived: {kelvins: {formula: t, unit: K}}
"""


def test_the_error_of_a_remote_thermometer_cancels_only_between_near_values(replay, write, tmp_path):
    sent = replay(NEAR, {"t": [20] * 20 + [80] * 10}).out.splitlines()
    settings = load(tmp_path / write("far.yaml", FAR), live=False)
    pipeline = Pipeline("far", [], "e", None, settings.derived.values(), settings.remotes.values())
    made = list(pipeline.advance_remotes(0))
    for line in sent:
        result = decode(line)[0]
        pipeline.receive("t", result)
        made += pipeline.advance_remotes(result.end)
    cold, also_cold, hot = (client.parse(result.encode()).quantity for result in made)
    one = 0.5 / math.sqrt(3)
    assert (hot.value, hot.u) == pytest.approx((353.15, one))
    assert (also_cold - cold).u <= 0.1 * one
    assert (hot - cold).u >= 0.5 * one
