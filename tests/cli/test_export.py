import csv
import io
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from daq.errors import RunError
from daq.store import reader
from daq.store.reader import Selection, StoreReader
from daq.store.state_dir import StateDir
from daq.tables.export import inert

from support import ROOT
from support.stores import MARCH, NO_VALUE, append, open_store, result, stamp

STORE = Path("state/store.sqlite")
# Nothing here but the names could be loaded.
SETTINGS = """
mqtt: {host: 127.0.0.1, username: lab, password_file: absent}
channels: {v: {instrument: absent, calibration: absent.yaml}, unused: {}}
"""


@pytest.fixture
def store(write, stack, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    write("daq.yaml", SETTINGS)
    return stack.enter_context(closing(open_store(STORE.parent)))


@pytest.fixture
def export(daq):
    return lambda *options: daq("export", "daq.yaml", *options)


def rows(outcome):
    assert outcome.status == 0, outcome.err
    return list(csv.DictReader(io.StringIO(outcome.out)))


def series(count, first=1):
    return [result(seq=seq, at=MARCH + seq) for seq in range(first, first + count)]


def files():
    return {path.name: path.read_bytes() for path in STORE.parent.iterdir()}


def alter(sql):
    with closing(sqlite3.connect(STORE, isolation_level=None)) as db:
        db.execute(sql)


def test_a_store_of_the_first_release_comes_out_as_published_and_is_untouched(daq):
    frozen = ROOT / "tests/store/format1"
    STORE.parent.mkdir()
    shutil.copy(frozen / "store.sqlite", STORE)
    before, published = files(), (frozen / "payloads.jsonl").read_text(encoding="utf-8").splitlines(True)
    command = "export", "--state-dir", "state", "--format", "jsonl"
    assert daq(*command).out == "".join(line for line in published if '"event"' not in line)
    assert daq(*command, "--events").out == "".join(line for line in published if '"event"' in line)
    assert daq(*command, "--channel", "a").out == "".join(line for line in published if 'el":"a"' in line)
    assert "Did you mean a?" in daq(*command, "--channel", "A").err
    assert files() == before


def test_csv_has_every_digit_and_is_read_by_analyze(store, export, daq):
    values = [-0.1 - 0.2, -1e-7 / 3, 5.000000000000001, 1 / 3]
    messages = [
        result(seq=n, at=MARCH + 10 * n, value=value, epoch="1e345678", text="-0.30 ± 0.01 V")
        for n, value in enumerate(values)
    ]
    append(store, [*messages, result(seq=4, at=MARCH + 40, **NO_VALUE | {"flags": ["no_data", "gap"]})])
    *good, bad = rows(export())
    assert [float(row["value"]) for row in good] == values
    assert [good[0][key] for key in ("text", "epoch", "dof")] == ["'-0.30 ± 0.01 V", "'1e345678", "inf"]
    assert {bad[key] for key in ("value", "u", "expanded", "k", "dof", "low", "high")} == {""}
    assert (bad["quality"], bad["flags"]) == ("bad", "no_data gap")

    assert export("--out", "v.csv")[:2] == (0, "")
    analysis = daq("analyze", "v.csv", "--column", "value", "--json")
    assert json.loads(analysis.out)["mean"] == pytest.approx(sum(values) / 4, rel=1e-14)
    assert "times were not used" not in analysis.err


def test_no_text_becomes_a_formula_or_another_number():
    for text in (
        "=1+1",
        "+1",
        "-1 V",
        "@SUM(A1)",
        "  =A1",
        "\xa0=A1",
        '"=A1',
        "＝A1",
        "1e345678",
        "00123456",
    ):
        assert inert(text).startswith("'")
    assert [inert(text) for text in ("\tx", "\rx", "\n=A1")] == ["'\\tx", "'\\rx", "'\\n=A1"]
    assert inert("a;=A1; -2\n\x1b") == "a;'=A1;' -2\\n\\x1b"
    for text in ("1", "V", "7f3a9c1e", "12345678", "5.0 ± 0.1 Ω (p = 0.95)", "2026-03-01T00:00:00Z", ""):
        assert inert(text) == text


@pytest.mark.parametrize("indexed", [True, False])
def test_selection_keeps_the_order_of_storing_across_a_clock_step(store, export, monkeypatch, indexed):
    monkeypatch.setattr(reader, "_ROWS", 3)
    monkeypatch.setattr(reader, "_INDEX_ROWS", 2)
    times = [MARCH + 3600 * hour for hour in (0, 1, 2, 24, 1, 1, 3)] + [time.time() - 3600]
    append(store, [result(name, n, at) for n, at in enumerate(times) for name in ("v", "retired")])
    if not indexed:
        alter("DROP INDEX messages_by_time")
    past = "--until", "2026-03-03"
    for options, expected in {
        (): range(8),
        ("--since", "2026-03-01T01:00", "--until", "2026-03-01 03:00Z"): [1, 2, 4, 5],
        ("--from", "2026-03-01T04:00+02:00", "--to", "2026-03-02"): [2, 6],
        ("--since", "2026-03-01T03:00", "--timezone", "Europe/Berlin", *past): [2, 3, 6],
        ("--since", "61min", "--until", "0.9h"): [7],
        ("--since", "0001-01-01", "--until", "9999-01-01"): range(8),
    }.items():
        found = rows(export("--channel", "retired", *options))
        assert [(row["channel"], int(row["seq"])) for row in found] == [("retired", n) for n in expected]
    assert len(rows(export("--channel", "v", "--channel", "retired"))) == len(rows(export())) == 16
    assert len(rows(export("--until", "2026-03-01T00:30"))) == 2
    nothing = export("--channel", "unused")
    assert (rows(nothing), nothing.err) == ([], "No stored result matches.\n")


def test_corrections_are_exported_for_their_drift(store, export):
    made = {"time": stamp(MARCH), "event": "correction_made", "channel": "v", "zero": -0.02}
    lost = {"time": stamp(MARCH), "event": "link_back", "text": "=cmd", "failures": 2}
    append(store, [made, result(), made | {"channel": "unused"}, lost])
    assert [row["zero"] for row in rows(export("--event", "correction_made", "--channel", "v"))] == ["-0.02"]
    *_, last = rows(export("--events"))
    assert (last["text"], last["details"]) == ("'=cmd", '{"failures":2}')
    assert "Did you mean correction_made?" in export("--event", "corection_made").err


def test_mistakes_are_named(store, export, daq, write, monkeypatch):
    append(store, [result("retired")])
    for options, expected in {
        ("--channel", "retierd"): "Did you mean retired?",
        ("--since", "01/03/2026"): "--since: '01/03/2026' is not a time",
        ("--until", "2026-03-01+02:00"): "is not a time",
        ("--since", "1h", "--until", "2h"): "is not before",
        ("--since", "2026-10-25T02:30", "--timezone", "Europe/Berlin"): "Add the offset",
        ("--out", STORE): "the daemon's own files",
        ("--out", STORE.with_name("relays.json")): "the daemon's own files",
        ("--out", STORE.with_name("home-assistant.json")): "the daemon's own files",
        ("--out", STORE.with_name("broker") / "v.csv"): "the daemon's own files",
        ("--out", "daq.yaml"): "the daemon's own files",
        ("--out", "absent/v.csv"): "No such file",
        ("--state-dir", "elsewhere"): "there is no store",
    }.items():
        status, out, err = export(*options)
        assert (status, out) == (2, "")
        assert expected in err
    assert export("--out", "/dev/full")[::2] == (1, "/dev/full was not written: No space left on device.\n")
    Path("etc").mkdir()
    assert "--state-dir /var/lib/metrodaq/b1" in daq("export", write("etc/b1.yaml", SETTINGS)).err
    assert not [*Path().glob("elsewhere"), *Path().glob("etc/state")]
    monkeypatch.setenv("STATE_DIRECTORY", str(STORE.parent.absolute()))
    assert len(rows(daq("export", "etc/b1.yaml"))) == 1


def test_a_newer_or_foreign_store_is_refused(store, export, write):
    store.close()
    alter("PRAGMA user_version = 2")
    assert export()[:2] == (1, "")
    assert "newer metrodaq" in export().err
    write(STORE, "no database " * 100)
    assert export("--out", write("old.csv", "kept")).status == 1
    assert "damaged or is no store" in export().err
    assert Path("old.csv").read_text() == "kept"


def test_damage_costs_only_its_own_messages_and_is_told(store, export):
    append(store, series(300))
    store.close()
    alter("UPDATE messages SET payload = 'garbled' WHERE seq = 7")
    data = bytearray(STORE.read_bytes())
    page = slice(start := data.index(b'"seq": 150,') // 4096 * 4096, start + 4096)
    lost = {7} | {seq for seq in range(301) if b'"seq": %d,' % seq in data[page]}
    data[page] = bytes(4096)
    STORE.write_bytes(data)
    status, out, err = export("--format", "jsonl")
    assert [json.loads(line)["seq"] for line in out.splitlines()] == sorted(set(range(1, 301)) - lost)
    assert status == 1
    assert f"up to {len(lost)} of the messages could not be read" in err


def test_a_stalled_pipe_holds_nothing_while_the_daemon_writes_and_deletes(store, spawn):
    with closing(StateDir(STORE.parent)):  # the daemon's lock
        append(store, series(2500))
        process = spawn("export", "daq.yaml", "--format", "jsonl", stdout=subprocess.PIPE)
        first = process.stdout.readline()
        append(store, series(10, 2501))
        store.query("DELETE FROM messages WHERE id <= 2000")
        assert store.checkpoint()
        found = [json.loads(line)["seq"] for line in (first, *process.stdout)]
    assert found == [*range(1, 1001), *range(2001, 2501)]
    assert process.wait() == 0


def test_a_daemon_may_start_during_an_export_but_not_replace_the_store(store):
    append(store, series(2500))
    store.close()
    messages = StoreReader(STORE).messages(Selection())
    next(messages)
    with closing(open_store(STORE.parent)) as again:
        append(again, series(10, 2501))
        assert [message["seq"] for _, message in messages] == list(range(2, 2501))
    opened = StoreReader(STORE)
    STORE.rename("damaged.sqlite")
    open_store(STORE.parent).close()
    with pytest.raises(RunError, match="moved or replaced"):
        list(opened.messages(Selection()))


def test_a_reader_needs_no_right_to_write(store, spawn):
    """With the daemon running, killed, and stopped."""
    append(store, series(5))
    shutil.copytree("state", "killed")
    with closing(open_store(Path("stopped"))) as stopped:
        append(stopped, series(5))
    store.close()  # copying has dropped this process's locks
    with closing(open_store(STORE.parent)) as running:
        append(running, series(1, 6))
        folders = "state", "killed", "stopped"
        for folder in map(Path, folders):
            for path in (*folder.iterdir(), folder):
                path.chmod(0o555)
        # Without its capabilities, root is bound by modes as anyone is.
        limited = ["setpriv", "--bounding-set=-all"] * (os.geteuid() == 0)
        if limited and (not shutil.which("setpriv") or subprocess.call([*limited, "true"])):
            pytest.skip("root cannot give up its capabilities here")
        code = (
            "import os, sys; from daq.cli.main import main; assert not os.access('state', os.W_OK); "
            "[main(['export', '--state-dir', each, '--format', 'jsonl']) for each in sys.argv[1:]]"
        )
        reader = spawn(*folders, program=[*limited, sys.executable, "-c", code], stdout=subprocess.PIPE)
        assert [json.loads(line)["seq"] for line in reader.stdout] == [*range(1, 7), *2 * [*range(1, 6)]]
    for folder in folders:
        Path(folder).chmod(0o755)
