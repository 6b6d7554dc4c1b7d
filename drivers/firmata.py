"""Boards that run StandardFirmata: a connection, with I2C, and the `firmata` driver for analogue inputs.

A command byte has its top bit set and data travels in 7-bit pieces, so messages can be told apart,
and one of the wrong length is known to be damaged. There is no checksum.
"""

import math
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.base import Function, Input, InUnit, Keys, StreamingDriver
from drivers.converter import common_rate, connected, railed, refusing_to_open
from drivers.errors import MAX_IDENTITY, LinkError, LinkTimeout, SettingError, legible
from drivers.links.base import START_UP_ALLOWANCE, SerialKeys
from drivers.links.serial_port import SerialLink, serial_port

_REPORT, _SAMPLE, _SYSEX, _END, _VERSION = 0xC0, 0xE0, 0xF0, 0xF7, 0xF9
_PIN_MAP, _CAPABILITIES, _TEXT, _FIRMWARE, _INTERVAL = 0x69, 0x6B, 0x71, 0x79, 0x7A
_I2C_REQUEST, _I2C_REPLY, _I2C_CONFIG, _I2C_READ_ONCE = 0x76, 0x77, 0x78, 0x08
_ANALOGUE_MODE, _INPUTS = 2, 16
_MESSAGE = re.compile(rb"\xf0[\x00-\x7f]*\xf7|[\x80-\xff][\x00-\x7f]*|[\x00-\x7f]+")
_LONGEST = 4096  # bytes in a message
_PAUSE = 0.003  # seconds of silence that show a message to have ended
_ASK_AGAIN_AFTER = 0.5
_DEFAULT_INTERVAL = 20  # ms


class FirmataKeys(SerialKeys):
    baud: int = Field(57600, gt=0, le=20_000_000)


def _split(values: Iterable[int]) -> list[int]:
    return [piece for value in values for piece in (value & 0x7F, value >> 7)]


def _joined(pieces: bytes) -> list[int]:
    return [low | high << 7 for low, high in zip(pieces[::2], pieces[1::2], strict=False)]


def _is_sysex(message: bytes, command: int) -> bool:
    return message[:2] == bytes([_SYSEX, command]) and message[-1] == _END


class FirmataConnection:
    """An open board. It may be used on after a `LinkError` that concerned only one I2C chip."""

    def __init__(self, resource: str, keys: SerialKeys, timeout: float, cancelled: threading.Event) -> None:
        self._link = SerialLink(resource, keys, timeout)
        self._timeout = timeout
        self._cancelled = cancelled
        self._partial = b""
        self._messages: deque[bytes] = deque()
        self._i2c_ready = False
        try:
            self.identity = self._greet()
        except LinkError:
            self.close()
            raise

    def close(self) -> None:
        self._link.close()

    def send(self, *data: int) -> None:
        self._link.send(bytes(data))

    def sysex(self, command: int, *data: int) -> None:
        self.send(_SYSEX, command, *data, _END)

    def ask(self, query: int) -> bytes:
        """The data of the reply, whose command is the query's plus one. What precedes it is dropped."""
        self.sysex(query)
        reply = self._await(lambda each: _is_sysex(each, query + 1), max(self._timeout, START_UP_ALLOWANCE))
        return reply[2:-1]

    def messages(self, deadline: float) -> list[bytes]:
        """At least one message, whole or damaged, and all that came with it."""
        self._await_any(deadline)
        messages = [self._unless_restart(each) for each in self._messages]
        self._messages.clear()
        return messages

    def i2c_write(self, address: int, data: bytes) -> None:
        """The board does not tell whether the chip took it, so read it back."""
        self._prepare_i2c()
        self.sysex(_I2C_REQUEST, address, 0, *_split(data))

    def i2c_read(self, address: int, count: int, register: int | None = None) -> bytes:
        """`count` bytes from the chip, after writing the byte `register` to it if that is given."""
        self._prepare_i2c()
        self._i2c_ready = False  # until the reply has come: a late one must not pass for the next
        self._fill(0)
        while self._messages:
            self._unless_restart(self._messages.popleft())
        self.sysex(
            _I2C_REQUEST, address, _I2C_READ_ONCE, *_split([count] if register is None else [register, count])
        )
        reply = self._await(
            lambda each: _is_sysex(self._unless_restart(each), _I2C_REPLY) or _is_sysex(each, _TEXT),
            self._timeout,
        )
        if reply[1] == _TEXT:
            raise LinkError(f"no chip answers at I2C address {address:#04x}; check its wiring and `address`")
        values = _joined(reply[2:-1])
        whole = len(reply) == 2 * count + 7 and max(values[2:]) < 256
        if not whole or values[0] != address or register not in (None, values[1]):
            raise LinkError(f"the reply from I2C address {address:#04x} is damaged: {reply[:20].hex(' ')}")
        self._i2c_ready = True
        return bytes(values[2:])

    def _prepare_i2c(self) -> None:
        if not self._i2c_ready:
            self.ask(_PIN_MAP)  # replies come in order, so none that is older can follow this one
            self.sysex(_I2C_CONFIG, 0, 0)
            self._i2c_ready = True

    def _greet(self) -> str:
        """Opening the port restarts many boards, and they are deaf meanwhile."""
        give_up = time.monotonic() + max(self._timeout, START_UP_ALLOWANCE)
        while time.monotonic() < give_up:
            self.sysex(_FIRMWARE)
            with suppress(LinkTimeout):
                reply = self._await(
                    lambda each: _is_sysex(each, _FIRMWARE) and len(each) > 4, _ASK_AGAIN_AFTER
                )
                name = "".join(chr(code) for code in _joined(reply[4:-1]) if 32 <= code < 127)
                return legible(f"{name} {reply[2]}.{reply[3]}", MAX_IDENTITY)
        raise LinkTimeout("no Firmata answers; check the cable, `baud`, and that StandardFirmata is loaded")

    def _unless_restart(self, message: bytes) -> bytes:
        if message[0] == _VERSION:  # never asked for: a board announces it on starting
            self._i2c_ready = False
            raise LinkError("the board has restarted, and lost its set-up")
        return message

    def _await(self, wanted: Callable[[bytes], bool], seconds: float) -> bytes:
        deadline = time.monotonic() + seconds
        while True:
            self._await_any(deadline)
            if wanted(message := self._messages.popleft()):
                return message

    def _await_any(self, deadline: float) -> None:
        while not self._messages:
            if self._cancelled.is_set():
                raise LinkError("cancelled")
            if (left := deadline - time.monotonic()) <= 0:
                raise LinkTimeout("the board sent nothing usable in time; check it, or raise the timeout")
            self._fill(min(left, 0.1))

    def _fill(self, wait: float) -> None:
        # A byte too many would show only after a message's third, so that alone does not end it.
        seems_whole = len(self._partial) >= 3 and self._partial[0] != _SYSEX
        data = self._link.receive(min(wait, _PAUSE) if seems_whole else wait)
        found = _MESSAGE.findall(self._partial + data)
        ended = not found or found[-1][-1] == _END or (seems_whole and not data)
        self._partial = b"" if ended else found.pop()
        self._messages.extend(found)
        if len(self._partial) > _LONGEST:
            raise LinkError("what comes is not Firmata; check `baud`")


class InstrumentKeys(FirmataKeys):
    reference: Annotated[float, InUnit("V")] = Field(
        gt=0, description="This is the voltage of full scale. Its error belongs in `accuracy`."
    )
    bits: int = Field(10, ge=8, le=14, description="The board's converter has so many bits.")


class ChannelKeys(Keys):
    input: int = Field(
        0, ge=0, lt=_INPUTS, description="The channel reads this analogue input, where 0 is A0."
    )


class Firmata(StreamingDriver[InstrumentKeys, ChannelKeys]):
    """The board reports its inputs in ascending order, so a scan ends with the highest."""

    instrument_keys = InstrumentKeys
    channel_keys = ChannelKeys
    _board: FirmataConnection | None = None

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return serial_port(resource)

    @classmethod
    def function(cls, keys: InstrumentKeys, channel: ChannelKeys) -> Function:
        return Function("dc_volts", "V", (keys.reference,), None, resolution=keys.reference / 2**keys.bits)

    @classmethod
    def check_inputs(cls, keys: InstrumentKeys, inputs: Sequence[Input[ChannelKeys]]) -> None:
        _interval(keys, inputs)

    def open(self) -> str:
        with refusing_to_open():
            self._interval = _interval(self.keys, self.inputs)
        self._wanted = [each.keys.input for each in self.inputs]
        self._scan: dict[int, float] = {}
        self._board = board = FirmataConnection(self.resource, self.keys, self.timeout, self.cancelled)
        self._check_board(board)
        board.sysex(_INTERVAL, *_split([self._interval]))
        board.send(*(byte for each in range(_INPUTS) for byte in (_REPORT + each, each in self._wanted)))
        board.ask(_PIN_MAP)  # drops the samples that came before the set-up, or out of turn with it
        self._patience = max(self.timeout, START_UP_ALLOWANCE)
        return board.identity

    def close(self) -> None:
        board, self._board = self._board, None
        if board:
            with suppress(LinkError):
                board.send(*(byte for each in sorted({*self._wanted}) for byte in (_REPORT + each, 0)))
            board.close()

    def read(self) -> NDArray[np.float64]:
        board = connected(self._board)
        deadline = time.monotonic() + self._patience + self._interval / 1000
        rows: list[list[float]] = []
        while not rows:
            for message in board.messages(deadline):
                if (number := message[0] - _SAMPLE) in self._wanted:
                    rows += self._add(number, message[1:])
        self._patience = self.timeout
        return railed(np.array(rows), 0, 2**self.keys.bits - 1, self.keys.reference / 2**self.keys.bits)

    def _add(self, number: int, data: bytes) -> list[list[float]]:
        """The scans that this sample ends."""
        rows = [self._end_scan()] if self._scan and number <= max(self._scan) else []
        whole = len(data) == 2 and _joined(data)[0] < 2**self.keys.bits
        self._scan[number] = _joined(data)[0] if whole else math.nan
        return [*rows, self._end_scan()] if number == max(self._wanted) else rows

    def _end_scan(self) -> list[float]:
        scan, self._scan = self._scan, {}
        return [scan.get(number, math.nan) for number in self._wanted]

    def _check_board(self, board: FirmataConnection) -> None:
        pins = board.ask(_CAPABILITIES).split(b"\x7f")
        bits = {
            number: dict(zip(modes[::2], modes[1::2], strict=False)).get(_ANALOGUE_MODE)
            for number, modes in zip(board.ask(_PIN_MAP), pins, strict=False)
        }
        for number in self._wanted:
            if bits.get(number) is None:
                raise LinkError(f"the board has no analogue input {number}; check `input`")
            if bits[number] != self.keys.bits:
                raise LinkError(f"input {number} has {bits[number]} bits, not {self.keys.bits}; set `bits`")


def _interval(keys: InstrumentKeys, inputs: Sequence[Input[ChannelKeys]]) -> int:
    """In milliseconds. A sample is three bytes of ten bits."""
    shortest = math.ceil(30_000 * len({each.keys.input for each in inputs}) / keys.baud)
    if (rate := common_rate(inputs)) is None:
        return max(shortest, _DEFAULT_INTERVAL)
    interval = min(max(round(1000 / rate), shortest, 1), 2**14 - 1)
    if not math.isclose(interval, 1000 / rate, rel_tol=1e-3):
        raise SettingError(
            "rate",
            f"the board counts whole milliseconds, from {shortest} (for these inputs at this `baud`) "
            f"to 16383. The nearest rate is {1000 / interval:.5g} Hz.",
        )
    return interval
