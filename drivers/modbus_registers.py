"""The `modbus` driver, for any register map, and `waveshare-8ch`.

An RTU reply names neither its request nor its register, so a late one can pass for the next. But
replies come in order, and a marker, which is a read of another length, can be told from a reading:

1. After opening or a time-out, everything before the reply to a marker is dropped.
2. That reply may have been an earlier marker's, with a late reading behind it. A marker follows every
   reading that was given up, so asking twice shows this: the first answer is not used.
3. From then on, any reply out of turn is an error, and `confirm` asks for a marker.
"""

import math
import struct
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeVar

from pydantic import Field
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteSingleRegisterRequest,
)

from drivers.base import ChannelKeysT, Function, Input, Keys, PolledDriver, Reading
from drivers.converter import clipped, refusing_to_open
from drivers.errors import LinkError, SettingError
from drivers.modbus import Client, ModbusKeys, accepted, answers, modbus_port
from drivers.multidrop import DEFAULT_TIMEOUT

KeysT = TypeVar("KeysT", bound=ModbusKeys)
Table = Literal["input", "holding"]


class _Span(NamedTuple):
    table: Table
    first: int
    size: int

    def request(self) -> ModbusPDU:
        kind = ReadInputRegistersRequest if self.table == "input" else ReadHoldingRegistersRequest
        return kind(address=self.first, count=self.size)


class _Registers(PolledDriver[KeysT, ChannelKeysT], Generic[KeysT, ChannelKeysT]):
    _in_step = False
    _troubled = False  # a request has been given up since the last good reading

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return modbus_port(resource)

    @classmethod
    def bus_address(cls, resource: str, keys: KeysT) -> str:
        return f"Modbus registers {keys.address}"

    def default_timeout(self) -> float:
        return DEFAULT_TIMEOUT

    @abstractmethod
    def _span(self, channel: ChannelKeysT) -> _Span: ...

    @abstractmethod
    def _value(self, channel: ChannelKeysT, registers: list[int]) -> float: ...

    @cached_property
    def _client(self) -> Client:
        return Client(self.resource, self.keys, (3, 4, 6), self.timeout, self.cancelled)

    @cached_property
    def _spans(self) -> list[_Span]:
        return [self._span(each.keys) for each in self.inputs]

    @cached_property
    def _markers(self) -> deque[_Span]:
        """A refusal serves as well as a reply. Some modules keep silent instead, so there is a choice."""
        if not self._spans:
            return deque([_Span("input", 0, 1)])
        table, first, _ = min(self._spans)
        size = min({1, 2, 3} - {span.size for span in self._spans})
        other: Table = "holding" if table == "input" else "input"
        starts = [min(first, 65536 - size), max(first - size + 1, 0)]
        return deque([*(_Span(table, start, size) for start in starts), _Span(other, 0, size)])

    def open(self) -> str:
        self._in_step = False
        self._client.open()
        self._client.member.patiently(self._synchronise)
        return ""

    def close(self) -> None:
        self._client.close()

    def select(self, index: int) -> None:
        """Nothing to prepare."""

    def read(self, index: int) -> Reading:
        channel = self.inputs[index].keys
        return self._client.member.measure(lambda: self._value(channel, self._read(self._spans[index])))

    def confirm(self) -> None:
        if not self._client.is_tcp:
            self._ask(self._markers[0])

    def _synchronise(self) -> None:
        if not (self._in_step or self._client.is_tcp):
            marker = self._markers[0].request()
            try:
                self._client.ask(marker, lambda reply: answers(marker, reply))
            except LinkError:
                self._troubled = True
                self._markers.rotate(-1)
                raise
            self._markers = deque([self._markers[0]])  # from now on silence means that it is away
        self._in_step = True

    def _read(self, span: _Span) -> list[int]:
        self._synchronise()
        if self._troubled and not self._client.is_tcp:
            self._ask(span)
        reply = self._ask(span)
        self._troubled = False
        return list(accepted(reply, f"{span.table} register {span.first}").registers)

    def _ask(self, span: _Span) -> ModbusPDU:
        try:
            return self._client.ask(span.request())
        except LinkError:
            self._in_step, self._troubled = False, True
            raise


# How each type is packed, and the codes that stand for everything beyond them.
_TYPES = {
    "int16": (">h", -(2**15), 2**15 - 1),
    "uint16": (">H", -math.inf, 2**16 - 1),
    "int32": (">i", -(2**31), 2**31 - 1),
    "uint32": (">I", -math.inf, 2**32 - 1),
    "float32": (">f", -9e37, 9e37),
}


class RegisterKeys(Keys):
    first: int = Field(
        alias="register",
        ge=0,
        le=65535,
        description="Registers count from 0. A manual's 30001 is input register 0, and 40001 is holding "
        "register 0.",
    )
    table: Table = Field("input", description="The register is of this kind.")
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = Field(
        description="The number is stored in this way."
    )
    word_order: Literal["high_first", "low_first"] | None = Field(
        None, description="The two words of a 32-bit number come in this order. Such a number needs this key."
    )
    scale: float = Field(1.0, description="The reading is the number times this, plus `offset`.")
    offset: float = Field(0.0, description="This is added after `scale`, in the channel's unit.")

    @property
    def size(self) -> int:
        return struct.calcsize(_TYPES[self.type][0]) // 2


class ModbusRegisters(_Registers[ModbusKeys, RegisterKeys]):
    instrument_keys = ModbusKeys
    channel_keys = RegisterKeys

    @classmethod
    def check_input(cls, keys: ModbusKeys, channel: RegisterKeys) -> None:
        if channel.size == 2 and not channel.word_order:
            message = "is missing, and makers differ. Give high_first or low_first, as the manual says."
            raise SettingError("word_order", message)
        if channel.first + channel.size > 65536:
            raise SettingError("register", f"a {channel.type} takes two registers. Give the first.")
        if not channel.scale:
            raise SettingError("scale", "is zero. Give the size of one count, in the channel's unit.")

    def _span(self, channel: RegisterKeys) -> _Span:
        return _Span(channel.table, channel.first, channel.size)

    def _value(self, channel: RegisterKeys, registers: list[int]) -> float:
        words = registers[::-1] if channel.word_order == "low_first" else registers
        layout, lowest, highest = _TYPES[channel.type]
        number: float = struct.unpack(layout, b"".join(word.to_bytes(2) for word in words))[0]
        return clipped(number, lowest, highest) * channel.scale + channel.offset


class WaveshareKeys(ModbusKeys):
    version: Literal["plain", "B"] = Field(
        description="The `plain` module reads 0 to 5 V, and `B` reads 0 to 10 V."
    )


class WaveshareChannelKeys(Keys):
    input: int = Field(1, ge=1, le=8, description="The channel reads this input.")
    function: Literal["dc_volts", "dc_current"] = Field(
        "dc_volts", description="The input measures volts, or 0 to 20 mA."
    )
    full_scale_counts: int | None = Field(
        None,
        ge=1,
        le=65535,
        description="The module sends this at full scale, if it does not count millivolts and microamperes.",
    )


_MODES = _Span("holding", 0x1000, 8)
_MODE_SETTLING = 0.2  # seconds, for the last value of the old mode to be replaced
_MODE_OF = {"dc_volts": 0, "dc_current": 2}


class Waveshare8ch(_Registers[WaveshareKeys, WaveshareChannelKeys]):
    """The Modbus RTU Analog Input 8CH. Its modes are the marker, so that a change of them is seen too."""

    instrument_keys = WaveshareKeys
    channel_keys = WaveshareChannelKeys
    forgets = True

    @classmethod
    def function(cls, keys: WaveshareKeys, channel: WaveshareChannelKeys) -> Function:
        unit, span = cls._range(keys, channel)
        return Function(channel.function, unit, (span,), None, resolution=span / 2**12)

    @classmethod
    def check_inputs(cls, keys: WaveshareKeys, inputs: Sequence[Input[WaveshareChannelKeys]]) -> None:
        functions: dict[int, str] = {}
        for channel in (each.keys for each in inputs):
            if functions.setdefault(channel.input, channel.function) != channel.function:
                message = f"input {channel.input} is read as both volts and current. Choose one."
                raise SettingError("function", message)

    @staticmethod
    def _range(keys: WaveshareKeys, channel: WaveshareChannelKeys) -> tuple[str, float]:
        if channel.function == "dc_current":
            return "A", 0.02
        return "V", 10.0 if keys.version == "B" else 5.0

    @cached_property
    def _markers(self) -> deque[_Span]:
        return deque([_MODES])

    def open(self) -> str:
        with refusing_to_open():
            self.check_inputs(self.keys, self.inputs)
        super().open()
        # The module keeps its modes in non-volatile memory, so only those that differ are written.
        if wrong := self._client.member.patiently(self._wrong_modes):
            for number, mode in wrong.items():
                request = WriteSingleRegisterRequest(address=_MODES.first + number - 1, registers=[mode])
                self._client.write(request, f"the mode of input {number}")
            self.cancelled.wait(_MODE_SETTLING)
            self.confirm()
        return ""

    def confirm(self) -> None:
        if wrong := self._wrong_modes():
            raise LinkError(f"input {min(wrong)} is not in the mode that it was set to")

    def _wrong_modes(self) -> dict[int, int]:
        self._synchronise()
        modes = accepted(self._ask(_MODES), "reading the modes").registers
        wanted = {each.keys.input: _MODE_OF[each.keys.function] for each in self.inputs}
        return {number: mode for number, mode in wanted.items() if modes[number - 1] != mode}

    def _span(self, channel: WaveshareChannelKeys) -> _Span:
        return _Span("input", channel.input - 1, 1)

    def _value(self, channel: WaveshareChannelKeys, registers: list[int]) -> float:
        unit, span = self._range(self.keys, channel)
        full_scale = channel.full_scale_counts or round(span * (1e3 if unit == "V" else 1e6))
        return clipped(registers[0], 0, full_scale) * span / full_scale
