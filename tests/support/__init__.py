"""Helpers shared by the tests."""

import json
import os
import socket
import time
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def results(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


def wait_for(condition, seconds=30):
    """The first true value of `condition()`. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def _own_ports():
    """Below the ports that the system hands out, and apart from those of other test processes."""
    while True:
        first = 12000 + os.getpid() % 190 * 100
        yield from range(first, first + 100)


_PORTS = _own_ports()


def free_port():
    for port in _PORTS:
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise AssertionError


# The logs of a steady source, with the number of lines above the first reading.
STEADY_LOGS = {
    "hp3458a_short": 6,
    "keysight34470a_lm399_10v_frontpanel": 3,
    "keysight34420a_short_100nplc": 1,
}


def log_readings(name, skip):
    """The second column, read without the product's help."""
    lines = reference_file(f"logs/{name}.csv").read_text(encoding="utf-8").splitlines()
    return [float(line.split(",")[1]) for line in lines[skip:]]


def reference_file(name):
    if not (folder := os.environ.get("DAQ_REFERENCE_DATA")):
        pytest.skip("DAQ_REFERENCE_DATA does not name a folder of reference data")
    return Path(folder, name)
