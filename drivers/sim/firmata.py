"""A simulated Arduino Uno that runs StandardFirmata, with chips on its I2C bus."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

from drivers.sim.source import Source
from drivers.sim.ticker import ticking
from drivers.sim.wire import Device, Wire

_DIGITAL_PINS, _ANALOGUE_PINS = 14, 6


class I2cChip(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self, count: int) -> bytes: ...


def _sevens(values: Iterable[int]) -> bytes:
    return b"".join(bytes(reversed(divmod(value, 128))) for value in values)


_VERSION = b"\xf9\x02\x05"
_FIRMWARE = b"\xf0\x79\x02\x05" + _sevens(b"StandardFirmata.ino") + b"\xf7"


class FirmataBoard:
    """`sources` are on A0 upwards, and `chips` are by I2C address. `heard` keeps each whole message."""

    def __init__(
        self,
        sources: Sequence[Source] = (),
        chips: Mapping[int, I2cChip] | None = None,
        reference: float = 5.0,
        bits: int = 10,
    ) -> None:
        self.sources = sources
        self.chips = dict(chips or {})
        self.heard: list[bytes] = []
        self._reference = reference
        self._bits = bits
        self._awake_at = -math.inf
        self._announce = False
        self._forget()

    def restart(self, seconds: float = 0.0) -> None:
        """Loses its set-up, is deaf for `seconds`, and then announces itself."""
        self._awake_at = time.monotonic() + seconds
        self._forget()
        self._announce = True

    def _forget(self) -> None:
        self._reporting: frozenset[int] = frozenset()
        self._interval = 0.019
        self._due = 0.0
        self._i2c_enabled = False

    def serve(self, wire: Wire) -> None:
        message = b""
        with ticking(lambda: self._tick(wire)) as lock:
            while True:
                byte = wire.read(1)
                message = byte if byte >= b"\x80" and byte != b"\xf7" else message[-256:] + byte
                length = 2 if 0xC0 <= message[0] < 0xE0 else 1 if message[0] in (0xF9, 0xFF) else None
                if byte == b"\xf7" or len(message) == length:
                    if time.monotonic() >= self._awake_at:
                        self.heard = [*self.heard[-999:], message]
                        with lock:
                            wire.write(self._answer(message).decode("latin-1"))
                    message = b""

    def _tick(self, wire: Wire) -> float:
        now = time.monotonic()
        if self._announce and now >= self._awake_at:
            self._announce = False
            wire.write((_VERSION + _FIRMWARE).decode("latin-1"))
        if now >= self._due:
            self._due = max(self._due + self._interval, now)
            if self._reporting:
                wire.write(b"".join(map(self._sample, sorted(self._reporting))).decode("latin-1"))
        return min(max(self._due - now, 0), 0.02)

    def _sample(self, pin: int) -> bytes:
        volts = self.sources[pin].read() if pin < len(self.sources) else 0.0
        count = round(volts / self._reference * 2**self._bits)
        return bytes([0xE0 + pin]) + _sevens([min(max(count, 0), 2**self._bits - 1)])

    def _answer(self, message: bytes) -> bytes:
        match list(message):
            case [0xF9]:
                return _VERSION
            case [0xFF]:
                self._forget()
            case [command, on] if 0xC0 <= command < 0xC0 + _ANALOGUE_PINS:
                pin = command - 0xC0
                self._reporting = self._reporting | {pin} if on else self._reporting - {pin}
                return self._sample(pin) if on else b""
            case [0xF0, 0x79, 0xF7]:
                return _FIRMWARE
            case [0xF0, 0x69, 0xF7]:
                return bytes([0xF0, 0x6A, *[0x7F] * _DIGITAL_PINS, *range(_ANALOGUE_PINS), 0xF7])
            case [0xF0, 0x6B, 0xF7]:
                digital = [0, 1, 1, 1]
                pins = [*digital, 0x7F] * _DIGITAL_PINS + [*digital, 2, self._bits, 0x7F] * _ANALOGUE_PINS
                return bytes([0xF0, 0x6C, *pins, 0xF7])
            case [0xF0, 0x7A, low, high, 0xF7]:
                self._interval = max(low + 128 * high, 1) / 1000
            case [0xF0, 0x78, *_, 0xF7]:
                self._i2c_enabled = True
            case [0xF0, 0x76, address, mode, *pieces, 0xF7] if self._i2c_enabled:
                data = [low + 128 * high & 0xFF for low, high in zip(pieces[::2], pieces[1::2], strict=False)]
                return self._i2c(address, mode, bytes(data))
        return b""

    def _i2c(self, address: int, mode: int, data: bytes) -> bytes:
        chip = self.chips.get(address)
        if mode == 0 and chip:  # a write that no chip takes is not reported
            chip.write(data)
        if mode != 8 or len(data) not in (1, 2):
            return b""
        register, count = data[:-1], data[-1]
        if chip and register:
            chip.write(register)
        got = chip.read(count) if chip else b""
        complaint = b"\xf0\x71" + _sevens(b"I2C: Too few bytes received") + b"\xf7"
        reply = b"\xf0\x77" + _sevens([address, *(register or [0]), *got]) + b"\xf7"
        return reply if len(got) == count else complaint + reply


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {"firmata": FirmataBoard}
