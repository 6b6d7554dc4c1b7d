"""Simulated relay boards, and an input that they switch."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.sim.source import Source
from drivers.sim.wire import Wire


@dataclass
class Relays:
    closed: set[int] = field(default_factory=set)
    stuck: set[int] = field(default_factory=set)  # these stay as they are
    changed_at: float = -math.inf

    def set(self, relay: int, closed: bool) -> None:
        if relay not in self.stuck and closed != (relay in self.closed):
            self.changed_at = time.monotonic()
            self.closed = self.closed ^ {relay}


@dataclass
class SwitchedSource(Source):
    """Reads what its closed relay connects. With none, or just after a change, it reads `floating`."""

    relays: Relays = field(default_factory=Relays)
    inputs: Mapping[int, float] = field(default_factory=dict)
    settling: float = 0.02  # seconds
    floating: float = -7.7

    def truth(self) -> float:
        connected = [self.inputs[relay] for relay in self.relays.closed if relay in self.inputs]
        settled = time.monotonic() - self.relays.changed_at > self.settling
        return sum(connected) / len(connected) if connected and settled else self.floating


class LcusBoard:
    def __init__(self, relays: Relays) -> None:
        self._relays = relays

    def serve(self, wire: Wire) -> None:
        while True:
            if wire.read(1) == b"\xa0":
                relay, state, check = wire.read(3)
                if check == (0xA0 + relay + state) & 0xFF and state in (0, 1):
                    self._relays.set(relay, bool(state))


class NumatoBoard:
    def __init__(self, relays: Relays) -> None:
        self._relays = relays

    def serve(self, wire: Wire) -> None:
        while True:
            line, reply = wire.read_line(), ""
            match line.split():
                case ["relay", "on" | "off" as state, relay] if len(relay) == 1:
                    self._relays.set(int(relay, 32), state == "on")
                case ["relay", "read", relay] if len(relay) == 1:
                    reply = "on\n\r" if int(relay, 32) in self._relays.closed else "off\n\r"
            wire.write(f"{line}\n\r{reply}>")
