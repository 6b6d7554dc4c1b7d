"""Telling a message that a broker will never take from a link that is merely bad.

MQTT 3.1.1 has no way to refuse a message: the broker just hangs up. So the messages in flight when a
connection dropped are sent again one at a time. One is given up only when the broker hangs up on it
at once, `_TRIALS` times running, and all but the first time has just taken several times as many bytes in
small packets. A time-out, or a loss at any other moment, starts the count again.
"""

import time
from collections.abc import Sequence

from daq.messages.events import Notify, Undeliverable, tell
from daq.publish import mqtt
from daq.store.database import Message

_TRIALS = 6
_AT_ONCE = 3.0  # seconds
_CONTROL = 4  # times the size of the message
_CONTROL_PACKETS = range(10, 500)
_VERDICT_HOLDS = 60.0  # seconds; then as long a message on that topic is tried again
_REPORT_EVERY = 10.0


class DeliveryTrial:
    """What one broker has shown of the messages that it takes."""

    def __init__(self) -> None:
        self._suspects: set[mqtt.Packet] = set()
        self._accused: mqtt.Packet | None = None
        self._drops = 0
        self._counted = False
        self._longest: dict[str, int] = {}  # that it took on each topic, since its last refusal there
        self._too_long: dict[str, tuple[int, float]] = {}  # for each topic: from what size, and until when

    @property
    def running(self) -> bool:
        """Whether the broker has hung up on the message that is being tried."""
        return self._drops > 0

    def suspect(self, in_flight: Sequence[mqtt.Packet]) -> None:
        """Suspects all that were in flight: a broker that hangs up loses its last acknowledgements too."""
        if in_flight[0] not in self._suspects:
            self._suspects = set(in_flight)

    def is_suspect(self, packet: mqtt.Packet) -> bool:
        return packet in self._suspects

    def is_clear(self, packet: mqtt.Packet) -> bool:
        """Tells whether the packet may be sent together with others."""
        return not (self._suspects and packet in self._suspects) and not self._known_too_long(packet)

    def _known_too_long(self, packet: mqtt.Packet) -> bool:
        size, until = self._too_long.get(packet.topic, (0, 0.0))
        return packet.size >= size and time.monotonic() < until

    def taken(self, packet: mqtt.Packet) -> None:
        self._longest[packet.topic] = max(self._longest.get(packet.topic, 0), packet.size)

    def connection_ended(self) -> None:
        if not self._counted:
            self._drops = 0
        self._counted = False

    def rules_out(self, packet: mqtt.Packet) -> bool:
        """Tells whether the packet is to be given up. That ends its trial."""
        if self._drops >= _TRIALS and packet == self._accused:
            self._close(packet)
            if packet.size > self._longest.pop(packet.topic, 0):
                self._too_long[packet.topic] = packet.size, time.monotonic() + _VERDICT_HOLDS
            return True
        return self._known_too_long(packet)

    async def attempt(self, connection: mqtt.BrokerConnection, packet: mqtt.Packet, harmless: int) -> None:
        """Sends a suspect alone, and returns if it is taken. The broker has just taken `harmless` bytes."""
        if packet != self._accused:
            self._accused, self._drops = packet, 0
        if self._drops:
            size = min(harmless, 60_000)
            count = min(max(_CONTROL * packet.size // size, _CONTROL_PACKETS.start), _CONTROL_PACKETS.stop)
            for _ in range(count):
                await connection.exercise(size)
        sent = time.monotonic()
        try:
            await connection.publish([packet])
        except mqtt.Dropped:
            self._counted = time.monotonic() - sent < _AT_ONCE
            self._drops += 1
            raise
        self._close(packet)

    def _close(self, packet: mqtt.Packet) -> None:
        self._suspects.discard(packet)
        self._accused, self._drops = None, 0


class SkippedMessages:
    """Reports what was given up: at once, and then in sums, since a report is itself a message."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._waiting: dict[str | None, tuple[Message, Message, int, str]] = {}
        self._due = 0.0
        self.count = 0

    def add(self, message: Message, broker: str) -> None:
        first, _, count, _ = self._waiting.get(message.channel, (message, message, 0, broker))
        self._waiting[message.channel] = first, message, count + 1, broker
        self.count += 1
        self.report()

    def report(self, *, now: bool = False) -> None:
        if not self._waiting or not (now or time.monotonic() >= self._due):
            return
        self._due = time.monotonic() + _REPORT_EVERY
        for channel, (first, last, count, broker) in self._waiting.items():
            what = f"{channel} seq {first.seq}" if channel else "an event"
            more = f" and {count - 1} more" if count > 1 else ""
            text = (
                f"SKIPPED {what}{more}: the broker at {broker} hangs up on a message of {len(last.payload)} "
                "bytes. Raise its limit of size, or check its permissions. The message stays in the store."
            )
            tell(self._notify, Undeliverable(text, channel, first.seq, last.seq, count))
        self._waiting.clear()
