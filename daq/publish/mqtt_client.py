"""Everything that reaches into the insides of aiomqtt, and of paho under it."""

import asyncio
import socket
import ssl
import time
from collections.abc import Awaitable, Iterable
from contextlib import suppress
from typing import Any

import aiomqtt

from daq.messages.decoding import MAX_MESSAGE

_KEPT = MAX_MESSAGE + 70_000  # of an incoming packet: enough, with the longest topic, to be seen as too long
_READ_AHEAD = 64  # incoming packets; the rest wait at the broker
_LEAST_READ = 512  # bytes: the acknowledgements of all that is in flight
_WRITE = 65536  # bytes of packets that are joined
_PUBLISH, _QOS_1 = 0x30, 0x02
_QUICK_ACK = getattr(socket, "TCP_QUICKACK", None)  # Linux has it


def _publish_packet(number: int, topic: str, payload: bytes, retain: bool) -> bytes:
    """Encodes a PUBLISH packet, as in section 3.3 of MQTT 3.1.1."""
    name, head = topic.encode(), [_PUBLISH | _QOS_1 | retain]
    length = len(name) + len(payload) + 4
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return b"".join((bytes([*head, length]), len(name).to_bytes(2), name, number.to_bytes(2), payload))


class Client(aiomqtt.Client):
    """The library's client, made to work on a socket that is already open.

    As it comes, the library connects in a thread that cannot be cancelled, hides why a connection ended,
    misses an end that comes before the broker's greeting, and takes in any number of packets of any size.

    It also makes four system calls a message. After each, a busy thread keeps the interpreter for
    milliseconds, so here many messages share one write, and their acknowledgements one read.
    """

    def attach(self, link: socket.socket) -> None:
        """Takes over an open socket, and sends the request to connect."""
        paho: Any = self._client
        self.heard = time.monotonic()
        self.resumed = False
        self.lost: asyncio.Future[None] = self._loop.create_future()
        self.cause: OSError | None = None
        self._paused = False
        self._unread = b""
        self._unanswered: dict[int, asyncio.Future[None]] = {}
        paho._handle_pubackcomp = self._acknowledged
        self._receive, paho._sock_recv = paho._sock_recv, self._receive_bounded
        paho._create_socket = lambda: link
        paho.connect(self._hostname, self._port, self._keepalive)

    def _client_connect(self) -> None:
        """Does nothing, since `attach` has connected."""

    def send(self, messages: Iterable[tuple[str, bytes, bool]]) -> list[asyncio.Future[None]]:
        """Sends messages at QoS 1. Each future is done when its message is acknowledged."""
        paho: Any = self._client
        answers: list[asyncio.Future[None]] = []
        writes = [bytearray()]
        for message in messages:
            number = paho._mid_generate()
            self._unanswered[number] = answer = self._loop.create_future()
            answers.append(answer)
            if len(writes[-1]) > _WRITE:
                writes.append(bytearray())
            writes[-1] += _publish_packet(number, *message)
        for data in filter(None, writes):
            paho._packet_queue(_PUBLISH, data, 0, 1)
        return answers

    def _acknowledged(self, _kind: str) -> int:
        paho: Any = self._client
        high, low = paho._in_packet["packet"]
        if (answer := self._unanswered.pop(high << 8 | low, None)) and not answer.done():
            answer.set_result(None)
        return 0

    def _receive_bounded(self, size: int) -> bytes:
        paho: Any = self._client
        del paho._in_packet["packet"][_KEPT:]
        if not self._unread:
            try:
                self._unread = self._receive(min(max(size, _LEAST_READ), 65536))
            except OSError as error:
                if not isinstance(error, BlockingIOError):
                    self.cause = error.with_traceback(None)
                raise
            self.heard = time.monotonic()
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def _holds_more(self) -> bool:
        """Tells whether unread bytes have left the socket, so that the event loop will not report them."""
        link = self._client.socket()
        return bool(link and (self._unread or (isinstance(link, ssl.SSLSocket) and link.pending())))

    def _read(self) -> None:
        try:
            self._client.loop_read()
            while self._holds_more():
                self._client.loop_read()
        except Exception:  # whatever the parser makes of something that is not MQTT
            self.cause = OSError("it does not speak MQTT")
            self.close()
        if self._unanswered and _QUICK_ACK and (link := self._client.socket()):
            # Mosquitto holds its next small packets until TCP has confirmed the last, which waits 40 ms.
            with suppress(OSError):
                link.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, 1)  # type: ignore[attr-defined]
        if len(self.messages) >= _READ_AHEAD and (open_link := self._client.socket()):
            self._loop.remove_reader(open_link.fileno())
            self._paused = True

    def take(self) -> aiomqtt.Message | None:
        """Gives a message that has already come, if there is one."""
        if self._paused and len(self.messages) < _READ_AHEAD // 2 and (link := self._client.socket()):
            self._loop.add_reader(link.fileno(), self._read)
            self._paused = False
        return None if self._queue.empty() else self._queue.get_nowait()

    def arrival(self) -> Awaitable[aiomqtt.Message]:
        return self._queue.get()

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        self._loop.add_reader(sock.fileno(), self._read)
        self._misc_task = self._loop.create_task(self._misc_loop())

    async def _misc_loop(self) -> None:
        while not self._client.loop_misc():
            await asyncio.sleep(1)
            if self._paused:
                self._client._ping_t = 0.0  # the answer to a ping waits unread, and is not missing

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._loop.add_writer(sock.fileno(), self._write)

    def _write(self) -> None:
        if not self._connected.done():
            self._read()  # TLS 1.3 refuses a certificate after the handshake; a failed write would hide why
        self._client.loop_write()

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_close(client, userdata, sock)
        if not self.lost.done():
            self.lost.set_result(None)

    def _on_connect(self, client: Any, userdata: Any, flags: Any, *rest: Any, **more: Any) -> None:
        self.resumed = flags.session_present
        super()._on_connect(client, userdata, flags, *rest, **more)

    def _on_disconnect(self, *_: Any, **__: Any) -> None:
        """Does nothing, since `lost` tells of the end."""

    def refusal(self) -> str | None:
        """Gives the reason for which the broker refused the connection, if it did."""
        greeting = self._connected
        error = greeting.exception() if greeting.done() and not greeting.cancelled() else None
        return str(getattr(error, "rc", error)).lower() if error else None

    async def greeting(self) -> None:
        await asyncio.wait([self._connected])

    def say_goodbye(self) -> None:
        self._client.disconnect()
        self._client.loop_write()

    def close(self) -> None:
        self._client._sock_close()
