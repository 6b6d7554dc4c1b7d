"""Serving a simulated device on a loopback TCP port or on a pseudo-terminal."""

import os
import pty
import select
import socket
import threading
import tty
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Protocol, Self

_SLICE = 0.05


class Hangup(Exception):
    """The client has gone, or the server is stopping."""


class Wire:
    """The device's end of a connection."""

    def __init__(self, descriptor: int, stopping: threading.Event) -> None:
        os.set_blocking(descriptor, False)
        self._descriptor = descriptor
        self._stopping = stopping
        self._received = b""

    def read_line(self) -> str:
        while b"\n" not in self._received:
            self._receive()
        line, _, self._received = self._received.partition(b"\n")
        return line.decode("latin-1").strip()

    def read(self, count: int) -> bytes:
        while len(self._received) < count:
            self._receive()
        data, self._received = self._received[:count], self._received[count:]
        return data

    def take(self, wait: float) -> bytes:
        """Whatever has come, after a short wait, of `wait` seconds at most, if nothing has."""
        if not self._received:
            self._receive(min(wait, _SLICE))
        data, self._received = self._received, b""
        return data

    def _receive(self, wait: float = _SLICE) -> None:
        self.pause(0)
        if select.select([self._descriptor], [], [], wait)[0]:
            if not (data := os.read(self._descriptor, 4096)):
                raise Hangup
            self._received = self._received[-4096:] + data

    def write(self, text: str | bytes) -> None:
        """As on a real serial line, what nobody collects in time is lost."""
        with suppress(BlockingIOError):
            os.write(self._descriptor, text.encode("latin-1") if isinstance(text, str) else text)

    def pause(self, seconds: float) -> None:
        if self._stopping.wait(seconds) if seconds > 0 else self._stopping.is_set():
            raise Hangup


class Device(Protocol):
    def serve(self, wire: Wire) -> None:
        """Talk until the wire raises `Hangup`."""


class Attached(Wire):
    """The client's end of a wire to a device that runs in a thread, for one simulator to host another."""

    def __init__(self, device: Device) -> None:
        self._ours, self._theirs = socket.socketpair()
        super().__init__(self._ours.fileno(), threading.Event())
        self._thread = threading.Thread(
            target=_serve, args=(device, self._theirs.fileno(), self._stopping), name="simulator", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._ours.close()
        self._thread.join()
        self._theirs.close()


def _serve(device: Device, descriptor: int, stopping: threading.Event) -> None:
    with suppress(Hangup, OSError):
        device.serve(Wire(descriptor, stopping))


class Server(ABC):
    """A context manager that runs one device in a thread."""

    visa_resource: str  # for the SCPI drivers
    serial_resource: str  # for `serial-lines`

    def __init__(self, device: Device) -> None:
        self._device = device
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="simulator", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    @abstractmethod
    def _run(self) -> None: ...

    def _serve(self, descriptor: int) -> None:
        _serve(self._device, descriptor, self._stopping)


class TcpServer(Server):
    """Takes one client at a time, as most instruments do. Port 0 picks a free one."""

    def __init__(self, device: Device, port: int = 0) -> None:
        super().__init__(device)
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port: int = self._listener.getsockname()[1]
        self.visa_resource = f"TCPIP::127.0.0.1::{self.port}::SOCKET"
        self.serial_resource = f"socket://127.0.0.1:{self.port}"

    def _run(self) -> None:
        with self._listener:
            while not self._stopping.is_set():
                if select.select([self._listener], [], [], _SLICE)[0]:
                    with self._listener.accept()[0] as client:
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        self._serve(client.fileno())


class PtyServer(Server):
    """`link` gives the port a fixed name, as udev does for a USB adapter."""

    def __init__(self, device: Device, link: Path | None = None) -> None:
        super().__init__(device)
        # The port's end stays open here too, so that the device outlives its clients.
        self._device_end, self._port_end = pty.openpty()
        tty.setraw(self._port_end)
        self._link = link
        port = os.ttyname(self._port_end)
        if link:
            if link.is_symlink() and link.readlink().parent == Path(port).parent:
                link.unlink()  # left by a simulator that was killed
            link.symlink_to(port)
        self.serial_resource = str(link.absolute()) if link else port
        self.visa_resource = f"ASRL{self.serial_resource}::INSTR"

    def _run(self) -> None:
        try:
            self._serve(self._device_end)
        finally:
            if self._link:
                self._link.unlink(missing_ok=True)
            os.close(self._device_end)
            os.close(self._port_end)
