"""The bounded queue in memory that stands in while the store cannot be written."""

import itertools
from collections import deque
from collections.abc import Iterable, Sequence

from daq.store.database import Message

CAPACITY = 64_000_000  # bytes
_OVERHEAD = 300  # bytes that a message takes beyond its payload, here or in the store


def weight(messages: Iterable[Message]) -> int:
    """Gives about how many bytes these messages take, in memory or in the store."""
    return sum(len(message.payload) + _OVERHEAD for message in messages)


class Spill:
    """Holds messages in memory: those `waiting` for the broker, and before them those already `sent`.

    Delivered messages stay while there is room, so that the store's history can be made whole.
    """

    def __init__(self) -> None:
        self.sent: deque[Message] = deque()
        self.waiting: deque[Message] = deque()
        self.first = 1  # the id of the oldest that waits, or of the next to come
        self.size = 0

    def add(self, messages: Sequence[Message]) -> int:
        """Queues messages, and drops the oldest if it is full. Returns how many undelivered ones went."""
        self.waiting += messages
        self.size += weight(messages)
        first = self.first
        while self.size > CAPACITY:
            self.remove(1)
        return self.first - first

    def put_back(self, older: Sequence[Message]) -> None:
        """Puts messages before all that wait. The caller must then set `first` anew."""
        self.waiting.extendleft(reversed(older))
        self.size += weight(older)

    def undelivered(self, limit: int) -> list[tuple[int, Message]]:
        return list(enumerate(itertools.islice(self.waiting, limit), self.first))

    def mark_delivered(self, last_id: int) -> None:
        while self.waiting and self.first <= last_id:
            self.sent.append(self.waiting.popleft())
            self.first += 1

    def oldest(self, size: int) -> list[Message]:
        """Gives about `size` bytes of the oldest sent messages, or of the waiting ones if none was sent."""
        found = []
        for message in self.sent or self.waiting:
            found.append(message)
            size -= weight([message])
            if size <= 0:
                break
        return found

    def remove(self, count: int) -> None:
        """Removes the `count` oldest messages, the sent ones first."""
        for _ in range(count):
            if self.sent:
                message = self.sent.popleft()
            else:
                message = self.waiting.popleft()
                self.first += 1
            self.size -= weight([message])
