"""Digital potentiometers on the I2C bus of a Firmata board. Only their volatile registers are written."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from drivers.base import Function, InUnit, Keys
from drivers.converter import connected
from drivers.errors import LinkError, LinkTimeout
from drivers.firmata import FirmataConnection, FirmataKeys
from drivers.links.bus import Seat
from drivers.links.serial_port import serial_port
from drivers.marks import Form, only_written
from drivers.settable import Scale, Settable, not_held

_PIN_MAP = 0x69  # a query that every board answers, and that changes nothing
_WRITTEN = only_written(Form.ADDRESS, within=(0x08, 0x77))


def _addresses(first: int, last: int) -> BeforeValidator:
    def parse(given: object) -> int:
        text = str(given)
        if re.fullmatch(r"0x[0-9A-Fa-f]{1,2}|[1-9][0-9]{0,2}", text) and first <= int(text, 0) <= last:
            return int(text, 0)
        raise ValueError(f"{text!r} is not an address of this chip. Use {first:#04x} to {last:#04x}.")

    return BeforeValidator(parse)


def _seven_or_eight_bits(steps: int) -> int:
    if steps not in (128, 256):
        raise ValueError(
            f"no such chip has {steps} steps. Use 128 for a 7-bit part, or 256 for an 8-bit one."
        )
    return steps


class ChipKeys(FirmataKeys):
    address: int = Field(description="The chip has this address on the I2C bus, as in 0x2F.")
    # `first_setting` tells the chip's own reach
    code: int | None = Field(None, ge=-(10**9), le=10**9, description="The wiper is set to this code.")
    end_to_end: Annotated[float, InUnit("ohm")] | None = Field(
        None, gt=0, description="This is the track's nominal resistance. With it, the channel is in ohms."
    )


class Ad5272Keys(ChipKeys):
    address: Annotated[int, _addresses(0x2C, 0x2F), _WRITTEN]


class Mcp45xxKeys(ChipKeys):
    address: Annotated[int, _addresses(0x08, 0x77), _WRITTEN]
    steps: Annotated[int, AfterValidator(_seven_or_eight_bits)] = Field(
        description="A 7-bit part has 128 steps, and an 8-bit one has 256."
    )
    # the registers after these two are non-volatile
    wiper: int = Field(0, ge=0, le=1, description="This one of the chip's wipers is set.")


ChipKeysT = TypeVar("ChipKeysT", bound=ChipKeys)


class Digipot(Settable[ChipKeysT, Keys]):
    """Realises a fraction of its track, or of `end_to_end`. Several may share one board."""

    channel_keys = Keys
    setting_key = "code"
    _seat: Seat[FirmataConnection] | None = None

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return serial_port(resource)

    @classmethod
    def bus_address(cls, resource: str, keys: ChipKeysT) -> str:
        return f"i2c {keys.address}"

    @classmethod
    def function(cls, keys: ChipKeysT, channel: Keys) -> Function:
        if keys.end_to_end:
            return Function("resistance", "ohm", (keys.end_to_end,), None)
        return Function("ratio", "1", (1.0,), None)

    def close(self) -> None:
        seat, self._seat = self._seat, None
        if seat:
            seat.leave()

    def _connect(self) -> str:
        self._seat = Seat(
            f"firmata {self.resource}",
            lambda: FirmataConnection(self.resource, self.keys, self.timeout, self.cancelled),
            self.cancelled,
        )
        with self._board() as board:
            return f"I2C address {self.keys.address:#04x} on {board.identity}"

    def _read_back(self, count: int) -> float:
        with self._board() as board:
            code = self._code(board)
        if code != count:
            raise not_held(f"code {count}", f"code {code}")
        return code / self._divisions() * (self.keys.end_to_end or 1.0)

    def _divisions(self) -> int:
        return self.scale(self.keys).steps

    @abstractmethod
    def _code(self, board: FirmataConnection) -> int: ...

    @contextmanager
    def _board(self) -> Iterator[FirmataConnection]:
        """Opening a board restarts it, so one chip's fault must not close it for the others."""
        seat = connected(self._seat)
        with seat.turn() as board:
            try:
                yield board
            except LinkError as error:
                if isinstance(error, LinkTimeout) or not _answers(board):
                    seat.drop()
                raise


def _answers(board: FirmataConnection) -> bool:
    try:
        board.ask(_PIN_MAP)
    except LinkError:
        return False
    return True


class Ad5272(Digipot[Ad5272Keys]):
    """A rheostat with codes from 0 to 1023, each a 1024th of the track."""

    instrument_keys = Ad5272Keys

    @classmethod
    def scale(cls, keys: Ad5272Keys) -> Scale:
        return Scale(1023)

    def _divisions(self) -> int:
        return 1024

    def _write(self, count: int) -> None:
        with self._board() as board:
            # It locks itself at every power-up. This frees the wiper, and leaves the fuses locked.
            board.i2c_write(self.keys.address, b"\x1c\x02")
            board.i2c_write(self.keys.address, (0x0400 | count).to_bytes(2))

    def _code(self, board: FirmataConnection) -> int:
        board.i2c_write(self.keys.address, b"\x08\x00")
        return int.from_bytes(board.i2c_read(self.keys.address, 2)) & 0x3FF


class Mcp45xx(Digipot[Mcp45xxKeys]):
    """One wiper of an MCP45xx or MCP46xx."""

    instrument_keys = Mcp45xxKeys
    divides = True

    @classmethod
    def bus_address(cls, resource: str, keys: Mcp45xxKeys) -> str:
        return super().bus_address(resource, keys) + " wiper 1" * keys.wiper

    @classmethod
    def scale(cls, keys: Mcp45xxKeys) -> Scale:
        return Scale(keys.steps)

    def _write(self, count: int) -> None:
        with self._board() as board:
            board.i2c_write(self.keys.address, (self.keys.wiper << 12 | count).to_bytes(2))

    def _code(self, board: FirmataConnection) -> int:
        return int.from_bytes(board.i2c_read(self.keys.address, 2, self.keys.wiper << 4 | 0x0C))
