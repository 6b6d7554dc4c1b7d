"""What the real daemon carries over a restart, a kill and a reload, and that a replay does the same."""

import json
import signal
import sys
from pathlib import Path

import pytest

from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import wait_for
from support.brokers import Embedded
from support.daemon import stop, stored

NOISY = "instrument: meter, unit: V, rate: 100 Hz, accuracy: {absolute: 1 nV}, average: {samples: 10}"
MORE = "record: raw\nderived: {d: {formula: v - w, unit: V}}"
FAULTY = """
import sys
from daq.cli.main import main
from daq.pipeline.stages.sampling import SamplingCheck

real, calls = SamplingCheck.__call__, []
def call(*arguments):
    calls.append(1)
    return 1 / 0 if len(calls) == 4 else real(*arguments)
SamplingCheck.__call__ = call
sys.exit(main())
"""


def results(name):
    return [
        json.loads(each)
        for each in stored(f"SELECT payload FROM messages WHERE channel = '{name}' ORDER BY id")
    ]


def numbers(messages, name):
    keys = ("value", "u", "dof", "low", "n", "flags")
    return {
        (each["start"], each["time"]): [each[key] for key in keys]
        for each in messages
        if each["channel"] == name
    }


@pytest.fixture
def settings(configure, stack):
    meter, broker = stack.enter_context(TcpServer(ScpiDevice(Source(1.0, noise=1e-3, seed=1)))), Embedded()
    instruments = f"meter: {{driver: scpi, resource: '{meter.visa_resource}'}}"
    return lambda v="", x="": configure(
        broker, instruments, f"v: {{{NOISY}{v}}}, w: {{{NOISY}}}, x: {{{NOISY}{x}}}", MORE
    )


def run_for(count):
    wanted = len(results("d")) + count
    wait_for(lambda: len(results("d")) >= wanted)


@pytest.mark.slow
def test_learned_noise_outlives_a_kill_a_stop_and_a_reload_and_a_replay_agrees(settings, spawn, daq):
    daemon, firsts = spawn("run", settings()), []
    run_for(20)
    for end in (signal.SIGKILL, signal.SIGTERM):
        daemon.send_signal(end)
        daemon.wait(20)
        firsts.append({name: len(results(name)) for name in "vd"})
        daemon = spawn("run", "daq.yaml")
        run_for(6)
    settings(x=", max_uncertainty: 1 V")
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: "changed x" in daemon.log.read_text())
    run_for(4)
    stop(daemon)

    for name in "vd":
        assert all("noise_unresolved" in each["flags"] for each in results(name)[:8])
        after = [each for first in firsts for each in results(name)[first[name] :][:3]]
        assert sum("noise_unresolved" in each["flags"] for each in after) <= 1
    replayed = daq("replay", "daq.yaml", "raw")
    for name in "vwxd":
        assert numbers(results(name), name).items() <= numbers(replayed.results, name).items()
    assert "may differ" not in replayed.err

    min(Path("raw").iterdir()).unlink()
    assert "went on here from an earlier state of v, w, x, d" in daq("replay", "daq.yaml", "raw").err


@pytest.mark.faulty
def test_a_fault_in_one_stage_does_not_end_the_daemon(settings, spawn):
    daemon = spawn("run", settings(v=", sampling: {max_error: 1 V}"), program=(sys.executable, "-c", FAULTY))
    run_for(10)
    daemon.terminate()
    assert daemon.wait(20) == 0
    bad = {name: [each["seq"] for each in results(name) if each["quality"] == "bad"] for name in "vwxd"}
    assert bad == {"v": [4], "w": [], "x": [], "d": [4]}
    events = map(json.loads, stored("SELECT payload FROM messages WHERE channel IS NULL"))
    (event,) = (each for each in events if each["event"] == "stage_failed")
    assert (event["channel"], event["stage"], event["error"]) == (
        "v",
        "sampling",
        "ZeroDivisionError: division by zero",
    )
    assert daemon.log.read_text().count("Traceback (most recent call last)") == 1
