"""Telling systemd how the daemon is, as sd_notify(3) describes. Without systemd nothing is sent."""

import os
import socket
import time
from contextlib import suppress

_FEEDS = 5  # in one period of the watchdog


class SystemdNotifier:
    """Sends the daemon's state to the socket that systemd names in the environment. It never blocks."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period, meant = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID", str(os.getpid()))
        watched = period.isdecimal() and meant == str(os.getpid())
        self._feed_every = int(period) / 1e6 / _FEEDS if watched else None
        self._feed_due = 0.0
        self._status = ""
        self._stopping = False

    def ready(self) -> None:
        if not self._stopping:
            self._send("READY=1")

    def reloading(self) -> None:
        """Tells systemd that the settings are being loaded again, which lasts until `ready` is called."""
        if not self._stopping:
            self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._stopping = True
        self._send("STOPPING=1")

    def status(self, line: str) -> None:
        """Sets the line that `systemctl status` shows."""
        if line != self._status:
            self._status = line
            self._send(f"STATUS={line}")

    def feed(self) -> None:
        """Tells the watchdog that work has been done. It sends only a few times in the watchdog's period."""
        if self._feed_every is not None and (now := time.monotonic()) >= self._feed_due:
            self._feed_due = now + self._feed_every
            self._send("WATCHDOG=1")

    def _send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(message.encode(), self._address)
