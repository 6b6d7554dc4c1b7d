import pytest

from drivers.errors import LinkError
from drivers.sim.relays import LcusBoard, NumatoBoard, Relays
from drivers.sim.wire import PtyServer, TcpServer

from support import wait_for
from support.adcs import Frames, opened
from support.wire import Scripted


@pytest.mark.parametrize(
    ("name", "relay", "exchanges"),
    [
        ("lcus", "1", [("a0 01 01 a2", ""), ("a0 01 00 a1", "")]),
        (
            "modbus-coils",
            "0",
            [
                ("01 05 00 00 ff 00 8c 3a", "01 05 00 00 ff 00 8c 3a"),
                ("01 01 00 00 00 01 fd ca", "01 01 01 01 90 48"),
                ("01 05 00 00 00 00 cd ca", "01 05 00 00 00 00 cd ca"),
                ("01 01 00 00 00 01 fd ca", "01 01 01 00 51 88"),
            ],
        ),
    ],
)
def test_transcripts(name, relay, exchanges):
    device = Frames(*exchanges)
    with PtyServer(device) as server, opened(name, server.serial_resource) as board:
        board.switch(relay, True)
        board.switch(relay, False)
        device.assert_heard()


@pytest.mark.parametrize(
    ("name", "simulator", "relay"), [("lcus", LcusBoard, 8), ("numato", NumatoBoard, 11)]
)
def test_a_board_switches_its_simulator_and_is_missed_when_unplugged(name, simulator, relay, stack):
    relays = Relays()
    with PtyServer(simulator(relays)) as server:
        board = stack.enter_context(opened(name, server.serial_resource))
        board.switch(str(relay), True)
        wait_for(lambda: relays.closed == {relay})
        board.check_link()
        board.switch(str(relay), False)
        wait_for(lambda: not relays.closed)
    with pytest.raises(LinkError):
        board.check_link()


def test_a_numato_relay_that_does_not_move_is_an_error(stack):
    server = stack.enter_context(PtyServer(NumatoBoard(Relays(stuck={2}))))
    board = stack.enter_context(opened("numato", server.serial_resource))
    with pytest.raises(LinkError, match="switched on, but the board says 'off'"):
        board.switch("2", True)


def test_scanner_channels_and_commands():
    device = Scripted()
    with TcpServer(device) as server, opened("scpi", server.visa_resource, open_all="OPEN:ALL") as scanner:
        for position, closed in (("101", False), ("102", True), ("PATH A", False), ("PATH B", True)):
            scanner.switch(position, closed)
        wait_for(lambda: len(device.heard) == 5)
    assert device.heard[1:] == ["ROUT:OPEN (@101)", "ROUT:CLOS (@102)", "OPEN:ALL", "PATH B"]
