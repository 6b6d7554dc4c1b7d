"""A simulated 34401A on its RS-232 port, and its successors, the Truevolt meters, on a socket."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from drivers.sim.meter import AMPS, OHMS, OHMS_2, OHMS_4, VOLTS, Ranges, SimulatedMeter, on_or_off
from drivers.sim.scpi import Handler, ScpiError, only
from drivers.sim.source import Source
from drivers.sim.wire import Device


class Hp34401a(SimulatedMeter):
    identity = "HEWLETT-PACKARD,34401A,0,11-5-3"
    line_end = "\r\n"
    ranges: ClassVar[Ranges] = {
        VOLTS: (0.1, 1.0, 10.0, 100.0, 1000.0),
        AMPS: (0.01, 0.1, 1.0, 3.0),
        OHMS_2: OHMS,
        OHMS_4: OHMS,
    }

    def commands(self) -> dict[str, Handler]:
        return {
            **super().commands(),
            **self._triggering(),
            **self._flag("[SENSe:]ZERO:AUTO", "autozero"),
            **self._flag("INPut:IMPedance:AUTO", "high_impedance"),
            "SYSTem:REMote": lambda _: setattr(self, "remote", True),
            "SYSTem:LOCal": lambda _: setattr(self, "remote", False),
            "CALCulate:STATe": self._maths,
        }

    def read(self) -> str:
        if not self._may_read():
            raise ScpiError(550, "Command not allowed in local")
        return super().read()

    def _may_read(self) -> bool:
        return self.remote

    def _maths(self, argument: str) -> None:
        if on_or_off(argument):
            raise ScpiError(-221, "Settings conflict")  # null and scaling are not simulated


class Hp34401aOnGpib(Hp34401a):
    line_end = "\n"

    def commands(self) -> dict[str, Handler]:
        return super().commands() | dict.fromkeys(("SYSTem:REMote", "SYSTem:LOCal"), self._rs232_only)

    def _may_read(self) -> bool:
        return True

    def _rs232_only(self, _: str) -> None:
        raise ScpiError(514, "Command allowed only with RS-232")


class Keysight34461a(Hp34401a):
    identity = "Keysight Technologies,34461A,MY00000001,A.02.08-02.37-02.08-00.49-01-01"
    line_end = "\n"
    ranges: ClassVar[Ranges] = {**Hp34401a.ranges, AMPS: (1e-4, 1e-3, 0.01, 0.1, 1.0, 3.0)}
    memory = 10_000
    overhead = 0.001

    def commands(self) -> dict[str, Handler]:
        commands = super().commands() | self._flag(f"[SENSe:]{VOLTS}:IMPedance:AUTO", "high_impedance")
        for function in (VOLTS, AMPS, OHMS_2):  # with four wires it is always on
            commands |= self._flag(f"[SENSe:]{function}:ZERO:AUTO", "autozero")
        return commands

    def _may_read(self) -> bool:
        return True


class Keysight34465a(Keysight34461a):
    identity = Keysight34461a.identity.replace("34461A", "34465A")
    nplc = (0.02, 0.06, 0.2, 1.0, 10.0, 100.0)
    memory = 50_000


class Keysight34470a(Keysight34465a):
    identity = Keysight34461a.identity.replace("34461A", "34470A")


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {
    "hp-34401a": lambda sources: Hp34401a(only(sources)),
    "keysight-34461a": lambda sources: Keysight34461a(only(sources)),
    "keysight-34465a": lambda sources: Keysight34465a(only(sources)),
    "keysight-34470a": lambda sources: Keysight34470a(only(sources)),
}
