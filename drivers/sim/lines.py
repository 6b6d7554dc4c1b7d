"""A simulated board that prints its readings, one scan a line."""

import itertools
import time
from collections.abc import Sequence

from drivers.sim.source import Source
from drivers.sim.wire import Wire


class LinePrinter:
    def __init__(self, sources: Sequence[Source], rate: float) -> None:
        self.sources = sources
        self._rate = rate

    def serve(self, wire: Wire) -> None:
        started = time.monotonic()
        for scan in itertools.count(1):
            wire.pause(max(0.0, started + scan / self._rate - time.monotonic()))
            wire.write(",".join(f"{source.read():.7f}" for source in self.sources) + "\r\n")
