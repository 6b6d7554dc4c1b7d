"""A bad network between the daemon and its broker, on loopback."""

import select
import socket
import threading
from contextlib import suppress

from support import free_port


class Proxy:
    """`trouble` is None, "slow" (10 kB/s), "silent" (all is held back) or "cut" (all is dropped)."""

    def __init__(self, target):
        self._target = target
        self.port = free_port()
        self.trouble = None
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._peers = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()

    def _run(self):
        while not self._closing.wait(0.1 if self.trouble in ("slow", "silent") else 0):
            if self.trouble == "cut":
                self._drop(*self._peers)
            if self.trouble == "silent":
                continue
            for end in select.select([self._listener, *self._peers], [], [], 0.05)[0]:
                if end is self._listener:
                    self._accept()
                elif end in self._peers:
                    self._pass_on(end)
        self._drop(*self._peers)
        self._listener.close()

    def _accept(self):
        near = self._listener.accept()[0]
        try:
            far = socket.create_connection(("127.0.0.1", self._target))
        except OSError:
            near.close()
            return
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            end.settimeout(1)
        self._peers |= {near: far, far: near}

    def _pass_on(self, end):
        with suppress(OSError):
            if data := end.recv(1000 if self.trouble == "slow" else 65536):
                self._peers[end].sendall(data)
                return
        self._drop(end, self._peers[end])

    def _drop(self, *ends):
        for end in ends:
            del self._peers[end]
            end.close()
