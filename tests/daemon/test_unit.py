"""The systemd units, judged by systemd's own tools."""

import os
import re
import signal
import subprocess
import sys
from collections import defaultdict

import pytest

from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import ROOT, wait_for
from support.brokers import Embedded, program
from support.daemon import children

TEMPLATE = ROOT / "systemd/metrodaq@.service"


def analyze(*arguments):
    done = subprocess.run(
        [program("systemd-analyze"), *arguments], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def installed(unit, folder):
    """With the program that is under test, and the commented example in force."""
    text = unit.read_text().replace("/opt/metrodaq/bin/daq", f"{sys.executable} -m daq")
    (folder / unit.name).write_text(text.replace("#LoadCredential", "LoadCredential"))
    return folder / unit.name.replace("@", "@bench")


def directives():
    found = defaultdict(list)
    for key, value in re.findall(r"^(\w+)=(.*)$", TEMPLATE.read_text(), re.M):
        found[key].append(value)
    return found


def allowed_calls():
    listing = analyze("syscall-filter").stdout
    groups = {
        name: body.split() for name, body in re.findall(r"^(@\S+)\n.*#.*\n((?: +\S+\n)*)", listing, re.M)
    }

    def expanded(names):
        return set().union(*(expanded(groups[name]) if name[0] == "@" else {name} for name in names))

    allowed = set()
    for line in directives()["SystemCallFilter"]:
        calls = expanded(line.lstrip("~").split())
        allowed = allowed - calls if line[0] == "~" else allowed | calls
    return allowed


@pytest.mark.parametrize("name", ["metrodaq@.service", "metrodaq.service"])
def test_systemd_finds_no_fault(name, tmp_path):
    assert "metrodaq" not in analyze("verify", installed(ROOT / "systemd" / name, tmp_path)).stderr


def test_exposure_is_low_and_devices_stay_reachable(tmp_path):
    report = analyze("security", "--offline=true", installed(TEMPLATE, tmp_path)).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5
    # Several directives imply a list of allowed devices, so ask systemd whether there is one.
    assert re.search(r"DeviceAllow= +Service has no device ACL", report)
    assert re.search(r"PrivateDevices= +Service potentially has access to hardware", report)


def test_a_real_run_does_nothing_that_the_unit_forbids(write, stack, subscribe, tmp_path):
    meter, broker = stack.enter_context(TcpServer(ScpiDevice(Source(1, noise=1e-3, seed=1)))), Embedded()
    write(
        "daq.yaml",
        f"""
        {broker.settings}
        instruments: {{dvm: {{driver: scpi, resource: "{meter.visa_resource}"}}}}
        channels: {{v: {{instrument: dvm, unit: V, rate: 50, accuracy: none, average: {{samples: 10}}}}}}
        """,
    )
    state, private = tmp_path / "given", tmp_path / "tmp"  # as StateDirectory and PrivateTmp give
    private.mkdir()
    command = [
        program("strace"),
        "-f",
        "-qq",
        "-o",
        "trace",
        sys.executable,
        "-B",
        "-m",
        "daq",
        "run",
        "daq.yaml",
    ]
    environment = os.environ | {
        "STATE_DIRECTORY": str(state),
        "TMPDIR": str(private),
        "OPENBLAS_NUM_THREADS": "2",
    }
    tracer = stack.enter_context(subprocess.Popen(command, env=environment))
    subscriber = subscribe(broker)
    try:
        wait_for(lambda: subscriber.results("v"), 90)
    finally:
        for pid in children(tracer):
            os.kill(pid, signal.SIGTERM)
    assert tracer.wait(30) == 0

    trace = (tmp_path / "trace").read_text(errors="replace")
    calls = set(re.findall(r"^\d+ +(\w+)\(", trace, re.M))
    assert {"execve", "prctl", "flock"} <= calls
    if os.geteuid() == 0:
        calls -= {"fchown"}  # SQLite tries it only as root
    assert calls - allowed_calls() == set()
    families = set(re.findall(r" socket(?:pair)?\((\w+)", trace))
    assert {"AF_INET"} <= families <= set(directives()["RestrictAddressFamilies"][0].split())
    written = set(re.findall(r' openat\(AT_FDCWD, "([^"]+)", O_(?:WRONLY|RDWR)', trace))
    assert str(state / "store.sqlite") in written
    assert [path for path in written if not path.startswith((str(state), str(private), "/dev/"))] == []
