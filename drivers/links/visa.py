"""A VISA resource through pyvisa, with a vendor's library if one is installed and pyvisa-py otherwise.

A VISA read that times out throws away the bytes it had, and the rest of `+1.23456E-03` is a valid
number too. So byte streams are read only as far as they are known to be filled, and any read that
may have dropped something is an error.
"""

import math
import socket
import threading
from contextlib import suppress
from functools import cache
from typing import Any

import pyvisa
from pyvisa import constants, rname
from pyvisa.resources import MessageBasedResource, SerialInstrument
from pyvisa_py.highlevel import PyVisaLibrary  # type: ignore[import-untyped]
from pyvisa_py.protocols.rpc import RawTCPClient  # type: ignore[import-untyped]
from pyvisa_py.sessions import Session  # type: ignore[import-untyped]

from drivers.errors import LinkError, LinkTimeout, SettingError
from drivers.links.base import START_UP_ALLOWANCE, Link, SerialKeys, WholeReplies, link_errors
from drivers.links.prologix import PrologixLink
from drivers.links.resources import behind_adapter
from drivers.links.serial_port import SerialLink
from drivers.links.serial_port import serial_port as plain_port
from drivers.links.tcp import CONNECT_WITHIN, SocketLink

_CHUNK = 4096
_SERIAL_SLICE_MS = 100
_manager_lock = threading.Lock()


def parse_resource(resource: str) -> rname.ResourceName:
    """Check the form of a resource name without opening anything."""
    try:
        parsed = rname.parse_resource_name(resource)
    except rname.InvalidResourceName:
        example = f"ASRL{resource}::INSTR" if resource.startswith("/") else "TCPIP::192.0.2.7::5025::SOCKET"
        raise SettingError(
            "resource", f"{resource!r} is not a VISA resource name. Write it like {example}."
        ) from None
    if isinstance(parsed, rname.TCPIPSocket) and not (
        parsed.port.isdecimal() and 0 < int(parsed.port) < 65536
    ):
        raise SettingError("resource", f"{parsed.port!r} is not a TCP port. Use a number from 1 to 65535.")
    return parsed


def serial_port(resource: str) -> str | None:
    if behind := behind_adapter(resource):
        return plain_port(behind.adapter)
    parsed = parse_resource(resource)
    return plain_port(parsed.board) if isinstance(parsed, rname.ASRLInstr) else None


def bus_address(resource: str) -> str | None:
    """The GPIB address of an instrument behind an adapter, whose port it may share with others."""
    behind = behind_adapter(resource)
    return str(behind.address) if behind else None


def is_byte_stream(resource: str) -> bool:
    """Whether the instrument is on RS-232 or a raw socket, where no bus can put it in remote."""
    if behind_adapter(resource):
        return False
    return isinstance(parse_resource(resource), rname.ASRLInstr | rname.TCPIPSocket)


@cache
def _manager() -> pyvisa.ResourceManager:
    return pyvisa.ResourceManager()


def local_resources() -> list[str]:
    """The instruments on this computer's own GPIB boards and USB."""
    buses = (constants.InterfaceType.gpib, constants.InterfaceType.usb)
    with link_errors(Exception), _manager_lock:
        if not isinstance((manager := _manager()).visalib, PyVisaLibrary):
            return [name for bus in buses for name in manager.list_resources(f"{bus.name.upper()}?*::INSTR")]
        # Whatever it is asked to list, pyvisa-py broadcasts on the network too.
        kinds = dict(Session.iter_valid_session_classes())
        return [
            name for bus in buses if (kind := kinds.get((bus, "INSTR"))) for name in kind.list_resources()
        ]


def open_visa(
    resource: str, keys: SerialKeys, timeout: float, cancelled: threading.Event | None = None
) -> Link:
    if behind := behind_adapter(resource):
        return PrologixLink(behind, timeout, cancelled or threading.Event())
    # pyvisa-py would set the speed of a port and empty its buffer before we could see that it is in use.
    if (port := serial_port(resource)) and not port.isdecimal():
        return SerialLink(port, keys, timeout)
    # pyvisa-py reports some failures to connect with a bare Exception.
    with link_errors(Exception):
        with _manager_lock:
            manager = _manager()
        parsed, connect_within = parse_resource(resource), min(timeout, CONNECT_WITHIN)
        if isinstance(parsed, rname.TCPIPSocket) and isinstance(manager.visalib, PyVisaLibrary):
            return SocketLink(parsed.host_address, int(parsed.port), timeout, connect_within)
        opened = manager.open_resource(resource, open_timeout=round(connect_within * 1000))
        try:
            if not isinstance(opened, MessageBasedResource):
                raise LinkError("this kind of VISA resource does not exchange messages")
            if isinstance(opened, SerialInstrument):
                return _SerialLink(opened, keys)
            return _MessageLink(opened, timeout)
        except BaseException:
            opened.close()
            raise


def _transport(resource: MessageBasedResource) -> Any:
    """The socket or port beneath a pyvisa-py session; None with a vendor's library."""
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    return getattr(session, "interface", None)


class _VisaLink:
    def __init__(self, resource: MessageBasedResource) -> None:
        self._resource = resource

    def send(self, data: bytes) -> None:
        with link_errors(Exception):
            self._resource.write_raw(data)

    def close(self) -> None:
        with suppress(Exception):
            self._resource.close()

    def _read(self, count: int) -> tuple[bytes, constants.StatusCode] | None:
        """Up to `count` bytes, or None after a time-out."""
        try:
            with self._resource.ignore_warning(constants.StatusCode.success_max_count_read):
                return self._resource.visalib.read(self._resource.session, count)
        except pyvisa.VisaIOError as error:
            if error.error_code == constants.StatusCode.error_timeout:
                return None
            raise

    def _read_waiting(self, count: int) -> bytes:
        if (read := self._read(count)) is None:
            raise LinkError("bytes were lost while reading")
        return read[0]


class _SerialLink(_VisaLink):
    """A port that a vendor's library knows by its number."""

    def __init__(self, resource: SerialInstrument, keys: SerialKeys) -> None:
        super().__init__(resource)
        self._port = resource
        with suppress(pyvisa.VisaIOError, NotImplementedError):
            resource.lock_excl(0)
        resource.timeout = _SERIAL_SLICE_MS
        resource.end_input = constants.SerialTermination.none
        resource.baud_rate = keys.baud
        resource.stop_bits = constants.StopBits.two if keys.stop_bits == 2 else constants.StopBits.one
        resource.data_bits = keys.data_bits
        resource.parity = constants.Parity[keys.parity]

    def receive(self, wait: float) -> bytes:
        with link_errors(pyvisa.Error):
            if waiting := self._port.bytes_in_buffer:
                return self._read_waiting(min(waiting, 64))
            first = self._read(1) if wait > 0 else None
            return first[0] if first else b""


class _HonestSocket(socket.socket):
    """For VXI-11, where pyvisa-py spins until its time-out on a socket that the peer has closed."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if not (data := super().recv(min(size, 1 << 20), flags)) and size:
            raise ConnectionError("the instrument closed the connection")
        return data


class _MessageLink(_VisaLink, WholeReplies):
    """GPIB, USB, VXI-11, HiSLIP, and sockets of a vendor's library: a reply is fetched by one read."""

    def __init__(self, resource: MessageBasedResource, timeout: float) -> None:
        super().__init__(resource)
        self._timeout = resource.timeout = max(timeout, START_UP_ALLOWANCE) * 1000
        if isinstance(rpc := _transport(resource), RawTCPClient):
            rpc.sock = _HonestSocket(fileno=rpc.sock.detach())
        if resource.resource_class == "SOCKET":
            resource.read_termination = "\n"
        else:
            with suppress(pyvisa.VisaIOError, NotImplementedError):
                resource.clear()

    def send(self, data: bytes) -> None:
        with link_errors(Exception):
            self._resource.timeout = self._timeout
        super().send(data)

    def receive(self, wait: float) -> bytes:
        if wait == 0:
            return b""  # reading with nothing asked is an error on these buses
        with link_errors(Exception):
            self._resource.timeout = math.ceil(wait * 1000)
            if (read := self._read(_CHUNK)) is None:
                raise LinkTimeout("nothing")
        data, status = read
        # The bus marks the end of a message itself, with or without a line end.
        return data if status == constants.StatusCode.success_max_count_read else data + b"\n"

    def close(self) -> None:
        with suppress(Exception):  # not every bus or library can give the front panel back
            self._resource.timeout = 500
            self._resource.visalib.gpib_control_ren(
                self._resource.session, constants.RENLineOperation.address_gtl
            )
        super().close()
