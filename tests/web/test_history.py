"""Thinning a store's history."""

import json
import math
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from importlib import import_module

import pytest

from daq.store import read_only, result_rows
from daq.store.database import Message, Store
from daq.store.reader import LATEST, Selection, StoreReader
from daq.web.history import PlotHistory, Question

BEGIN = 1_780_000_000  # seconds
COUNT = 20_000
SPIKE, DIP, BAD, SUSPECT, MISSING = 1234, 7777, 9001, 15_000, 17_123


def message(number, value=10.0, quality="good", unit="V", channel="v"):
    """The result of the `number`th window of 10 s."""
    start = datetime.fromtimestamp(BEGIN + 10 * number, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    ends = {"low": value and value - 1e-6, "high": value and value + 1e-6}
    fields = {"start": start, "unit": unit, "value": value, "quality": quality, **ends}
    return Message("bench", channel, number, (BEGIN + 10 * number + 10) * 10**9, json.dumps(fields).encode())


def append(path, messages):
    with closing(Store(path)) as store:
        store.load(patient=True)
        store.add_index()
        store.append(messages, store.epoch, {})
    return path


def question(last=COUNT, **more):
    until = (BEGIN + 10 * last) * 1000
    return Question("v", "V", until - 365 * 86_400_000, until, until * 10**6, **more)


def where(answer, key, test=bool):
    """The windows that each such bucket spans."""
    found = zip(answer["start"], answer["end"], answer[key], strict=True)
    return [range(int(a / 1000 - BEGIN) // 10, int(b / 1000 - BEGIN) // 10) for a, b, x in found if test(x)]


def test_thinning_hides_no_single_result_even_when_read_by_portions(tmp_path):
    odd = {SPIKE: (10.000_002,), DIP: (9.999_999,), BAD: (None, "bad"), SUSPECT: (10.0, "suspect")}
    messages = [message(n, *odd.get(n, ())) for n in range(COUNT) if n != MISSING]
    history = PlotHistory(
        append(tmp_path / "a #1?.sqlite", [*messages, message(5, 99.0, channel="w")]), effort=0
    )
    answers = [history.answer(question())]
    assert answers[0]["pending"]
    assert len(answers[0]["end"]) > 250  # samples stand in at once
    while answers[-1]["pending"]:
        answers.append(history.answer(question()))
    answer = answers[-1]
    assert answer == history.answer(question())
    assert 256 <= len(answer["end"]) <= 513
    assert sum(answer["count"]) == COUNT - 1
    assert (max(answer["max"]), min(answer["min"])) == (10.000_002, 9.999_999)
    assert max(answer["high"]) == pytest.approx(10.000_003, abs=1e-12)
    for number, found in [
        (SPIKE, where(answer, "max", lambda x: x > 10)),
        (DIP, where(answer, "min", lambda x: x < 10)),
        (BAD, where(answer, "bad")),
        (SUSPECT, where(answer, "suspect")),
        (MISSING + 1, where(answer, "gaps")),
    ]:
        assert [number in windows for windows in found] == [True]


def test_what_has_been_read_follows_the_store(tmp_path):
    history = PlotHistory(path := append(tmp_path / "store.sqlite", [message(n) for n in range(100)]))
    assert sum(history.answer(question(100))["count"]) == 100
    append(path, [message(100, 11.0)])
    assert max(history.answer(question(101))["max"]) == 11
    append(path, [message(50, 12.0)])  # the clock was set back
    answer = history.answer(question(102, rewrites=1, unstored=[message(101, 9.0)]))
    assert (sum(answer["count"]), min(answer["min"]), max(answer["max"])) == (103, 9, 12)


def test_results_in_another_unit_or_garbled_show_as_gaps(tmp_path):
    messages = [message(0), message(1, 10_000.0, unit="mV"), message(2), message(3), message(4)]
    messages[3] = messages[3]._replace(payload=b'{"value": 1\xff')
    answer = PlotHistory(path := append(tmp_path / "store.sqlite", messages)).answer(question(5))
    assert (answer["max"], answer["gaps"], answer["error"]) == ([10, 10, 10], [0, 1, 1], None)
    assert StoreReader(path).last_result("v") is None  # it is not a whole result


def test_a_store_that_cannot_be_read_leaves_what_is_in_memory(tmp_path):
    path = append(tmp_path / "store.sqlite", [message(0)])
    with closing(sqlite3.connect(path, isolation_level=None)) as db:  # as after a start on a full disk
        db.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        answer = PlotHistory(path).answer(question(3, unstored=[message(1, 7.0), message(2, None, "bad")]))
    assert "locked" in answer["error"]
    assert (answer["max"][0], answer["bad"]) == (7, [0, 1])
    assert math.isnan(answer["max"][1])


def test_a_store_that_is_absent_or_damaged_is_told_without_its_path(tmp_path):
    history = PlotHistory(path := tmp_path / "store.sqlite")
    assert history.answer(question(1))["error"] == "unable to open database file"
    path.write_text("no database " * 100)
    assert history.answer(question(1))["error"] == "file is not a database"
    path.unlink()
    append(path, [message(0)])
    assert history.answer(question(1))["max"] == [10]


def test_a_query_of_the_page_has_a_time_limit_and_one_from_outside_has_none(tmp_path, monkeypatch):
    path = append(tmp_path / "store.sqlite", [message(n) for n in range(100)])
    monkeypatch.setattr(read_only, "_STEPS", 100)
    monkeypatch.setattr(read_only, "_LONGEST", 0.0)
    assert PlotHistory(path).answer(question(100))["error"] == "interrupted"
    assert len(StoreReader(path).rows("v", "V", 0, LATEST)[0]) == 100


def test_a_store_at_rest_gives_rows_and_messages_to_one_reader_and_gains_no_file(tmp_path):
    reader = StoreReader(append(tmp_path / "old.sqlite", [message(0, 1.5), message(1, 2.5, "suspect")]))
    rows, _ = reader.rows("v", "V", 0, LATEST)
    assert rows[:, [result_rows.END, result_rows.VALUE, result_rows.SUSPECT]].tolist() == [
        [BEGIN * 1000 + 10_000, 1.5, 0],
        [BEGIN * 1000 + 20_000, 2.5, 1],
    ]
    assert [fields["value"] for _, fields in reader.messages(Selection())] == [1.5, 2.5]
    assert [path.name for path in tmp_path.iterdir()] == ["old.sqlite"]


def test_the_earlier_reader_of_the_page_still_raises_the_errors_of_sqlite(tmp_path):
    earlier = import_module("daq.web.stored").Stored
    with pytest.raises(sqlite3.OperationalError, match="unable to open"):
        earlier(path := tmp_path / "store.sqlite")
    with closing(earlier(append(path, [message(0)]))) as stored:
        assert stored.first_time("v") == (BEGIN + 10) * 10**9
        path.write_text("no database " * 100)
        with pytest.raises(sqlite3.DatabaseError, match="not a database"):
            stored.rows("v", "V", 0, LATEST)


def test_a_burst_of_queries_holds_up_no_checkpoint_and_leaves_the_store_closed(tmp_path):
    reader = StoreReader(path := append(tmp_path / "store.sqlite", [message(0)]), in_daemon=True)
    with closing(Store(path)) as store:
        store.load(patient=True)
        with reader.burst():
            assert len(reader.rows("v", "V", 0, LATEST)[0]) == 1
            store.append([message(1)], store.epoch, {})
            assert store.checkpoint()
            assert len(reader.rows("v", "V", 0, LATEST)[0]) == 2
    assert [each.name for each in tmp_path.iterdir()] == ["store.sqlite"]  # only the last to close tidies up
