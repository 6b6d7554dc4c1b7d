"""Framing: bytes in, whole lines out."""

import math
import threading
import time
from collections import deque

from drivers.errors import LinkError, LinkTimeout
from drivers.links.base import Link, WholeReplies

MAX_LINE = 65536
_SLICE = 0.1  # how soon a cancellation is noticed


class Lines:
    """Hands out a line only once its end (CR, LF or both) has arrived. Empty lines are passed over."""

    def __init__(self, link: Link, cancelled: threading.Event, *, mid_line: bool = False) -> None:
        """With `mid_line`, everything up to the first line end is dropped as a fragment."""
        self._link = link
        self._cancelled = cancelled
        self._slice = math.inf if isinstance(link, WholeReplies) else _SLICE
        self._mid_line = mid_line
        self._partial = b""
        self._complete: deque[str] = deque()

    @property
    def in_mid_line(self) -> bool:
        return bool(self._partial.strip())

    @property
    def partial(self) -> str:
        return self._partial.decode("latin-1")

    def drop_padding(self) -> None:
        """Only between replies: within one, a NUL may be a damaged sign or digit."""
        if not self._partial.strip(b"\0 \t"):
            self._partial = b""

    def read(self, deadline: float) -> str:
        """The next line. `deadline` is on the monotonic clock."""
        self._await_line(deadline)
        return self._complete.popleft()

    def read_all(self, deadline: float) -> list[str]:
        """At least one line, and all that came with it."""
        self._await_line(deadline)
        return self._take()

    def is_quiet(self) -> bool:
        """Whether nothing at all has arrived that is still to be read."""
        self._fill(0)
        return not (self._complete or self._partial)

    def waiting(self) -> list[str]:
        """The lines that have arrived already."""
        self._fill(0)
        return self._take()

    def _take(self) -> list[str]:
        lines = list(self._complete)
        self._complete.clear()
        return lines

    def _await_line(self, deadline: float) -> None:
        while not self._complete:
            if self._cancelled.is_set():
                raise LinkError("cancelled")
            if (left := deadline - time.monotonic()) <= 0:
                raise LinkTimeout("half a line" if self.in_mid_line else "nothing")
            self._fill(left if left < self._slice else self._slice)

    def _fill(self, wait: float) -> None:
        if not (data := self._link.receive(wait)):
            return
        data = self._partial + data
        ended = data.replace(b"\r", b"\n").split(b"\n")
        self._partial = ended.pop()
        if len(data) > MAX_LINE and max(map(len, (*ended, self._partial))) > MAX_LINE:
            raise LinkError(f"over {MAX_LINE} bytes came with no line end; check the baud rate")
        if ended and self._mid_line:
            self._mid_line = False
            del ended[0]
        # Latin-1 decodes any byte, so junk fails as a number instead of raising here.
        for line in ended:
            if text := line.strip(b" \t"):
                self._complete.append(text.decode("latin-1"))
