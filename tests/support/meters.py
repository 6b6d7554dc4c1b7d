"""Meter drivers against their simulators."""

import time
from contextlib import closing, contextmanager

from daq.acquisition.health import Health
from daq.acquisition.polling import Poller
from daq.acquisition.reader import Tap
from daq.acquisition.ring import Ring
from daq.acquisition.worker import Worker
from daq.metrology.block import Block
from drivers.base import Input
from drivers.meter import ChannelKeys
from drivers.registry import find_driver
from drivers.sim import agilent34970a, hp3458a, hp34401a, keithley
from drivers.sim.wire import TcpServer

MODELS = {
    "hp-34401a": hp34401a.Hp34401a,
    "keysight-34461a": hp34401a.Keysight34461a,
    "keysight-34465a": hp34401a.Keysight34465a,
    "keysight-34470a": hp34401a.Keysight34470a,
    "keithley-2000": keithley.Keithley2000,
    "keithley-2182a": keithley.Keithley2182a,
    "keithley-dmm6500": keithley.KeithleyDmm6500,
    "agilent-34970a": lambda source, timed: agilent34970a.Agilent34970a([source], timed=timed),
    "hp-3458a": hp3458a.Hp3458a,
}


def measuring(span=10, rate=None, **keys):
    return Input(ChannelKeys(**keys), span, rate)


def build(name, resource, *inputs, timeout=None, **keys):
    driver = find_driver(name)
    return driver(resource, driver.instrument_keys(**keys), inputs, timeout)


@contextmanager
def connected(name, device, *inputs, server=TcpServer):
    with server(device) as running, closing(build(name, running.visa_resource, *inputs)) as driver:
        driver.open()
        yield driver


def read(driver, index=0):
    driver.select(index)
    return driver.read(index)


class Tapped:
    """Notes what a device hears. `before[n]` is called before its n-th reading; `replies` are forced."""

    def __init__(self, device, before=None, replies=None):
        self.device = device
        self.before = before or {}
        self.replies = replies or {}
        self.heard = []

    def serve(self, wire):
        self._wire = wire
        self.device.serve(self)

    def read_line(self):
        while True:
            self.heard.append(line := self._wire.read_line())
            if line in ("READ?", "TARM SGL"):
                self.before.get(self.heard.count(line), lambda: None)()
            if line not in self.replies:
                return line
            self._wire.write(self.replies[line] + "\n")

    def __getattr__(self, name):
        return getattr(self._wire, name)


class Polled:
    """A driver in its own thread, as in the daemon."""

    def __init__(self, driver, interval=None):
        self.events = []
        self.health = Health("dvm", driver.resource, lambda name, text, **_: self.events.append(text))
        self._taps = [Tap(Ring(2**17), interval) for _ in driver.inputs]
        self._blocks = [Block.empty() for _ in driver.inputs]
        self._worker = Worker(Poller(driver, self._taps, self.health))

    def __enter__(self):
        self._worker.start()
        return self

    def __exit__(self, *_):
        self._worker.stop()
        self._worker.join(time.monotonic() + 30)

    def block(self, index=0):
        if (new := self._taps[index].ring.take()) is not None:
            self._blocks[index] = self._blocks[index].then(new)
        return self._blocks[index]

    def values(self, index=0):
        """Without the marks of loss."""
        return [value for value in self.block(index).values.tolist() if value == value]
