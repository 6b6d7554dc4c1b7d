"""The outbox over real files. Its process is in test_full_disk.py."""

import asyncio
import json
import random
import resource
import shutil
import sqlite3
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from daq.config.load import load
from daq.errors import InputError, RunError
from daq.messages.flags import Flag
from daq.messages.result import Report, Result
from daq.metrology.coverage import Coverage
from daq.metrology.times import DAY
from daq.store import ledger, retention, spill
from daq.store.event_queue import EventQueue
from daq.store.outbox import Outbox

from support.daemon import stored
from support.disks import fill, small_disk

FORMAT_1 = Path(__file__).parent / "format1"
STORE = Path("state/store.sqlite")


def settings(more=""):
    Path("daq.yaml").write_text(f"channels: {{v: {{unit: V, accuracy: none}}}}\n{more}")
    return load(Path("daq.yaml"), live=False)


class Station:
    """Its results weigh 1 kB, and count themselves in `n`."""

    def __init__(self, loop):
        self.run = loop.run_until_complete
        self.outbox = None
        self.made = 0
        self.got = []

    def open(self, more=""):
        self.close()
        self.outbox = Outbox(settings(more), EventQueue("bench"))
        return self

    def close(self):
        if self.outbox:
            self.outbox.close()
        self.outbox = None

    def commit(self, count=1, passes=1, channel="v", age=0):
        rest = time.time_ns() - age, "V" * 650, Report(Coverage()), frozenset({Flag.NO_DATA})
        for _ in range(passes):
            numbers = range(self.made + 1, self.made + count + 1)
            results = [Result("bench", channel, "token", 0, 0, *rest, n=n) for n in numbers]
            self.made += count
            self.run(self.outbox.commit(lambda results=results: results))

    def peek(self, limit=500):
        return self.run(self.outbox.undelivered(limit))

    def acknowledge(self, batch):
        self.got += [json.loads(message.payload) for _, message in batch]
        self.run(self.outbox.mark_delivered(batch[-1][0]))

    def deliver(self):
        while batch := self.peek():
            self.acknowledge(batch)
        assert self.outbox.backlog == 0

    def results(self, key="n"):
        return [each[key] for each in self.got if "seq" in each]

    def events(self, name):
        return [each for each in self.got if each.get("event") == name]

    def __getitem__(self, key):
        return self.outbox.health()[key]


@pytest.fixture
def station(write, monkeypatch):
    monkeypatch.setattr(ledger, "_RETRY", 0.0)
    with closing(asyncio.new_event_loop()) as loop, closing(Station(loop)) as station:
        yield station


def history():
    return [json.loads(each)["n"] for each in stored("SELECT payload FROM messages WHERE seq ORDER BY id")]


def connect():
    return closing(sqlite3.connect(STORE, isolation_level=None))


@contextmanager
def unwritable():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_counters_epoch_and_backlog_survive_reopening(station):
    station.open().commit(3)
    station.commit(channel="w")
    station.acknowledge(station.peek(2))
    with pytest.raises(InputError, match="another daemon"):
        Outbox(settings(), EventQueue("bench"))
    assert station.open().outbox.backlog == 2
    station.commit()
    station.deliver()
    assert station.results("seq") == [1, 2, 3, 1, 4]
    assert set(station.results("epoch")) == {station.outbox.epoch}
    assert station.outbox.epoch != station.open("state_dir: other").outbox.epoch


def test_a_frozen_store_of_format_1_opens_whole(station, monkeypatch):
    monkeypatch.setattr(retention, "DEFAULT_SIZE", 410_000)  # leaves the file's own size and little more
    STORE.parent.mkdir()
    shutil.copy(FORMAT_1 / "store.sqlite", STORE)
    payloads = (FORMAT_1 / "payloads.jsonl").read_bytes().splitlines()
    assert (station.open().outbox.epoch, station.outbox.backlog) == ("4e18d66a", 4)
    station.commit(0)
    assert [message.payload for _, message in station.peek()] == payloads[2:]
    assert stored("SELECT payload FROM messages ORDER BY id") == payloads
    monkeypatch.setattr(retention, "DEFAULT_SIZE", 10**9)
    for channel in "ab":
        station.commit(channel=channel)
    station.deliver()
    assert station.results("seq") == [2, 3, 1, 2, 4, 3]
    with connect() as db:
        query = "SELECT payload FROM messages WHERE channel = 'a' AND time > 0 ORDER BY time"
        assert "messages_by_time" in str(db.execute(f"EXPLAIN QUERY PLAN {query}").fetchall())


@pytest.mark.parametrize("only_in_the_log", [False, True])
def test_a_newer_store_is_refused_untouched(station, only_in_the_log):
    station.open().close()
    with connect() as db:
        db.execute("PRAGMA user_version = 99")
        if not only_in_the_log:
            db.close()
        shutil.copytree("state", "newer")
    before = {path: path.read_bytes() for path in Path("newer").iterdir()}
    with pytest.raises(RunError, match=r"newer metrodaq \(format 99\)"):
        station.open("state_dir: newer")
    assert {path: path.read_bytes() for path in Path("newer").iterdir()} == before


def overwrite(offset, size=8192):
    with STORE.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * size)


def execute(sql):
    with connect() as db:
        db.executescript(sql)


@pytest.mark.parametrize(
    ("damage", "least_saved"),
    [
        (lambda: overwrite(0, 50), 0),
        (lambda: overwrite(100, 4000), 0),
        (lambda: overwrite(30 * 4096), 180),
        (lambda: STORE.write_bytes(STORE.read_bytes()[:150_000]), 50),
        (lambda: execute("UPDATE messages SET payload = x'7b007d' WHERE id = 9"), 199),
        (lambda: execute("DROP TABLE channels"), 200),
        (lambda: execute("DELETE FROM state"), 0),
        (lambda: (STORE.unlink(), execute("CREATE TABLE recipes (name)")), 0),
        (lambda: (STORE.write_bytes(b""), Path(f"{STORE}-wal").write_bytes(b"orphan")), 0),
    ],
    ids=["header", "schema", "pages", "truncated", "payload", "table", "state", "foreign", "only log"],
)
def test_a_damaged_store_is_set_aside_as_it_is(station, damage, least_saved):
    station.open().commit(200)
    epoch = station.outbox.epoch
    station.close()
    damage()
    content = STORE.read_bytes()
    station.open().peek()
    station.commit(2)
    station.deliver()
    (event,) = station.events("store_damaged")
    assert (STORE.parent / event["file"]).read_bytes() == content
    assert station.results() == sorted(set(station.results()))
    assert len(station.results()) - 2 == event["saved"] >= least_saved
    assert station.results("seq")[-2:] == [1, 2]
    assert epoch != station.results("epoch")[-1] == station.open().outbox.epoch
    assert history() == station.results()


def test_damage_that_is_found_while_running_costs_only_the_damaged_results(station):
    station.open().commit(1000, 4)  # more than SQLite's cache
    station.commit()
    early = station.peek(5)
    overwrite(100 * 4096)
    log = Path(f"{STORE}-wal").read_bytes()
    assert station.peek(3000)
    station.acknowledge(early)  # too late to count, and it must not count for others
    station.got.clear()
    station.commit(passes=5)
    station.deliver()
    (event,) = station.events("store_damaged")
    assert Path(f"state/{event['file']}-wal").read_bytes() == log
    assert 0 < event["dropped"] == 4006 - len(station.results()) < 10
    assert station.results() == sorted(set(station.results())) == history()
    assert station["state"] == "ok"


@pytest.mark.parametrize("seed", range(2))
def test_faults_in_any_order_neither_lose_nor_reorder_nor_reuse(station, seed, monkeypatch, caplog):
    caplog.set_level("ERROR")
    monkeypatch.setattr(ledger, "_PORTION", 3000)
    dice, batch = random.Random(seed), []
    station.open()

    def work():
        nonlocal batch
        for _ in range(dice.randrange(12)):
            station.commit(dice.randrange(8))
            if batch and dice.random() < 0.4:
                station.acknowledge(batch[: dice.randint(1, len(batch))])
                batch = []
            batch = batch or station.peek(dice.randint(1, 30))

    for _ in range(8):
        work()
        with unwritable():
            work()
    station.commit(0, 200)
    station.deliver()
    assert station.results() == list(range(1, station.made + 1)) == history()
    counts = {}
    for epoch, seq in zip(station.results("epoch"), station.results("seq"), strict=True):
        counts[epoch] = counts.get(epoch, 0) + 1
        assert seq == counts[epoch]
    assert len(counts) > 3


def test_a_kill_while_memory_is_being_stored_reuses_no_number(station, monkeypatch, caplog):
    caplog.set_level("ERROR")
    monkeypatch.setattr(ledger, "_PORTION", 3000)
    station.open()
    with unwritable():
        station.commit(50)
        station.deliver()
    station.commit(0)
    assert (station["state"], history()[0]) == ("memory", 1)
    shutil.copytree("state", "killed", ignore=shutil.ignore_patterns("epoch-ended"))
    assert station.open("state_dir: killed").outbox.epoch not in station.results("epoch")


def test_a_locked_store_and_a_full_queue_are_reported_with_a_count(station, monkeypatch):
    monkeypatch.setattr(spill, "CAPACITY", 50_000)
    station.open().commit(5)
    with connect() as db:
        db.execute("BEGIN IMMEDIATE")
        station.commit(100)
        batch, dropped = station.peek(3), station["dropped"]
        assert (station["state"], station["error"]) == ("memory", "database is locked")
    station.commit(0, 2)
    station.acknowledge(batch)
    station.deliver()
    assert 50 < station.events("results_dropped")[0]["count"] == dropped <= station["dropped"]
    lost = station["dropped"] - 1  # the event `store_failed` was the oldest
    assert sorted(set(station.results())) == [*range(1, 6), *range(6 + lost, 106)]
    assert station.events("store_back")
    assert station.open()["dropped"] == lost + 1


def test_delivered_results_make_room_on_a_full_disk(station, tmp_path):
    with small_disk(tmp_path / "state") as disk:
        station.open().commit(100, 15)
        station.deliver()
        fill(disk)
        for _ in range(60):
            station.commit(50)
            station.deliver()
        assert station.results("seq") == list(range(1, 4501))
        assert (station["state"], len(station.events("disk_low"))) == ("disk_low", 1)
        assert history()[-1000:] == list(range(3501, 4501))
        station.close()


def test_the_size_limit_takes_delivered_results_first_and_counts_the_others(station):
    station.open("retention: {size: 4 MB}").commit(100, 20)
    station.deliver()
    station.outbox.configure(settings("retention: {size: 1 MB}"))
    station.commit(20, 15)
    assert history() == list(range(history()[0], 2301))
    assert (history()[0] > 1300, station["dropped"], station.outbox.backlog) == (True, 0, 300)
    batch = station.peek(10)
    for _ in range(40):
        station.commit(20)
        assert station["bytes"] <= 1_000_000
    station.acknowledge(batch)
    assert station.outbox.backlog == len(station.peek(5000))
    station.got.clear()
    station.open("retention: {size: 1 MB}").deliver()
    assert station.results("seq") == list(range(station.results()[0], 3101))
    assert station.events("results_dropped")[-1]["total"] == station["dropped"]
    assert station["dropped"] - (station.results()[0] - 2001) in (0, 1)  # the first such event may be gone


def test_a_reader_that_never_ends_cannot_grow_the_files(station):
    station.open("retention: {size: 2 MB}").commit()
    with connect() as db:
        db.execute("BEGIN")
        db.execute("SELECT * FROM messages").fetchall()
        station.commit(5, 100)
        assert (station["bytes"] < 600_000, station["state"]) == (True, "memory")
    station.commit(0, 3)
    assert (history(), station["state"]) == (list(range(1, 502)), "ok")


def test_age_takes_only_delivered_results_and_distrusts_the_clock(station, monkeypatch):
    limit = "retention: {age: 10 d}"
    station.open(limit)
    for days in (-5000, 12, 11, 9, 0):
        station.commit(age=days * DAY)
    station.open(limit).commit(0)
    assert history() == [1, 2, 3, 4, 5]
    station.deliver()
    station.open(limit).commit(0)
    assert history() == [1, 4, 5]
    real = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: real() + 3000 * DAY)
    for _ in range(2):
        station.open(limit).commit()
        station.deliver()
    assert history() == [1, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("retention: {size: 2 Gb}", "retention.size: 2 Gb is not a size"),
        ("retention: {size: 2}", "retention.size: 2 is too small"),
        ("retention: {age: 4 V}", "retention.age: V cannot be converted"),
        ("retention: {ages: 4 d}", "Did you mean age?"),
        ("retention: 4 d", "retention: expected a section"),
        ("record: {keep: 1 GB}", "record.folder: is missing"),
        ("record: {folder: raw, filesize: 1 GB}", "Did you mean file_size?"),
    ],
)
def test_wrong_limits_are_explained(write, given, message):
    with pytest.raises(InputError) as error:
        settings(given)
    assert message in str(error.value)
