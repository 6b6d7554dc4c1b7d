"""The socket that the page listens on."""

import errno
import socket

from daq.config.settings import Settings


def listening_on(host: str, port: int) -> socket.socket:
    """Opens a listening socket. Raises `OSError`."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server(
        (host, port), family=family, dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6()
    )


def socket_for(settings: Settings) -> socket.socket:
    """Opens the socket that the settings ask for. Raises `InputError`, which names the key."""
    assert settings.web
    host, port = settings.web.listen, settings.web.port
    try:
        return listening_on(host, port)
    except OSError as error:
        if error.errno in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
            message = f"this machine has no address {host}. Give one that it has, or 0.0.0.0 for all."
            raise settings.error("web", "listen", message=message) from None
        causes = {errno.EADDRINUSE: "another program has it", errno.EACCES: "this user may not use it"}
        cause = causes.get(error.errno or 0, error.strerror)
        message = f"the page cannot listen on port {port}: {cause}. Choose another."
        raise settings.error("web", "port", message=message) from None
