"""The settings that we ship or show must work."""

import re
from pathlib import Path

import pytest

from drivers.sim.hp34401a import Hp34401a
from drivers.sim.lines import LinePrinter
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SHOWN = [block for page in PAGES for block in re.findall(r"```yaml\n(.*?)```", page.read_text("utf-8"), re.S)]


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_an_example_is_valid(daq, path):
    assert daq("check", path).status == 0


@pytest.mark.parametrize("settings", SHOWN, ids=range(len(SHOWN)))
def test_settings_in_the_docs_are_valid(daq, write, settings):
    if not re.search(r"^(channels|remote):", settings, re.M):  # one section alone
        settings += "channels: {v: {unit: V, accuracy: none}}"
    outcome = daq("check", write("daq.yaml", settings))
    assert outcome.status == 0, outcome.err


@pytest.mark.parametrize(
    ("example", "server", "device", "expected"),
    [
        ("hp-34401a", PtyServer, Hp34401a(Source(10)), "v_ref reads 10 V"),
        ("scpi", TcpServer, ScpiDevice(Source(0.928571)), "v_cell reads 0.928571 V"),
        ("serial-lines", PtyServer, LinePrinter([Source(3.3), Source(1.25)], 50), "v_sensor reads 1.25 V"),
    ],
)
def test_an_example_reads_its_simulator(daq, write, example, server, device, expected):
    with server(device) as running:
        resource = running.serial_resource if example == "serial-lines" else running.visa_resource
        text = re.sub(
            r"resource: \S+", f"resource: {resource}", Path(ROOT, f"config/{example}.yaml").read_text("utf-8")
        )
        assert expected in daq("check", write("daq.yaml", text), "--probe").out
