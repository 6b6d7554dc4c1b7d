"""What holds for all the converters: the examples, wrong settings, and every fault."""

import re
from functools import partial

import pytest

from drivers.sim import dataq, dcon, firmata, modbus
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer

from support import ROOT
from support.adcs import converter
from support.faults import TIMEOUT, Case, assert_survives

SIMULATORS = dataq.SIMULATORS | dcon.SIMULATORS | firmata.SIMULATORS | modbus.SIMULATORS


def example(name):
    return (ROOT / f"config/{name}.yaml").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "levels", "expected"),
    [
        ("dataq", [2.5, -1.25], "v_response reads -1.25 V"),
        ("dcon", [1.457], "v_cell reads 1.457 V"),
        ("firmata", [1.25], "v_sensor reads 1.25 V"),
        ("modbus", [21.5], "t_bath reads 21.5 degC"),
        ("waveshare-8ch", [7.5, 0.012], "i_loop reads 12 mA"),
    ],
)
def test_an_example_reads_its_simulator(daq, write, name, levels, expected):
    with PtyServer(SIMULATORS[name]([*map(Source, levels)])) as server:
        text = re.sub(r"/dev/tty\w+", server.serial_resource, example(name))
        assert expected in daq("check", write("daq.yaml", text), "--probe").out


@pytest.mark.parametrize(
    ("name", "right", "wrong", "complaint"),
    [
        ("modbus", "word_order: high_first", "", "word_order: is missing, and makers differ"),
        ("modbus", "register: 0", "register: 65535", "register: a float32 takes two"),
        ("modbus", "register: 0", "", "register: is missing"),
        ("modbus", "table: input", "scale: 0", "scale: is zero"),
        ("modbus", "/dev/ttyUSB0", "tcp://plc:99999", "tcp://host:502"),
        ("waveshare-8ch", ", version: B", "", "version: is missing"),
        ("dcon", "input_range: 10 V", "input_range: 2 V", "500 mV"),
        ("firmata", "reference: 5 V", "reference: 5 A", "reference"),
        ("dataq", "input: 1", "input: 8", "input"),
    ],
)
def test_wrong_settings_are_explained(daq, write, name, right, wrong, complaint):
    outcome = daq("check", write("daq.yaml", example(name).replace(right, wrong)))
    assert (outcome.status, complaint in outcome.err) == (2, True), outcome.err


def test_modules_may_share_a_port_but_not_an_address(daq, write):
    more = "instruments:\n  relays: {driver: modbus-coils, resource: /dev/ttyUSB0}\n  b: %s\n"
    for address, status in ((2, 0), (1, 2)):
        module = f"{{driver: waveshare-8ch, version: B, resource: /dev/ttyUSB0, address: {address}}}"
        text = example("modbus").replace("instruments:\n", more % module)
        assert daq("check", write("daq.yaml", text)).status == status


def case(name, device, channels, levels=(1.25, 2.5), link="port", without=(), **keys):
    driver = partial(converter, name, channels=channels, timeout=TIMEOUT, **keys)
    return Case(
        lambda: device([*map(Source, levels)]),
        lambda resource: driver(resource.replace("socket:", "tcp:")),
        levels,
        link,
        without=without,
    )


FLOATS = [{"register": first, "type": "float32", "word_order": "high_first"} for first in (0, 2)]
VOLTS = [{"input": number, "input_range": "10 V"} for number in (0, 1)]
CASES = {
    "modbus-rtu": case("modbus", SIMULATORS["modbus"], FLOATS),
    "modbus-tcp": case(
        "modbus",
        lambda sources: modbus.TcpGateway({1: modbus.FloatModule(sources)}),
        FLOATS,
        link="serial-server",
    ),
    "dcon": case("dcon", SIMULATORS["dcon"], VOLTS),
    "firmata": case("firmata", firmata.FirmataBoard, [{"input": 0}, {"input": 1}], reference=5),
    "dataq": case(
        "dataq",
        dataq.DataqUnit,
        [{"input": number} for number in range(8)],
        [number * 1.25 - 5 for number in range(8)],
        without=("garbled", "endless"),  # neither changes the count of bytes but by whole scans
        model="DI-2108",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_no_wrong_number_is_released_and_readings_resume(name, tmp_path):
    assert_survives(CASES[name], tmp_path)
