"""A link and its framing, for a driver that opens and closes them many times."""

import threading

from drivers.errors import LinkError
from drivers.links.base import Link
from drivers.links.lines import Lines


class Connection:
    """While it is closed, using it raises `LinkError`."""

    def __init__(self, cancelled: threading.Event) -> None:
        self._cancelled = cancelled
        self._open: tuple[Link, Lines] | None = None

    def open(self, link: Link, *, mid_line: bool = False) -> None:
        self._open = link, Lines(link, self._cancelled, mid_line=mid_line)

    def close(self) -> None:
        if self._open:
            self._open[0].close()
            self._open = None

    def send(self, data: bytes) -> None:
        if self._open is None:
            raise LinkError("not connected")
        self._open[0].send(data)

    def lines(self) -> Lines:
        if self._open is None:
            raise LinkError("not connected")
        return self._open[1]
