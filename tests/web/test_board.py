"""What the page and `/metrics` make of results, on a clock that the test moves."""

import json
import time
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from daq.config.load import load
from daq.messages.flags import Flag
from daq.messages.result import Report
from daq.store.database import Message
from daq.web import board as board_module
from daq.web import health, metrics
from daq.web.board import Board
from daq.web.explanations import explained, limitation
from daq.web.views import changes

from support.stores import NO_VALUE

SETTINGS = """
    station: bench
    channels:
      slow: &slow {unit: V, accuracy: {absolute: 1 mV}, average: {period: 100 s}}
      fast: {<<: *slow, rate: 1 Hz, average: {samples: 2}}
      unpaced: {<<: *slow, average: {samples: 20}}
    derived:
      twice: {formula: 2 * slow, unit: V}
"""
STORE = {"state": "ok", "bytes": 0, "in_memory": 0, "dropped": 0}
STATUS = {"instruments": {}, "channels": {}, "store": STORE, "backlog": 0, "connected": True, "stuck": []}


@pytest.fixture
def bench(replay, tmp_path, monkeypatch):
    results = replay(SETTINGS, dict.fromkeys(("slow", "fast", "unpaced"), [1.0, 1.000001] * 51)).results
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, time_ns=time.time_ns)
    for module in (board_module, health, metrics):
        monkeypatch.setattr(module, "time", clock)
    messages = {
        each["channel"]: Message(
            "bench",
            each["channel"],
            1,
            round(datetime.fromisoformat(each["time"]).timestamp() * 1e9),
            json.dumps(each).encode(),
        )
        for each in results
    }
    settings = load(tmp_path / "daq.yaml", live=False)
    return SimpleNamespace(
        board=Board(settings), settings=settings, clock=clock, messages=[*messages.values()]
    )


def with_values(board):
    lines = metrics.exposition(board, STATUS).decode().splitlines()
    return {line.split('"')[3] for line in lines if line.startswith("daq_result_value")}


def test_each_channel_goes_quiet_at_its_own_pace(bench):
    bench.board.hear(bench.messages, stored=True)
    for now, quiet in [(5, []), (30, ["fast"]), (150, ["fast", "unpaced"])]:
        bench.clock.now = now
        assert bench.board.quiet() == quiet
        assert with_values(bench.board) == {"slow", "fast", "unpaced", "twice"} - {*quiet}
    bench.clock.now = 300
    assert with_values(bench.board) == set()


def test_results_from_the_store_or_from_other_settings_are_old(bench):
    def old():
        return {row["name"] for row in changes(board, STATUS, -1, "")["channels"] if row["old"]}

    board = bench.board
    board.hear([each for each in bench.messages if each.channel == "fast"], stored=True)
    board.recall(bench.messages, [])
    assert old() == {"slow", "unpaced", "twice"}
    assert with_values(board) == {"fast"}
    seen = board.version
    assert changes(board, STATUS, seen, "")["channels"] == []
    board.hear(bench.messages, stored=True)
    assert len(changes(board, STATUS, seen, "")["channels"]) == 4
    board.configure(bench.settings, kept={"fast", "unpaced"})
    assert old() == {"slow", "twice"}


def test_only_a_lack_of_progress_is_a_stall(bench):
    def verdict(**status):
        return health.verdict(bench.board, STATUS | status)["status"]

    assert verdict() == "ok"
    assert verdict(instruments={"dvm": {"state": "down", "error": "no reply"}}) == "degraded"
    assert verdict(stuck=["dvm"]) == "stalled"
    bench.clock.now = 20
    assert verdict() == "stalled"
    bench.board.hear([], stored=True)
    assert verdict() == "degraded"  # by now `fast` is overdue


def test_a_failed_stage_degrades_until_the_next_sound_result_and_stays_counted(bench):
    def hear(**changes):
        payload = json.dumps(json.loads(sound.payload) | changes).encode()
        board.hear([sound._replace(payload=payload)], stored=True)
        verdict = health.verdict(board, STATUS)
        return verdict["status"], [(each["part"], each["name"]) for each in verdict["problems"]]

    def counted():
        families = text_string_to_metric_families(metrics.exposition(board, STATUS).decode())
        (family,) = (each for each in families if each.name == "daq_results_stage_failed")
        assert family.type == "counter"
        return {sample.labels["channel"]: sample.value for sample in family.samples}

    board, failed = bench.board, NO_VALUE | {"flags": ["stage_failed"]}
    (sound,) = (each for each in bench.messages if each.channel == "slow")
    assert hear(text='only the word "stage_failed"', unit="stage_failed") == ("ok", [])
    assert counted() == {"slow": 0, "fast": 0, "unpaced": 0, "twice": 0}
    assert hear(**failed) == hear(**failed) == ("degraded", [("stage", "slow")])
    assert changes(board, STATUS, -1, "slow")["opened"]["limitation"].startswith("A fault in the program")
    assert hear() == hear(**NO_VALUE) == ("ok", [])
    board.configure(bench.settings, kept=())
    assert counted() == {"slow": 2, "fast": 0, "unpaced": 0, "twice": 0}


def test_a_new_kind_of_node_is_on_the_page(bench):
    total = SimpleNamespace(name="total", unit="V*s", report=Report(), needs=("slow",), timed_by={"slow"})
    board = Board(replace(bench.settings, other_nodes={"total": total}))
    view = changes(board, STATUS, -1, "total")
    assert [row["name"] for row in view["channels"]] == ["slow", "fast", "unpaced", "twice", "total"]
    assert (view["opened"]["unit"], view["opened"]["pace"]) == ("V*s", 100)


def test_a_flood_of_one_event_leaves_the_others_in_view(bench):
    events = [{"event": "link_lost"}, *({"event": "gap", "number": n} for n in range(1000))]
    bench.board.hear(
        [Message("bench", None, None, 0, json.dumps(each).encode()) for each in events], stored=True
    )
    shown = changes(bench.board, STATUS, 0, "")["events"]
    assert (shown[0], shown[-1]) == (events[-1], events[0])
    assert len(shown) < 100


def test_no_flag_lacks_an_explanation():
    for each in (explained(flag.value, {}) for flag in Flag):
        assert each["title"] not in ("", "Unknown flag")
        assert each["meaning"][-1] == each["remedy"][-1] == "."
    assert "about 112 Hz" in explained("undersampled", {"sampling": {"rate_needed": 111.8}})["remedy"]
    assert explained("from_the_future", {})["quality"] == "suspect"


def test_the_error_that_limits_is_named():
    def sentence(u, *lines, flags=()):
        budget = [
            {"name": name, "source": f"s/{name}/1", "type": kind, "u": size, **more}
            for name, kind, size, more in lines
        ]
        return limitation({"value": 1.0, "u": u, "flags": flags, "budget": budget})

    noisy = ("noise", "A", -4, {}), ("accuracy", "B", 3, {})
    assert sentence(5, *noisy).startswith("Limited by noise: 64 % of the variance. That is random")
    assert "may gain little" in sentence(5, *noisy, flags=["correlated"])
    # (2 + 2)² = 16 of 25, though each line alone is smaller than the noise.
    group = [(name, "B", 2, {"group": "dvm"}) for name in "ab"]
    text = sentence(5, ("noise", "A", 3, {}), ("unknown", "B", 8**0.5, {"covers": "dvm"}), *group)
    assert text.startswith("Limited by a and b: 64 % of the variance. That is systematic")
    assert sentence(2, *[(name, "B", 1, {}) for name in "abcd"]).startswith("No one error dominates")


@pytest.mark.parametrize(
    ("name", "outlook"),
    [
        *((name, "is random") for name in ("v noise", "v noise 2", "v noise, paired", "noise noise")),
        *(
            (name, "was estimated")
            for name in ("v drift", "v zero noise", "t noise and change", "noise drift")
        ),
    ],
)
def test_a_line_is_known_by_its_name_whatever_its_source(name, outlook):
    for source in ("7", "bench/noise/drift/7f3a9c1e/1"):
        budget = [{"name": name, "source": source, "type": "A", "u": 1.0}]
        assert f"That {outlook}" in limitation({"value": 1.0, "flags": [], "budget": budget})


def test_the_noise_that_the_pipeline_names_is_known_as_random(replay):
    text = """
        channels:
          a: &a {unit: V, accuracy: {absolute: 1 nV}, average: {samples: 50}}
          b: *a
        derived: {sum: {formula: a + b, unit: V}}
    """
    noise = np.random.default_rng(1).normal(1, 1e-3, (2, 500)).tolist()
    last = {each["channel"]: each for each in replay(text, dict(zip("ab", noise, strict=True))).results}
    assert last.keys() == {"a", "b", "sum"}
    for result in last.values():
        assert "That is random" in limitation(result | {"flags": []})
