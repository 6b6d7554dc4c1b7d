"""Just enough of a VXI-11 server for pyvisa-py's client, in front of any simulated device."""

import struct
import time
from contextlib import closing

from drivers.sim.wire import Attached

CREATE_LINK, WRITE, READ, CLEAR = 10, 11, 12, 15
_LAST_FRAGMENT, _IO_TIMEOUT, _COUNT_REACHED, _END = 0x80000000, 15, 1, 4


def _words(*numbers):
    return struct.pack(f">{len(numbers)}I", *numbers)


class Vxi11:
    def __init__(self, device):
        self._device = device
        self._output = b""
        self.calls = []

    def serve(self, wire):
        with closing(Attached(self._device)) as device:
            while True:
                call = wire.read(int.from_bytes(wire.read(4)) & ~_LAST_FRAGMENT)
                xid, *_, procedure = struct.unpack_from(">6I", call)
                self.calls.append(procedure)
                reply = _words(xid, 1, 0, 0, 0, 0) + self._answer(procedure, call[40:], device, wire)
                wire.write(_words(_LAST_FRAGMENT | len(reply)) + reply)

    def _answer(self, procedure, arguments, device, wire):
        if procedure == CREATE_LINK:
            return _words(0, 1, 0, 1024)
        if procedure == WRITE:
            size = struct.unpack_from(">5I", arguments)[4]
            device.write(arguments[20 : 20 + size])
            return _words(0, size)
        if procedure == CLEAR:
            self._output = b""
        if procedure != READ:
            return _words(0)
        _, most, milliseconds = struct.unpack_from(">3I", arguments)
        give_up = time.monotonic() + milliseconds / 1000
        while b"\n" not in self._output and len(self._output) < most and time.monotonic() < give_up:
            wire.pause(0)
            self._output += device.take(0.01)
        size = min(self._output.find(b"\n") + 1 or len(self._output), most)
        data, self._output = self._output[:size], self._output[size:]
        reason = _END if data.endswith(b"\n") else _COUNT_REACHED if size == most else 0
        return _words(0 if reason else _IO_TIMEOUT, reason, size) + data + bytes(-size % 4)
