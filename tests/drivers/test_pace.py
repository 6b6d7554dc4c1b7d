"""What makes polling quick costs none of its checks."""

import itertools
import math
import socket
import threading
import time
from contextlib import closing

import pytest

from daq.acquisition.health import Health
from daq.acquisition.polling import Poller
from daq.acquisition.reader import Tap
from daq.acquisition.ring import Ring
from drivers.errors import LinkError
from drivers.links.tcp import SocketLink
from drivers.numbers import scpi_reading, scpi_readings
from drivers.sim.hp34401a import Hp34401a
from drivers.sim.source import Source

from support.meters import Tapped, connected, measuring, read

JOINED = "FUNC?;:VOLT:DC:RANG:AUTO?;:VOLT:DC:RANG?;:VOLT:DC:NPLC?;:SYST:ERR?"


class Sluggish(Hp34401a):
    def __init__(self):
        super().__init__(Source(5), timed=False)

    def _function_name(self):
        self._busy += 0.006
        return super()._function_name()


def confirm_readings(driver, count):
    for _ in range(count):
        assert read(driver).value == 5
        driver.confirm()


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ('FUNC "CURR"', "lost its set-up"),
        ("VOLT:RANG:AUTO ON", "lost its set-up"),
        ("VOLT:RANG 100", "lost its set-up"),
        ("VOLT:NPLC 1", "lost its set-up"),
        ("NONSENSE", "reports.*Undefined header"),
    ],
)
def test_a_slow_meter_is_confirmed_in_one_line_that_misses_nothing(command, complaint):
    device = Tapped(meter := Sluggish())
    with connected("hp-34401a", device, measuring()) as driver:
        confirm_readings(driver, 4)
        device.heard.clear()
        confirm_readings(driver, 2)
        assert device.heard == ["READ?", JOINED] * 2
        read(driver)
        meter._execute(command)
        with pytest.raises(LinkError, match=complaint):
            driver.confirm()


@pytest.mark.parametrize("reply", ["", '"VOLT"', '"VOLT"\n0\n+1.0E+01\n+1.0E+01\n+0,"No error"'])
def test_a_meter_that_takes_no_joined_queries_is_tried_once_and_loses_nothing(reply):
    device = Tapped(Sluggish(), replies={JOINED: reply})
    with connected("hp-34401a", device, measuring()) as driver:
        confirm_readings(driver, 8)
    assert (device.heard.count(JOINED), device.heard.count("FUNC?")) == (1, 8)


def test_a_meter_with_time_to_spare_is_asked_one_thing_at_a_time():
    with connected("hp-34401a", device := Tapped(Sluggish()), measuring(rate=1)) as driver:
        confirm_readings(driver, 6)
    assert JOINED not in device.heard


def test_no_more_is_held_than_a_ring_can_take():
    class Watched(Ring):
        def add(self, records):
            super().add(records)
            sizes.append(self.take().size)
            if sum(sizes) > 1000:
                driver.cancelled.set()

    sizes, ring = [], Watched(100)
    with connected("hp-34401a", Hp34401a(Source(5), timed=False), measuring(burst=10)) as driver:
        Poller(driver, [Tap(ring, None)], Health("dvm", "", print)).run()
    assert (ring.overruns, max(sizes)) == (0, 30)


def test_a_bare_number_is_read_as_one_with_blanks_is():
    """Only the second goes through the pattern."""
    short = ["".join(each) for size in range(5) for each in itertools.product("19+-.eE_", repeat=size)]
    for text in [*short, "1" * 64, "1" * 65, "9e37", "8.9e37", "-1e999", "nan", "inf", "\u0661"]:
        value = scpi_reading(f" {text}")
        assert scpi_reading(text) == value
        assert scpi_readings(f"2,{text}", "V") == (None if value is None else [2, value])
    assert scpi_readings("1.5,-9.9E37", "V") == [1.5, -math.inf]


def test_a_socket_sends_all_of_a_long_message_or_gives_up():
    message, got = bytes(range(256)) * 40_000, bytearray()
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        closing(link := SocketLink(*server.getsockname(), timeout=20)),
        server.accept()[0] as peer,
        closing(unheard := SocketLink(*server.getsockname(), timeout=0.05)),
    ):
        (sender := threading.Thread(target=link.send, args=(message,))).start()
        peer.settimeout(20)
        time.sleep(0.05)  # so that the buffers fill
        while len(got) < len(message):
            got += peer.recv(1 << 20)
        sender.join()
        assert got == message
        with pytest.raises(LinkError, match="timed out"):
            unheard.send(message * 4)
