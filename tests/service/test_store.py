import sqlite3
from contextlib import closing

import pytest

from daq.errors import RunError
from daq.publish.store import Message, Store


def result(channel, seq):
    return Message("bench", channel, seq, 0, b"{}")


def test_counters_epoch_and_backlog_survive_reopening(tmp_path):
    with closing(Store(tmp_path)) as first:
        first.append(
            [result("a", 1), result("b", 1), Message("bench", None, None, 0, b"event"), result("a", 2)]
        )
        first.mark_delivered(first.undelivered(2)[-1][0], 2)
    with closing(Store(tmp_path)) as again, closing(Store(tmp_path / "other")) as other:
        assert (again.epoch, again.last_seq, again.backlog) == (first.epoch, {"a": 2, "b": 1}, 2)
        assert [message.payload for _, message in again.undelivered(10)] == [b"event", b"{}"]
        assert other.epoch != first.epoch


def test_a_newer_or_damaged_store_is_refused_untouched(tmp_path):
    path = tmp_path / "store.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    for content, message in ((path.read_bytes(), "newer"), (b"rubbish" * 100, "not a database")):
        path.write_bytes(content)
        with pytest.raises(RunError, match=message):
            Store(tmp_path)
        assert path.read_bytes() == content
