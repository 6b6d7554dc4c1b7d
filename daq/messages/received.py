"""A result as a subscriber has it. `daq.client` offers it under the name `Result`."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from daq.messages.decoding import decode
from daq.metrology.uncertain import Uncertain


@dataclass(frozen=True)
class ReceivedResult:
    """One published result. `message` has every field."""

    station: str
    channel: str
    time: datetime
    unit: str
    quality: str
    flags: tuple[str, ...]
    text: str
    message: Mapping[str, Any]
    _quantity: Uncertain | None

    @property
    def quantity(self) -> Uncertain:
        """The number to calculate with, in `unit`. Raises `ValueError` for a bad result."""
        if self._quantity is None:
            raise ValueError(f"{self.channel} has no value: {', '.join(self.flags)}")
        return self._quantity


def parse(payload: bytes | str) -> ReceivedResult:
    """Reads a result from a message, or from a line of `daq replay`. Raises `ValueError`."""
    result, message = decode(payload)
    time, flags = datetime.fromisoformat(message["time"]), tuple(map(str, message["flags"]))
    said = str(message["quality"]), flags, str(message.get("text"))
    return ReceivedResult(result.station, result.channel, time, result.unit, *said, message, result.quantity)
