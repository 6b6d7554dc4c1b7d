"""Where instruments may be. Nothing here sends to one."""

import socket
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from drivers.links import usb


def local_ports() -> list[str]:
    """The USB serial ports. Built-in ones are left out, since one may be the system's console."""
    ports = usb.usb_ports()
    names = {usb.lasting_name(port, ports): "prologix" in port.product.casefold() for port in ports}
    return [f"PRLGX-ASRL::{name}::INTFC" if is_adapter else name for name, is_adapter in names.items()]


def listening(hosts: Iterable[str], port: int, wait: float) -> list[str]:
    """The resource of each host that takes a connection on `port`."""

    def resource(host: str) -> str | None:
        try:
            socket.create_connection((host, port), wait).close()
        except OSError:
            return None
        return f"TCPIP::{host}::{port}::SOCKET"

    with ThreadPoolExecutor(64) as pool:
        return list(filter(None, pool.map(resource, hosts)))
