"""A scripted instrument, for faults that the simulators do not have."""

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from drivers.sim.scpi import ScpiDevice, number
from drivers.sim.wire import PtyServer, TcpServer

IDENTITY = "ACME,MODEL 1,42,1.0"
SERVERS = {"socket": TcpServer, "serial": PtyServer}


class Scripted:
    """Answers the n-th `READ?` with the number n, unless `faults[n]` does something else with the wire."""

    def __init__(self, faults=None, replies=None):
        self.faults = faults or {}
        self.replies = {"*IDN?": IDENTITY, **(replies or {})}
        self.heard = []
        self.reads = 0

    def serve(self, wire):
        while True:
            self.heard.append(command := wire.read_line())
            if command in self.replies:
                wire.write(self.replies[command] + "\n")
            elif command == "READ?":
                self.reads += 1
                self.faults.get(self.reads, lambda wire: wire.write(f"{self.reads}\n"))(wire)


def says(*steps):
    """A fault that writes each text and pauses for each number."""

    def fault(wire):
        for step in steps:
            wire.write(step) if isinstance(step, str) else wire.pause(step)

    return fault


class Amplifier(ScpiDevice):
    """Has a set-up to lose, and two readings to swap: the source times the gain, and -2 times that."""

    gain = 1.0

    def commands(self):
        return super().commands() | {
            "GAIN": lambda gain: setattr(self, "gain", float(gain)),
            "GAIN?": lambda _: number(self.gain),
            "MEASure:VOLTage[:DC]?": lambda _: number(self.gain * self.source.read()),
            "MEASure:CURRent[:DC]?": lambda _: number(-2 * self.gain * self.source.read()),
        }


def plug_in(monkeypatch, serial_numbers):
    """Make pyserial list these paths, and no others, as USB ports."""
    ports = [ListPortInfo(path) for path in serial_numbers]
    for port in ports:
        port.vid, port.pid, port.serial_number = 0x0403, 0x6001, serial_numbers[port.device]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
