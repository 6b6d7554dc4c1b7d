"""Readings through the daemon, beside a bare PyMeasure loop: cd tests && python -m benchmarks.acquisition

The simulated instrument has a process of its own, and is the same for both sides. The daemon runs with its
store and its embedded broker, and its rate is the `n` of the one-second results that a subscriber receives.
With --quick, each figure rests on less.
"""

import multiprocessing
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from pymeasure.instruments import Instrument

from daq.publish.embedded import free_port
from drivers.sim.dataq import DataqUnit
from drivers.sim.hp34401a import Hp34401a
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support.brokers import Subscriber

LEVEL, NOISE = 5.0, 1e-3
READING = 0.02  # seconds, of the slow meter
INPUTS, SCANS = 8, 20_000  # of the stream; a second
COMMON = "instrument: it, unit: V, range: 10 V, accuracy: {absolute: 1 mV}, average: {period: 1 s}"
METERS = {  # the keys of the instrument, and of its channel
    "scpi": ("driver: scpi, setup: ['*RST', 'SYST:REM']", "rate: max"),
    "hp-34401a": ("driver: hp-34401a", "rate: max, nplc: 0.02"),
    "burst": ("driver: hp-34401a", "rate: max, nplc: 0.02, burst: 400"),
}
SLOW = {  # seconds for a reading, and for any other reply
    "20 ms a reading": (READING, 0.0),
    "the same, and 3 ms for every reply": (READING + 0.003, 0.003),
    "20 ms for every reply": (READING, READING),
}


class Run(NamedTuple):
    rate: float  # readings a second, of all channels
    cores: float  # of the daemon and its broker
    gaps: int  # results that are flagged for lost readings


class Rates(NamedTuple):
    """Readings a second."""

    ours: float
    theirs: float

    @property
    def ratio(self):
        return self.ours / self.theirs


class Slow:
    """A meter whose replies take just so long. It sleeps for less and then spins, since a sleep overruns."""

    def __init__(self, reading, other):
        self._takes = reading, other

    def serve(self, wire):
        self._wire = wire
        quick_meter().serve(self)

    def read_line(self):
        line = self._wire.read_line()
        self._ready = time.monotonic() + self._takes[line != "READ?"]
        return line

    def write(self, reply):
        self._wire.pause(max(self._ready - time.monotonic() - 0.001, 0))
        while time.monotonic() < self._ready:
            pass
        self._wire.write(reply)

    def pause(self, seconds):
        self._wire.pause(seconds)


def quick_meter():
    return Hp34401a(Source(LEVEL, NOISE, seed=1), timed=False)


def converter():
    return DataqUnit([Source(LEVEL, NOISE, seed=number) for number in range(INPUTS)])


def _serve(pipe, server, make, arguments):
    with server(make(*arguments)) as running:
        pipe.send(running.visa_resource if server is TcpServer else running.serial_resource)
        pipe.recv()


@contextmanager
def simulated(server, make, *arguments):
    """The resource of a device in another process."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    (process := context.Process(target=_serve, args=(theirs, server, make, arguments))).start()
    theirs.close()
    try:
        yield ours.recv()
    finally:
        process.kill()
        process.join()


def processor_time(pid):
    """Of a process and its children."""
    own = sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]))
    lists = [each.read_text() for each in Path(f"/proc/{pid}/task").glob("*/children")]
    return own / os.sysconf("SC_CLK_TCK") + sum(map(processor_time, " ".join(lists).split()))


def with_daemon(resource, instrument, channels, seconds, warm_up=1):
    """The first window is incomplete, so `warm_up` is at least that one."""
    port, names = free_port(), [f"c{at}" for at in range(len(channels))]
    lines = [
        f"station: bench\nmqtt: {{port: {port}}}",
        f"instruments: {{it: {{{instrument}, resource: '{resource}'}}}}\nchannels:",
        *(f"  {name}: {{{keys}, {COMMON}}}" for name, keys in zip(names, channels, strict=True)),
    ]
    with tempfile.TemporaryDirectory() as folder, closing(Subscriber(port)) as subscriber:
        (settings := Path(folder, "daq.yaml")).write_text("\n".join(lines))

        def results(name):
            got = subscriber.results(name)
            return got[next((at for at, result in enumerate(got) if result["n"]), len(got)) :]

        def wait_for_windows(count):
            deadline = time.monotonic() + count + 30
            while min(len(results(name)) for name in names) < count:
                assert daemon.poll() is None, Path(folder, "log").read_text()
                assert time.monotonic() < deadline, Path(folder, "log").read_text()
                time.sleep(0.25)
            return time.monotonic(), processor_time(daemon.pid)

        command = [sys.executable, "-m", "daq", "run", settings]
        with Path(folder, "log").open("w") as log, subprocess.Popen(command, stderr=log) as daemon:
            try:
                began, used = wait_for_windows(warm_up)
                ended, used_by_now = wait_for_windows(warm_up + seconds)
            finally:
                daemon.terminate()
        counted = [result for name in names for result in results(name)[warm_up : warm_up + seconds]]
        if any("gap" in result["flags"] for result in counted):
            print(Path(folder, "log").read_text(), file=sys.stderr)
    assert all(abs(result["value"] - LEVEL) < 5 * NOISE for result in counted)
    return Run(
        sum(result["n"] + result["rejected"] for result in counted) / seconds,
        (used_by_now - used) / (ended - began),
        sum("gap" in result["flags"] for result in counted),
    )


def with_pymeasure(resource, seconds):
    ends = {"read_termination": "\r\n", "write_termination": "\n"}
    meter = Instrument(resource, "meter", includeSCPI=False, visa_library="@py", **ends)
    with closing(meter.adapter):
        meter.write("*RST;SYST:REM")
        readings, began = [], time.monotonic()
        while (taken := time.monotonic() - began) < seconds:
            readings += meter.values("READ?")
    assert abs(statistics.fmean(readings) - LEVEL) < 5 * NOISE
    return len(readings) / taken


def polling(quick=False):
    """By the names in `METERS`. The sides take turns, and each figure is the median of its rounds."""
    rounds, seconds = (1, 2) if quick else (3, 2)
    rates = {name: [] for name in ("loop", *METERS)}
    with simulated(TcpServer, quick_meter) as resource:
        for _ in range(rounds):
            rates["loop"].append(with_pymeasure(resource, seconds))
            for name, (instrument, channel) in METERS.items():
                rates[name].append(with_daemon(resource, instrument, [channel], seconds).rate)
    return {name: Rates(statistics.median(rates[name]), statistics.median(rates["loop"])) for name in METERS}


def slow_meter(driver, case="20 ms a reading", quick=False):
    """Against the meter's own limit. A new connection is confirmed more often, so its start is left out."""
    instrument, channel = METERS[driver]
    with simulated(TcpServer, Slow, *SLOW[case]) as resource:
        run = with_daemon(resource, instrument, [channel], 4 if quick else 12, warm_up=4)
    return Rates(run.rate, 1 / SLOW[case][0])


def bare_socket(case="20 ms a reading", quick=False):
    """The most that any client gets of the meter's limit here: waking either process takes time."""
    with (
        simulated(TcpServer, Slow, *SLOW[case]) as resource,
        socket.create_connection(("127.0.0.1", int(resource.split("::")[2])), timeout=5) as link,
    ):
        link.sendall(b"SYST:REM;READ?\n")
        link.recv(100)
        count, began = 100 if quick else 300, time.monotonic()
        for _ in range(count):
            link.sendall(b"READ?\n")
            link.recv(100)
        return Rates(count / (time.monotonic() - began), 1 / SLOW[case][0])


def stream(quick=False):
    channels = [f"input: {number}, rate: {SCANS} Hz" for number in range(INPUTS)]
    with simulated(PtyServer, converter) as resource:
        return with_daemon(resource, "driver: dataq, model: DI-2108", channels, 4 if quick else 20)


def main(quick):
    print("| work | metrodaq, a second | against | ratio | target |\n|---|---|---|---|---|")
    for name, rates in polling(quick).items():
        target = 10 if name == "burst" else 1
        print(f"| {name} | {rates.ours:.0f} | PyMeasure, {rates.theirs:.0f} | {rates.ratio:.2f} | {target} |")
    for case in SLOW:
        for driver in ("scpi", "hp-34401a"):
            rates = slow_meter(driver, case, quick)
            print(f"| {driver}, {case} | {rates.ours:.1f} | {rates.theirs:.1f} | {rates.ratio:.3f} | 0.98 |")
    print(f"A bare socket gets {bare_socket(quick=quick).ratio:.3f} of the limit of 20 ms a reading")
    run = stream(quick)
    print(
        f"Stream, {INPUTS * SCANS} a second: {run.rate:.0f} came, {run.gaps} gaps, {run.cores:.2f} of a core"
    )


if __name__ == "__main__":
    main("--quick" in sys.argv)
