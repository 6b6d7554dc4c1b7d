"""Opening a socket to a broker, in a way that can be cancelled at any point and leaves nothing behind."""

import asyncio
import socket
import ssl
from contextlib import ExitStack


async def open_socket(host: str, port: int, context: ssl.SSLContext | None, seconds: float) -> socket.socket:
    """Opens a socket. Each address of `host` has `seconds` to answer. Raises `OSError`."""
    loop = asyncio.get_running_loop()
    failure = OSError("it has no address")
    for family, kind, _, _, address in await loop.getaddrinfo(host, port, type=socket.SOCK_STREAM):
        try:
            with ExitStack() as opened:
                link = opened.enter_context(socket.socket(family, kind))
                link.setblocking(False)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each message stalls 40 ms
                async with asyncio.timeout(seconds):
                    await loop.sock_connect(link, address)
                if context:
                    link = context.wrap_socket(link, server_hostname=host, do_handshake_on_connect=False)
                    await _shake_hands(opened.enter_context(link), seconds)
                opened.pop_all()
                return link
        except OSError as error:
            if not isinstance(failure, ssl.SSLError):  # that says more than another address's refusal
                failure = error
    raise failure


async def _shake_hands(link: ssl.SSLSocket, seconds: float) -> None:
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    while True:
        try:
            link.do_handshake()
            return
        except ssl.SSLWantReadError:
            watch, unwatch = loop.add_reader, loop.remove_reader
        except ssl.SSLWantWriteError:
            watch, unwatch = loop.add_writer, loop.remove_writer
        ready.clear()
        watch(link.fileno(), ready.set)
        try:
            async with asyncio.timeout(seconds):
                await ready.wait()
        finally:
            unwatch(link.fileno())


def explain(error: BaseException) -> str:
    """Says why a connection failed, in the user's terms, and in the same words each time."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is refused: {error.verify_message.rstrip('.')} (check `host` and `tls.ca`)"
    if isinstance(error, ssl.SSLError):
        reason = (getattr(error, "reason", None) or "closed by the broker").lower().replace("_", " ")
        if "alert" in reason and ("certificate" in reason or "unknown ca" in reason):
            return f"it wants a client certificate that it trusts: {reason} (check `tls.cert`)"
        return f"TLS failed: {reason} (check `port` and `tls`)"
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    return str(getattr(error, "strerror", None) or error)
