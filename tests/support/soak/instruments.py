"""The soak's instruments: a meter that is polled over TCP, and a board that streams on a pseudo-terminal."""

import random
from contextlib import ExitStack

from drivers.sim.lines import LinePrinter
from drivers.sim.scpi import ScpiDevice, number
from drivers.sim.wire import PtyServer, TcpServer

from support import free_port
from support.soak.truth import INTERVALS, SLOPE

TIMEOUT = 0.6  # of both, in the settings
_LATE = 2.5 * TIMEOUT


class _Ramp:
    def __init__(self, truth, channel):
        self._truth, self._channel = truth, channel
        self._random = random.Random(channel)
        self.read_at = float("-inf")

    def read(self):
        self.read_at = self._truth.now()
        return self._truth.value(self._channel, self.read_at) + self._random.gauss(0, SLOPE / 200)


class _TwoInputs(ScpiDevice):
    def __init__(self, first, second):
        self._second = second
        super().__init__(first)

    def commands(self):
        return super().commands() | {"MEASure:VOLTage[:DC]?": lambda _: number(self._second.read())}


class _Instrument:
    """Stands between a simulator and its wire. `trouble` is None, "late" or "garbled"."""

    def __init__(self, device):
        self._device = device
        self._plugged = ExitStack()
        self._random = random.Random(0)
        self.trouble = None

    def plug(self):
        self._plugged.enter_context(self._server())

    def unplug(self):
        self._plugged.close()

    def serve(self, wire):
        self._wire, self.read_line, self.pause = wire, wire.read_line, wire.pause
        self._device.serve(self)

    def write(self, text):
        data = bytearray(text.encode())
        if self.trouble == "garbled" and self._random.random() < 0.3:
            # Damage that leaves a well-formed number cannot be detected, and is not tried.
            data[self._random.randrange(len(data))] ^= 0x80
        if self.trouble == "late":
            self._late(bytes(data))
        else:
            self._wire.write(bytes(data))


class Meter(_Instrument):
    def __init__(self, truth):
        self.input = _Ramp(truth, "each")
        super().__init__(_TwoInputs(self.input, _Ramp(truth, "slow")))
        self.port = free_port()

    def _server(self):
        return TcpServer(self, self.port)

    def _late(self, data):
        self.pause(_LATE)
        self._wire.write(data)


class Board(_Instrument):
    def __init__(self, truth, link):
        ramps = [_Ramp(truth, channel) for channel in ("counted", "timed", "spare")]
        super().__init__(LinePrinter(ramps, 1 / INTERVALS["counted"]))
        self.link = link

    def _server(self):
        return PtyServer(self, self.link)

    def _late(self, data):
        """It stalls. A line has no time in it, so nobody could tell one that was held back."""
