"""A simulated Prologix adapter, with simulated instruments on its bus.

Where the real one's behaviour is not known, it takes the harsher: input cuts a read short.
"""

import re
import time
from collections.abc import Mapping
from contextlib import ExitStack

from drivers.sim.wire import Attached, Device, Wire

VERSION = "Prologix GPIB-USB Controller version 6.107"
_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)
_UNESCAPED = re.compile(rb"\x1b(.)|\+", re.DOTALL)
_ENDINGS = (b"\r\n", b"\r", b"\n", b"")
_SETTINGS = {  # as it may have been left, and the lowest and highest value
    "addr": (5, 0, 30),
    "auto": (1, 0, 1),
    "eoi": (1, 0, 1),
    "eos": (0, 0, 3),
    "eot_char": (0, 0, 255),
    "eot_enable": (0, 0, 1),
    "mode": (1, 0, 1),
    "read_tmo_ms": (500, 1, 3000),
    "savecfg": (1, 0, 1),
}


class Prologix:
    """A device asserts EOI with each LF. One that has `remote` is put in remote by being addressed."""

    def __init__(self, devices: Mapping[int, Device]) -> None:
        self.devices = devices
        self.settings = {name: values[0] for name, values in _SETTINGS.items()}
        self.eeprom_writes = 0
        self.unread = dict.fromkeys(devices, b"")  # each instrument's output buffer
        self._attached: dict[int, Attached] = {}
        self._input = b""

    def serve(self, wire: Wire) -> None:
        with ExitStack() as stack:
            for address, device in self.devices.items():
                self._attached[address] = Attached(device)
                stack.callback(self._detach, address)
            while True:
                while not (line := _LINE.match(self._input)):
                    self._input += wire.take(1)
                self._input = self._input[line.end() :]
                if line[1]:
                    self.obey(line[1], wire)

    def obey(self, line: bytes, wire: Wire) -> None:
        address = self.settings["addr"]
        present = address in self.devices and self.settings["mode"] == 1
        if not line.startswith(b"++"):
            if present:
                self._write(address, _UNESCAPED.sub(lambda found: found[1] or b"", line))
            if self.settings["auto"]:
                self._read(address if present else None, wire)
            return
        match line[2:].decode("latin-1").split():
            case ["ver"]:
                wire.write(VERSION + "\r\n")
            case ["read", "eoi"]:
                self._read(address if present else None, wire)
            case ["clr"] if present:
                self._detach(address)
                self._attached[address], self.unread[address] = Attached(self.devices[address]), b""
            case ["loc"] if present:
                self._set_remote(address, False)
            case ["clr" | "loc" | "ifc"]:
                pass
            case [name] if name in _SETTINGS:
                wire.write(f"{self.settings[name]}\r\n")
            case [name, value] if name in _SETTINGS and value.isdecimal():
                if _SETTINGS[name][1] <= int(value) <= _SETTINGS[name][2]:
                    self.settings[name] = int(value)
                    self.eeprom_writes += self.settings["savecfg"]
            case _:
                wire.write("Unrecognized command\r\n")

    def _detach(self, address: int) -> None:
        self._attached[address].close()

    def _set_remote(self, address: int, remote: bool) -> None:
        if hasattr(device := self.devices[address], "remote"):
            device.remote = remote

    def _write(self, address: int, data: bytes) -> None:
        self._set_remote(address, True)
        data += _ENDINGS[self.settings["eos"]]
        # A simulated device knows the end of a message only by its LF.
        self._attached[address].write(data + b"\n" * (self.settings["eoi"] and not data.endswith(b"\n")))

    def _read(self, address: int | None, wire: Wire) -> None:
        last_byte = time.monotonic()
        while time.monotonic() - last_byte < self.settings["read_tmo_ms"] / 1000:
            if address is None:
                wire.pause(0.005)
            else:
                waiting = self.unread[address] or self._attached[address].take(0.005)
                data, end, self.unread[address] = waiting.partition(b"\n")
                mark = bytes([self.settings["eot_char"]]) if end and self.settings["eot_enable"] else b""
                if waiting:
                    wire.write(data + end + mark)
                    last_byte = time.monotonic()
                if end:
                    return
            self._input += wire.take(0)
            if self._input.strip():
                return
