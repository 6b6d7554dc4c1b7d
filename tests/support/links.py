"""Certificates, and a bad network between a station and its broker."""

import socket
import subprocess
import threading
import time
from contextlib import suppress

from support import free_port
from support.brokers import program


def certificate(folder, name, signer=None, *, host=None, password=None):
    """Writes NAME.pem and NAME.key. Without a `signer`, it is an authority."""
    command = [program("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-subj", f"/CN={name}", "-days", "2", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
    command += ["-passout", f"pass:{password}"] if password else ["-nodes"]
    if signer:
        command += ["-CA", f"{signer}.pem", "-CAkey", f"{signer}.key", "-addext", "basicConstraints=CA:FALSE"]
    else:
        command += ["-addext", "keyUsage=keyCertSign"]
    command += ["-addext", f"subjectAltName={host}"] if host else []
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


class Proxy:
    """Passes `rate` bytes a second towards the broker, and hangs up after `allowance()` of them."""

    def __init__(self, broker_port, rate=None, allowance=lambda: 10**12):
        self.port, self.connections = free_port(), 0
        self._broker_port, self._rate, self._allowance = broker_port, rate, allowance
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()
                self.connections += 1

    def _serve(self, near):
        with (
            near,
            suppress(ConnectionRefusedError),
            socket.create_connection(("127.0.0.1", self._broker_port)) as far,
        ):
            (back := threading.Thread(target=_pass, args=(far, near, None, 10**12), daemon=True)).start()
            _pass(near, far, self._rate, self._allowance())
            back.join()


def _pass(source, target, rate, left):
    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with suppress(OSError):
        while left > 0 and (data := source.recv(min(left, 1000))):
            target.sendall(data)
            left -= len(data)
            time.sleep(len(data) / rate if rate else 0)
    with suppress(OSError):
        target.shutdown(socket.SHUT_WR)
