"""A station for benchmarks: the daemon, its broker, its instruments and a subscriber, each a process."""

import json
import multiprocessing
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import free_port, wait_for
from support.brokers import Embedded, Mosquitto, listening, program
from support.daemon import children, status_number

ACCURACY = "unit: V, range: 10 V, accuracy: {reading: 35 ppm, range: 5 ppm}"


def _meters(count, ports):
    with ExitStack() as stack:
        devices = [ScpiDevice(Source(5.0, 1e-4, seed=seed)) for seed in range(count)]
        ports.send([stack.enter_context(TcpServer(device)).port for device in devices])
        ports.recv()


def _board(rate, ports):
    """Prints `rate` lines a second, a hundredth of them at a time."""
    values = 5 + 1e-4 * np.random.default_rng(0).standard_normal((100, rate // 100))
    chunks = ["".join(f"{value:.7f}\n" for value in row).encode() for row in values]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        ports.send([listener.getsockname()[1]])
        with listener.accept()[0] as client:
            began = time.monotonic()
            for sent in range(10**9):
                time.sleep(max(began + sent / 100 - time.monotonic(), 0))
                try:
                    client.sendall(chunks[sent % 100])
                except OSError:
                    return


def megabytes(pid):
    return status_number(pid, "VmRSS") * 1024 / 1e6


class Station:
    def __init__(self, stack, broker):
        self._stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="station-")))
        self.broker = Mosquitto(self.folder / "broker") if broker == "mosquitto" else Embedded()
        stack.callback(self.broker.stop)
        if broker == "mosquitto":
            self.broker.start()
        self.store = self.folder / "state/store.sqlite"

    def meters(self, count, channels, keys):
        """The settings for `count` simulated meters, each with so many channels."""
        lines = ["instruments:"]
        for at, port in enumerate(self._simulate(_meters, count)):
            lines.append(f"  m{at}: {{driver: scpi, resource: 'TCPIP::127.0.0.1::{port}::SOCKET'}}")
        lines.append("channels:")
        for at in range(count * channels):
            lines.append(f"  v{at}: {{instrument: m{at // channels}, {ACCURACY}, {keys}}}")
        return "\n".join(lines)

    def board(self, rate):
        """The settings for one channel that is not averaged."""
        (port,) = self._simulate(_board, rate)
        return (
            f"instruments: {{board: {{driver: serial-lines, resource: 'socket://127.0.0.1:{port}'}}}}\n"
            f"channels: {{v0: {{instrument: board, field: 0, {ACCURACY}}}}}"
        )

    def start(self, settings, page=False):
        web = f"web: {{port: {free_port()}}}\n" * page
        path = self.folder / "bench.yaml"
        path.write_text(f"station: bench\nstate_dir: state\n{web}{self.broker.settings}\n{settings}\n")
        self.started = time.time()
        self.daemon = self._run([sys.executable, "-m", "daq", "run", path], "log")

    def subscribe(self):
        wait_for(lambda: listening(self.broker.port))
        where = ["-h", "127.0.0.1", "-p", str(self.broker.port), "-t", "daq/#"]
        self._run([program("mosquitto_sub"), *where, "--nodelay", "-q", "1", "-F", "%U %t %p"], "received")

    def received(self, kind):
        """When each result or status came, and what it said."""
        lines = (self.folder / "received").read_text().split("\n")[:-1]
        parts = (line.split(" ", 2) for line in lines if line[:1].isdigit())
        return [(float(at), json.loads(text)) for at, topic, text in parts if f"/bench/{kind}" in topic]

    def delivered(self):
        """How many messages the store says that the broker has acknowledged."""
        try:
            with closing(sqlite3.connect(f"file:{self.store}?mode=ro", uri=True)) as db:
                return db.execute("SELECT delivered FROM state").fetchone()[0]
        except sqlite3.OperationalError:
            return 0

    def cpu(self):
        """The daemon's seconds so far, in all its threads."""
        return time.clock_gettime(~self.daemon.pid << 3 | 2)  # Linux's number for a process's clock

    def memory(self):
        """Of the daemon, and of its embedded broker."""
        return megabytes(self.daemon.pid), sum(map(megabytes, children(self.daemon)))

    def _simulate(self, what, size):
        ours, theirs = multiprocessing.Pipe()
        (process := multiprocessing.Process(target=what, args=(size, theirs))).start()
        self._stack.callback(process.join)
        self._stack.callback(process.kill)
        return ours.recv()

    def _run(self, command, output):
        with (self.folder / output).open("w") as file:
            process = subprocess.Popen(command, stdout=file, stderr=subprocess.STDOUT)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@contextmanager
def station(broker):
    """`broker` is `mosquitto` or `embedded`."""
    with ExitStack() as stack:
        yield Station(stack, broker)
