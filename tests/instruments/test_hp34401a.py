import math
import os
import termios
from contextlib import closing

import pytest
from pymeasure.instruments.hp import HP34401A

from drivers.base import Input
from drivers.errors import LinkError
from drivers.links.base import SerialKeys
from drivers.meter import ChannelKeys
from drivers.registry import find_driver
from drivers.sim.hp34401a import Hp34401a
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import wait_for
from support.wire import SERVERS, Scripted

REPLIES = {"*IDN?": "HEWLETT-PACKARD,34401A,0,11-5-3", "SYST:ERR?": '+0,"No error"'}


def meter(server, *inputs):
    return closing(
        find_driver("hp-34401a")(server.visa_resource, SerialKeys(), inputs or [Input(ChannelKeys(), 10)])
    )


def read(driver, index=0):
    driver.select(index)
    return driver.read(index)


def test_transcript():
    device = Scripted(replies=REPLIES)
    with TcpServer(device) as server:
        with meter(server) as driver:
            driver.open()
            assert [read(driver).value, read(driver).value] == [1, 2]
        wait_for(lambda: "SYST:LOC" in device.heard)
    assert device.heard == [
        *("*IDN?", "SYST:REM", "*RST", "*CLS", "CALC:STAT OFF", "SYST:ERR?"),
        *('FUNC "VOLT:DC"', "SYST:ERR?", "VOLT:DC:RANG 10", "SYST:ERR?", "VOLT:DC:NPLC 10", "SYST:ERR?"),
        *("READ?", "READ?", "SYST:LOC"),
    ]


@pytest.mark.parametrize("link", SERVERS)
def test_reads_the_simulator_on_fixed_and_automatic_ranges(link):
    inputs = Input(ChannelKeys(), 10), Input(ChannelKeys(), 1), Input(ChannelKeys(function="four_wire_ohms"))
    source = Source(5.0, gain_error=0.001, offset=0.25)
    with SERVERS[link](Hp34401a(source, timed=False)) as server, meter(server, *inputs) as driver:
        driver.open()
        assert read(driver, 0).value == 5.255
        assert read(driver, 1).value == math.inf
        assert read(driver, 2) == (5.255, 100)


def test_opens_rs232_with_two_stop_bits():
    with PtyServer(Hp34401a(Source(1))) as server, meter(server) as driver:
        driver.open()
        port = os.open(server.serial_resource, os.O_RDWR | os.O_NOCTTY)
        modes = termios.tcgetattr(port)
        os.close(port)
    assert modes[2] & termios.CSTOPB
    assert modes[4] == termios.B9600


@pytest.mark.parametrize(
    ("replies", "message"),
    [
        ({"*IDN?": "Keysight Technologies,34461A,MY1,A.02"}, "expected a 34401A"),
        ({"SYST:ERR?": '-113,"Undefined header"'}, "refused .*Undefined header"),
    ],
)
def test_another_model_or_a_refused_command_gives_no_readings(replies, message):
    with TcpServer(Scripted(replies=REPLIES | replies)) as server, meter(server) as driver:  # noqa: SIM117
        with pytest.raises(LinkError, match=message):
            driver.open()


def test_the_time_out_follows_the_integration_time():
    slow = find_driver("hp-34401a")("GPIB0::22::INSTR", SerialKeys(), [Input(ChannelKeys(nplc=100))])
    assert slow.timeout > 2 * 4.02


@pytest.mark.filterwarnings("ignore")
def test_the_simulator_serves_pymeasure_and_refuses_what_the_meter_refuses():
    with TcpServer(Hp34401a(Source(0.5), timed=False)) as server:
        theirs = HP34401A(server.visa_resource, read_termination="\r\n", write_termination="\n")
        with closing(theirs.adapter):
            theirs.write("READ?")
            theirs.write("VOLT:DC:RANG 2000")
            theirs.write("VOLT:DC:RANGES 1")
            assert [int(error[0]) for error in theirs.check_errors()] == [550, -222, -113]
            theirs.remote_control_enabled = True
            theirs.function_ = "DCV"
            theirs.range_ = 1
            assert (theirs.function_, theirs.range_, theirs.reading) == ("DCV", 1, 0.5)
