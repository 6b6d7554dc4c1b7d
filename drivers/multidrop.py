"""A line on which several modules answer, each when it is asked: RS-485, or a gateway to one."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from drivers.base import Reading
from drivers.converter import connected
from drivers.errors import LinkError, LinkTimeout
from drivers.links.base import START_UP_ALLOWANCE, SerialKeys
from drivers.links.bus import Seat
from drivers.links.serial_port import SerialLink, serial_port

T = TypeVar("T")

DEFAULT_TIMEOUT = 1.0
_LONGEST = 4096  # bytes in answer to one request
_OVERHEARD = 65536  # bytes kept for one module
_BRIEF_TRY = 0.15  # seconds; less than the others can catch up
_FULL_TRY_EVERY = 30.0
_REST = 0.2  # between two tries


def _line_settings(keys: SerialKeys) -> list[object]:
    return [getattr(keys, name) for name in ("baud", "data_bits", "parity", "stop_bits")]


class _Line:
    def __init__(self, resource: str, keys: SerialKeys, timeout: float) -> None:
        self.link = SerialLink(resource, keys, timeout)
        self.settings = _line_settings(keys)
        self.overheard: dict[Member, bytes] = {}
        self.heard_at = time.monotonic()

    def close(self) -> None:
        self.link.close()


class Member:
    """One module's use of the line. It outlives its connections, to remember a module that is silent."""

    def __init__(
        self, name: str, resource: str, keys: SerialKeys, timeout: float, cancelled: threading.Event
    ) -> None:
        self._name = name
        self._resource = resource
        self._keys = keys
        self._timeout = timeout
        self._cancelled = cancelled
        self._seat: Seat[_Line] | None = None
        self._line: _Line | None = None
        self._warm = False
        self._silent = False
        self._latency = 0.0
        self._full_try_at = -math.inf

    def join(self) -> None:
        self.leave()
        self._warm = False
        self._seat = Seat(
            f"multidrop {self._resource}",
            lambda: _Line(self._resource, self._keys, self._timeout),
            self._cancelled,
        )
        with self.turn():
            if connected(self._line).settings != _line_settings(self._keys):
                raise LinkError("another module on this port has other line settings; make them the same")

    def leave(self) -> None:
        if self._line:
            self._line.overheard.pop(self, None)
        seat, self._seat, self._line = self._seat, None, None
        if seat:
            seat.leave()

    @contextmanager
    def turn(self) -> Iterator[bytes]:
        """Holds the line. Gives the bytes that have come since this module's last exchange."""
        with connected(self._seat).turn(self._line) as line:
            if self._line is None:
                self._line, line.overheard[self] = line, b""
            self._receive(0)
            overheard, line.overheard[self] = line.overheard[self], b""
            yield overheard

    def exchange(self, request: bytes, parse: Callable[[bytes], T | None]) -> T:
        """During a turn: sends, and gives `parse` all that has come since, until it makes something of it."""
        line = connected(self._line)
        # Modbus ends a frame with 3.5 characters of silence, and a module needs time to release the line.
        time.sleep(max(0.0, line.heard_at + max(40 / self._keys.baud, 0.002) - time.monotonic()))
        with self._dropping():
            line.link.send(request)
        asked, allowed, received = time.monotonic(), self._allowance(line), b""
        while (result := parse(received)) is None:
            if self._cancelled.is_set():
                raise LinkError("cancelled")
            if len(received) > _LONGEST:
                raise LinkError("bytes keep coming that are no reply; check `baud`, and for a second master")
            if (left := asked + allowed - time.monotonic()) <= 0:
                raise self._timed_out(line, received.removeprefix(request))
            received += self._receive(min(left, 0.1))
        line.overheard[self] = b""
        self._silent, self._latency = False, time.monotonic() - asked
        return result

    def await_more(self, seconds: float) -> None:
        """During a turn: keeps off the line until something more has come, or `seconds` have passed."""
        self._receive(seconds)

    def patiently(self, attempt: Callable[[], T]) -> T:
        """For a module that may be starting up. Between tries the line is free for the others."""
        give_up = time.monotonic() + START_UP_ALLOWANCE
        while True:
            last = time.monotonic() >= give_up
            try:
                return attempt()
            except LinkTimeout:
                if last or self._cancelled.wait(_REST):
                    raise

    def measure(self, attempt: Callable[[], float]) -> Reading:
        """The first reading may overstay the time-out without breaking the link, but is then lost."""
        if self._warm:
            return Reading(attempt(), math.nan)
        asked = time.monotonic()
        value, self._warm = self.patiently(attempt), True
        return Reading(value if time.monotonic() - asked <= self._timeout else math.nan, math.nan)

    def _allowance(self, line: _Line) -> float:
        """A module that has gone must not hold up the others for a whole time-out again and again."""
        now = time.monotonic()
        shared = any(each is not self and each._line is line for each in [*line.overheard])
        if shared and self._silent and now < self._full_try_at:
            return min(self._timeout, _BRIEF_TRY + min(self._latency, _BRIEF_TRY))
        self._full_try_at = now + _FULL_TRY_EVERY
        return self._timeout

    def _timed_out(self, line: _Line, received: bytes) -> LinkTimeout:
        self._silent = True
        # A connection whose far end has restarted can look open for ever.
        if not serial_port(self._resource) and time.monotonic() - line.heard_at > START_UP_ALLOWANCE:
            connected(self._seat).drop()
        what = f"a damaged reply ({received[:16].hex(' ')})" if received else "no reply"
        return LinkTimeout(
            f"{what} from {self._name} within {self._timeout:g} s; "
            "check the cable, `address` and the line settings, or raise the timeout"
        )

    def _receive(self, wait: float) -> bytes:
        line = connected(self._line)
        with self._dropping():
            data = line.link.receive(wait)
        if data:
            line.heard_at = time.monotonic()
            for member, earlier in [*line.overheard.items()]:
                line.overheard[member] = (earlier + data)[-_OVERHEARD:]
        return data

    @contextmanager
    def _dropping(self) -> Iterator[None]:
        try:
            yield
        except LinkError:
            connected(self._seat).drop()
            raise
