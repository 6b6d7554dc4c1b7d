"""A faulty wire between a real driver and its simulator, with the driver run as the daemon runs it.

To put another driver through every fault, in a test file of its own:

    from support.faults import Case, assert_survives

    CASES = {
        "dcon": Case(
            device=lambda: Adam4017([Source(1.25), Source(-2.5)]),
            driver=lambda resource: Dcon(resource, InstrumentKeys(), INPUTS, TIMEOUT),
            values=(1.25, -2.5),
            link="port",
        ),
    }

    @pytest.mark.parametrize("name", CASES)
    def test_faults(name, tmp_path):
        assert_survives(CASES[name], tmp_path)

Give the inputs different values, so that a swap shows, and a time-out of about `TIMEOUT`. A row takes
about three seconds, since its faults run at once. `without` names faults that the protocol cannot detect.
"""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass

import pytest

from daq.acquisition.health import Health
from daq.acquisition.polling import Poller
from daq.acquisition.reader import Tap
from daq.acquisition.ring import Ring
from daq.acquisition.streaming import StreamReader
from daq.acquisition.worker import Worker
from daq.metrology.times import SECOND
from drivers.base import StreamingDriver
from drivers.errors import LinkError
from drivers.sim.prologix import Prologix
from drivers.sim.wire import Attached, Hangup, PtyServer, TcpServer

from support import free_port, wait_for
from support.vxi11 import Vxi11

TIMEOUT = 0.4
LINKS = {  # how each is served, and its resource from the server
    "socket": (TcpServer, lambda server: server.visa_resource),
    "serial": (PtyServer, lambda server: server.visa_resource),
    "prologix-usb": (PtyServer, lambda server: f"PRLGX-ASRL::{server.serial_resource}::22::INSTR"),
    "prologix-ethernet": (TcpServer, lambda server: f"PRLGX-TCPIP::127.0.0.1::{server.port}::22::INSTR"),
    "vxi-11": (TcpServer, lambda server: f"TCPIP::127.0.0.1,{server.port}::inst0::INSTR"),
    "port": (PtyServer, lambda server: server.serial_resource),
    "serial-server": (TcpServer, lambda server: server.serial_resource),
}


@dataclass(frozen=True)
class Case:
    device: Callable  # makes the simulator as it is at power-on
    driver: Callable  # makes the driver, from a resource
    values: Sequence[float]  # the right reading of each input
    link: str  # one of LINKS
    tolerance: float = 0.0
    without: Sequence[str] = ()


def _halves(data):
    return data[: len(data) // 2], data[len(data) // 2 :]


def _garbled(data):
    first, second = _halves(data)
    return [first + bytes([second[0] ^ 0x80]) + second[1:]]


# What becomes of a piece that the simulator sends: bytes to pass on, and seconds to pause.
DAMAGE = {
    "late": lambda data: [1.5 * TIMEOUT, data],
    "lost": lambda data: [],
    "split": lambda data: [step for byte in data[:40] for step in (bytes([byte]), 0.002)] + [data[40:]],
    "split by a time-out": lambda data: [_halves(data)[0], 1.5 * TIMEOUT, _halves(data)[1]],
    "doubled": lambda data: [data + data],
    "doubled later": lambda data: [data, 0.01, data],
    "padded": lambda data: [b"\r\n  " + data + b"\r\n\0\0"],
    "garbled": _garbled,
    "after junk": lambda data: [b"\xaa\x65\xd1\xb9\xf1" + data],
    "endless": lambda data: [b"9" * 2000, 0.002] * 40,
}
FAULTS = (*DAMAGE, "echoed", "closed peer", "slow start", "vanished port", "power cycle")
_TIMES = 3  # that damage is tried, each time on a later piece


class Proxy:
    """A device that passes bytes to and from another, and does to them what it is told."""

    def __init__(self, make_device):
        self._make_device = make_device
        self._device = make_device()
        self.damage = None  # done once, and then cleared
        self.spared = 0  # pieces before that
        self.echoing = False
        self.hanging_up = False
        self.off_for = 0.0  # seconds, after which it is a new device

    def serve(self, wire):
        while True:
            with closing(Attached(self._device)) as device:
                while not self.off_for:
                    self._pass_on(wire, device)
            self._device, back = self._make_device(), time.monotonic() + self.off_for
            try:
                while time.monotonic() < back:
                    wire.take(0.01)
            finally:
                self.off_for = 0.0

    def _pass_on(self, wire, device):
        if self.hanging_up:
            self.hanging_up = False
            raise Hangup
        if sent := wire.take(0):
            if self.echoing:
                wire.write(sent)
            device.write(sent)
        if not (data := device.take(0.01)):
            return
        steps = [data]
        if self.damage and (spared := self.spared) >= 0:
            self.spared -= 1
            if not spared:
                steps, self.damage = self.damage(data), None
        for step in steps:
            wire.write(step) if isinstance(step, bytes) else wire.pause(step)


class Running:
    """A driver in the daemon's own thread, and the readings that it has released."""

    def __init__(self, driver):
        streams = isinstance(driver, StreamingDriver)
        self._taps = [Tap(Ring(100_000), None if streams else SECOND // 10) for _ in driver.inputs]
        self._values = [[] for _ in driver.inputs]
        self.health = Health("instrument", driver.resource, lambda *_, **__: None)
        self.errors = []
        fail = self.health.fail
        self.health.fail = lambda error: (self.errors.append(error), fail(error))
        self._worker = Worker((StreamReader if streams else Poller)(driver, self._taps, self.health))
        self._worker.start()

    def values(self):
        for tap, values in zip(self._taps, self._values, strict=True):
            if block := tap.ring.take():
                values += [value for value in block.values.tolist() if not math.isnan(value)]
        return self._values

    def await_readings(self, count=2):
        """Until every input has given so many more."""
        wanted = [len(values) + count for values in self.values()]
        try:
            wait_for(lambda: all(len(got) >= n for got, n in zip(self.values(), wanted, strict=True)))
        except AssertionError:
            raise AssertionError(f"readings did not resume: {self.errors[-3:]}") from None

    def close(self):
        self._worker.stop()
        self._worker.join(time.monotonic() + 30)


def _suffer(case, fault, spared, place):
    kind, resource = LINKS[case.link]

    def make_device():
        return Prologix({22: case.device()}) if case.link.startswith("prologix") else case.device()

    front = Vxi11 if case.link == "vxi-11" else lambda device: device
    proxy = Proxy(make_device)
    proxy.off_for = 3 * TIMEOUT if fault == "slow start" else 0.0
    with ExitStack() as plugged:
        server = plugged.enter_context(kind(front(proxy), place))
        with closing(Running(case.driver(resource(server)))) as running:
            running.await_readings()
            if fault in DAMAGE:
                proxy.spared, proxy.damage = spared, DAMAGE[fault]
                wait_for(lambda: not proxy.damage)
            elif fault == "echoed":
                proxy.echoing = True
                time.sleep(2 * TIMEOUT)
                proxy.echoing = False
            elif fault == "power cycle":
                proxy.off_for = 2 * TIMEOUT
                wait_for(lambda: not proxy.off_for)
            elif fault == "closed peer" and kind is TcpServer and front is not Vxi11:
                proxy.hanging_up = True
                wait_for(lambda: not proxy.hanging_up)
            elif fault in ("closed peer", "vanished port"):
                failures = len(running.errors)
                plugged.close()
                wait_for(lambda: len(running.errors) > failures + (fault == "vanished port"))
                plugged.enter_context(kind(front(Proxy(make_device)), place))
            running.await_readings(4)
    return running


def assert_survives(case, folder):
    """Through every fault: no wrong number is released, readings resume, and only `LinkError` is raised."""
    faults = [
        (fault, spared)
        for fault in FAULTS
        if fault not in case.without
        for spared in range(_TIMES if fault in DAMAGE else 1)
    ]
    on_pty = LINKS[case.link][0] is PtyServer
    with ThreadPoolExecutor(len(faults)) as pool:
        runs = {
            fault: pool.submit(_suffer, case, *fault, folder / f"port{n}" if on_pty else free_port())
            for n, fault in enumerate(faults)
        }
    found = {}
    for fault, run in runs.items():
        if run.exception():
            found[fault] = run.exception()
            continue
        running = run.result()
        wrong = [error for error in running.errors if not isinstance(error, LinkError)]
        for values, right in zip(running.values(), case.values, strict=True):
            wrong += [
                value for value in values if value != pytest.approx(right, rel=1e-12, abs=case.tolerance)
            ]
        if wrong:
            found[fault] = wrong[:5]
    assert not found, found
