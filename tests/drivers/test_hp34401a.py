import math
import os
import termios
from contextlib import closing

import pytest
from pymeasure.instruments.hp import HP34401A

from drivers.errors import LinkError
from drivers.sim.hp34401a import Hp34401a
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support.meters import Tapped, build, connected, measuring, read


@pytest.mark.parametrize("server", [TcpServer, PtyServer])
def test_reads_the_simulator_on_fixed_and_automatic_ranges(server):
    inputs = measuring(10), measuring(1), measuring(None, function="four_wire_ohms")
    device = Hp34401a(Source(5.0, gain_error=0.001, offset=0.25), timed=False)
    with connected("hp-34401a", device, *inputs, server=server) as driver:
        assert read(driver, 0).value == 5.255
        assert read(driver, 1).value == math.inf
        assert read(driver, 2) == (5.255, 100)


def test_opens_rs232_with_two_stop_bits():
    with (
        PtyServer(Hp34401a(Source(1))) as server,
        closing(build("hp-34401a", server.visa_resource, measuring())) as driver,
    ):
        driver.open()
        port = os.open(server.serial_resource, os.O_RDWR | os.O_NOCTTY)
        modes = termios.tcgetattr(port)
        os.close(port)
    assert modes[2] & termios.CSTOPB
    assert modes[4] == termios.B9600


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
            theirs.nplc, theirs.autozero_enabled, theirs.auto_input_impedance_enabled = 0.2, False, True
            assert (theirs.nplc, theirs.autozero_enabled, theirs.auto_input_impedance_enabled) == (0.2, 0, 1)
            theirs.sample_count = 3
            theirs.init_trigger()
            assert theirs.stored_reading == [0.5] * 3
            theirs.sample_count = 513
            theirs.init_trigger()
            assert [int(error[0]) for error in theirs.check_errors()] == [531]


def test_a_query_that_the_firmware_lacks_is_done_without():
    class Older(Hp34401a):
        def commands(self):
            return {header: run for header, run in super().commands().items() if "AUTO?" not in header}

    source = Source(5)
    with connected("hp-34401a", Older(source, timed=False), measuring()) as driver:
        for source.value in (5, 6):
            assert read(driver).value == source.value
            driver.confirm()


def test_a_reading_beyond_all_that_its_range_can_give_is_refused():
    device = Tapped(Hp34401a(Source(0.1), timed=False), replies={"READ?": "+100280000E-01"})
    with (
        connected("hp-34401a", device, measuring(1)) as driver,
        pytest.raises(LinkError, match="not a reading"),
    ):
        read(driver)
