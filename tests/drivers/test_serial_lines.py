import math
import threading
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.base import Input
from drivers.errors import LinkError
from drivers.serial_lines import ChannelKeys, InstrumentKeys, SerialLinesDriver, parse_line
from drivers.sim.lines import LinePrinter
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer

from support.wire import SERVERS, says

NAN, INF = math.nan, math.inf


def driver_for(server, *fields, timeout=5):
    inputs = [Input(ChannelKeys(field=field)) for field in fields]
    return closing(SerialLinesDriver(server.serial_resource, InstrumentKeys(), inputs, timeout))


@pytest.fixture
def printing(stack):
    """An open driver for a board that prints `steps` once."""

    def printing(steps, *fields, timeout=5):
        opened = threading.Event()

        class Board:
            def serve(self, wire):
                opened.wait(10)
                says(*steps, 60)(wire)

        server = stack.enter_context(PtyServer(Board()))
        driver = stack.enter_context(driver_for(server, *fields, timeout=timeout))
        driver.open()
        opened.set()
        return driver

    return printing


def scans(driver, count):
    rows = []
    while len(rows) < count:
        rows += driver.read().tolist()
    return rows


@pytest.mark.parametrize("link", SERVERS)
def test_reads_the_chosen_fields_of_the_simulator(link):
    board = LinePrinter([Source(1.25), Source(2), Source(-3, offset=0.5)], rate=200)
    with SERVERS[link](board) as server, driver_for(server, 2, 0) as driver:
        driver.open()
        assert scans(driver, 3)[:3] == [[-2.5, 1.25]] * 3


def test_the_simulator_drifts_and_has_its_noise():
    noisy, drifting = Source(0, noise=2, seed=1), Source(0, drift=1)
    assert np.std([noisy.read() for _ in range(4000)]) == pytest.approx(2, rel=0.05)
    assert 0 < drifting.read() < drifting.read()


def test_a_first_fragment_and_a_banner_are_no_readings(printing):
    driver = printing(["34,5\r\nADC 2\r\n\xaa\xd11,2\r\n1,2\r\n3,4\r\n"], 1)
    assert scans(driver, 2) == [[2], [4]]


def test_damaged_lines_are_lost_readings_and_overloads_are_infinite(printing):
    lines = ["", "1,1", "2,2", "0.0.135,3", "4", "5,56,6", "7,\xff7", "ovf,8", "9.9e37,9", "nan,1", "3,3", ""]
    values = np.ravel(scans(printing(["\n".join(lines)], 0), 10))
    np.testing.assert_equal(values, [1, 2, NAN, NAN, NAN, NAN, INF, INF, NAN, 3])


def test_a_line_that_comes_in_pieces_is_one_reading(printing):
    assert scans(printing(["\n1\n2\n+1.234", 0.3, "56E-03\n"], 0), 3) == [[1], [2], [1.23456e-3]]


def test_after_a_time_out_the_rest_of_a_line_is_no_reading(printing):
    driver = printing(["\n1\n2\n+1.234", 1.5, "56E-03\n3\n4\n"], 0, timeout=0.3)
    assert scans(driver, 2) == [[1], [2]]
    with pytest.raises(LinkError, match="no whole line"):
        driver.read()
    driver.close()
    driver.open()
    assert scans(driver, 2) == [[3], [4]]


def test_a_field_that_the_lines_lack_is_explained(printing):
    with pytest.raises(LinkError, match="the last was '1,2'; check `baud`, `field`"):
        printing(["\n1,2\n1,2\n"], 2, timeout=0.1).read()


@pytest.mark.parametrize(
    "line", ["1.5,-2", "1.5, -2,", "1.5;-2", "1.5\t-2", "1.5  -2", "a0:1.5 a1:-2", "x=1.5,y=-2"]
)
def test_separators_and_labels(line):
    assert parse_line(line) == [1.5, -2]


def test_a_decimal_comma_between_semicolons_is_not_split():
    assert parse_line("1,5;2,5") == [None, None]


@given(st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=8), st.sampled_from([",", ";", " ", "\t"]))
def test_printed_numbers_are_read_back(numbers, separator):
    assert parse_line(separator.join(map(repr, numbers))) == numbers


def test_a_line_with_other_labels_is_no_reading(printing):
    np.testing.assert_equal(scans(printing(["\n1\n2\nERROR: 42\n3\n"], 0), 4), [[1], [2], [NAN], [3]])
