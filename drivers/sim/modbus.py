"""Simulated Modbus modules, over RTU or TCP. Written without pymodbus, so that each checks the other."""

import struct
from collections.abc import Callable, Mapping, Sequence

from drivers.sim.relays import Relays
from drivers.sim.source import Source
from drivers.sim.wire import Device, Wire


class _Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + crc.to_bytes(2, "little")


class Module:
    """Registers by address. With `relays` it has eight coils too."""

    def __init__(
        self,
        inputs: Mapping[int, int] | None = None,
        holding: Mapping[int, int] | None = None,
        relays: Relays | None = None,
    ) -> None:
        self.holding = dict(holding or {})
        self._inputs = dict(inputs or {})
        self._relays = relays

    def input_registers(self) -> Mapping[int, int]:
        return self._inputs

    def write(self, register: int, value: int) -> None:
        self.holding[register] = value

    def answer(self, request: bytes) -> bytes:
        try:
            return request[:1] + self._data(*struct.unpack(">BHH", request[:5].ljust(5, b"\0")))
        except _Refusal as refusal:
            return bytes([request[0] | 0x80, refusal.code])

    def _data(self, function: int, first: int, number: int) -> bytes:
        if function in (3, 4):
            _require(1 <= number <= 125, 3)
            table = self.holding if function == 3 else self.input_registers()
            wanted = range(first, first + number)
            _require(all(each in table for each in wanted), 2)
            return struct.pack(f">B{number}H", 2 * number, *(table[each] for each in wanted))
        if function == 1 and self._relays:
            _require(0 < number <= 8 - first, 2)
            return bytes([1, sum(1 << n for n in range(number) if first + n in self._relays.closed)])
        if function == 5 and self._relays:
            _require(number in (0, 0xFF00), 3)
            _require(first < 8, 2)
            self._relays.set(first, bool(number))
        else:
            _require(function == 6, 1)
            _require(first in self.holding, 2)
            self.write(first, number)
        return struct.pack(">HH", first, number)


def _require(condition: bool, exception: int) -> None:
    if not condition:
        raise _Refusal(exception)


class FloatModule(Module):
    """Source n is a float32 in input registers 2n and 2n + 1, the high word first."""

    def __init__(self, sources: Sequence[Source]) -> None:
        super().__init__()
        self.sources = sources

    def input_registers(self) -> Mapping[int, int]:
        data = b"".join(struct.pack(">f", min(max(each.read(), -3e38), 3e38)) for each in self.sources)
        return dict(enumerate(struct.unpack(f">{len(data) // 2}H", data)))


class Waveshare8chModule(Module):
    """A source is in volts or amperes, as its input's mode has it. `writes` counts those to its memory."""

    def __init__(self, sources: Sequence[Source], version_b: bool = True) -> None:
        super().__init__(holding=dict.fromkeys(range(0x1000, 0x1008), 0 if version_b else 2))
        self.sources = sources
        self.writes = 0
        self._millivolts = 10_000 if version_b else 5000

    def write(self, register: int, value: int) -> None:
        _require(value <= 4, 3)
        self.writes += 1
        super().write(register, value)

    def input_registers(self) -> Mapping[int, int]:
        return {number: self._count(number) for number in range(8)}

    def _count(self, number: int) -> int:
        level = self.sources[number].read() if number < len(self.sources) else 0.0
        per_unit, top = {
            **dict.fromkeys((0, 1), (1e3, self._millivolts)),
            **dict.fromkeys((2, 3), (1e6, 20_000)),
            4: (4096e3 / self._millivolts, 4095),
        }[self.holding[0x1000 + number]]
        return min(max(round(level * per_unit), 0), top)


class RtuLine:
    """Modules by address. A wrong CRC or address gets silence."""

    def __init__(self, modules: Mapping[int, Module]) -> None:
        self.modules = dict(modules)

    def serve(self, wire: Wire) -> None:
        frame = b""
        while True:
            frame = frame[-7:] + wire.read(1)
            if len(frame) == 8 and with_crc(frame[:6]) == frame:
                if module := self.modules.get(frame[0]):
                    wire.write(with_crc(frame[:1] + module.answer(frame[1:6])))
                frame = b""


class TcpGateway:
    def __init__(self, modules: Mapping[int, Module]) -> None:
        self.modules = dict(modules)

    def serve(self, wire: Wire) -> None:
        while True:
            transaction, protocol, length, unit = struct.unpack(">HHHB", wire.read(7))
            if protocol or not 2 <= length <= 254:
                return
            request, module = wire.read(length - 1), self.modules.get(unit)
            reply = module.answer(request) if module else bytes([request[0] | 0x80, 11])
            wire.write(struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply)


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {
    "modbus": lambda sources: RtuLine({1: FloatModule(sources)}),
    "waveshare-8ch": lambda sources: RtuLine({1: Waveshare8chModule(sources)}),
}
