"""A serial port through pyserial, or a serial server through a socket."""

import errno
import os
import re
import select
import termios
from contextlib import suppress

import serial

from drivers.errors import LinkError, SettingError
from drivers.links import usb
from drivers.links.base import SerialKeys, link_errors
from drivers.links.tcp import SocketLink

_PARITY = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_SOCKET_URL = re.compile(r"socket://([^/?\s]+):([0-9]{1,5})")
_PSEUDO_TERMINALS = "/dev/pts/"
_CHUNK = 65536


def serial_port(resource: str) -> str | None:
    """The local port that `resource` names, if any."""
    if (url := _SOCKET_URL.fullmatch(resource)) and 0 < int(url[2]) < 65536:
        return None
    if "://" in resource or "::" in resource or resource == usb.PREFIX:
        remedy = "Write it like /dev/ttyACM0, usb:SERIALNUMBER or socket://host:port."
        raise SettingError("resource", f"{resource!r} is not a serial port. {remedy}")
    return resource


def _open_port(path: str, keys: SerialKeys, timeout: float) -> serial.Serial:
    # A pseudo-terminal has only 8N, and refuses others when reopened.
    if os.path.realpath(path).startswith(_PSEUDO_TERMINALS):
        keys = keys.model_copy(update={"data_bits": 8, "parity": "none"})
    port = serial.Serial(
        path,
        baudrate=keys.baud,
        bytesize=keys.data_bits,
        parity=_PARITY[keys.parity],
        stopbits=keys.stop_bits,
        timeout=0,
        write_timeout=timeout,
        exclusive=True,  # a second reader would take bytes out of the middle of our lines
    )
    if keys.parity != "none":
        # pyserial sends parity but does not check it. Checked, a damaged byte arrives as NUL.
        modes = termios.tcgetattr(port)
        modes[0] = modes[0] & ~termios.IGNPAR | termios.INPCK
        termios.tcsetattr(port, termios.TCSANOW, modes)
    return port


class _PortLink:
    def __init__(self, resource: str, keys: SerialKeys, timeout: float) -> None:
        with link_errors(ValueError):
            try:
                self._port = _open_port(path := usb.locate(resource), keys, timeout)
            except serial.SerialException as error:
                if error.errno == errno.EWOULDBLOCK:
                    raise LinkError(f"{path} is in use, and must be had exclusively") from error
                raise

    def send(self, data: bytes) -> None:
        with link_errors():
            self._port.write(data)

    def receive(self, wait: float) -> bytes:
        with link_errors(ValueError):
            return self._port.read(_CHUNK) if select.select([self._port], [], [], wait)[0] else b""

    def close(self) -> None:
        with suppress(LinkError), link_errors():
            self._port.close()


class SerialLink:
    """A device path, `usb:` and a serial number, or `socket://host:port` for a serial server."""

    def __init__(self, resource: str, keys: SerialKeys, timeout: float) -> None:
        url = _SOCKET_URL.fullmatch(resource)
        self._link = SocketLink(url[1], int(url[2]), timeout) if url else _PortLink(resource, keys, timeout)

    def send(self, data: bytes) -> None:
        self._link.send(data)

    def receive(self, wait: float) -> bytes:
        return self._link.receive(wait)

    def close(self) -> None:
        self._link.close()
