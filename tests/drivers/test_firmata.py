import math
import threading
from contextlib import closing

import numpy as np
import pytest

from drivers.errors import LinkError
from drivers.firmata import FirmataConnection, FirmataKeys
from drivers.sim.firmata import FirmataBoard
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer

from support.adcs import Frames, opened

NAN, INF = math.nan, math.inf
TWO = [{"input": 1}, {"input": 0}]
FIRMWARE = ("f0 79 f7", "f9 02 05 f0 79 02 05 53 00 46 00 f7")
PIN_MAP = ("f0 69 f7", "f0 6a 7f 00 01 f7")


def scans(driver, count):
    rows = []
    while len(rows) < count:
        rows += driver.read().tolist()
    return rows


def test_transcript_and_damaged_samples():
    samples = [
        "e0 00 02 e1 00 04",
        "e0 7f 07 e1 00 00",  # both rails
        "e0 00 e1 00 04",  # a byte lost
        "e0 00 02 e1 00 00 04",  # a byte added
        "e0 00 02 00 04",  # a command lost
        "e0 00 08 90 01 00 e1 01 00",  # too large for ten bits, and a digital port's report
    ]
    reports = "c0 01 c1 01 " + " ".join(f"c{number:x} 00" for number in range(2, 16))
    device = Frames(
        FIRMWARE,
        ("f0 6b f7", "f0 6c 00 01 7f 00 01 02 0a 7f 02 0a 7f f7"),
        PIN_MAP,
        (f"f0 7a 48 01 f7 {reports}", "e0 01 01"),
        (PIN_MAP[0], " ".join([PIN_MAP[1], *samples])),
        ("c0 00 c1 00", ""),
    )
    with PtyServer(device) as server:
        with opened("firmata", server.serial_resource, TWO, rate=5, reference=5) as driver:
            assert driver.identity == "SF 2.5"
            expected = [[2.5, 1.25], [-INF, INF], [2.5, NAN], [NAN, 1.25], [NAN, NAN], [5 / 1024, NAN]]
            np.testing.assert_equal(scans(driver, 6), expected)
        device.assert_heard()


def test_i2c_transcript(stack):
    device = Frames(
        FIRMWARE,
        PIN_MAP,
        ("f0 78 00 00 f7 f0 76 2f 00 1c 00 02 00 f7", ""),
        ("f0 76 2f 08 0c 00 02 00 f7", "f0 77 2f 00 0c 00 01 00 7f 01 f7"),
        ("f0 76 2f 08 02 00 f7", "f0 77 2f 00 00 00 01 00 7f f7"),
    )
    resource = stack.enter_context(PtyServer(device)).serial_resource
    with closing(FirmataConnection(resource, FirmataKeys(), 5, threading.Event())) as board:
        board.i2c_write(0x2F, b"\x1c\x02")
        assert board.i2c_read(0x2F, 2, register=0x0C) == b"\x01\xff"
        with pytest.raises(LinkError, match="damaged"):
            board.i2c_read(0x2F, 2)
    device.assert_heard()


def test_an_absent_chip_does_not_spoil_the_next_read(stack):
    class Chip:
        def read(self, count):
            return b"\x99" * count

    resource = stack.enter_context(PtyServer(FirmataBoard(chips={0x2C: Chip()}))).serial_resource
    with closing(FirmataConnection(resource, FirmataKeys(), 5, threading.Event())) as board:
        with pytest.raises(LinkError, match="no chip answers at I2C address 0x2d"):
            board.i2c_read(0x2D, 1)
        assert board.i2c_read(0x2C, 1) == b"\x99"


def test_a_board_is_waited_for_while_it_starts_and_a_restart_is_noticed(stack):
    board = FirmataBoard([Source(0.825), Source(1.65)], reference=3.3, bits=12)
    board.restart(0.7)
    resource = stack.enter_context(PtyServer(board)).serial_resource
    with opened("firmata", resource, TWO, timeout=0.6, reference=3.3, bits=12) as driver:
        assert scans(driver, 1)[0] == [1.65, 0.825]
        board.restart()
        with pytest.raises(LinkError, match="restarted"):
            scans(driver, 10_000)


@pytest.mark.parametrize(
    ("number", "keys", "complaint"),
    [(6, {}, "no analogue input 6"), (0, {"bits": 12}, "10 bits, not 12"), (0, {"rate": 30}, "30.303 Hz")],
)
def test_what_the_board_cannot_do_is_explained(number, keys, complaint, stack):
    resource = stack.enter_context(PtyServer(FirmataBoard())).serial_resource
    with pytest.raises(LinkError, match=complaint):
        stack.enter_context(opened("firmata", resource, [{"input": number}], reference=5, **keys))
