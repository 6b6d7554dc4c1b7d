"""The real `daq run` on a disk that takes no more."""

import resource
from pathlib import Path

import pytest

from daq.store.state_dir import StateDir, StateInUse
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import wait_for
from support.daemon import stop, stored
from support.disks import fill, small_disk


@pytest.fixture
def run(start, stack, mosquitto):
    meter = stack.enter_context(TcpServer(ScpiDevice(Source(1.0, noise=1e-4, seed=1))))
    return lambda more: start(
        mosquitto,
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}'}}",
        "v: {instrument: meter, unit: V, accuracy: {absolute: 1 uV}, rate: 50 Hz, average: {samples: 5}}",
        more,
    )


def epochs(subscriber):
    """The results of each. No number has two results, and none is skipped or out of order."""
    found = {}
    for result in subscriber.on("/result/v"):
        assert found.setdefault(result["epoch"], {}).setdefault(result["seq"], result) == result
    assert all(list(each) == list(range(1, len(each) + 1)) for each in found.values())
    return [list(each.values()) for each in found.values()]


def test_a_start_on_a_full_disk_sends_the_backlog_then_live_results(
    run, mosquitto, subscribe, stack, tmp_path
):
    disk = stack.enter_context(small_disk(tmp_path / "state", "2m"))
    subscriber = subscribe(mosquitto.start())
    wait_for(lambda: subscriber.subscribed)
    mosquitto.stop()
    daemon = run("")
    wait_for(lambda: len(stored()) > 2)
    stop(daemon)
    filler = fill(disk)
    mosquitto.start()
    daemon = run("")
    wait_for(lambda: len(epochs(subscriber)) == 2)
    daemon.kill()
    daemon.wait()

    daemon = run("")
    wait_for(lambda: len(epochs(subscriber)) == 3)
    with pytest.raises(StateInUse):
        StateDir(disk)
    filler.unlink()
    wait_for(lambda: subscriber.events("store_back"))
    stop(daemon)
    wait_for(lambda: subscriber.status()["state"] == "offline")
    backlog, _, last = epochs(subscriber)
    assert stored() == [result["seq"] for result in backlog + last]
    assert stored("SELECT epoch FROM state") == [last[0]["epoch"]]
    assert len(subscriber.events("store_failed")) == 2


def test_results_go_on_and_the_recording_pauses_while_no_file_may_grow(run, mosquitto, subscribe, daq):
    subscriber = subscribe(mosquitto.start())
    wait_for(lambda: subscriber.subscribed)
    daemon = run("record: {folder: raw, file_size: 1 kB}")
    wait_for(lambda: len(list(Path("raw").glob("*"))) > 2)
    before = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (60, before[1]))
    wait_for(lambda: subscriber.events("recording_paused") and len(epochs(subscriber)) == 2)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, before)
    wait_for(lambda: subscriber.events("store_back") and subscriber.events("recording_resumed"))
    goal = len(stored()) + 2
    wait_for(lambda: len(stored()) > goal)
    stop(daemon)
    wait_for(lambda: subscriber.status()["state"] == "offline")
    first, second = epochs(subscriber)
    assert stored() == [result["seq"] for result in first + second]
    assert len(subscriber.events("recording_paused")) == len(subscriber.events("store_failed")) == 1

    replayed = daq("replay", "daq.yaml", "raw")
    assert "the recording was paused" in replayed.err
    keys = ("time", "value", "u", "n", "flags")
    for live, again in zip(first[:5], replayed.results, strict=False):
        assert [live[key] for key in keys] == [again[key] for key in keys]
    assert any("gap" in result["flags"] for result in replayed.results[5:])
