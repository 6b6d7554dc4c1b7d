import math
import time
from contextlib import closing

import pytest

from drivers.base import Input
from drivers.errors import LinkError
from drivers.numbers import scpi_reading
from drivers.scpi import ChannelKeys, InstrumentKeys, ScpiDriver
from drivers.sim.wire import Hangup, PtyServer, TcpServer

from support import free_port
from support.wire import IDENTITY, SERVERS, Scripted, says


@pytest.fixture(params=SERVERS)
def connect(request, stack):
    def connect(device, *channels, timeout=0.3, **keys):
        server = stack.enter_context(SERVERS[request.param](device))
        inputs = [Input(ChannelKeys(**channel)) for channel in channels or [{}]]
        return stack.enter_context(
            closing(ScpiDriver(server.visa_resource, InstrumentKeys(**keys), inputs, timeout))
        )

    return connect


def read_on(driver, device, count):
    """Reads as the daemon does, reopening after each error. Gives each value with its query's number."""
    pairs = []
    for _ in range(20):
        try:
            driver.open()
            while len(pairs) < count:
                if not math.isnan(value := driver.read(0).value):
                    pairs.append((value, device.reads))
                time.sleep(0.02)
            return pairs
        except LinkError:
            driver.close()
    raise AssertionError("readings did not resume")


def test_sends_only_what_is_configured_and_the_identity_query(connect):
    device = Scripted(replies={"MEAS:RES?": "+1.0E+02"})
    driver = connect(device, {"setup": "ROUT:CLOS (@1)"}, {"query": "MEAS:RES?"}, setup=["*RST"], timeout=5)
    assert driver.open() == IDENTITY
    values = []
    for index in (0, 0, 1, 0):
        driver.select(index)
        values.append(driver.read(index).value)
    assert values == [1, 2, 100, 3]
    assert device.heard == [
        *("*IDN?", "*RST", "ROUT:CLOS (@1)", "READ?", "READ?"),
        *("MEAS:RES?", "ROUT:CLOS (@1)", "READ?"),
    ]


FAULTS = {
    "late": says(0.6, "999\n"),
    "later than the next identity query": says(1.8, "999\n"),
    "half": says("+1.234", 0.6, "56E-03\n"),
    "half, ending in its exponent": says("+1.234", 0.6, "E-03\n"),
    "half and never ended": says("+1.234"),
    "silent": says(),
    "doubled": says("3\n999\n"),
    "cut in two by a false line end": says("+1.002\n000E-01\n"),
    "garbled": says("0.0.1359530\n"),
    "junk": says("\xaae\xd1\xff999\n"),
    "an error text": says('+550,"Command not allowed in local"\n'),
    "a decimal comma": says("1,5\n"),
    "a prefixed unit": says("999 mV\n"),
    "an underscore": says("9_9\n"),
    "an echo": says("READ?\n", 0.1, "999\n"),
    "endless": lambda wire: [says("9" * 2000, 0.002)(wire) for _ in range(50)],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_reply_is_never_a_reading_and_readings_resume(connect, fault):
    device = Scripted({3: FAULTS[fault]})
    pairs = read_on(connect(device), device, 6)
    assert all(value == asked for value, asked in pairs), pairs


def test_a_slow_first_reading_is_lost_but_keeps_the_link(connect):
    driver = connect(Scripted({1: says(1.0, "999\n")}), timeout=0.5)
    driver.open()
    assert math.isnan(driver.read(0).value)
    assert driver.read(0).value == 2


def test_a_reply_left_by_another_program_is_dropped(connect):
    class Stale(Scripted):
        def serve(self, wire):
            wire.read_line()
            wire.write(f"999\n{IDENTITY}\n")
            super().serve(wire)

    device = Stale()
    assert read_on(connect(device), device, 2) == [(1, 1), (2, 2)]


def test_an_identity_from_before_an_abandoned_query_does_not_vouch_for_its_reply(stack):
    class Backlogged(Scripted):
        def serve(self, wire):
            assert [wire.read_line(), wire.read_line()] == ["*IDN?", "*IDN?"]
            wire.write(IDENTITY + "\n")
            assert [wire.read_line(), wire.read_line()] == ["READ?", "*IDN?"]
            says(IDENTITY + "\n", 0.2, "999\n", IDENTITY + "\n")(wire)
            super().serve(wire)

    device = Backlogged()
    server = stack.enter_context(PtyServer(device))
    driver = stack.enter_context(
        closing(ScpiDriver(server.visa_resource, InstrumentKeys(), [Input(ChannelKeys())], 1))
    )
    assert read_on(driver, device, 2) == [(1, 1), (2, 2)]


@pytest.mark.parametrize(
    ("reply", "field", "expected"),
    [
        ("+9.90000000E+37", None, math.inf),
        ("-9.90000000E+37", None, -math.inf),
        ("9.91E37", None, math.inf),
        ("+2.52742641E+01VDC,00INTCHAN", None, 25.2742641),
        ("\n 1.5\r", None, 1.5),
        ("1.5,2.5E-3,7", 1, 0.0025),
    ],
)
def test_reply_forms(connect, reply, field, expected):
    driver = connect(Scripted(replies={"READ?": reply}), {"field": field}, timeout=5)
    driver.open()
    assert driver.read(0).value == expected


def test_a_closed_peer_is_named_as_such(stack):
    def hang_up(_):
        raise Hangup

    server = stack.enter_context(TcpServer(Scripted({1: hang_up})))
    driver = stack.enter_context(
        closing(ScpiDriver(server.visa_resource, InstrumentKeys(), [Input(ChannelKeys())]))
    )
    driver.open()
    with pytest.raises(LinkError, match="closed the connection"):
        driver.read(0)


def test_absent_instruments_are_link_errors(tmp_path):
    for resource in (f"TCPIP::127.0.0.1::{free_port()}::SOCKET", f"ASRL{tmp_path}/absent::INSTR"):
        with closing(ScpiDriver(resource, InstrumentKeys(), [])) as driver, pytest.raises(LinkError):
            driver.open()


def test_an_unplugged_port_is_a_link_error_and_a_port_has_one_user():
    with PtyServer(Scripted()) as server:
        driver, rival = (
            ScpiDriver(server.visa_resource, InstrumentKeys(), [Input(ChannelKeys())]) for _ in "12"
        )
        driver.open()
        with pytest.raises(LinkError, match="exclusively"):
            rival.open()
    with closing(driver), pytest.raises(LinkError):
        driver.read(0)


@pytest.mark.parametrize(("reply", "unit"), [("+9.98E+02OHM", "volt"), ("+1.0E+00VDC", "millivolt")])
def test_a_reply_in_another_unit_is_no_reading(reply, unit):
    assert scpi_reading(reply, unit) is None
    assert scpi_reading("+1.0E+00VDC", "volt") == 1


class Echoing(Scripted):
    """Sends each command back, the end of it late."""

    def serve(self, wire):
        read_line = wire.read_line

        def echo():
            says((line := read_line())[:2], 0.01, line[2:] + "\r\n")(wire)
            return line

        wire.read_line = echo
        super().serve(wire)


@pytest.mark.parametrize(
    "device",
    [Echoing, lambda: Scripted({n: says(f"\r\n {n} \r\n\0\0") for n in range(9)})],
    ids=["echo", "padding"],
)
def test_an_instrument_that_always_echoes_or_pads_is_read_without_a_loss(connect, device):
    driver = connect(device(), setup=["*RST", "VOLT:NPLC 1"], timeout=5)
    assert driver.open() == IDENTITY
    assert [driver.read(0).value for _ in range(3)] == [1, 2, 3]
    driver.confirm()


def test_a_text_before_a_late_reading_is_not_taken_for_the_identity(connect):
    device = Scripted({3: says(0.6, "Overheated\n", 0.1, "999\n", 0.1)})
    assert all(value == asked for value, asked in read_on(connect(device), device, 4))


def test_confirms_at_once_after_identity_queries_were_lost(connect):
    class Waking(Scripted):
        def serve(self, wire):
            wire.read_line()
            super().serve(wire)

    driver = connect(device := Waking())
    driver.open()
    driver.confirm()
    assert driver.read(0).value == 1
    assert device.heard == ["*IDN?", "*IDN?", "READ?"]


def test_a_reading_after_the_set_up_was_lost_is_refused(connect):
    driver = connect(device := Scripted(replies={"FUNC?": '"RES"'}), setup_check="FUNC?", timeout=5)
    driver.open()
    driver.select(0)
    assert driver.read(0).value == 1
    device.replies["FUNC?"] = '"VOLT"'
    with pytest.raises(LinkError, match="set-up was lost"):
        driver.read(0)


def test_a_banner_on_every_connection_is_no_identity(connect):
    class Welcoming(Scripted):
        def serve(self, wire):
            wire.write("Welcome to the meter\n")
            super().serve(wire)

    assert connect(Welcoming()).open() == IDENTITY
