"""Built-in accuracy, wrong settings, and a user's own models and drivers."""

import math
import re
import subprocess
import sys

import pytest

from drivers.sim.hp34401a import Keysight34461a
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import ROOT

PAGE = (ROOT / "docs/meters.md").read_text("utf-8")
PROFILE = re.search(r"```yml\n(.*?)```", PAGE, re.S)[1]
DRIVER = re.search(r"```python\n(.*?)```", PAGE, re.S)[1]
ROOT_3 = math.sqrt(3)


def settings(driver, channel):
    return f"instruments: {{dvm: {{driver: {driver}}}}}\nchannels: {{v: {{instrument: dvm, {channel}}}}}\n"


@pytest.mark.parametrize(
    ("driver", "channel", "value", "u"),
    [
        ("keithley-dmm6500", "range: 10", 10, 300e-6 / ROOT_3),  # both from its calibration manual
        ("keithley-dmm6500", "range: 10 kohm, function: four_wire_ohms", 10030, 0.8123 / ROOT_3),
        ("agilent-34970a", "range: 10, channel: 101", 9, 365e-6 / ROOT_3),  # from its specifications
        ("keysight-34461a", "range: 10", 5, (175e-6 + 50e-6) / 2),
        ("keysight-34461a", "range: 100, function: two_wire_ohms", 100, (0.01 + 0.004 + 0.2) / 2),
        ("keysight-34465a", "range: 1000", 1000, (0.04 + 0.006 + 500 * 0.02e-3) / 2),
        ("keysight-34470a", "range: 10", 10, (160e-6 + 20e-6) / 2),
        ("hp-3458a", "range: 10", 10, (8 + 0.05 + 2 + 0.25) * 10e-6 / ROOT_3),
        ("hp-3458a, option_002: true", "range: 10", 10, (4 + 0.05 + 2 + 0.25) * 10e-6 / ROOT_3),
        ("hp-3458a", "range: 1000", 1000, (10 + 0.1 + 2 + 12) * 1e-3 / ROOT_3),
        ("hp-3458a", "range: 1 kohm, function: two_wire_ohms", 1000, (0.0135 + 0.25) / ROOT_3),
        ("hp-3458a", "range: 1 mA, function: dc_current", 1e-3, (20 + 5 + 5) * 1e-9 / ROOT_3),
    ],
)
def test_the_built_in_accuracy(replay, driver, channel, value, u):
    result = replay(settings(driver, channel), {"v": [value] * 2}).results[0]
    (line,) = (line for line in result["budget"] if line["name"] == "v accuracy")
    assert line["u"] == pytest.approx(u, rel=1e-4)


@pytest.mark.parametrize(
    ("driver", "channel", "message"),
    [
        ("keithley-2000", "range: 10", "accuracy: is missing"),
        ("keithley-2182a", "range: 10", "accuracy: is missing"),
        ("agilent-34970a", "range: 1, channel: 101", "accuracy: is missing"),
        ("keithley-dmm6500", "range: 1, function: dc_current", "accuracy: is missing"),
        ("keysight-34465a", "range: 100 uA, function: dc_current", "accuracy: is missing"),
        ("keysight-34465a", "range: auto, function: dc_current", "accuracy: is missing"),
        ("keysight-34461a", "range: 10, nplc: 1", "accuracy: is missing"),
        ("hp-34401a", "range: 10, autozero: false", "accuracy: is missing"),
        ("hp-3458a", "range: 10, nplc: 10", "accuracy: is missing"),
        ("keithley-2000", "nplc: 20", "nplc: the 2000 cannot integrate over 20 PLC. Use 0.01 to 10."),
        ("keithley-2000", "input_impedance: high", "input_impedance: is fixed"),
        ("keithley-2182a", "channel: 2, range: 100", "range: the instrument has no 100 V range"),
        ("keithley-2182a", "channel: 0", "channel: the 2182A has no channel 0. Use 1 to 2."),
        ("agilent-34970a", "range: 10", "channel: is missing. Use 101 to 148"),
        ("hp-34401a", "channel: 1", "channel: the 34401A has one input"),
        ("hp-34401a", "burst: 513, nplc: 0.02", "burst: is too long for the 34401A"),
        ("hp-3458a", "burst: 2", "burst: this driver takes no bursts"),
        ("hp-3458a, autocal: 5 V", "range: 10", "instruments.dvm.autocal: "),
        ("absent.yaml", "range: 10", "absent.yaml: No such file or directory"),
    ],
)
def test_what_a_meter_cannot_do_or_promise_is_refused(daq, write, driver, channel, message):
    outcome = daq("check", write("daq.yaml", settings(driver, channel)))
    assert outcome.status == 2
    assert message in outcome.err


def test_a_user_adds_a_model_with_the_file_in_the_docs(daq, write):
    write("my-meter.yaml", PROFILE)
    device = Keysight34461a(Source(10), timed=False)
    device.identity = "ACME,DM100,1,1.0"
    with TcpServer(device) as server:
        text = settings(f"my-meter.yaml, resource: '{server.visa_resource}'", "range: 10, rate: 1")
        out = daq("check", write("daq.yaml", text), "--probe").out
    assert "v reads 10 V" in out
    assert f"u = {(75 + 5) * 10e-6 / ROOT_3:.3g} V" in out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("model:", "modle:", "my.yaml: modle: unknown key"),
        ("DM100\n", "2000\n", "my.yaml: model: must be text"),
        ("truevolt", "truvolt", "my.yaml: family: there is no 'truvolt'. Use hp-34401a"),
        ("[75, 5]", "[-75, 5]", "my.yaml: functions.dc_volts.ranges.10.days.365.0: "),
        ("100: {}", "10: {}", "10 is given twice"),
        ("default: 10", "default: 3", "my.yaml: nplc: the default must be among"),
        ("source:", "# source:", "my.yaml: source: is missing"),
        ('"READ?"', '"READ? {slot}"', "my.yaml: commands.read: in braces"),
        ("model: DM100", "model: [DM100", "my.yaml:2: "),
        (PROFILE, "", "my.yaml: is not a meter profile"),
    ],
    ids=range(10),
)
def test_a_wrong_profile_is_named_with_its_key(daq, write, old, new, message):
    assert old in PROFILE
    write("my.yaml", PROFILE.replace(old, new))
    outcome = daq("check", write("daq.yaml", settings("my.yaml", "range: 10")))
    assert outcome.status == 2
    assert "daq.yaml:1: instruments.dvm.driver: " in outcome.err
    assert message in outcome.err


def test_a_package_adds_the_driver_in_the_docs(write, tmp_path):
    (tmp_path / "lab-1.0.dist-info").mkdir()
    write("lab-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
    write("lab-1.0.dist-info/entry_points.txt", "[metrodaq.drivers]\nsysfs = lab:Sysfs\n")
    write("lab.py", DRIVER)
    write("value", "21.5\n")
    write("daq.yaml", settings("sysfs, resource: value", "unit: degC, rate: 1, accuracy: none"))
    # `-m` puts the working folder, and so the package, on the path.
    command = [sys.executable, "-m", "daq", "check", "daq.yaml", "--probe"]
    outcome = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "v reads 21.5 " in outcome.stdout, outcome.stderr
