import pytest
import yaml

from drivers import identify
from drivers.links import visa
from drivers.sim import agilent34970a, hp3458a, hp34401a, keithley
from drivers.sim.lines import LinePrinter
from drivers.sim.prologix import Prologix
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import free_port
from support.wire import Scripted, plug_in

METERS = {
    name: make
    for module in (agilent34970a, hp3458a, hp34401a, keithley)
    for name, make in module.SIMULATORS.items()
}


def instruments(outcome):
    assert outcome.status == 0, outcome.err
    return list(yaml.safe_load(outcome.out)["instruments"].values())


def test_names_every_meter_in_settings_that_are_valid(daq, write, stack):
    servers = [stack.enter_context(TcpServer(make([Source(1.5)]))) for make in METERS.values()]
    scanned = daq("scan", *(server.visa_resource for server in servers))
    assert [each["driver"] for each in instruments(scanned)] == list(METERS)
    checked = daq("check", write("found.yaml", scanned.out))
    assert checked.status == 0, checked.err


def test_finds_local_ports_and_its_settings_give_readings(daq, write, stack, monkeypatch):
    meter = stack.enter_context(PtyServer(ScpiDevice(Source(1.5))))
    board = stack.enter_context(PtyServer(LinePrinter([Source(3.25), Source(-1)], 100)))
    plug_in(monkeypatch, {meter.serial_resource: "FT4X9", board.serial_resource: None})
    monkeypatch.setattr(visa, "local_resources", list)
    scanned = daq("scan")
    assert sorted(instruments(scanned), key=len) == [
        {"driver": "scpi", "resource": "ASRLusb:FT4X9::INSTR"},
        {"driver": "serial-lines", "resource": board.serial_resource, "fields": 2},
    ]
    probed = daq("check", write("found.yaml", scanned.out), "--probe")
    assert probed.status == 0, probed.err
    assert "1.5" in probed.out
    assert "3.25" in probed.out


def test_walks_a_prologix_bus(daq, stack, monkeypatch):
    monkeypatch.setattr(identify, "_ADDRESSES", (8, 9, 22))  # all thirty take seven seconds
    bus = {9: Scripted(), 22: METERS["hp-3458a"]([Source(1)])}
    adapter = f"PRLGX-TCPIP::127.0.0.1::{stack.enter_context(TcpServer(Prologix(bus))).port}"
    assert instruments(daq("scan", f"{adapter}::INTFC")) == [
        {"driver": "scpi", "resource": f"{adapter}::9::INSTR"},
        {"driver": "hp-3458a", "resource": f"{adapter}::22::INSTR"},
    ]


def test_searches_only_the_addresses_named(daq, stack):
    server = stack.enter_context(TcpServer(device := Scripted()))
    scanned = daq("scan", "--network", "127.0.0.1", "--port", server.port)
    assert instruments(scanned) == [{"driver": "scpi", "resource": server.visa_resource}]
    assert device.heard == ["*IDN?"]


def test_says_what_it_sends_and_what_did_not_answer(daq, stack):
    mute = Scripted(replies={"*IDN?": ""})
    server, absent = stack.enter_context(TcpServer(mute)), f"socket://127.0.0.1:{free_port()}"
    scanned = daq("scan", server.visa_resource, absent, "--timeout", 0.3)
    assert (scanned.status, scanned.out) == (1, "")
    assert mute.heard == ["*IDN?", "END ALWAYS;ID?", "*IDN?"]
    for told in ("Sending *IDN?", f"{server.visa_resource}: no answer", "Connection refused"):
        assert told in scanned.err


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["TCPIP::127.0.0.1::x::SOCKET"], "not a TCP port"),
        (["PRLGX-TCPIP::127.0.0.1::31::INSTR"], "from 0 to 30"),
        (["meter"], "Write it like"),
        (["--network", "127.0.0.300"], "Write it like"),
        (["--port", "5025", "./port"], "Give both"),
    ],
)
def test_mistakes(daq, arguments, remedy):
    outcome = daq("scan", *arguments)
    assert outcome.status == 2
    assert remedy in outcome.err
