"""What the page and `/metrics` make of results, on a clock that the test moves."""

import json
import time
from datetime import datetime
from types import SimpleNamespace

import pytest

from daq.config.load import load
from daq.messages.flags import Flag
from daq.store.database import Message
from daq.web import board as board_module
from daq.web import health, metrics
from daq.web.board import Board
from daq.web.explanations import FLAGS, explained, limitation
from daq.web.views import changes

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


def test_a_flood_of_one_event_leaves_the_others_in_view(bench):
    events = [{"event": "link_lost"}, *({"event": "gap", "number": n} for n in range(1000))]
    bench.board.hear(
        [Message("bench", None, None, 0, json.dumps(each).encode()) for each in events], stored=True
    )
    shown = changes(bench.board, STATUS, 0, "")["events"]
    assert (shown[0], shown[-1]) == (events[-1], events[0])
    assert len(shown) < 100


def test_no_flag_lacks_an_explanation():
    assert set(FLAGS) == set(Flag)
    assert all(
        title and meaning.endswith(".") and remedy.endswith(".") for title, meaning, remedy in FLAGS.values()
    )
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
