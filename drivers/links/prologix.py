"""GPIB through a Prologix adapter, on USB or Ethernet, shared by the instruments on its bus.

The adapter passes replies on with no label, and says nothing when a read times out. The invariants:

1. Every turn on the bus ends with a fence: questions that the adapter answers itself. What comes
   before their answers is the addressed instrument's, so nothing spills into another's turn.
2. The fence reads back the address, and a setting that an adapter forgets when it restarts.
3. If a fence fails, the connection is dropped, and every instrument on it must be opened again.
4. A read is short and is repeated, so a slow or absent instrument leaves the bus to the others.
"""

import random
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from drivers.errors import LinkError, LinkTimeout
from drivers.links.base import START_UP_ALLOWANCE, Link, SerialKeys
from drivers.links.bus import Seat
from drivers.links.resources import BehindAdapter
from drivers.links.serial_port import SerialLink

_READ_MS = 53  # an odd figure, which no adapter is likely to have saved
_SILENCE = _READ_MS / 1000 + 0.02  # after which a read has ended
_LONGEST_REST = 0.3
_GREET_AGAIN_AFTER = 0.5
_MOST_BYTES = 1 << 20
_END = b"\x04"  # the adapter's mark for EOI
_SPECIAL = re.compile(rb"[\r\n\x1b+]")
# Unless told not to, the adapter writes each change of address to its EEPROM.
_SET_UP = (
    b"++savecfg 0\n++mode 1\n++auto 0\n++eos 3\n++eoi 1\n++eot_enable 1\n++eot_char %d\n++read_tmo_ms %d\n"
    % (_END[0], _READ_MS)
)


class _Adapter:
    def __init__(self, link: Link, cancelled: threading.Event) -> None:
        self.in_use: set[int] = set()
        self._link = link
        self._address: int | None = None
        try:
            self._version = self._greet(cancelled)
            link.send(_SET_UP)
        except BaseException:
            link.close()
            raise
        self._fence = re.compile(re.escape(self._version) + rb"\r?\n(.*)\n(.*)\n")

    def close(self) -> None:
        self._link.close()

    def tell(self, address: int, line: bytes, patience: float) -> None:
        self._begin(address, line)
        if self._finish(b"", patience).strip():
            raise LinkError("the adapter sent bytes that were not asked for")

    def listen(self, address: int, patience: float) -> bytes | None:
        """What the instrument has to say just now; None if it would not stop."""
        self._begin(address, b"++read eoi")
        data, give_up = b"", time.monotonic() + patience
        # Nothing is sent meanwhile, since that may cut the read short.
        while _END not in data and (more := self._link.receive(_SILENCE)):
            data += more
            if time.monotonic() > give_up or len(data) > _MOST_BYTES // 2:
                self._finish(b"", patience)
                return None
        message, end, rest = self._finish(data, patience).partition(_END)
        if rest.strip():
            raise LinkError("the adapter sent more than one reply")
        return message + b"\n" if end else message

    def _begin(self, address: int, line: bytes) -> None:
        if self._link.receive(0).strip():
            raise LinkError("the adapter sent bytes that were not asked for")
        self._link.send((b"" if address == self._address else b"++addr %d\n" % address) + line + b"\n")
        self._address = address

    def _finish(self, data: bytes, patience: float) -> bytes:
        """All that comes before the fence."""
        self._link.send(b"++ver\n++addr\n++read_tmo_ms\n")
        if not (fence := self._await(self._fence, data, patience)):
            raise LinkTimeout(f"the adapter did not answer within {patience:g} s")
        state = [field.strip().decode("latin-1") for field in fence.groups()]
        if state != [str(self._address), str(_READ_MS)] or fence.string[fence.end() :].strip():
            raise LinkError("the adapter has lost its settings or is out of step")
        return fence.string[: fence.start()]

    def _greet(self, cancelled: threading.Event) -> bytes:
        """The adapter's version. A number that it must repeat tells its answer from anything older."""
        give_up, asked = time.monotonic() + START_UP_ALLOWANCE, random.sample(range(1000, 3000), 1000)
        while time.monotonic() < give_up and not cancelled.is_set():
            token = asked.pop()
            self._link.send(b"\n++savecfg 0\n++read_tmo_ms %d\n++read_tmo_ms\n++ver\n" % token)
            answer = re.compile(rb"%d[\r\n]+([A-Za-z][ -~]+)\r?\n" % token)
            if found := self._await(answer, b"", _GREET_AGAIN_AFTER):
                return found[1]
        raise LinkTimeout("no Prologix adapter answers; check the cable and the port")

    def _await(self, pattern: re.Pattern[bytes], data: bytes, seconds: float) -> re.Match[bytes] | None:
        give_up = time.monotonic() + seconds
        while not (found := pattern.search(data)) and (left := give_up - time.monotonic()) > 0:
            data += self._link.receive(left)
            if len(data) > _MOST_BYTES:
                raise LinkError("the adapter sends without end")
        return found


class PrologixLink:
    """One instrument behind the adapter."""

    def __init__(self, where: BehindAdapter, timeout: float, cancelled: threading.Event) -> None:
        self._address = where.address
        self._patience = max(timeout, 1.0)
        self._cancelled = cancelled
        self._silent_since: float | None = None
        self._rest_until = 0.0
        self._closed = False
        keys = SerialKeys(baud=115200)
        self._seat = Seat(
            f"prologix {where.adapter}",
            lambda: _Adapter(SerialLink(where.adapter, keys, self._patience), cancelled),
            cancelled,
        )
        try:
            with self._seat.turn() as self._adapter:
                if self._address in self._adapter.in_use:
                    raise LinkError(f"another instrument has GPIB address {self._address} on this adapter")
                self._adapter.in_use.add(self._address)
        except BaseException:
            self._seat.leave()
            raise
        try:
            self._tell(b"++clr", self._patience)  # of a reply that somebody left unread
        except BaseException:
            self.close()
            raise

    def send(self, data: bytes) -> None:
        self._tell(_SPECIAL.sub(b"\x1b\\g<0>", data), self._patience)
        self._rest_until = 0.0

    def receive(self, wait: float) -> bytes:
        if wait == 0:
            return b""  # reading with nothing asked is an error on this bus
        if (rest := self._rest_until - time.monotonic()) > 0:
            self._cancelled.wait(min(rest, wait))
            return b""
        with self._turn() as adapter:
            data = adapter.listen(self._address, self._patience)
        if data is None:
            raise LinkError("the instrument sends without end")
        now = time.monotonic()
        self._silent_since = None if data else self._silent_since or now
        if self._silent_since and len(adapter.in_use) > 1:
            self._rest_until = now + min((now - self._silent_since) / 4, _LONGEST_REST)
        return data

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            with suppress(LinkError):
                self._tell(b"++loc", 1.0)
            self._adapter.in_use.discard(self._address)
            self._seat.leave()

    def _tell(self, line: bytes, patience: float) -> None:
        with self._turn() as adapter:
            adapter.tell(self._address, line, patience)

    @contextmanager
    def _turn(self) -> Iterator[_Adapter]:
        with self._seat.turn(only=self._adapter) as adapter:
            try:
                yield adapter
            except LinkError:
                self._seat.drop()
                raise
