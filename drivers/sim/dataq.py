"""A simulated DATAQ DI-1100, DI-1110 or DI-2108."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from drivers.sim.source import Source
from drivers.sim.wire import Device, Wire

_BUFFER = 2**20  # bytes; far more than a real unit has, since this one shares the computer's stalls


class DataqUnit:
    """With `shared`, `srate` paces single samples instead of scans. `pace` is its clock against ours."""

    def __init__(
        self, sources: Sequence[Source], model: str = "2108", shared: bool = False, pace: float = 1.0
    ) -> None:
        self.sources = sources
        self.heard: list[str] = []
        self.overflow = False  # set it to have one
        self._model = model
        self._shared = shared
        self._pace = pace
        self._made = time.monotonic()
        self._random = np.random.default_rng([each.seed or 0 for each in sources])
        self._settings = {"encode": 1, "ps": 0, "srate": 60_000, "dec": 1}
        self._list = [0]
        self._started: float | None = None
        self._scans = 0
        self._unpacked = self._unsent = b""

    def serve(self, wire: Wire) -> None:
        pending = b""
        while True:
            busy = self._started is not None or self._unsent
            *commands, pending = (pending[-64:] + wire.take(0.004 if busy else 0.05)).split(b"\r")
            self._scan()
            for command in commands:
                self.heard = [*self.heard[-999:], text := command.decode("latin-1")]
                self._unsent += self._obey(text).encode("latin-1")
            # USB holds back what the host is not ready for, whereas `wire.write` would lose it.
            with suppress(BlockingIOError):
                self._unsent = self._unsent[os.write(wire._descriptor, self._unsent) :]

    def _obey(self, command: str) -> str:
        if command == "stop":
            self._started, self._unpacked = None, b""
            return "stop\r"
        if self._started is not None:
            return ""
        name, *words = command.split(" ")
        numbers = [int(word) if word.isascii() and word.isdigit() else -1 for word in words]
        limits = {"encode": (0, 1), "ps": (0, 7), "srate": (375, 65535), "dec": (1, 512)}
        match name, *numbers:
            case ("start",) | ("start", 0):
                self._started, self._scans = time.monotonic(), 0
                return ""
            case "info", int(item) if item in (1, 2, 6, 9):
                command += " " + {1: self._model, 2: "87", 6: "5A3C01F2", 9: "60000000"}[item]
            case "slist", int(position), int(word) if 0 <= position <= len(self._list):
                if 0 <= word < (4 if self._model == "1100" else 8):
                    self._list = [*self._list[:position], word]
            case str(), int(value) if name in limits and (name != "dec" or self._model == "2108"):
                if limits[name][0] <= value <= limits[name][1]:
                    self._settings[name] = value
        return f"{command}\r\0"  # what it cannot do is echoed all the same

    def _scan(self) -> None:
        if self._started is None:
            return
        ticks = self._settings["srate"] * self._settings["dec"] * (len(self._list) if self._shared else 1)
        period = ticks / 60e6 / self._pace
        if self.overflow or len(self._unsent) > _BUFFER or len(self._list) / period > 161_000 * self._pace:
            self._unsent, self._started, self.overflow = self._unsent + b"stop 01", None, False
            return
        due = int((time.monotonic() - self._started) / period) + 1
        times = time.time() - time.monotonic() + self._started + np.arange(self._scans, due) * period
        self._scans = due
        self._unpacked += self._encoded(np.column_stack([self._volts(each, times) for each in self._list]))
        whole = len(self._unpacked) - len(self._unpacked) % (16 * 2 ** self._settings["ps"])
        self._unsent, self._unpacked = self._unsent + self._unpacked[:whole], self._unpacked[whole:]

    def _volts(self, number: int, times: NDArray[np.floating]) -> NDArray[np.floating]:
        if number >= len(self.sources):
            return np.zeros(len(times))
        source = self.sources[number]
        sine = source.amplitude * np.cos(2 * np.pi * (source.frequency * times % 1))
        steady = source.value if source.amplitude else source.truth()
        drift = source.drift * (time.monotonic() - self._made)
        noise = self._random.normal(0, source.noise, len(times))
        return np.asarray((steady + sine) * (1 + source.gain_error) + source.offset + drift + noise)

    def _encoded(self, volts: NDArray[np.floating]) -> bytes:
        if self._settings["encode"]:
            return "".join(",".join(f"{each:.4f}" for each in scan) + "\r" for scan in volts).encode()
        step = 1 if self._model == "2108" else 16
        words = np.clip(np.rint(volts * 3276.8 / step) * step, -32768, 32768 - step).astype("<i2")
        if self._model == "1100":
            words[:, 0] |= 3  # its two digital inputs, which are high when left open
        return bytes(words.tobytes())


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {"dataq": DataqUnit}
