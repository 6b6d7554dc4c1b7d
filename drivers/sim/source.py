"""What a simulated instrument measures, and how wrongly."""

import math
import random
import time
from dataclasses import dataclass, field


@dataclass
class Source:
    """Reads `truth · (1 + gain_error) + offset + drift · seconds`, plus normal noise."""

    value: float
    noise: float = 0.0  # standard deviation
    offset: float = 0.0
    gain_error: float = 0.0
    drift: float = 0.0  # per second
    amplitude: float = 0.0  # of a sine on top of the value
    frequency: float = 0.0
    seed: int | None = None
    _started: float = field(init=False, repr=False, default_factory=time.monotonic)

    def __post_init__(self) -> None:
        self._random = random.Random(self.seed)

    def truth(self) -> float:
        if not self.amplitude:
            return self.value
        return self.value + self.amplitude * math.cos(2 * math.pi * (self.frequency * time.time() % 1))

    def read(self) -> float:
        error = self.offset + self.drift * (time.monotonic() - self._started) if self.drift else self.offset
        return self.truth() * (1 + self.gain_error) + error + self._random.gauss(0, self.noise)
