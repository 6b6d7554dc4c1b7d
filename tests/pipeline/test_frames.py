from pathlib import Path

import numpy as np

from daq.config.load import load
from daq.messages.flags import Flag
from daq.messages.result import Report, Result
from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Uncertain
from daq.pipeline.station import Pipeline


def pipeline(write, text):
    settings = load(Path(write("daq.yaml", text)), live=False)
    specs = [channel.spec for channel in settings.channels.values()]
    return Pipeline("b", specs, "e", None, settings.derived.values(), settings.remotes.values())


def test_a_remote_input_keeps_its_doubts_and_is_missed_when_late(write):
    station = pipeline(
        write, "remote: {v: {station: a, unit: V, period: 1}}\nderived: {y: {formula: 2*v, unit: V}}"
    )
    assert not list(station.advance_remotes(SECOND // 2))
    station.receive(
        "v", Result("a", "v", "e", 1, 0, SECOND, "V", Report(), frozenset({Flag.DRIFT}), Uncertain(2.0), 5)
    )
    results = [result.message() for result in station.advance_remotes(12 * SECOND + 1)]
    assert [(result["value"], result["flags"]) for result in results] == [(4, ["drift"]), (None, ["no_data"])]


def test_a_delayed_reading_keeps_its_partner_and_a_lost_one_does_not_shift_the_rest(write):
    station = pipeline(
        write,
        "channels: {a: &a {unit: V, rate: 200, accuracy: none}, b: *a}\n"
        "derived: {y: {formula: a - b, unit: V}, z: {formula: 2 * a, unit: V}}",
    )
    a = Block.of(np.array([0, 5, 15, 16, 20, 25]) * 10**6, np.array([0, 1, 2, 3, np.nan, 5]))
    b = Block.of(np.array([1, 14, 15, 17, 21, 26]) * 10**6, np.arange(6.0))
    results = [
        result.message() for name, block in (("a", a), ("b", b)) for result in station.push(name, block)
    ]
    assert [result["value"] for result in results if result["channel"] == "y"] == [0, 0, 0, 0, None, 0]
    assert [result["value"] for result in results if result["channel"] == "z"] == [0, 2, 4, 6, 10]
