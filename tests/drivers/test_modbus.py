import math
import queue
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from pymodbus.client import ModbusSerialClient
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.errors import LinkError, LinkTimeout
from drivers.sim.modbus import Module, RtuLine, Waveshare8chModule, with_crc
from drivers.sim.relays import Relays
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import free_port
from support.adcs import Frames, converter, opened, pymodbus_server, readings

TWO = [{"register": 0, "type": "int16"}, {"register": 1, "type": "int16"}]
MARKER = ("01 04 00 00 00 02 71 cb", "01 04 04 00 00 00 00 fb 84")


def rtu(text):
    return with_crc(bytes.fromhex(text))


def wide(register, kind, order="high_first", **keys):
    return {"register": register, "type": kind, "word_order": order, **keys}


class NullModem:
    """One end of a cable between two pseudo-terminals."""

    def __init__(self):
        self.inbox, self.peer = queue.SimpleQueue(), None

    def serve(self, wire):
        while True:
            if data := wire.take(0.002):
                self.peer.inbox.put(data)
            while not self.inbox.empty():
                wire.write(self.inbox.get())


@pytest.mark.parametrize("link", ["tcp", "rtu"])
def test_registers_and_coils_on_pymodbus_own_server(link, stack):
    bits = SimData(0, values=[False] * 16, datatype=DataType.BITS)
    holding = SimData(0, values=[0x0000, 0xC0F0, 0xFFFE, 0x7FFF], datatype=DataType.REGISTERS)
    inputs = [
        SimData(0, values=21.5, datatype=DataType.FLOAT32),
        SimData(2, values=-70000, datatype=DataType.INT32),
        SimData(4, values=3_000_000_000, datatype=DataType.UINT32),
    ]
    device = SimDevice(7, simdata=([bits], [bits], [holding], inputs))
    if link == "tcp":
        resource = f"tcp://127.0.0.1:{(port := free_port())}"
        stack.enter_context(pymodbus_server(lambda: ModbusTcpServer(device, address=("127.0.0.1", port))))
    else:
        ours, theirs = NullModem(), NullModem()
        ours.peer, theirs.peer = theirs, ours
        resource, port = (stack.enter_context(PtyServer(end)).serial_resource for end in (ours, theirs))
        stack.enter_context(pymodbus_server(lambda: ModbusSerialServer(device, port=port, baudrate=9600)))
    channels = [
        wide(0, "float32"),
        wide(2, "int32"),
        wide(4, "uint32"),
        wide(0, "float32", "low_first", table="holding"),
        {"register": 2, "table": "holding", "type": "int16", "scale": 0.25, "offset": 10},
        {"register": 2, "table": "holding", "type": "uint16"},
        {"register": 3, "table": "holding", "type": "int16"},
    ]
    with opened("modbus", resource, channels, address=7) as driver:
        assert readings(driver) == [21.5, -70000, 3e9, -7.5, 9.5, 65534, math.inf]
        with opened("modbus-coils", resource, address=7) as board:
            board.switch("3", True)
            board.switch("3", False)
            with pytest.raises(LinkError, match="coil 900 was refused"):
                board.switch("900", True)
    absent = stack.enter_context(opened("modbus", resource, [{"register": 90, "type": "int16"}], address=7))
    with pytest.raises(LinkError, match="input register 90 was refused with Modbus exception 2"):
        absent.read(0)


def test_pymodbus_own_client_reads_our_simulator(stack):
    server = stack.enter_context(PtyServer(RtuLine({1: Waveshare8chModule([Source(7.5), Source(11)])})))
    client = stack.enter_context(ModbusSerialClient(server.serial_resource, timeout=5))
    assert client.read_input_registers(0, count=8).registers == [7500, 10000, 0, 0, 0, 0, 0, 0]
    assert client.read_input_registers(1, count=8).exception_code == 2
    assert client.write_register(0x1000, 5).exception_code == 3
    assert client.read_coils(0).exception_code == 1


def test_rtu_transcript():
    device = Frames(MARKER, ("01 04 00 00 00 01 31 ca", "01 04 02 ff ff b8 80"), MARKER)
    with PtyServer(device) as server, opened("modbus", server.serial_resource, TWO[:1]) as driver:
        assert readings(driver) == [-1]
        device.assert_heard()


def test_waveshare_transcript():
    modes = "01 03 10 00 00 08 40 cc"
    current, volts = "01 03 10" + " 00 02" * 8 + " 09 c3", rtu("01 03 10 00 00" + " 00 02" * 7)
    device = Frames(
        (modes, current),
        (modes, current),
        ("01 06 10 00 00 00 8d 0a", "01 06 10 00 00 00 8d 0a"),
        (modes, volts),
        ("01 04 00 00 00 01 31 ca", rtu("01 04 02 09 c4")),
        (modes, volts),
    )
    with PtyServer(device) as server:
        with opened("waveshare-8ch", server.serial_resource, [{}], version="plain") as driver:
            assert readings(driver) == [2.5]
        device.assert_heard()


@pytest.mark.parametrize(
    ("reply", "expected"),
    [("04 02 00 2a", 42), ("04 02 00 00 2a", "damaged"), ("04 04 00 2a", "damaged"), ("03 02 00 2a", "step")],
)
def test_a_tcp_reply_must_have_its_own_number_and_length(reply, expected, stack):
    class Server:
        def serve(self, wire):
            request = wire.read(12)
            assert request[2:].hex(" ") == "00 00 00 06 01 04 00 00 00 01"
            earlier = bytes([request[0] ^ 0x40, request[1]]) + bytes.fromhex("00 00 00 05 01 04 02 00 07")
            wire.write(earlier + request[:2] + bytes.fromhex(f"00 00 00 05 01 {reply}"))
            wire.pause(60)

    port = stack.enter_context(TcpServer(Server())).port
    driver = stack.enter_context(opened("modbus", f"tcp://127.0.0.1:{port}", TWO))
    if expected == 42:
        assert driver.read(0).value == 42
    else:
        with pytest.raises(LinkError, match=expected):
            driver.read(0)


class Adapter:
    """Echoes each request and pads it, and only then lets the module answer."""

    def __init__(self, module, padding):
        self.module, self.padding = module, padding

    def serve(self, wire):
        while True:
            request = wire.read(8)
            for piece in (self.padding + request[:7], request[7:] + self.padding):
                wire.write(piece)
                wire.pause(0.005)
            wire.write(self.padding + with_crc(request[:1] + self.module.answer(request[1:6])) + self.padding)


@pytest.mark.parametrize("padding", [b"", b"\0", b"\xff"])
def test_an_echo_is_no_reading_even_where_it_has_the_form_and_crc_of_one(padding, stack):
    # With a zero after it, the request for two registers from 0x0400 is a perfect reply. So is the
    # request for this single register without its last byte.
    requests = (rtu(f"{address:02x} 04 02 {low:02x} 0001") for address in range(1, 9) for low in range(256))
    request = next(each for each in requests if each[-1] == 0)
    address, single = request[0], int.from_bytes(request[2:4])
    module = Module({0x400: 1, 0x401: 2, single: 3}, relays=(relays := Relays()))
    resource = stack.enter_context(PtyServer(Adapter(module, padding))).serial_resource
    channels = [wide(0x400, "uint32"), {"register": single, "type": "int16"}]
    with opened("modbus", resource, channels, address=address) as driver:
        assert readings(driver) == [65538, 3]
    with opened("modbus-coils", resource) as board:
        board.switch("1", True)
        relays.stuck = {1}
        with pytest.raises(LinkError, match="should be off"):
            board.switch("1", False)


def test_a_late_reply_of_equal_length_is_not_the_next_reading(stack):
    first, second = rtu("01 04 0000 0001"), rtu("01 04 0001 0001")
    one, two = rtu("01 04 02 0001"), rtu("01 04 02 0002")
    marker, marked = map(bytes.fromhex, MARKER)
    script = [(marker, marked), (second, two), (first, b""), (marker, one + marked), *[(second, two)] * 2]
    server = stack.enter_context(PtyServer(Frames(*script)))
    driver = stack.enter_context(opened("modbus", server.serial_resource, TWO, timeout=0.5))
    driver.read(1)
    with pytest.raises(LinkTimeout, match="no reply from Modbus address 1"):
        driver.read(0)
    driver.close()
    driver.open()
    assert driver.read(1).value == 2


def test_a_late_reply_behind_a_late_marker_is_no_reading_either(stack):
    marker, marked = map(bytes.fromhex, MARKER)
    second = rtu("01 04 0001 0001")
    script = [(marker, b""), (marker, marked), (second, rtu("01 04 02 0001")), (second, marked)]
    server = stack.enter_context(PtyServer(Frames(*script)))
    driver = stack.enter_context(opened("modbus", server.serial_resource, TWO, timeout=0.3))
    with pytest.raises(LinkError, match="out of step"):
        driver.read(1)


def test_a_module_that_is_silent_about_registers_that_it_lacks_is_read(stack):
    class Taciturn(Module):
        def answer(self, request):
            return reply if (reply := super().answer(request))[0] < 0x80 else b""

    server = stack.enter_context(PtyServer(RtuLine({1: Taciturn({0: 5, 1: 6})})))
    with opened("modbus", server.serial_resource, TWO[1:], timeout=0.3) as driver:
        assert readings(driver) == [6]


def test_modules_and_coils_share_a_port_and_one_that_is_absent_stops_nobody(stack):
    line = RtuLine({1: Module({0: 10, 1: 11}, relays=(relays := Relays())), 2: Module({0: 20, 1: 21})})
    resource = stack.enter_context(PtyServer(line)).serial_resource
    drivers = [stack.enter_context(opened("modbus", resource, TWO, address=each)) for each in (1, 2)]
    board = stack.enter_context(opened("modbus-coils", resource))
    absent = stack.enter_context(closing(converter("modbus", resource, TWO, timeout=0.2, address=3)))
    with ThreadPoolExecutor(4) as pool:
        waiting = pool.submit(absent.open)
        runs = [pool.submit(lambda each=each: [readings(each) for _ in range(4)]) for each in drivers]
        board.switch("2", True)
        assert [run.result() for run in runs] == [[[10, 11]] * 4, [[20, 21]] * 4]
        absent.cancelled.set()
        assert isinstance(waiting.exception(), LinkError)
    assert relays.closed == {2}
    with pytest.raises(LinkError, match="other line settings"), opened("modbus-coils", resource, baud=19200):
        pass


def test_a_reply_that_comes_in_another_modules_turn_is_noticed(stack):
    other = rtu("02 04 0000 0002"), rtu("01 04 02 0001") + rtu("02 04 04 0000 0000")
    resource = stack.enter_context(PtyServer(Frames(MARKER, other))).serial_resource
    first, _ = (stack.enter_context(opened("modbus", resource, TWO, address=each)) for each in (1, 2))
    with pytest.raises(LinkError, match="not asked for"):
        first.confirm()


def test_waveshare_rails_and_modes(stack):
    module = Waveshare8chModule([Source(7.5), Source(0.012), Source(10.5), Source(-1)])
    resource = stack.enter_context(PtyServer(RtuLine({1: module}))).serial_resource
    channels = [{"input": 1}, {"input": 2, "function": "dc_current"}, {"input": 3}, {"input": 4}]
    driver = stack.enter_context(opened("waveshare-8ch", resource, channels, version="B"))
    driver.close()
    driver.open()
    assert readings(driver) == pytest.approx([7.5, 0.012, math.inf, -math.inf])
    assert module.writes == 1
    module.holding[0x1001] = 0
    with pytest.raises(LinkError, match="input 2 is not in the mode"):
        readings(driver)
