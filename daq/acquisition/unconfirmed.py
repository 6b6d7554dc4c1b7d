"""Readings that wait for their instrument to confirm them."""

from collections import defaultdict
from collections.abc import Sequence

from daq.acquisition.reader import Tap
from daq.acquisition.ring import RECORD_SIZE

_SHARE = 4  # of a ring, one part in so many may be released at once


class UnconfirmedReadings:
    """Keeps readings out of their rings until the instrument has shown that it is still in step."""

    def __init__(self, taps: Sequence[Tap]) -> None:
        self.count = 0
        self.crowded = False  # much more would overrun a ring as it is released
        self._room = [tap.ring.capacity * RECORD_SIZE // _SHARE for tap in taps]
        self._records: defaultdict[int, bytearray] = defaultdict(bytearray)

    def add(self, index: int, records: bytes) -> None:
        """Keep packed readings of the input at `index`."""
        own = self._records[index]
        own += records
        self.count += len(records) // RECORD_SIZE
        if len(own) > self._room[index]:
            self.crowded = True

    def release(self, taps: Sequence[Tap]) -> None:
        """Pass all the readings on to their rings."""
        for index, records in self._records.items():
            taps[index].ring.add(records)
        self.drop()

    def drop(self) -> None:
        self._records.clear()
        self.count, self.crowded = 0, False
