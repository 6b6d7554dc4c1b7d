"""Saved states in real stores."""

import json
import shutil
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from daq.config.storage import Retention
from daq.messages.flags import Flag
from daq.messages.result import Report, Result
from daq.store import ledger
from daq.store.checkpoints import Checkpoint
from daq.store.event_queue import EventQueue
from daq.store.ledger import Ledger
from daq.store.state_dir import StateDir

from support.daemon import stored

STORE = Path("state/store.sqlite")


@pytest.fixture
def reopen(write, stack, monkeypatch):
    monkeypatch.setattr(ledger, "_RETRY", 0.0)
    opened = stack.enter_context(ExitStack())

    def reopen(meanwhile=lambda: None, **limits):
        opened.close()
        meanwhile()
        state = opened.enter_context(closing(StateDir(Path("state"))))
        return opened.enter_context(closing(Ledger(state, Retention(**limits), EventQueue("bench"))))

    return reopen


def result(count):
    return Result("bench", "q", "", 0, 0, count, "C", Report(), frozenset({Flag.NO_DATA}), n=count)


def total(count):
    return Checkpoint("q", True, "key", "run", count, b'{"count": %d}' % count)


def learned(name, size):
    return Checkpoint(name, False, "key", "run", 1, bytes(size))


def count_up(book, *counts):
    return [message for count in counts for message in book.add([result(count)], [total(count)])]


def sql(statement):
    with closing(sqlite3.connect(STORE, isolation_level=None)) as db:
        db.execute(statement)


def events(messages):
    return [json.loads(each.payload)["event"] for each in messages if each.channel is None]


def test_a_result_is_not_stored_without_its_exact_state(reopen):
    book = reopen()
    count_up(book, 1, 2)
    sql("CREATE TRIGGER refuse BEFORE INSERT ON checkpoints BEGIN SELECT zeroblob(2000000000); END")
    assert events(count_up(book, 3)) == ["store_failed"]
    assert (
        stored("SELECT time FROM messages WHERE channel = 'q'"),
        stored("SELECT time FROM checkpoints"),
    ) == ([1, 2], [2])
    assert book.states.find("q") == total(3)
    sql("DROP TRIGGER refuse")
    book.add([])
    assert stored("SELECT time FROM messages WHERE channel = 'q'") == [1, 2, 3]
    assert reopen().states.find("q") == total(3)


def test_a_store_of_format_1_gains_the_table_and_keeps_all_else(reopen):
    Path("state").mkdir()
    shutil.copy(Path(__file__).parent / "format1/store.sqlite", STORE)
    book, before = reopen(), stored("SELECT payload FROM messages")
    assert book.states.find("q") is None
    count_up(book, 1)
    assert reopen().states.find("q") == total(1)
    assert (stored("SELECT payload FROM messages")[:-1], stored("PRAGMA user_version")) == (before, [1])


def test_a_garbled_state_is_never_given_back(reopen):
    count_up(reopen(), 1)
    book = reopen(lambda: sql("""UPDATE checkpoints SET state = CAST('{"count": 7}' AS BLOB)"""))
    assert book.states.find("q").state == b""


def test_an_exact_state_is_saved_from_a_damaged_store(reopen):
    count_up(reopen(), 1, 2)
    book = reopen(lambda: sql("UPDATE channels SET last_seq = 'x'"))
    assert events(book.add([])) == ["store_damaged"]
    assert reopen().states.find("q") == total(2)


def test_a_state_that_cannot_be_read_at_the_start_counts_as_garbled(reopen, stack):
    count_up(reopen(), 1, 2)
    locker = stack.enter_context(closing(sqlite3.connect(STORE, isolation_level=None)))
    book = reopen(lambda: locker.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT"))
    assert book.states.find("q").state == b""


def test_a_state_that_a_damaged_store_may_have_held_counts_as_garbled(reopen):
    count_up(reopen(), 1)
    assert reopen(lambda: STORE.write_bytes(b"nothing" * 999)).states.find("q").state == b""


def test_learned_states_take_a_tenth_of_the_store_at_most(reopen, caplog):
    book = reopen(size="2 MB")
    book.add([], [learned(name, 90_000) for name in "abc"])
    book.add([], [learned("a", 100_000)])
    assert stored("SELECT length(state) FROM checkpoints ORDER BY name") == [100_000, 90_000]
    assert "a tenth of `retention.size`" in caplog.text


def test_learned_states_go_with_their_channels_or_their_room_and_exact_ones_stay(reopen):
    reopen().add([], [total(1), *(learned(name, 60_000) for name in "abc")])
    book = reopen(size="1 MB")
    book.states.keep_only({"b", "c"})
    book.add([])
    assert stored("SELECT name FROM checkpoints ORDER BY name") == ["b", "q"]
