"""The `modbus-coils` driver: relays behind Modbus RTU or TCP."""

import time
from functools import cached_property

from pymodbus.pdu.bit_message import ReadCoilsRequest, WriteSingleCoilRequest

from drivers.errors import LinkError
from drivers.modbus import Client, ModbusKeys, answers, modbus_port
from drivers.relays import RelayBoard

_ASK_EVERY = 0.5  # seconds


class ModbusCoils(RelayBoard[ModbusKeys]):
    """Each change is read back."""

    instrument_keys = ModbusKeys
    relays = range(65536)
    _last_closed: int | None = None
    _asked = 0.0

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return modbus_port(resource)

    @classmethod
    def bus_address(cls, resource: str, keys: ModbusKeys) -> str:
        return f"Modbus coils {keys.address}"

    @cached_property
    def _client(self) -> Client:
        return Client(self.resource, self.keys, (1, 5), self.timeout, self.cancelled)

    def open(self) -> str:
        self._last_closed = None
        self._client.open()
        return ""

    def close(self) -> None:
        self._client.close()

    def check_link(self) -> None:
        if self._last_closed is not None and time.monotonic() - self._asked > _ASK_EVERY:
            self._expect(self._last_closed, True)  # a power cut drops every relay

    def switch(self, position: str, closed: bool) -> None:
        coil = int(position)
        self._client.write(WriteSingleCoilRequest(address=coil, bits=[closed]), f"coil {coil}")
        if closed or coil == self._last_closed:
            self._last_closed = coil if closed else None
        self._expect(coil, closed)

    def _expect(self, coil: int, closed: bool) -> None:
        self._asked = time.monotonic()
        request = ReadCoilsRequest(address=coil, count=1)
        reply = self._client.ask(request, lambda reply: answers(request, reply))
        if reply.isError() or reply.bits[:1] != [closed]:
            raise LinkError(f"coil {coil} should be {'on' if closed else 'off'}, and is not")
