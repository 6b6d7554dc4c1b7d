"""Simulated resistance boxes. Each counts the writes to its non-volatile memory."""

import re
from collections.abc import Callable, Sequence

from drivers.sim.scpi import header_pattern
from drivers.sim.source import Source
from drivers.sim.wire import Device, Wire


class PrsBox:
    """An IET PRS-200 with six decades from 0.1 Ω. A query of the setting is not documented for the real
    one, so `tells` says whether this one has it.
    """

    identity = "IET Labs,PRS-200-F-6-100m-0-0,D6-0211201,D6"

    def __init__(self, *, tells: bool = True) -> None:
        self.digits = "0" * 10
        self.stored = 0
        self.heard: list[str] = []
        self._tells = tells

    @property
    def ohms(self) -> float:
        return int(self.digits) / 10

    def power_cycle(self) -> None:
        self.digits = "0" * 10

    def serve(self, wire: Wire) -> None:
        while True:
            self.heard.append(line := wire.read_line())
            header, _, argument = line.partition(" ")
            if header.upper() == "*IDN?":
                wire.write(self.identity + "\n")
            elif header.upper() == "*SAV":
                self.stored += 1
            elif header_pattern("SOURce:DATA").fullmatch(header) and re.fullmatch(r"\d{10}", argument):
                self.digits = argument[-6:].zfill(10)  # the decades that are not fitted are ignored
            elif header_pattern("SOURce:DATA?").fullmatch(header) and self._tells:
                wire.write(self.digits + "\n")


class QrBox:
    """An Eastwood QR10x. It makes the nearest value that it can, without complaint."""

    def __init__(self, floor: float = 0.0, top: float = 1.2e6) -> None:
        self.floor = floor
        self.stored = 0
        self.heard: list[str] = []
        self._top = top
        self.power_cycle()

    @property
    def ohms(self) -> float:
        return min(max(round(self.set_point), 1), self._top) + 0.038

    def power_cycle(self) -> None:
        self.set_point = max(self.floor, 1.0)

    def serve(self, wire: Wire) -> None:
        while True:
            if line := wire.read_line():
                self.heard.append(line)
                wire.write("".join(f"{each}\r\n" for each in self.answer(line)))

    def answer(self, line: str) -> list[str]:
        values = {
            "DEV.TYPE": "QR101B-1M-R1",
            "DEV.SN": "00000042",
            "USER.SP": f"{self.set_point:.4f}",
            "USER.PV": f"{self.ohms:.3f}",
            "USER.RLIMIT": f"{self.floor:.4f}",
        }
        if (query := re.fullmatch(r"AT\+([A-Z.]+)\?", line)) and query[1] in values:
            return [f"+{query[1]}={values[query[1]]}"]
        if not (setting := re.fullmatch(r"AT\+USER\.(SP|RLIMIT)=(\d+\.?\d*)", line)):
            return []
        if setting[1] == "RLIMIT":
            self.floor = float(setting[2])
            self.stored += 1
        self.set_point = max(self.floor, float(setting[2]) if setting[1] == "SP" else self.set_point)
        return [
            "+OK.",
            f"SP(R)={self.set_point:.1f}",
            f"PV(R)={self.ohms:.3f}",
            "UMax(V)=12.9",
            f"RLimit(R)={self.floor:.1f}",
            "InnerT(C)=24.72",
        ]


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {
    "iet-prs": lambda _: PrsBox(),
    "qr10x": lambda _: QrBox(),
}
