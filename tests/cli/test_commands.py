import json
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

from support import free_port, wait_for
from support.brokers import listening, program


def test_init_sim_check_as_a_new_user_would(daq, spawn):
    assert daq("init").status == 0
    simulator = spawn("sim", "--port", 0, "--value", 2.5, "--noise", 0, stdout=subprocess.PIPE)
    starter = Path("daq.yaml")
    resource = simulator.stdout.readline().strip()
    starter.write_text(starter.read_text().replace("TCPIP::127.0.0.1::5025::SOCKET", resource))

    status, out, _ = daq("check", starter)
    assert status == 0
    assert "u = 0.000231 V" in out  # (35 + 5) ppm of 10 V over √3
    status, out, _ = daq("check", starter, "--probe")
    assert status == 0
    assert "HEWLETT-PACKARD,34401A" in out
    assert "voltage reads 2.5 V" in out
    assert "u = 7.94e-05 V" in out  # 35 ppm of 2.5 V and 5 ppm of 10 V over √3

    simulator.terminate()
    assert simulator.wait(10) == 0
    status, _, err = daq("check", starter, "--probe")
    assert status == 1
    assert "gave no reading" in err
    assert not Path("state").exists()


def test_init_never_overwrites(daq, write):
    assert daq("init", write("mine.yaml", "precious")).status == 2
    assert Path("mine.yaml").read_text() == "precious"


def test_sim_on_a_pseudo_terminal(daq, spawn, write):
    simulator = spawn(
        "sim", "serial-lines", "--pty", "port", "--value", 1, 2, "--noise", 0, "--gain-error", 0.5
    )
    wait_for(Path("port").exists)
    settings = """
        instruments: {adc: {driver: serial-lines, resource: port}}
        channels: {v: {instrument: adc, field: 1, unit: V, accuracy: none}}
    """
    assert "v reads 3 V" in daq("check", write("daq.yaml", settings), "--probe").out
    simulator.send_signal(signal.SIGINT)
    assert simulator.wait(10) == 0
    assert not Path("port").is_symlink()


def test_the_demo_prints_good_results_that_hold_the_truth(spawn):
    port = free_port()
    demo = spawn("demo", "--mqtt-port", port, "--web-port", 0, "--json", stdout=subprocess.PIPE)
    truths = {
        "v_ref": 10.000012,
        "v_cell": 0.928571,
        "v_supply": 3.3,
        "v_sensor": 1.25,
        "v_raw": 4.5,
        "v_fixed": 4.5,
        "power": 0.4125,
    }
    undersampled = False
    while truths or not undersampled:
        result = json.loads(demo.stdout.readline())
        undersampled |= result["channel"] == "v_ripple" and "undersampled" in result["flags"]
        if result["quality"] == "good" and result["channel"] in truths:
            assert result["low"] < truths.pop(result["channel"]) < result["high"]
    address = re.search(r"The live page: (http://127\.0\.0\.1:\d+/)", demo.log.read_text())[1]
    with urlopen(f"{address}api/live?channel=v_ref", timeout=30) as reply:
        view = json.load(reply)
    assert {"stroke", "power", "v_raw", "v_fixed"} < {row["name"] for row in view["channels"]}
    assert view["opened"]["limitation"].startswith("Limited by v_ref accuracy")
    demo.terminate()
    assert demo.wait(20) == 0
    assert not listening(port)


def test_the_demo_refuses_a_page_port_that_is_taken(spawn):
    with socket.create_server(("127.0.0.1", port := free_port())):
        demo = spawn("demo", "--mqtt-port", 0, "--web-port", port)
        assert demo.wait(30) == 2
    assert demo.log.read_text() == f"--web-port: cannot listen on port {port}. Choose another.\n"


def test_mosquitto_sub_sees_what_the_demo_prints(spawn):
    port, mosquitto_sub = free_port(), program("mosquitto_sub")
    demo = spawn("demo", "--mqtt-port", port, stdout=subprocess.PIPE)
    printed = demo.stdout.readline()
    command = [mosquitto_sub, "-h", "127.0.0.1", "-p", str(port), "-t", "daq/+/result/#", "-C", "6"]
    seen = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout.splitlines()
    demo.terminate()
    printed += demo.stdout.read()
    assert len(seen) == 6
    assert all(json.loads(line)["text"] in printed for line in seen)


def test_the_demo_ends_after_its_duration(spawn):
    assert (
        spawn("demo", "--mqtt-port", free_port(), "--duration", 0.5, stdout=subprocess.DEVNULL).wait(30) == 0
    )


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("daq.cli.main", {"numpy", "pydantic", "pint"}),
        ("daq.cli.run", {"scipy.stats", "scipy.signal", "aiohttp", "daq.web"}),
    ],
)
def test_heavy_imports_stay_out(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not unwanted & set(loaded)


@pytest.mark.parametrize(
    ("driver", "start"), [("keithley-2000", "TCPIP::127.0.0.1::"), ("dcon", "socket://127.0.0.1:")]
)
def test_sim_prints_the_resource_as_its_driver_spells_it(spawn, driver, start):
    assert spawn("sim", driver, "--port", 0, stdout=subprocess.PIPE).stdout.readline().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"), [(["dkon"], "Did you mean dcon?"), (["--value", 1, 2], "--value: ")]
)
def test_sim_refuses_what_it_cannot_be(spawn, arguments, message):
    simulator = spawn("sim", *arguments)
    assert simulator.wait(30) == 2
    assert message in simulator.log.read_text()
