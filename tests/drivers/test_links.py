import math
import os
import termios
from contextlib import closing

import pytest
import pyvisa
from pymeasure.adapters import PrologixAdapter
from pyvisa_py.sessions import Session

from drivers.base import Input
from drivers.errors import LinkError, SettingError
from drivers.links import serial_port, usb, visa
from drivers.links.base import SerialKeys
from drivers.links.serial_port import SerialLink
from drivers.scpi import ChannelKeys, InstrumentKeys, ScpiDriver
from drivers.sim.prologix import Prologix
from drivers.sim.wire import Hangup, PtyServer, TcpServer

from support import wait_for
from support.faults import Running
from support.vxi11 import CLEAR, READ, Vxi11
from support.wire import IDENTITY, Scripted, plug_in, says


def driver(resource, timeout=5, **keys):
    return ScpiDriver(resource, InstrumentKeys(**keys), [Input(ChannelKeys())], timeout)


def one_reading(resource, **keys):
    with closing(driver(resource, **keys)) as meter:
        meter.open()
        return meter.read(0).value


def modes(server):
    port = os.open(server.serial_resource, os.O_RDWR | os.O_NOCTTY)
    try:
        return termios.tcgetattr(port)
    finally:
        os.close(port)


def gives(value):
    return Scripted(replies={"READ?": value})


def behind(server, address):
    return f"PRLGX-TCPIP::127.0.0.1::{server.port}::{address}::INSTR"


@pytest.mark.parametrize(
    ("resource", "port", "address"),
    [
        ("PRLGX-ASRL::/dev/ttyUSB0::22::INSTR", "/dev/ttyUSB0", "22"),
        ("PRLGX-ASRL::usb:PX9A::05::INSTR", "usb:PX9A", "5"),
        ("PRLGX-TCPIP::192.0.2.7::22::INSTR", None, "22"),
        ("PRLGX-TCPIP::192.0.2.7::1234::9::INSTR", None, "9"),
        ("GPIB0::22::INSTR", None, None),
    ],
)
def test_names_on_a_bus(resource, port, address):
    assert (visa.serial_port(resource), visa.bus_address(resource)) == (port, address)
    assert not visa.is_byte_stream(resource)


@pytest.mark.parametrize(
    "resource", ["PRLGX-ASRL::/dev/ttyUSB0::INTFC", "PRLGX-TCPIP::host::1234::INSTR", "ASRLusb:::INSTR"]
)
def test_malformed_names(resource):
    with pytest.raises(SettingError):
        visa.serial_port(resource)


def test_prologix_transcript():
    class Recorded(Prologix):
        def obey(self, line, wire):
            heard.append(line)
            super().obey(line, wire)

    heard, fence = [], [b"++ver", b"++addr", b"++read_tmo_ms"]
    adapter = Recorded({22: (device := Scripted())})
    with TcpServer(adapter) as server, closing(visa.open_visa(behind(server, 22), SerialKeys(), 5)) as link:
        link.send(b"++VOLT +1\x1b\n")
        link.receive(0.1)
        wait_for(lambda: device.heard)
    assert heard[0] == b"++savecfg 0"
    assert heard[heard.index(b"++mode 1") :] == [
        *(b"++mode 1", b"++auto 0", b"++eos 3", b"++eoi 1", b"++eot_enable 1", b"++eot_char 4"),
        *(b"++read_tmo_ms 53", b"++addr 22", b"++clr", *fence),
        *(b"\x1b+\x1b+VOLT \x1b+1\x1b\x1b\x1b\n", *fence, b"++read eoi", *fence, b"++loc", *fence),
    ]
    assert device.heard == ["++VOLT +1\x1b"]
    assert adapter.eeprom_writes == 0


def test_a_reply_left_on_the_bus_is_cleared_and_the_front_panel_given_back():
    adapter = Prologix({22: (device := Scripted())})
    adapter.unread[22], device.remote = f"{IDENTITY}\n999\n".encode(), False
    with TcpServer(adapter) as server, closing(driver(behind(server, 22))) as meter:
        meter.open()
        assert (meter.read(0).value, device.remote) == (1, True)
        with pytest.raises(LinkError, match="another instrument has GPIB address 22"):
            one_reading(behind(server, 22))
    assert not device.remote


def test_slow_absent_and_late_instruments_leave_the_bus_to_the_others(stack):
    """The slow one outlasts the adapter's longest read, and waits for the quick one to have its turns."""

    def slowly(wire):
        before = quick.reads
        wire.pause(3.1)
        while quick.reads < before + 10:
            wire.pause(0.05)
        wire.write("-7\n")

    quick, late = Scripted(), Scripted(dict.fromkeys(range(1000), says(0.5, "999\n")))
    server = stack.enter_context(TcpServer(Prologix({1: quick, 2: Scripted({1: slowly}), 3: late})))
    first, slow, *failing = (
        stack.enter_context(closing(Running(driver(behind(server, address), timeout))))
        for address, timeout in {1: 20, 2: 20, 3: 0.3, 4: 0.3}.items()
    )
    wait_for(lambda: slow.values()[0])
    assert slow.values()[0][0] == -7
    assert first.values()[0][:9] == list(range(1, 10))
    assert first.errors == slow.errors == []
    assert [each.values() for each in failing] == [[[]], [[]]]


@pytest.mark.parametrize("change", [{"addr": 2}, {"read_tmo_ms": 500}])
def test_an_adapter_that_lost_its_settings_gives_no_reading(change):
    adapter = Prologix({1: gives("1"), 2: gives("2")})
    with TcpServer(adapter) as server, closing(driver(behind(server, 1))) as meter:
        meter.open()
        adapter.settings |= change
        with pytest.raises(LinkError, match="lost its settings"):
            meter.read(0)


@pytest.mark.filterwarnings("ignore")
def test_the_simulated_adapter_serves_pymeasure():
    with PtyServer(Prologix({7: gives("+1.5")})) as server:
        theirs = PrologixAdapter(server.visa_resource, 7, visa_library="@py", read_termination="\n")
        with closing(theirs):
            theirs.write("READ?")
            assert theirs.read() == "+1.5"
            theirs.gpib_read_timeout = 1234
            assert theirs.gpib_read_timeout == 1234


@pytest.mark.parametrize("by_number", [True, False])
def test_a_usb_port_is_followed_when_two_swap_names(monkeypatch, by_number):
    monkeypatch.setattr(usb, "_first_seen", {})
    with PtyServer(gives("1")) as one, PtyServer(gives("2")) as two:
        paths = one.serial_resource, two.serial_resource
        resource = "ASRLusb:A1::INSTR" if by_number else one.visa_resource
        plug_in(monkeypatch, dict(zip(paths, ("A1", "B2"), strict=True)))
        assert one_reading(resource) == 1
        plug_in(monkeypatch, {paths[0]: "B2"})
        with pytest.raises(LinkError, match="serial number A1"):
            one_reading(resource)
        plug_in(monkeypatch, dict(zip(paths, ("B2", "A1"), strict=True)))
        assert one_reading(resource) == 2


def test_a_serial_number_that_two_ports_share_is_refused(monkeypatch, tmp_path):
    plug_in(monkeypatch, {f"{tmp_path}/a": "0001", f"{tmp_path}/b": "0001"})
    with pytest.raises(LinkError, match="share the serial number"):
        SerialLink("usb:0001", SerialKeys(), 1)


def test_seven_bits_with_parity_can_be_opened_again():
    with PtyServer(Scripted()) as server:
        keys = {"data_bits": 7, "parity": "even", "stop_bits": 2}
        assert [one_reading(server.visa_resource, **keys) for _ in range(2)] == [1, 2]


def test_parity_is_checked_and_not_only_sent(monkeypatch):
    monkeypatch.setattr(serial_port, "_PSEUDO_TERMINALS", "/nowhere/")
    keys = SerialKeys(data_bits=7, parity="even", stop_bits=2)
    with PtyServer(Scripted()) as server, closing(SerialLink(server.serial_resource, keys, 1)):
        assert modes(server)[0] & termios.INPCK


def test_a_refused_rival_leaves_the_port_as_it_was():
    with PtyServer(Scripted()) as server, closing(driver(server.visa_resource, baud=115200)) as owner:
        owner.open()
        with pytest.raises(LinkError, match="in use"):
            one_reading(server.visa_resource)
        assert modes(server)[4] == termios.B115200


def test_vxi11_clears_allows_a_slow_first_reading_and_joins_a_long_reply():
    gateway = Vxi11(Scripted({1: says(0.6, "999\n"), 2: says(" " * 4094 + "2.5" + " " * 5000 + "\n")}))
    with TcpServer(gateway) as server:
        with closing(driver(f"TCPIP::127.0.0.1,{server.port}::inst0::INSTR", 0.5)) as meter:
            assert meter.open() == IDENTITY
            assert math.isnan(meter.read(0).value)
            assert meter.read(0).value == 2.5
        assert gateway.calls[1] == CLEAR


def test_vxi11_names_a_closed_peer_instead_of_spinning():
    class Leaving(Vxi11):
        def _answer(self, procedure, *rest):
            if self.calls.count(READ) == 2:
                raise Hangup
            return super()._answer(procedure, *rest)

    with TcpServer(Leaving(Scripted())) as server, pytest.raises(LinkError, match="closed the connection"):
        one_reading(f"TCPIP::127.0.0.1,{server.port}::inst0::INSTR")


ANOTHER_LIBRARY = """
spec: "1.0"
devices:
  meter:
    eom:
      GPIB INSTR: {q: "\\n", r: "\\n"}
      USB INSTR: {q: "\\n", r: "\\n"}
      TCPIP SOCKET: {q: "\\n", r: "\\n"}
    dialogues:
      - {q: "*IDN?", r: "ACME,MODEL 1,42,1.0"}
      - {q: "READ?", r: "+1.25E-03"}
resources:
  GPIB0::22::INSTR: {device: meter}
  USB0::0x1111::0x2222::42::0::INSTR: {device: meter}
  TCPIP0::127.0.0.1::5025::SOCKET: {device: meter}
"""


def test_another_visa_library_is_listed_and_read(monkeypatch, tmp_path):
    (file := tmp_path / "bench.yaml").write_text(ANOTHER_LIBRARY)
    with closing(pyvisa.ResourceManager(f"{file}@sim")) as manager:
        monkeypatch.setattr(visa, "_manager", lambda: manager)
        assert visa.local_resources() == ["GPIB0::22::INSTR", "USB0::0x1111::0x2222::42::0::INSTR"]
        assert [one_reading(resource) for resource in manager.list_resources("?*")] == [1.25e-3] * 3


def test_listing_local_instruments_leaves_the_network_alone(monkeypatch):
    def kind(name):
        return type("Kind", (), {"list_resources": lambda: [name]})

    kinds = {(bus, "INSTR"): kind(bus.name) for bus in pyvisa.constants.InterfaceType}
    monkeypatch.setattr(Session, "iter_valid_session_classes", kinds.items)
    monkeypatch.setattr(visa, "_manager", lambda: pyvisa.ResourceManager("@py"))
    assert visa.local_resources() == ["gpib", "usb"]
