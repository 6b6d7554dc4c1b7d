"""The `modbus-coils` driver: relays behind Modbus RTU or TCP, through pymodbus."""

import logging
import re
import time

from pydantic import Field
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

from drivers.errors import LinkError, SettingError
from drivers.links.base import SerialKeys, link_errors
from drivers.links.serial_port import serial_port
from drivers.relays import RelayBoard

_TCP = re.compile(r"tcp://([^/:\s]+)(?::([0-9]{1,5}))?")
_ASK_EVERY = 0.5  # seconds

# Its errors reach the log through ours, once an outage.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class InstrumentKeys(SerialKeys):
    address: int = Field(1, ge=1, le=255)


class ModbusCoils(RelayBoard[InstrumentKeys]):
    """Each change is read back."""

    instrument_keys = InstrumentKeys
    relays = range(65536)
    _client: ModbusSerialClient | ModbusTcpClient | None = None
    _last_closed: int | None = None
    _asked = 0.0

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        if not resource.startswith("tcp:"):
            return serial_port(resource)
        if not (match := _TCP.fullmatch(resource)) or not 0 < int(match[2] or 502) < 65536:
            raise SettingError("resource", f"{resource!r} is not an address. Write it like tcp://host:502.")
        return None

    def open(self) -> str:
        keys = self.keys
        if tcp := _TCP.fullmatch(self.resource):
            self._client = ModbusTcpClient(tcp[1], port=int(tcp[2] or 502), timeout=self.timeout, retries=0)
        else:
            self._client = ModbusSerialClient(
                self.resource,
                baudrate=keys.baud,
                bytesize=keys.data_bits,
                parity=keys.parity[0].upper(),
                stopbits=keys.stop_bits,
                timeout=self.timeout,
                retries=0,
            )
        self._last_closed = None
        if not self._client.connect():
            raise LinkError("cannot be opened; check the cable and the address")
        return ""

    def close(self) -> None:
        if self._client:
            self._client.close()  # type: ignore[no-untyped-call]
            self._client = None

    def check_link(self) -> None:
        if self._last_closed is not None and time.monotonic() - self._asked > _ASK_EVERY:
            self._expect(self._last_closed, True)  # a power cut drops every relay

    def switch(self, position: str, closed: bool) -> None:
        coil = int(position)
        with link_errors(ModbusException):
            if (reply := self._open().write_coil(coil, closed, device_id=self.keys.address)).isError():
                raise LinkError(f"coil {coil} was refused with Modbus exception {reply.exception_code}")
        if closed or coil == self._last_closed:
            self._last_closed = coil if closed else None
        self._expect(coil, closed)

    def _expect(self, coil: int, closed: bool) -> None:
        self._asked = time.monotonic()
        with link_errors(ModbusException):
            reply = self._open().read_coils(coil, device_id=self.keys.address)
        if reply.isError() or reply.bits[:1] != [closed]:
            raise LinkError(f"coil {coil} should be {'on' if closed else 'off'}, and is not")

    def _open(self) -> ModbusSerialClient | ModbusTcpClient:
        if self._client is None:
            raise LinkError("not connected")
        return self._client
