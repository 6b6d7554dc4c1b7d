"""A serial port through pyserial."""

import select
from contextlib import suppress

import serial

from drivers.errors import LinkError
from drivers.links.base import SerialKeys, link_errors

_PARITY = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}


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
