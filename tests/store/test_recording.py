"""Recordings, written by the recorder and read by `daq replay`."""

import json
import shutil
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from daq.config.load import load
from daq.errors import InputError
from daq.metrology.block import Block, Phase
from daq.metrology.times import DAY, SECOND
from daq.pipeline.station import Pipeline
from daq.store import recorder
from daq.store.event_queue import EventQueue
from daq.store.recorder import Recorder

from support.disks import fill, small_disk

START = 1_800_000_000 * SECOND
PLAIN = "unit: V, accuracy: {absolute: 1 uV}, rate: 1 Hz, average: {samples: 10}"


@pytest.fixture
def settings(write):
    def settings(record, channels=f"v: {{{PLAIN}}}", station="bench"):
        text = f"station: {station}\nrecord: {record}\nchannels: {{{channels}}}\n"
        return load(Path(write("daq.yaml", text)), live=False)

    return settings


def readings(count, start=START):
    return Block.of(start + np.arange(count) * SECOND, np.random.default_rng(1).normal(1, 1e-3, count))


def record(settings, block):
    """One run, seven readings a pass. Returns the results that it gave live."""
    pipeline = Pipeline("bench", [each.spec for each in settings.channels.values()], "replay")
    results = []
    with closing(Recorder(settings, EventQueue("bench"))) as recording:
        for part in block.runs(np.arange(block.size) // 7):
            for name in settings.channels:
                recording.add(name, part)
                results += pipeline.push(name, part)
    return [json.loads(result.encode()) for result in [*results, *pipeline.finish()]]


def files():
    return sorted(Path("raw").iterdir())


def test_windows_noise_and_corrections_carry_across_files(settings, daq):
    correction = "correction: {every: 100 s, samples: 5, linearity: none}"
    given = settings("{folder: raw, file_size: 1 kB}", f"v: {{{PLAIN}, column: other, {correction}}}")
    block = readings(250)
    zero = np.arange(250) % 100 < 5
    block.phases[zero], block.values[zero] = Phase.ZERO, block.values[zero] - 0.75
    live = record(given, block)
    assert live[-1]["value"] == pytest.approx(0.75, abs=0.003)
    assert len(files()) > 10
    assert max(file.stat().st_size for file in files()) <= 1000
    assert daq("replay", "daq.yaml", "raw").results == live
    assert daq("replay", "daq.yaml", *reversed(files()), files()[0]).results == live
    assert daq("replay", "daq.yaml", files()[3]).results[0]["n"] == 10
    files()[5].unlink()
    assert "the file before it is missing" in daq("replay", "daq.yaml", "raw").err


def test_each_run_starts_afresh_and_in_its_turn_though_the_clock_went_back(settings, daq, monkeypatch):
    live = []
    for start, more in ((START, ""), (START - DAY, ""), (START - DAY, f", w: {{{PLAIN}}}")):
        monkeypatch.setattr(time, "time_ns", lambda start=start: start)
        live += record(settings("raw", f"v: {{{PLAIN}}}{more}"), readings(25, start))
    replayed = daq("replay", "daq.yaml", "raw")
    keys = ("channel", "time", "value", "u")
    assert [[each[key] for key in keys] for each in replayed.results] == [
        [each[key] for key in keys] for each in live
    ]
    assert [each["seq"] for each in replayed.results if each["channel"] == "v"] == [1, 2, 3, 4, 5, 6]
    noise = [line["source"] for each in replayed.results for line in each["budget"] if line["type"] == "A"]
    assert len(set(noise)) == len(noise) >= 8
    assert "lacks the readings for w" in replayed.err


def test_only_its_own_oldest_files_are_deleted(settings, daq):
    record(settings("raw", station="neighbour"), readings(10))
    for name in ("notes.csv", "000000_2026-01-01T000000.000000Z.csv"):
        Path("raw", name).write_text("time,v\n1,2\n")
    shutil.copy(Path(__file__).parent / "format1/recording.csv", "raw/2026-01-01T000000.000000Z.csv")
    others = set(files())
    for _ in range(2):
        live = record(settings("{folder: raw, keep: 10 kB}"), readings(500))
        assert 5000 < sum(file.stat().st_size for file in set(files()) - others) <= 10_000
    assert others < set(files())
    assert daq("replay", "daq.yaml", "raw").results[-1]["value"] == pytest.approx(live[-1]["value"], abs=2e-3)


def test_a_file_ends_when_its_time_is_up(settings, monkeypatch):
    with closing(Recorder(settings("{folder: raw, file_time: 1 h}"), EventQueue("bench"))) as recording:
        for minutes in (0, 59, 61, 100):
            monkeypatch.setattr(time, "monotonic_ns", lambda minutes=minutes: minutes * 60 * SECOND)
            recording.add("v", readings(1))
    assert [file.read_text().count("signal") for file in files()] == [2, 2]


def test_a_line_that_was_cut_short_is_never_a_reading(settings, daq):
    record(settings("raw", "v: {unit: V, accuracy: {absolute: 1 uV}}"), block := readings(3))
    (file,) = files()
    whole = file.read_bytes()
    for cut in (1, 2, 9, 15, 35):
        file.write_bytes(whole[:-cut])
        replayed = daq("replay", "daq.yaml", file)
        assert [each["value"] for each in replayed.results] == block.values[:2].tolist()
        assert ":6: the line was cut short" in replayed.err
        assert json.loads(daq("analyze", file, "--column", "v", "--json").out)["n"] == 2


def test_a_full_disk_is_one_event_and_a_gap(settings, daq, tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_RETRY", 0.0)
    events, block = EventQueue("bench"), readings(60)
    with small_disk(tmp_path / "raw", "1m") as disk, closing(Recorder(settings("raw"), events)) as recording:
        for first in range(0, 60, 5):
            if first == 15:
                filler = fill(disk)
            if first == 35:
                filler.unlink()
            recording.add("v", block.take(slice(first, first + 5)))
        results = daq("replay", "daq.yaml", "raw").results
    said = [json.loads(message.payload) for message in events.take()]
    assert [(each["event"], each.get("missed")) for each in said] == [
        ("recording_paused", None),
        ("recording_resumed", 20),
    ]
    assert ["gap" in result["flags"] for result in results] == [False, True, False, False]


def test_a_folder_that_cannot_be_made_is_refused_at_the_start_and_pauses_later(settings):
    given, events = settings("daq.yaml/raw"), EventQueue("bench")
    with pytest.raises(InputError, match=r"record: cannot use .*Not a directory"):
        Recorder(given, events)
    Recorder(given, events, strict=False).add("v", readings(1))
    assert [json.loads(message.payload)["event"] for message in events.take()] == ["recording_paused"]


def test_a_frozen_recording_of_format_1_replays_alone_and_in_its_folder(settings, daq):
    settings("raw", "a: {unit: V, accuracy: {absolute: 1 mV}, average: {samples: 4}}")
    folder = Path(__file__).parent / "format1"
    for path in (folder, folder / "recording.csv"):
        assert [each["value"] for each in daq("replay", "daq.yaml", path).results] == [0.1875, 0.6875, 1.1875]
    assert "not a recording" in daq("replay", "daq.yaml", folder, "daq.yaml").err
    assert "no recorded readings" in daq("replay", "daq.yaml", ".").err
