"""A real daemon with all that surrounds it, seen from outside."""

import os
import shutil
import signal
import sqlite3
import subprocess
import threading
import time
from contextlib import ExitStack, closing, suppress

from support.brokers import Embedded, Mosquitto, Subscriber
from support.daemon import children
from support.soak.disk import Disk
from support.soak.instruments import TIMEOUT, Board, Meter
from support.soak.proxy import Proxy
from support.soak.tally import Tally
from support.soak.truth import ACCURACY, PERIOD, Truth
from support.stepped_clock import SteppedClock

_PATIENCE = 60  # seconds; it only keeps a failure from hanging
_SETTINGS = """\
station: soak
state_dir: disk/state
record: disk/raw
mqtt: {mqtt}
instruments:
  meter: {{driver: scpi, resource: "TCPIP::127.0.0.1::{port}::SOCKET", timeout: {timeout}}}
  board: {{driver: serial-lines, resource: "{link}", fields: 3, timeout: {timeout}}}
derived:
  total: {{formula: slow + timed, unit: V}}
channels:
  each: {{instrument: meter, query: "READ?", rate: 10, {volts}}}
  slow: {{instrument: meter, query: "MEAS:VOLT?", rate: 10, {volts}, {period}}}
  counted: {{instrument: board, field: 0, {volts}, average: {{samples: {samples}, signal: varying}}}}
  timed: {{instrument: board, field: 1, {volts}, {period}}}
"""
_SPARE = "  spare: {{instrument: board, field: 2, {volts}, {period}}}\n"
STEADY_CHANNELS = ("each", "slow", "counted", "timed", "total")


class Stuck(Exception):
    """The soak cannot go on."""


class Rig:
    """`broker` is "mosquitto" or "embedded". Everything is kept in `folder`."""

    def __init__(self, folder, broker, mount):
        self.folder = folder
        self.truth = Truth()
        self.tally = Tally(self.truth)
        self.clock = SteppedClock(folder / "clock")
        self.problems = []
        self.changed = False  # which of two sets of settings is in the file
        self.daemon, self.started = None, 0.0
        self.start_takes = 1.0  # seconds, as at the first
        self.undo = {}  # by the part that has a fault: when it ends, and how
        self._counted = 0
        with ExitStack() as stack:
            self._log = stack.enter_context((folder / "log").open("ab", buffering=0))
            self.disk = stack.enter_context(closing(Disk(folder / "disk", mount)))
            self.store = self.disk.path / "state/store.sqlite"
            self.meter, self.board = Meter(self.truth), Board(self.truth, folder / "board")
            self.broker = Embedded() if broker == "embedded" else Mosquitto(folder)
            for stop in (self.meter.unplug, self.board.unplug, self.broker.stop):
                stack.callback(stop)
            self._mqtt = f"{{port: {self.broker.port}}}"
            if broker == "mosquitto":
                self.proxy = stack.enter_context(closing(Proxy(self.broker.start().port)))
                self._mqtt = f"{{host: 127.0.0.1, port: {self.proxy.port}}}"
            self.subscriber = stack.enter_context(closing(Subscriber(self.broker.port)))
            stack.callback(lambda: self.daemon and (self.daemon.kill(), self.daemon.wait()))
            self.close = stack.pop_all().close

    def begin(self):
        """No reading is to be had until the subscriber has its session."""
        self.start()
        self.wait(lambda: self.subscriber.subscribed and self.subscriber.status(), "the first status")
        self.start_takes = self.truth.now() - self.started
        self.meter.plug()
        self.board.plug()
        self.settle()

    def note(self, text):
        self._log.write(f"{self.truth.now():8.2f} ** {text}\n".encode())

    def problem(self, text):
        self.note(text)
        self.problems.append(f"at {self.truth.now():.2f} s: {text}")

    def write_settings(self, more=""):
        text = (_SETTINGS + _SPARE * self.changed).format(
            mqtt=self._mqtt,
            port=self.meter.port,
            link=self.board.link,
            timeout=TIMEOUT,
            samples=20 if self.changed else 25,
            volts=f"unit: V, accuracy: {{absolute: {ACCURACY}}}",
            period=f"average: {{period: {PERIOD}, signal: varying}}",
        )
        (new := self.folder / "new.yaml").write_text(text + more)
        new.replace(self.folder / "daq.yaml")

    def spawn(self):
        """Its log comes through a pipe, as the journal's does, so a limit on files does not touch it."""
        self.write_settings()
        process = subprocess.Popen(
            [*self.clock.command, "run", self.folder / "daq.yaml"],
            stderr=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | self.disk.environment(),
        )
        process.logging = threading.Thread(target=self._copy_log, args=(process.stderr,), daemon=True)
        process.logging.start()
        return process

    def _copy_log(self, lines):
        with lines, suppress(ValueError):  # the log has been closed
            for line in lines:
                self._log.write(b"%8.2f    %s" % (self.truth.now(), line))
                if line.startswith(b"Traceback") or b"+ Exception Group Traceback" in line:
                    self.problem("a traceback in the log")

    def start(self):
        self.daemon = self.spawn()
        self.started = self.truth.now()
        self.disk.impose(self.pids())

    def pids(self):
        """The daemon's, and its broker's."""
        while True:
            with suppress(FileNotFoundError, ProcessLookupError):  # a thread ended meanwhile
                return [self.daemon.pid, *children(self.daemon)] if self.daemon.poll() is None else []

    def end(self, number):
        """Returns the moment of the signal."""
        self.daemon.send_signal(number)
        moment = self.truth.now()
        try:
            status = self.daemon.wait(20)  # the unit's TimeoutStopSec
        except subprocess.TimeoutExpired:
            raise Stuck("the daemon does not stop") from None
        if status != (-number if number == signal.SIGKILL else 0):
            self.problem(f"exit status {status} after {number.name}")
        self.daemon.logging.join(5)
        self._read_store()
        return moment

    def _read_store(self):
        """From a copy, so that recovering from a kill is left to the daemon."""
        copy = self.folder / "copy"
        shutil.rmtree(copy, ignore_errors=True)
        copy.mkdir()
        for name in (self.store.name, f"{self.store.name}-wal"):
            with suppress(FileNotFoundError):
                shutil.copy(self.store.with_name(name), copy)
        try:
            with closing(sqlite3.connect(copy / self.store.name)) as db:
                if db.execute("SELECT 1 FROM sqlite_master WHERE name = 'messages'").fetchone():
                    for (payload,) in db.execute("SELECT payload FROM messages WHERE channel IS NOT NULL"):
                        self.tally.commit(payload)
        except sqlite3.Error as error:
            self.problem(f"the store cannot be read: {error}")

    def heal(self, *parts):
        """End the faults of these parts now; by default, all."""
        for part in parts or [*self.undo]:
            if part in self.undo:
                self.note(f"{part} is well again")
                self.undo.pop(part)[1]()

    def count_received(self):
        for packet in self.subscriber.packets[self._counted :]:
            self._counted += 1
            if "/result/" in packet.topic:
                self.tally.receive(packet.payload)

    def attend(self):
        for part in [part for part, (until, _) in self.undo.items() if until <= self.truth.now()]:
            self.heal(part)
        self.count_received()
        if (status := self.daemon.poll()) is not None:
            self.problem(f"the daemon ended by itself, with status {status}")
            self._read_store()
            self.start()

    def wait(self, condition, what, patience=_PATIENCE):
        """Meanwhile faults end when they are due, and a daemon that dies is started again."""
        deadline = time.monotonic() + patience
        while self.attend() or not condition():
            if time.monotonic() > deadline:
                raise Stuck(f"waited in vain for {what}")
            time.sleep(0.02)

    def pause(self, seconds):
        until = self.truth.now() + seconds
        self.wait(lambda: self.truth.now() >= until, "a pause", float("inf"))

    def wait_until_up(self):
        self.wait(lambda: self.meter.input.read_at > self.started + 0.1, "the daemon to read the meter")

    def settle(self):
        """End all faults, and wait until each channel has delivered a number that was read after that."""
        self.heal()
        healed = self.truth.now()

        def fresh():
            time.sleep(0.1)
            windows = self.tally.last_windows(float("inf"))
            return all(name in windows and windows[name][0] > healed for name in STEADY_CHANNELS)

        self.wait(fresh, "new results of every channel")
