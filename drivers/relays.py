"""Relay boards. A position is the number of a relay."""

import re
import time
from contextlib import suppress
from typing import ClassVar, Generic, TypeVar

from drivers.base import Keys, SwitchDriver
from drivers.dialogue import quoted
from drivers.errors import LinkError, LinkTimeout
from drivers.links.base import SerialKeys
from drivers.links.lines import Lines
from drivers.links.serial_port import SerialLink, serial_port

KeysT = TypeVar("KeysT", bound=SerialKeys)


class RelayBoard(SwitchDriver[KeysT, Keys], Generic[KeysT]):
    channel_keys = Keys
    relays: ClassVar[range]

    @classmethod
    def check_position(cls, position: str) -> None:
        if not (
            position.isascii() and position.isdecimal() and len(position) < 6 and int(position) in cls.relays
        ):
            raise ValueError(
                f"{position!r} is not a relay. Use a number from {cls.relays[0]} to {cls.relays[-1]}."
            )

    def default_timeout(self) -> float:
        return 1.0


class _SerialBoard(RelayBoard[KeysT]):
    _link: SerialLink | None = None

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return serial_port(resource)

    def open(self) -> str:
        self._link = SerialLink(self.resource, self.keys, self.timeout)
        return ""

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    def check_link(self) -> None:
        self._open().receive(0)

    def _open(self) -> SerialLink:
        if self._link is None:
            raise LinkError("not connected")
        return self._link


class Lcus(_SerialBoard[SerialKeys]):
    """LCUS-1, -2, -4 and -8. They do not acknowledge, so a relay that sticks shows only in the readings."""

    instrument_keys = SerialKeys
    relays = range(1, 9)

    def switch(self, position: str, closed: bool) -> None:
        frame = [0xA0, int(position), int(closed)]
        self._open().send(bytes([*frame, sum(frame) & 0xFF]))


class NumatoKeys(SerialKeys):
    baud: int = 19200


class Numato(_SerialBoard[NumatoKeys]):
    """Numato's USB relay modules, up to 32 relays. Each change is read back."""

    instrument_keys = NumatoKeys
    relays = range(32)

    def switch(self, position: str, closed: bool) -> None:
        link, wanted = self._open(), "on" if closed else "off"
        relay = "0123456789ABCDEFGHIJKLMNOPQRSTUV"[int(position)]
        link.receive(0)
        link.send(f"relay {wanted} {relay}\n\rrelay read {relay}\n\r".encode())
        lines, deadline, line = Lines(link, self.cancelled), time.monotonic() + self.timeout, ""
        with suppress(LinkTimeout):
            while not re.fullmatch(r">? ?(on|off)", line):  # the commands are echoed first
                line = lines.read(deadline)
        if line.lstrip("> ") != wanted:
            raise LinkError(f"relay {position} was switched {wanted}, but the board says {quoted(line)}")
