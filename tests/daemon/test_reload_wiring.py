"""What other settings leave behind: closed relays, results on their way, and drivers that hang."""

import asyncio
import subprocess
import threading
import time
from pathlib import Path

import pytest

from daq.acquisition import clock, reader
from daq.acquisition.station import Acquisition
from daq.config.load import load
from daq.daemon.passes import Passes
from daq.messages.result import Report, Result
from daq.metrology.uncertain import Uncertain
from daq.publish.inbox import Inbox
from daq.store.event_queue import EventQueue
from drivers.base import Reading
from drivers.scpi import ScpiDriver
from drivers.serial_lines import SerialLinesDriver
from drivers.sim.lines import LinePrinter
from drivers.sim.modbus import Module, RtuLine
from drivers.sim.relays import Relays, SwitchedSource
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import wait_for
from support.brokers import program

CHANNEL = "instrument: m, unit: V, range: 10 V, rate: 20, accuracy: {absolute: 1 mV}"


@pytest.fixture(autouse=True)
def patient_clock(monkeypatch):
    """Nothing here looks at the clock ten times a second, as the daemon does."""
    for name in ("STALL", "FROZEN"):
        monkeypatch.setattr(clock, name, 3600 * 10**9)


class Station:
    """The daemon without its store and its broker."""

    def __init__(self, write, stack, text):
        self._load = lambda text: load(Path(write("daq.yaml", text)))
        self.settings, events = self._load(text), EventQueue("bench")
        self.settings.state_dir.mkdir(exist_ok=True)
        self.bench = Acquisition(self.settings, events.notify)
        self.flow = Passes(self.settings, self.bench, events)
        self.bench.start()
        stack.callback(self.bench.stop)

    def change(self, text, kept=()):
        self.settings = self._load(text)
        self.bench.stop(self.settings)
        self.flow.step()
        self.flow.change(self.settings, kept)

    def next_value(self, channel):
        found = wait_for(lambda: [each for each in self.flow.step() if each.channel == channel and each.n])
        return found[-1].quantity.value


def test_a_relay_that_the_settings_no_longer_name_is_opened_if_it_leads_to_an_input_in_use(write, stack):
    relays = Relays()
    source = SwitchedSource(0, relays=relays, inputs={1: 1.0, 2: 0.0, 3: 3.0, 4: 4.0}, settling=0)
    meter, board = (
        stack.enter_context(TcpServer(ScpiDevice(source))),
        PtyServer(RtuLine({1: Module(relays=relays)})),
    )
    stack.enter_context(board)

    def settings(**signals):
        channels = ",".join(
            f"{name}: {{{CHANNEL}, correction: {{switch: {{instrument: b, signal: {relay}, zero: 2}},"
            "every: 1 h, samples: 2, settle: 1 ms, linearity: none}}"
            for name, relay in signals.items()
        )
        return f"""
            instruments:
              m: {{driver: scpi, resource: '{meter.visa_resource}'}}
              b: {{driver: modbus-coils, resource: {board.serial_resource}}}
            channels: {{{channels}}}
        """

    station = Station(write, stack, settings(v=1))
    assert station.next_value("v") == 1.0
    station.change(settings(v=9))  # the board has no such relay
    wait_for(lambda: "down" in station.bench.states())
    station.change(settings(v=3, w=4))
    assert (station.next_value("v"), station.next_value("w")) == (3.0, 4.0)
    station.change(settings(v=3))  # the relays were left on w
    assert station.next_value("v") == 3.0
    station.change(settings(renamed=1))
    assert station.next_value("renamed") == 1.0
    assert relays.closed == {1}
    station.bench.stop()
    assert Station(write, stack, settings(v=4)).next_value("v") == 4.0  # after a restart too
    assert relays.closed == {4}


def test_a_remote_result_counts_only_under_the_settings_that_it_was_received_for(write, stack, mosquitto):
    """The daemon subscribes anew before its formulas change."""

    def settings(unit):
        return f"""
            {mosquitto.settings}
            remote: {{far: {{station: other, channel: v, unit: {unit}, period: 1000 h}}}}
            derived: {{copy: {{formula: far, unit: V}}}}
        """

    async def receive(inbox):
        listening = asyncio.create_task(inbox.run())
        await asyncio.to_thread(wait_for, lambda: inbox.received)
        listening.cancel()
        return list(inbox.received)

    period = 1000 * 3600 * 10**9
    start = time.time_ns() // period * period
    sent = Result("other", "v", "e", 1, start, start + period, "mV", Report(), frozenset(), Uncertain(250.0))
    command = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(mosquitto.start().port), "-r", "-s"]
    subprocess.run([*command, "-q", "1", "-t", "daq/other/result/v"], input=sent.encode(), check=True)
    station, new = Station(write, stack, settings("V")), load(Path(write("new.yaml", settings("mV"))))
    received = asyncio.run(receive(Inbox(new.mqtt, new.remotes.values())))
    station.flow.step()
    assert [each.quantity.value for each in station.flow.step(received)] == []
    station.change(settings("mV"))
    station.flow.step()
    assert [each.quantity.value for each in station.flow.step(received)] == [0.25]


@pytest.mark.parametrize(
    "hanging",
    [(ScpiDriver, "open"), (ScpiDriver, "select"), (SerialLinesDriver, "read")],
    ids=["open", "select", "stream"],
)
def test_a_driver_is_stuck_wherever_it_hangs(write, stack, monkeypatch, hanging):
    """In this process, since no input is known that makes one hang."""
    going, original = threading.Event(), getattr(*hanging)
    monkeypatch.setattr(*hanging, lambda *arguments: going.wait() and original(*arguments))
    monkeypatch.setattr(reader, "_STUCK", 0.01)
    if hanging[0] is ScpiDriver:
        resource = stack.enter_context(TcpServer(ScpiDevice(Source(0.5)))).visa_resource
        instrument = f"driver: scpi, resource: '{resource}'"
    else:
        resource = stack.enter_context(PtyServer(LinePrinter([Source(0.5)], rate=20))).serial_resource
        instrument = f"driver: serial-lines, resource: {resource}"
    station = Station(write, stack, f"instruments: {{m: {{{instrument}}}}}\nchannels: {{v: {{{CHANNEL}}}}}")
    stack.callback(going.set)
    assert wait_for(station.bench.stuck, 5) == ["m"]
    going.set()
    assert station.next_value("v") == 0.5
    wait_for(lambda: not station.bench.stuck())


def test_a_thread_that_is_left_behind_stays_stuck_and_its_late_reading_is_dropped(write, stack, monkeypatch):
    hangs, going, original = threading.Event(), threading.Event(), ScpiDriver.read

    def read(driver, index):
        if hangs.is_set():
            return original(driver, index)
        hangs.set()
        driver.close()  # the simulator serves one connection at a time
        going.wait()
        return Reading(9.0, 10.0)

    monkeypatch.setattr(ScpiDriver, "read", read)
    monkeypatch.setattr(reader, "_STUCK", 0.01)
    for patience in ("_LEAVE_WITHIN", "_JOIN_WITHIN"):
        monkeypatch.setattr(f"daq.acquisition.station.{patience}", 0.01)
    meter = stack.enter_context(TcpServer(ScpiDevice(Source(0.5))))
    settings = f"""
        instruments: {{m: {{driver: scpi, resource: '{meter.visa_resource}'}}}}
        channels:
          v: {{{CHANNEL}}}
    """
    station = Station(write, stack, settings)
    stack.callback(going.set)
    assert hangs.wait(30)
    station.change(f"{settings}      w: {{{CHANNEL}}}", kept={"v"})
    assert station.next_value("w") == 0.5
    assert wait_for(station.bench.stuck, 5) == ["m"]  # it may hold a port, which only a restart frees
    going.set()
    wait_for(lambda: not station.bench.stuck())
    results = []
    wait_for(lambda: results.extend(station.flow.step()) or len(results) > 6)
    assert {each.quantity.value for each in results} == {0.5}
