"""SIGHUP, and what the daemon tells systemd."""

import os
import signal
import socket
from pathlib import Path

import pytest

from daq.config.changes import unchanged
from daq.config.load import load
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import ROOT, wait_for
from support.brokers import Embedded
from support.daemon import children, good, stop

CHANNEL = "unit: V, range: 1 V, rate: 10, accuracy: {absolute: %s}, average: {samples: 4}"


class Counting(ScpiDevice):
    connections = 0

    def serve(self, wire):
        self.connections += 1
        super().serve(wire)


class Manager:
    """systemd's end of the notification socket."""

    def __init__(self, stack):
        name = f"metrodaq-test-{os.getpid()}"
        self._socket = stack.enter_context(
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        )
        self._socket.bind("\0" + name)
        self.environment = os.environ | {"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": "2500000"}
        self._lines = []

    def heard(self):
        try:
            while True:
                self._lines += self._socket.recv(4096).decode().splitlines()
        except BlockingIOError:
            return self._lines


def test_sighup_changes_what_changed_and_keeps_the_old_settings_if_the_new_are_wrong(
    start, configure, subscribe, stack
):
    broker, manager, devices = Embedded(), Manager(stack), [Counting(Source(0.25)), Counting(Source(0.5))]
    instruments = ",".join(
        f"m{at}: {{driver: scpi, resource: '{stack.enter_context(TcpServer(each)).visa_resource}'}}"
        for at, each in enumerate(devices)
    )

    def channels(**limits):
        return ",".join(
            f"{name}: {{instrument: m{int(name > 'b')}, {CHANNEL % at}}}" for name, at in limits.items()
        )

    def reload(event, *settings):
        count = len(subscriber.events(event))
        configure(*settings)
        daemon.send_signal(signal.SIGHUP)
        return wait_for(lambda: manager.heard() and subscriber.events(event)[count:])[0]

    daemon = start(broker, instruments, channels(a=0.003, b=0.003, c=0.003), env=manager.environment)
    subscriber = subscribe(broker)
    wait_for(lambda: manager.heard() and all(good(subscriber.results(name)) for name in "abc"))

    refusal = reload("settings_refused", broker, instruments, channels(a="3 kg"))
    assert "daq.yaml:4: channels.a.accuracy" in refusal["text"]
    assert (
        "state_dir" in reload("settings_refused", broker, instruments, channels(a=1), "state_dir: x")["text"]
    )

    broker.settings = f"mqtt: {{port: {broker.port}, home_assistant: true}}"
    sensors, broker_process = subscribe(broker, "homeassistant/#"), children(daemon)
    twice = "derived: {twice: {formula: 2 * a, unit: V}}"
    loaded = reload(
        "settings_loaded", broker, instruments, channels(a=0.003, b=0.03, c=0.003, d=0.003), twice
    )
    assert [loaded[key] for key in ("added", "changed", "removed")] == [["d", "twice"], ["b"], []]
    wait_for(lambda: manager.heard() and good(subscriber.results("d")) and good(subscriber.results("twice")))
    assert good(subscriber.results("twice"))[0]["value"] == 0.5
    assert wait_for(lambda: good(subscriber.results("b"))[-1]["u"] == pytest.approx(0.03 / 3**0.5))
    assert [each.connections for each in devices] == [1, 2]  # a new input needs a new set-up
    wait_for(lambda: manager.heard() and sensors.on("/twice/config"))
    assert children(daemon) == broker_process != []  # discovery needs no restart of the broker

    moved, later = subscriber, Embedded()
    subscriber = subscribe(later)
    configure(later, instruments, channels(a=0.003, b=0.03))
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: manager.heard() and subscriber.results("a"))
    wait_for(lambda: manager.heard() and set(subscriber.status().get("instruments", ())) == {"m0"})
    heard = manager.heard()
    stop(daemon)

    assert devices[0].connections == 1
    for name in "ac":
        assert {each["n"] for each in moved.results(name)} == {4}
    for name in "abc":
        seqs = [each["seq"] for each in moved.results(name)]
        assert seqs == list(range(seqs[0], seqs[-1] + 1))
    sources = [
        line["source"] for each in moved.results("b") for line in each["budget"] if line["type"] == "A"
    ]
    assert len(sources) == len(set(sources))
    assert "WATCHDOG=1" in heard
    assert "STATUS=2 of 2 instruments ok; publishing" in heard
    assert [line for line in manager.heard() if line in ("READY=1", "RELOADING=1", "STOPPING=1")] == [
        "READY=1", *["RELOADING=1", "READY=1"] * 4, "STOPPING=1",
    ]  # fmt: skip


SETTINGS = """
    instruments: {m: {driver: scpi, resource: "TCPIP::127.0.0.1::5025::SOCKET", timeout: 5}}
    constants: {shunt: {value: 0.1, unit: ohm, u: 0.001}}
    channels:
      t: {instrument: m, unit: K, rate: 1, accuracy: {absolute: 0.1}, average: {period: 10}}
      v: {instrument: m, unit: V, rate: 1, accuracy: {absolute: 0.2}, average: {period: 10},
          errors: [{name: heat, influence: t, at: 300, coefficient: 1 uV/K}]}
      a: {instrument: m, unit: V, rate: 1, accuracy: {absolute: 0.3}, average: {samples: 5}}
      b: {instrument: m, unit: V, rate: 1, accuracy: {absolute: 0.4}, average: {samples: 5}}
    derived:
      i: {formula: v / shunt, unit: A}
      ratio: {formula: a / b, unit: "1"}
"""


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("timeout: 5", "timeout: 5000 ms", ""),
        ("timeout: 5", "timeout: 6", "t v a b i ratio"),
        ("absolute: 0.1", "absolute: 0.5", "t v i"),  # through the influence and the formula
        ("u: 0.001", "u: 0.001, dof: 5", "i"),
        ("absolute: 0.3", "absolute: 0.5", "a b ratio"),  # b must count in step with a
    ],
)
def test_a_change_reaches_all_that_depends_on_it_and_no_more(write, old, new, changed):
    before, after = (load(Path(write("daq.yaml", text))) for text in (SETTINGS, SETTINGS.replace(old, new)))
    assert {*after.channels, *after.derived} - unchanged(before, after) == set(changed.split())


def test_a_calibration_file_and_a_profile_count_by_their_content(write):
    curve = (ROOT / "tests/config/format1.yaml").read_text()
    write("meter.yaml", (ROOT / "drivers/profiles/hp-34401a.yaml").read_bytes())
    write("curve.yaml", curve)
    path = Path(
        write(
            "daq.yaml",
            """
            instruments: {m: {driver: meter.yaml, resource: "TCPIP::127.0.0.1::5025::SOCKET"}}
            channels: {v: {instrument: m, rate: 1, calibration: {file: curve.yaml, inverted: true}}}
            """,
        )
    )
    before = load(path)
    assert unchanged(before, load(path)) == {"v"}
    write("curve.yaml", curve.replace("dof: null", "dof: 4"))
    assert unchanged(before, load(path)) == set()


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_is_the_same_when_it_is_loaded_again(path):
    first, second = load(path, live=None), load(path, live=None)
    assert unchanged(first, second) == {*first.channels, *first.derived, *first.remotes}
