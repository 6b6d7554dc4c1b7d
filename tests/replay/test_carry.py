"""A replay carries state from run to run where the recording says that the daemon did."""

import json
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.replay.run import replay
from daq.store.event_queue import EventQueue
from daq.store.recorder import Recorder
from daq.tables.beginning import Beginning, Fate, Resumed
from daq.tables.options import FileOptions
from daq.tables.recording import read_beginning

from support.examples.integral_node import IntegralSpec
from support.pipelines import START, settings_of

pytestmark = pytest.mark.usefixtures("write")

NEW = Beginning(None, {"i": Fate.NEW, "q": Fate.NEW})


def station(samples=10):
    channel = f"i: {{unit: A, rate: 1, accuracy: {{absolute: 1 mA}}, average: {{samples: {samples}}}}}"
    settings = settings_of(f"record: raw\nchannels: {{{channel}}}")
    spec = IntegralSpec("q", "A s", settings.quantities["i"].report, "i", frozenset("i"))
    return replace(settings, other_nodes={"q": spec})


def record(*beginnings, readings=30):
    """One run of 1 A for each beginning. They are named a, b and so on, and begin 100 s apart."""
    for number, beginning in enumerate(beginnings):
        recorder = Recorder(station(), EventQueue("bench"), run="abcd"[number], beginning=beginning)
        with closing(recorder):
            recorder.add(
                "i", Block.of((START + 100 * number + np.arange(readings)) * SECOND, np.ones(readings))
            )


def totals(settings=None, path=Path("raw")):
    warnings = []
    results = replay(settings or station(), path, FileOptions(), warnings.append)
    values = [json.loads(each.encode())["value"] for each in results if each.channel == "q"]
    return [round(each) for each in values], " ".join(warnings)


def resumed(run, second):
    return Beginning(None, {"i": Fate.NEW, "q": Resumed(run, (START + second) * SECOND)})


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (resumed("a", 30), [40, 50, 60]),
        (resumed("a", 20), [30, 40, 50]),  # a kill came before the last result was stored
        (NEW, [10, 20, 30]),
        (Beginning(None, {"i": Fate.NEW}), [40, 50, 60]),  # the daemon had no such quantity
        (None, [10, 20, 30]),  # as an earlier release recorded it
    ],
)
def test_a_run_begins_as_the_daemon_began_it(second, expected):
    record(NEW if second else None, second)
    assert totals() == ([10, 20, 30, *expected], "")


def test_a_run_that_stored_nothing_is_passed_over():
    record(NEW, resumed("a", 30), resumed("a", 30))
    assert totals() == ([10, 20, 30, 40, 50, 60, 40, 50, 60], "")


def test_other_settings_carry_their_own_state():
    record(NEW, resumed("a", 30))
    assert totals(station(samples=15)) == ([15, 30, 45, 60], "")


@pytest.mark.parametrize(("second", "first"), [(resumed("gone", 30), 10), (resumed("a", 50), 40)])
def test_a_state_that_the_files_do_not_give_is_named(second, first):
    record(NEW, second)
    values, warnings = totals()
    assert (values[3], "from an earlier state of q, which" in warnings) == (first, True)
    assert "from an earlier state of q" in totals(path=max(Path("raw").iterdir()))[1]


def test_an_open_window_goes_on_through_a_reload_only_if_its_channel_was_kept():
    kept = Beginning("a", {"i": Fate.KEPT, "q": Fate.KEPT})
    record(NEW, kept, Beginning("b", resumed("b", 114).quantities), readings=14)
    results = [
        each for each in replay(station(), Path("raw"), FileOptions(), pytest.fail) if each.channel == "i"
    ]
    assert [each.n for each in results] == [10, 10, 8, 10]


def test_a_period_that_time_had_ended_before_a_reload_has_no_gap():
    settings = settings_of(
        "record: raw\nchannels: {i: {unit: A, rate: 1, accuracy: {absolute: 1}, average: 10 s}}"
    )
    record(NEW, Beginning("a", {"i": Fate.NEW}, (START + 30) * SECOND + 1))
    results = list(replay(settings, Path("raw"), FileOptions(), pytest.fail))
    assert [(each.n, "gap" in each.flags) for each in results] == [(10, False)] * 6


def test_a_run_that_recorded_nothing_hands_on_how_it_began():
    skipped = Beginning("a", {"i": Fate.KEPT, "q": Resumed("a", 5)}, 7)
    now = Beginning("b", {"i": Fate.KEPT, "q": Fate.KEPT, "x": Fate.NEW})
    assert str(now.past(skipped)) == "begins after a change in a@7: i=kept q=a@5 x=new"


@pytest.mark.parametrize("channels", [2000, 3000])
def test_the_beginning_of_a_large_station_is_read_back_or_is_said_to_be_missing(channels):
    beginning = Beginning(
        "a", {f"v{number}": Resumed("7f3a9c1e", START * SECOND) for number in range(channels)}
    )
    record(beginning)
    values, warnings = totals()
    assert values == [10, 20, 30]
    if channels == 2000:
        assert (read_beginning(max(Path("raw").iterdir())), warnings) == (beginning, "")
    else:
        assert "the label does not tell how this run began" in warnings
