"""The client that the Modbus drivers share. pymodbus encodes and decodes; the waiting is done here.

Its own clients cannot share a port, and take an echo or a late reply for the answer.
"""

import logging
import re
import threading
from collections.abc import Callable, Iterator
from itertools import count

from pydantic import Field
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from drivers.errors import LinkError, SettingError
from drivers.links.base import SerialKeys, link_errors
from drivers.links.serial_port import serial_port
from drivers.multidrop import Member

_TCP = re.compile(r"tcp://([^/:?\s]+)(?::([0-9]{1,5}))?")
_READS, _REFUSED = (1, 3, 4), 0x80
_ECHO_WAIT = 0.1  # seconds
_EXCEPTIONS = {
    1: "it has no such function",
    2: "it has no such address; count from 0",
    3: "it takes no such value",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}
_transactions = count()

# Its errors reach the log through ours, once an outage.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class ModbusKeys(SerialKeys):
    address: int = Field(1, ge=1, le=255, description="The device has this address on the bus.")


def modbus_port(resource: str) -> str | None:
    """The serial port that `resource` names, if any."""
    if not resource.startswith("tcp:"):
        return serial_port(resource)
    if not (match := _TCP.fullmatch(resource)) or not 0 < int(match[2] or 502) < 65536:
        raise SettingError("resource", f"{resource!r} is not an address. Write it like tcp://host:502.")
    return None


def accepted(reply: ModbusPDU, what: str) -> ModbusPDU:
    if reply.isError():
        why = _EXCEPTIONS.get(reply.exception_code, "see its manual")
        raise LinkError(f"{what} was refused with Modbus exception {reply.exception_code}: {why}")
    return reply


def answers(request: ModbusPDU, reply: ModbusPDU) -> bool:
    """Whether it has the form of a reply to `request`. Over RTU that is all that can be known."""
    if reply.function_code != request.function_code:
        return reply.function_code == request.function_code | _REFUSED
    return request.function_code not in (3, 4) or len(reply.registers) == request.count


class Client:
    """For one module, and only the function codes `functions`: another driver may use its others."""

    def __init__(
        self,
        resource: str,
        keys: ModbusKeys,
        functions: tuple[int, ...],
        timeout: float,
        cancelled: threading.Event,
    ) -> None:
        if tcp := _TCP.fullmatch(resource):
            resource = f"socket://{tcp[1]}:{tcp[2] or 502}"
        self.is_tcp = bool(tcp)
        self.member = Member(f"Modbus address {keys.address}", resource, keys, timeout, cancelled)
        self._address = keys.address
        self._decoder = DecodePDU(is_server=False)
        self._framer = (FramerSocket if tcp else FramerRTU)(self._decoder)
        codes = bytes([*functions, *(code | _REFUSED for code in functions)])
        self._rtu_start = re.compile(
            b"(?=%s[%s].)" % (re.escape(bytes([keys.address])), re.escape(codes)), re.S
        )
        self._echoes: bool | None = None  # until a read has shown it

    def open(self) -> None:
        self._echoes = False if self.is_tcp else None
        self.member.join()

    def close(self) -> None:
        self.member.leave()

    def ask(self, request: ModbusPDU, wanted: Callable[[ModbusPDU], bool] | None = None) -> ModbusPDU:
        """The reply, which may be a refusal.

        With `wanted`, replies are dropped until one satisfies it. Without, a reply that is out of turn
        is an error.
        """
        request.dev_id, request.transaction_id = self._address, next(_transactions) % 65000 + 1
        frame = self._framer.buildFrame(request)

        def parse(received: bytes) -> ModbusPDU | None:
            replies = list(self._replies(frame, self._without_echo(request, frame, received)))
            if wanted:
                return next(filter(wanted, replies), None)
            if replies and (len(replies) > 1 or not answers(request, replies[0])):
                raise LinkError("the replies are out of step")
            return replies[0] if replies else None

        with self.member.turn() as overheard:
            if not (wanted or self.is_tcp) and any(self._replies(frame, overheard)):
                raise LinkError("a reply came that was not asked for")
            reply = self.member.exchange(frame, parse)
            if self._echoes is None:  # a write's reply is its request, so that may have been the echo
                self.member.await_more(_ECHO_WAIT)
            return reply

    def write(self, request: ModbusPDU, what: str) -> None:
        """Read it back afterwards. Replies come in order, so none that is older can follow this one."""
        accepted(self.ask(request, lambda reply: answers(request, reply)), what)

    def _without_echo(self, request: ModbusPDU, frame: bytes, received: bytes) -> bytes:
        """An echo, cut short or with a zero after it, can be a reply with a right CRC. So it goes first."""
        if request.function_code not in _READS:
            return received.replace(frame, b"", 1) if self._echoes else received
        if received:
            self._echoes = frame in received
        received = received.replace(frame, b"")
        return received if self.is_tcp or not received.endswith(frame[:-1]) else received[: 1 - len(frame)]

    def _replies(self, frame: bytes, received: bytes) -> Iterator[ModbusPDU]:
        for data in self._tcp_frames(frame, received) if self.is_tcp else self._rtu_frames(received):
            with link_errors(ModbusException, IndexError):
                yield self._decoder.decode(data)

    def _rtu_frames(self, received: bytes) -> Iterator[bytes]:
        """Found by address and CRC, since adapters add bytes at either end and timing tells nothing."""
        for start in (match.start() for match in self._rtu_start.finditer(received)):
            size = _pdu_size(received[start + 1 : start + 3])
            body, check = received[start : start + 1 + size], received[start + 1 + size : start + 3 + size]
            if len(check) == 2 and FramerRTU.check_CRC(body, int.from_bytes(check)):
                yield body[1:]

    def _tcp_frames(self, frame: bytes, received: bytes) -> Iterator[bytes]:
        """Found by transaction number. There is no CRC, so the length must be exactly right."""
        if (start := received.find(frame[:5])) < 0:
            return
        used, address, _, data = self._framer.decode(received[start:])
        if data:
            rest = received[start + used :]
            doubled = rest.startswith(frame[:2])
            if address != self._address or len(data) != _pdu_size(data) or (rest and not doubled):
                raise LinkError(f"the reply is damaged: {received[start : start + 20].hex(' ')}")
            yield data


def _pdu_size(start: bytes) -> int:
    if start[0] & _REFUSED or len(start) < 2:
        return 2
    return 2 + start[1] if start[0] in _READS else 5
