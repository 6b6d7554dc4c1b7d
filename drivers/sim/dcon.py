"""Simulated ADAM-4017 modules on one line. A wrong address, syntax or checksum gets silence."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from drivers.sim.source import Source
from drivers.sim.wire import Device, Wire

# By type code: what a volt or an ampere is sent as, the limit of that, and its format.
_TYPES = {
    0x08: (1, 10, "+07.3f"),
    0x09: (1, 5, "+07.4f"),
    0x0A: (1, 1, "+07.4f"),
    0x0B: (1000, 500, "+07.2f"),
    0x0C: (1000, 150, "+07.2f"),
    0x0D: (1000, 20, "+07.3f"),
}


def _signed(text: str) -> str:
    return text + format(sum(map(ord, text)) & 0xFF, "02X")


@dataclass
class Adam4017:
    """With `own_types`, one for each input, it is a 4017+."""

    sources: Sequence[Source]
    address: int = 1
    type_code: int = 0x08
    checksum: bool = False
    own_types: Sequence[int] | None = None

    def answer(self, command: str) -> str:
        if self.checksum:
            if _signed(command[:-2]) != command:
                return ""
            command = command[:-2]
        if command[1:3] != f"{self.address:02X}" or not (reply := self._reply(command[0] + command[3:])):
            return ""
        return (_signed(reply) if self.checksum else reply) + "\r"

    def _reply(self, command: str) -> str:
        valid = f"!{self.address:02X}"
        if command == "$M":
            return f"{valid}4017{'P' if self.own_types else ''}"
        if command == "$2":
            return f"{valid}{self.type_code:02X}06{0x40 * self.checksum:02X}"
        if self.own_types and re.fullmatch(r"\$8C[0-7]", command):
            return f"{valid}C{command[3]}R{self.own_types[int(command[3])]:02X}"
        if command == "#":
            return ">" + "".join(map(self._reading, range(8)))
        if re.fullmatch("#[0-9]", command):
            return ">" + self._reading(int(command[1])) if command < "#8" else f"?{self.address:02X}"
        return ""

    def _reading(self, number: int) -> str:
        factor, limit, form = _TYPES[self.own_types[number] if self.own_types else self.type_code]
        level = factor * self.sources[number].read() if number < len(self.sources) else 0.0
        if self.own_types and abs(level) > limit:
            return "+999999" if level > 0 else "-000000"
        return format(min(max(level, -limit), limit), form)


class DconLine:
    def __init__(self, *modules: Adam4017) -> None:
        self.modules = list(modules)

    def serve(self, wire: Wire) -> None:
        command = ""
        while True:
            if (character := wire.read(1).decode("latin-1")) != "\r":
                command = command[-64:] + character
                continue
            for module in self.modules:
                wire.write(module.answer(command))
            command = ""


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {
    "dcon": lambda sources: DconLine(Adam4017(sources))
}
