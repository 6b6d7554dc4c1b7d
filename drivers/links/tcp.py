"""A raw socket. That of pyvisa-py is slow, and spins once the peer has closed it."""

import os
import select
import socket
import time
from contextlib import suppress

from drivers.errors import LinkError
from drivers.links.base import link_error, link_errors

CONNECT_WITHIN = 2.0  # seconds; then a new attempt finds a returning peer sooner than TCP's own retries
_CHUNK = 65536
_PROMPT = 0.0004  # seconds; for a reply that comes within this, waking from sleep is much of the wait


class SocketLink:
    """It is on the path of every reading, so it makes few system calls, and does without `link_errors`."""

    def __init__(self, host: str, port: int, timeout: float, connect_within: float = CONNECT_WITHIN) -> None:
        self._timeout = timeout
        with link_errors(ValueError):
            self._socket = socket.create_connection((host.strip("[]"), port), connect_within)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setblocking(False)
        self._arrivals = select.poll()
        self._arrivals.register(self._socket, select.POLLIN)
        self._asked: float | None = None
        self._prompt = False  # the last reply

    def send(self, data: bytes) -> None:
        try:
            try:
                sent = self._socket.send(data)
            except BlockingIOError:
                sent = 0
            if sent < len(data):
                self._socket.settimeout(self._timeout)
                self._socket.sendall(data[sent:])
                self._socket.setblocking(False)
        except OSError as error:
            raise link_error(error) from error
        self._asked = time.monotonic()

    def receive(self, wait: float) -> bytes:
        try:
            if not (self._await(wait) if wait > 0 else self._arrivals.poll(0)):
                return b""
            data = self._socket.recv(_CHUNK)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise link_error(error) from error
        if not data:
            raise LinkError("the instrument closed the connection")
        return data

    def close(self) -> None:
        with suppress(OSError):
            self._socket.close()

    def _await(self, wait: float) -> bool:
        """Stays awake for a moment after a question, so long as the replies are prompt."""
        asked, self._asked = self._asked, None
        if asked is None:
            return bool(self._arrivals.poll(wait * 1000))
        while self._prompt and time.monotonic() - asked < _PROMPT:
            if self._arrivals.poll(0):
                return True
            os.sched_yield()
        came = bool(self._arrivals.poll(wait * 1000))
        self._prompt = came and time.monotonic() - asked < _PROMPT
        return came
