"""The settings that we ship or show must work."""

import re
import shlex
import subprocess
import textwrap
from pathlib import Path

import pytest

from drivers.sim.hp34401a import Hp34401a
from drivers.sim.lines import LinePrinter
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import ROOT, free_port

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SHOWN = [
    block for page in PAGES for block in re.findall(r"```yaml\n(.*?) *```", page.read_text("utf-8"), re.S)
]


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_an_example_is_valid(daq, path):
    assert daq("check", path).status == 0


@pytest.mark.parametrize("settings", SHOWN, ids=range(len(SHOWN)))
def test_settings_in_the_docs_are_valid(daq, write, settings):
    settings = textwrap.dedent(settings)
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


def test_the_first_steps_give_the_result_that_they_show(daq, spawn):
    page = (ROOT / "docs/first-steps.md").read_text("utf-8")
    install, *commands = (shlex.split(line, comments=True) for line in page.split("```")[1].splitlines()[1:])
    assert "pip" in install
    init, sim, run, watch = ([word for word in each[1:] if word != "&"] for each in commands)
    assert daq(*init).status == 0
    meter, broker, settings = (
        str(free_port()),
        str(free_port()),
        Path("daq.yaml"),
    )  # not the machine's own ports
    settings.write_text(settings.read_text().replace("5025", meter).replace("1883", broker))
    spawn(*sim, "--port", meter)
    spawn(*run)
    line = next(line for line in spawn(*watch, stdout=subprocess.PIPE).stdout if " good " in line)
    assert all(part in line for part in page.split("```")[3].strip().split("   "))


def test_every_link_in_the_docs_leads_somewhere_and_every_page_is_in_the_readme():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            assert not anchor or anchor in anchors(path), (page.name, target, anchor)
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text("utf-8")] == []
