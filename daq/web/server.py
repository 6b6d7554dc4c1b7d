"""HTTP: who is answered, and how much of the daemon a client can take up."""

import asyncio
import ipaddress
import logging
import re
import socket
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from aiohttp import web

from daq.config.web import Web
from daq.web.assets import pieces

log = logging.getLogger(__name__)
_UNHEARD = logging.Logger("aiohttp", logging.CRITICAL)  # it gives a traceback for each malformed request

CONNECTIONS = 32
_SEND_WITHIN = 30.0  # seconds, for each piece of an answer
_UNSENT = 16_384  # bytes held for a client, beyond the piece that is being sent
_IN_KERNEL = 65_536  # bytes; it would take megabytes for a stuck client, and filling them holds the loop
_HOST = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::\d{0,5})?", re.ASCII)
# plotly adds an empty style element, and fills it by script. The hash is that of the empty text.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self'; "
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "metrodaq",
}


@dataclass(frozen=True)
class Answer:
    """What a route replies. A body in pieces is sent as the client takes it."""

    body: bytes | Iterable[bytes]
    content_type: str = "text/plain; charset=utf-8"
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)


def refusal(status: int, text: str, headers: Mapping[str, str] | None = None) -> Answer:
    return Answer(f"{text}\n".encode(), status=status, headers=headers or {})


def _plain(host: str) -> str:
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        return str(getattr(address, "ipv4_mapped", None) or address)
    return host.lower().removesuffix(".")


class Server(web.Server):
    """Gives `route` only GET and HEAD, and only under a name of ours.

    Another site could otherwise point a name of its own at this machine, and read the page through a
    browser that is allowed to.
    """

    def __init__(self, route: Callable[[web.BaseRequest], Awaitable[Answer]]) -> None:
        super().__init__(
            self._handle, logger=_UNHEARD, access_log=None, keepalive_timeout=75, auto_decompress=False
        )
        self._route = route
        self._names: set[str] = set()
        self._open: OrderedDict[object, asyncio.Transport] = OrderedDict()  # the longest idle first
        self._listener: asyncio.Server | None = None

    def admit(self, settings: Web) -> None:
        """Sets the host names under which the page answers."""
        names = ["localhost", "127.0.0.1", "::1", *settings.hosts]
        if not ipaddress.ip_address(settings.listen).is_loopback:
            names.append(socket.gethostname())
        self._names = {_plain(name) for name in names}

    async def start(self, listening: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        self._listener = await loop.create_server(self, sock=listening, backlog=CONNECTIONS)

    def stop(self) -> None:
        """Stops listening and drops every connection. The server can be started again."""
        if self._listener:
            self._listener.close()
        while self._open:
            self._open.popitem()[1].abort()

    def connection_made(self, handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        """Lets the newest connection in, so that idle ones cannot shut out a health check."""
        super().connection_made(handler, transport)
        transport.set_write_buffer_limits(_UNSENT)
        with suppress(OSError):  # it has gone already
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _IN_KERNEL)
        self._open[handler] = transport
        if len(self._open) > CONNECTIONS:
            self._open.popitem(last=False)[1].abort()

    def connection_lost(self, handler: web.RequestHandler, exc: BaseException | None = None) -> None:
        super().connection_lost(handler, exc)
        self._open.pop(handler, None)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.protocol not in self._open:  # it has gone, and left requests behind
            raise ConnectionResetError
        self._open.move_to_end(request.protocol)
        answer = await self._answer(request)
        headers = {**_HEADERS, "Content-Type": answer.content_type, **answer.headers}
        response, body = web.StreamResponse(status=answer.status, headers=headers), answer.body
        if isinstance(body, bytes):
            response.content_length, body = len(body), pieces(body)
        try:
            await response.prepare(request)
            for piece in () if request.method == "HEAD" else body:
                async with asyncio.timeout(_SEND_WITHIN):
                    await response.write(piece)
        except (TimeoutError, ConnectionError):
            if request.transport:
                request.transport.abort()
        await asyncio.sleep(0)  # a client that asks without pause must not keep the loop to itself
        return response

    async def _answer(self, request: web.BaseRequest) -> Answer:
        if not self._is_ours(request):
            return refusal(403, "This is not a name of the page. To make it one, add it to `web.hosts`.")
        if request.method not in ("GET", "HEAD"):
            return refusal(405, "The page is read-only.", {"Allow": "GET, HEAD"})
        try:
            return await self._route(request)
        except Exception:
            log.exception("the page failed")
            return refusal(500, "The page failed; the log says why.")

    def _is_ours(self, request: web.BaseRequest) -> bool:
        """Checks the host's name. Any port will do: a tunnel changes it."""
        given = _HOST.fullmatch(request.headers.get("Host", ""))
        reached_at = request.get_extra_info("sockname", [""])[0]
        return bool(given and _plain(given[1] or given[2]) in {*self._names, _plain(reached_at)})
