"""When a quantity's state is saved, and when it is given back."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from daq.daemon.memory import Memory
from daq.metrology.block import Block
from daq.metrology.times import DAY, SECOND
from daq.store.event_queue import EventQueue
from daq.tables.beginning import Fate, Resumed

from support import ROOT
from support.examples.integral_node import Integral, IntegralSpec
from support.pipelines import START, pipeline_of, settings_of

pytestmark = pytest.mark.usefixtures("write")

TEXT = """
channels:
  t: {unit: degC, rate: 1, accuracy: {absolute: 1 K}}
  v: {unit: V, rate: 1, accuracy: {absolute: 1 mV}}
  w: {unit: V, rate: 1, accuracy: none, errors: [{name: e, influence: t, coefficient: 1 uV/K, at: 20 degC}]}
derived: {d: {formula: 2 * v, unit: V}}
"""
END = (START + 100) * SECOND


def station(text=TEXT, unit="V s"):
    settings = settings_of(text)
    spec = IntegralSpec("q", unit, settings.quantities["v"].report, "v", frozenset("v"))
    return replace(settings, other_nodes={"q": spec})


def begin(settings, saved, now=END):
    pipeline, events = pipeline_of(settings), EventQueue("bench")
    memory = Memory(pipeline, saved.get, events)
    fates = memory.resume(settings, (), "run", now)
    return pipeline, memory, fates, [json.loads(each.payload) for each in events.take()]


def push(pipeline, memory, name, second):
    list(pipeline.push(name, Block.of(np.array([START + second]) * SECOND, np.array([1.0]))))
    return memory.take()


@pytest.fixture
def saved():
    pipeline, memory, _, _ = begin(station(), {})
    taken = [each for second in range(100) for name in "tvw" for each in push(pipeline, memory, name, second)]
    memory.save_all()
    return {each.name: each for each in (*taken, *memory.take())}


def test_an_exact_state_goes_with_every_result_and_a_learned_one_ever_less_often():
    pipeline, memory, _, _ = begin(station(), {})
    taken = [each for second in range(1800) for each in push(pipeline, memory, "v", second)]
    seconds = {name: [each.time // SECOND - START for each in taken if each.name == name] for name in "qv"}
    assert seconds == {"q": list(range(1, 1801)), "v": [8, 16, 32, 64, 128, 256, 512, 1024, 1624]}


@pytest.mark.parametrize(
    ("old", "new", "anew"),
    [("", "", ""), ("1 mV", "3 mV", "vd"), ("1 K", "2 K", "tw"), ("2 * v", "3 * v", "d")],
)
def test_learned_state_applies_only_while_the_settings_behind_it_stay(saved, old, new, anew):
    _, _, fates, events = begin(station(TEXT.replace(old, new)), saved)
    assert (fates, events) == (
        {name: Fate.NEW if name in anew else Resumed("run", END) for name in "tvwdq"},
        [],
    )


def test_a_window_that_gives_no_result_is_saved_too(monkeypatch):
    real = Integral.step
    monkeypatch.setattr(Integral, "step", lambda *arguments: real(*arguments) and None)
    pipeline, memory, _, _ = begin(station(), {})
    taken = [each for second in range(3) for each in push(pipeline, memory, "v", second)]
    assert [json.loads(each.state)["sum"]["value"] for each in taken] == [1, 2, 3]


def test_states_are_told_apart_even_where_a_window_ends_before_the_last():
    pipeline, memory, _, _ = begin(station(), {})
    taken = [each for second in (5, 4, 4, 9) for each in push(pipeline, memory, "v", second)]
    assert [each.time - START * SECOND for each in taken] == [
        6 * SECOND,
        6 * SECOND + 1,
        6 * SECOND + 2,
        10 * SECOND,
    ]


def test_learned_state_is_dropped_after_a_day_and_an_exact_one_never(saved):
    fates = begin(station(), saved, END + 2 * DAY)[2]
    assert [name for name, fate in fates.items() if fate is not Fate.NEW] == ["q"]


def test_an_exact_state_that_cannot_be_used_is_an_event(saved):
    for settings, state, reason in (
        (station(unit="V h"), saved["q"].state, "its settings have changed"),
        (station(), b"", "it cannot be read"),
        (station(), b'{"value": 1}', "it cannot be read"),
    ):
        _, _, fates, (event,) = begin(settings, saved | {"q": saved["q"]._replace(state=state)})
        assert (fates["q"], event["event"], event["channel"], event["reason"]) == (
            Fate.NEW,
            "state_reset",
            "q",
            reason,
        )


@pytest.mark.slow
def test_the_example_settings_have_the_same_fingerprints_in_every_process():
    code = f"""
from pathlib import Path
from daq.config.changes import fingerprints
from daq.config.load import load
for path in sorted(Path({str(ROOT)!r}).glob("config/*.yaml")):
    print(*fingerprints(load(path, live=False)).values())
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], text=True).split() for _ in range(2)
    )
    assert first == second
    assert len(set(first)) > 20
