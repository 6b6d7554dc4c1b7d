"""Simulated digital potentiometers, and a null-balance circuit. Each chip counts its permanent writes."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from drivers.sim.firmata import FirmataBoard
from drivers.sim.source import Source
from drivers.sim.wire import Device


class Ad5272Chip:
    """Takes 16-bit words: a command of four bits above ten bits of data."""

    def __init__(self) -> None:
        self.stored = 0
        self.power_cycle()

    def power_cycle(self) -> None:
        self.code = 512
        self._control = self._output = 0

    def write(self, data: bytes) -> None:
        if len(data) != 2:
            return
        command, value = divmod(data[0] * 256 + data[1], 1024)
        if command == 1 and self._control & 2:
            self.code = value
        elif command == 2:
            self._output = self.code
        elif command == 3:
            self.stored += 1
        elif command == 7:
            self._control = value

    def read(self, count: int) -> bytes:
        return bytes(divmod(self._output, 256))[:count]


class Mcp45xxChip:
    """Registers 0 and 1 are the wipers; 2, 3, and those from 6 up are EEPROM."""

    def __init__(self, steps: int = 256) -> None:
        self.steps = steps
        self.stored = 0
        self.moved_at = -math.inf
        self.power_cycle()

    def power_cycle(self) -> None:
        self.codes = [self.steps // 2] * 2
        self._register = 0

    def write(self, data: bytes) -> None:
        register, operation = data[0] // 16, data[0] // 4 % 4
        if operation == 3:
            self._register = register
        elif operation == 0 and len(data) == 2:
            if register < 2:
                self.codes[register] = min(data[0] % 4 * 256 + data[1], self.steps)
                self.moved_at = time.monotonic()
            elif register not in (4, 5):
                self.stored += 1

    def read(self, count: int) -> bytes:
        return bytes(divmod(self.codes[self._register], 256))[:count] if self._register < 2 else b""


@dataclass
class NullCircuit(Source):
    """What a detector sees between an unknown voltage, `value`, and the wiper of a divider."""

    chip: Mcp45xxChip = field(default_factory=Mcp45xxChip)
    reference: float = 2.5
    bow: float = 0.0  # the divider's error of ratio at the middle of its track
    sensitivity: float = 1.0  # the part of the difference that reaches the detector
    settling: float = 0.0  # seconds after a step in which it reads `glitch` too much
    glitch: float = 0.3

    def truth(self) -> float:
        x = self.chip.codes[0] / self.chip.steps
        difference = super().truth() - self.reference * (x + 4 * self.bow * x * (1 - x))
        unsettled = time.monotonic() - self.chip.moved_at < self.settling
        return difference * self.sensitivity + self.glitch * unsettled


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {
    "ad5272": lambda sources: FirmataBoard(sources, {0x2F: Ad5272Chip()}),
    "mcp45xx": lambda sources: FirmataBoard(sources, {0x2E: Mcp45xxChip()}),
}
