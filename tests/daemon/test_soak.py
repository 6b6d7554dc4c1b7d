"""The soak's short form, and proof that its counts can fail."""

import json
from datetime import UTC, datetime

import pytest

from support.soak.faults import KINDS
from support.soak.runs import count_results
from support.soak.tally import Key, Tally
from support.soak.truth import Truth

# Each comes once. Those that spend seconds waiting are left to the full form.
SHORT = {
    "mosquitto": "kill broker-restart broker-silent broker-slow broker-cut unplug late garble disk-full "
    "clock-forward clock-back suspend reload-changed reload-wrong",
    "embedded": "kill-starting broker-kill term reload stall",
}
WALL = 1_800_000_000


@pytest.mark.parametrize("broker", SHORT)
@pytest.mark.slow
def test_faults_lose_falsify_and_reorder_nothing(broker, tmp_path):
    names = SHORT[broker].split()
    assert set(names) <= set(KINDS)
    outcome = count_results(tmp_path / "soak", broker, names, seed=1, faults=len(names), kills=1, pace=0.3)
    print((tmp_path / "soak/log").read_text())
    assert outcome.failures() == []
    assert outcome.faults == dict.fromkeys(names, 1)
    assert outcome.qualities["good"] >= 20


def result(seq, *, read=None, dated=0.0, length=0.5, quality="good", epoch="a", volts=70, **more):
    """Window `seq` of the channel `timed`, which rises from 70 V by 1 mV a second."""
    start = seq / 2
    value = volts + 0.001 * (start + length / 2 if read is None else read)
    start, end = (
        datetime.fromtimestamp(WALL + dated + edge, UTC).isoformat() for edge in (start, start + length)
    )
    fields = {"channel": "timed", "epoch": epoch, "seq": seq, "start": start, "time": end, "quality": quality}
    return json.dumps(fields | {"value": None if quality == "bad" else value, "u": 0.000577} | more).encode()


def tallied(received, committed=(), step=None):
    truth = Truth(WALL)
    if step:
        truth.stepped(*step)
    tally = Tally(truth)
    for payload in committed:
        tally.commit(payload)
    for payload in received:
        tally.receive(payload)
    return tally


def counts(tally):
    return len(tally.lost()), len(tally.wrong()), len(tally.reordered), tally.duplicates


ONE, TWO, THREE = map(result, (1, 2, 3))
STREAMS = {  # received, committed; and then lost, wrong, reordered, duplicate
    "whole": ([ONE, TWO, THREE], [ONE, TWO, THREE], (0, 0, 0, 0)),
    "repeated": ([ONE, TWO, ONE, TWO, THREE], [], (0, 0, 0, 2)),
    "a new epoch": ([ONE, TWO, result(1, epoch="b")], [], (0, 0, 0, 0)),
    "no number": ([result(1, quality="bad")], [], (0, 0, 0, 0)),
    "a hole": ([ONE, THREE], [], (1, 0, 0, 0)),
    "no beginning": ([THREE], [], (2, 0, 0, 0)),
    "committed only": ([ONE], [ONE, TWO, THREE], (2, 0, 0, 0)),
    "swapped": ([ONE, THREE, TWO], [], (0, 0, 1, 0)),
    "seq reused": ([ONE, result(1, n=2)], [], (0, 1, 0, 0)),
    "not as committed": ([ONE], [result(1, n=2)], (0, 1, 0, 0)),
    "stale": ([result(1, read=0.1)], [], (0, 1, 0, 0)),
    "off, and saying so": ([result(1, read=0.1, u=0.001)], [], (0, 0, 0, 0)),
    "stale and suspect": ([result(1, read=-0.1, quality="suspect")], [], (0, 1, 0, 0)),
    "partial and suspect": ([result(1, read=0.6, length=9, quality="suspect")], [], (0, 0, 0, 0)),
    "stretched and good": ([result(1, length=9)], [], (0, 1, 0, 0)),
    "another channel's": ([result(1, volts=50)], [], (0, 1, 0, 0)),
}


@pytest.mark.parametrize(("received", "committed", "expected"), STREAMS.values(), ids=STREAMS)
def test_a_doctored_stream_is_counted(received, committed, expected):
    assert counts(tallied(received, committed)) == expected


@pytest.mark.parametrize("step", [-100, 100])
def test_windows_must_follow_a_step_of_the_clock(step):
    def wrong(payload):
        return [*tallied([payload], step=(5.25, step)).wrong()]

    assert wrong(result(9)) == wrong(result(11, dated=step)) == wrong(result(10, quality="suspect")) == []
    assert wrong(result(10)) == wrong(result(10, dated=step)) == [Key("timed", "a", 10)]
    assert wrong(result(20)) == [Key("timed", "a", 20)]


def test_a_kill_costs_the_time_since_the_first_missing_window_was_complete():
    tally = tallied([ONE, TWO, result(3, read=9.25, dated=7.5)])  # to 1.5 s, and again after the restart
    assert tally.cost(1.9) == 0
    assert tally.cost(2.3) == pytest.approx(0.3, abs=1e-5)
