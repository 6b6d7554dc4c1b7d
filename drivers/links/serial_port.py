"""A serial port through pyserial."""

import re
import select
from contextlib import suppress

import serial

from drivers.errors import LinkError, SettingError
from drivers.links.base import SerialKeys, link_errors

_PARITY = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_SOCKET_URL = re.compile(r"socket://[^/?\s]+:([0-9]{1,5})")


def serial_port(resource: str) -> str | None:
    """The local port that `resource` names, if any."""
    if (url := _SOCKET_URL.fullmatch(resource)) and 0 < int(url[1]) < 65536:
        return None
    if "://" in resource or "::" in resource:
        remedy = "Write it like /dev/ttyACM0 or socket://host:port."
        raise SettingError("resource", f"{resource!r} is not a serial port. {remedy}")
    return resource


class SerialLink:
    """A device path, or `socket://host:port` for a serial server."""

    def __init__(self, resource: str, keys: SerialKeys, timeout: float) -> None:
        with link_errors(ValueError):
            self._port = serial.serial_for_url(
                resource,
                baudrate=keys.baud,
                bytesize=keys.data_bits,
                parity=_PARITY[keys.parity],
                stopbits=keys.stop_bits,
                timeout=0,
                write_timeout=timeout,
                exclusive=True,  # a second reader would take bytes out of the middle of our lines
            )

    def send(self, data: bytes) -> None:
        with link_errors():
            self._port.write(data)

    def receive(self, wait: float) -> bytes:
        with link_errors():
            readable, _, _ = select.select([self._port], [], [], wait)
            return self._port.read(65536) if readable else b""

    def close(self) -> None:
        with suppress(LinkError), link_errors():
            self._port.close()
