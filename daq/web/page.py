"""The routes, and the page's life within the daemon's."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import orjson
from aiohttp.web import BaseRequest

from daq.config.settings import Settings
from daq.errors import InputError
from daq.messages.status import StoreState
from daq.store.database import Message
from daq.store.outbox import Outbox
from daq.store.read_only import Unreadable
from daq.store.reader import StoreReader
from daq.store.result_rows import MILLISECOND
from daq.store.state_dir import FILE_NAME
from daq.web import assets, health, metrics, views
from daq.web.board import Board
from daq.web.history import PlotHistory, Question
from daq.web.server import Answer, Server, refusal
from daq.web.sockets import socket_for

log = logging.getLogger(__name__)

_QUESTIONS = 4  # about history, at one time
_LATEST = 9_000_000_000_000  # milliseconds that the store's times can hold


def _json(content: object, status: int = 200) -> Answer:
    return Answer(orjson.dumps(content), "application/json", status)


def _whole(query: Mapping[str, str], key: str, default: int) -> int:
    text = query.get(key, str(default))
    if not (text.isascii() and text.isdecimal() and len(text) < 20 and int(text) <= _LATEST):
        raise InputError(f"`{key}` must be a whole number from 0 to {_LATEST}.")
    return int(text)


class Page:
    """The live page of a station, with `/metrics` and `/healthz`.

    `status` gives the status message's fields, with `connected` and the instruments that are `stuck`.
    """

    def __init__(self, settings: Settings, outbox: Outbox, status: Callable[[], dict[str, Any]]) -> None:
        self._outbox = outbox
        self._status = status
        self._board = Board(settings)
        self._store = settings.state_dir / FILE_NAME
        self._history = PlotHistory(self._store)
        self._reader = ThreadPoolExecutor(1, "history")
        self._turn = asyncio.Lock()
        self._questions = 0
        self._rested = 0.0
        self._files = assets.files()
        self._assets: dict[str, asyncio.Future[assets.Asset]] = {}
        self._server = Server(self._route)
        self._placed_by: Settings | None = None
        self._recalling: asyncio.Task[None] | None = None

    async def listen(self, settings: Settings, listening: socket.socket | None = None) -> None:
        """Starts listening, or moves. If it raises `InputError`, the page stays where it was."""
        before, wanted = self._placed_by, settings.web
        assert wanted
        address = (before.web.listen, before.web.port) if before and before.web else None
        if address != (wanted.listen, wanted.port):
            self._server.stop()  # the two addresses may overlap
            try:
                await self._server.start(listening or socket_for(settings))
            except InputError:
                if before:
                    await self._server.start(socket_for(before))
                raise
            log.info("the page is at %s", wanted.url)
        self._server.admit(wanted)
        self._placed_by = settings
        if not before:
            self._outbox.listener = self._hear
            self._begin_recall()

    def configure(self, settings: Settings, kept: Collection[str]) -> None:
        """Takes up new settings, in which the quantities that are `kept` are as before."""
        self._board.configure(settings, kept)
        self._begin_recall()

    async def close(self) -> None:
        self._outbox.listener = None
        self._server.stop()
        if self._recalling:
            self._recalling.cancel()
        await self._server.shutdown(0.1)
        # The store is closed next, and tidies its log away only if no reader is left.
        await asyncio.to_thread(self._reader.shutdown, cancel_futures=True)

    def _hear(self, messages: Sequence[Message]) -> None:
        self._board.hear(messages, stored=self._outbox.health()["state"] != StoreState.MEMORY)

    def _begin_recall(self) -> None:
        if self._recalling:
            self._recalling.cancel()
        self._recalling = asyncio.create_task(self._recall(), name="recall")

    async def _recall(self) -> None:
        def read(names: list[str]) -> tuple[list[Message], list[dict[str, Any]]]:
            stored = StoreReader(self._store, in_daemon=True)
            return [*filter(None, map(stored.last_result, names))], stored.last_events()

        loop = asyncio.get_running_loop()
        with suppress(Unreadable):  # the plots say why, and live results need no store
            self._board.recall(*await loop.run_in_executor(self._reader, read, [*self._board.expected]))

    async def _route(self, request: BaseRequest) -> Answer:
        board, query = self._board, request.query
        try:
            match request.path:
                case "/metrics":
                    return Answer(metrics.exposition(board, self._status()), metrics.CONTENT_TYPE)
                case "/healthz":
                    verdict = health.verdict(board, self._status())
                    return _json(verdict, 503 if verdict["status"] == "stalled" else 200)
                case "/api/live":
                    after = _whole(query, "after", 0) if query.get("layout") == board.layout else -1
                    return _json(views.changes(board, self._status(), after, query.get("channel", "")))
                case "/api/history":
                    return await self._plot(query)
                case path if path in self._files:
                    return await self._asset(path, request.headers)
        except InputError as error:
            return refusal(400, str(error))
        return refusal(404, "There is no such page.")

    async def _plot(self, query: Mapping[str, str]) -> Answer:
        if query.get("channel") not in self._board.expected:
            return refusal(404, "There is no such channel.")
        question = self._question(query)
        if self._questions >= _QUESTIONS:
            return refusal(429, "The store is being read for others. Try again.", {"Retry-After": "1"})
        self._questions += 1
        try:
            async with self._turn:
                await asyncio.sleep(self._rested - time.monotonic())
                began, loop = time.monotonic(), asyncio.get_running_loop()
                answer = await loop.run_in_executor(self._reader, self._history.answer, question)
                self._rested = 2 * time.monotonic() - began  # so that history gets half a core at most
        finally:
            self._questions -= 1
        return _json(answer)

    def _question(self, query: Mapping[str, str]) -> Question:
        board, name, now = self._board, query["channel"], time.time_ns()
        until = _whole(query, "until", now // MILLISECOND)
        since = max(until - _whole(query, "span", 300_000), 0)
        unstored = [each for each in board.unstored if each.channel == name]
        latest = board.latest.get(name)
        settled = latest.message.time if latest else now
        if unstored:
            settled = unstored[0].time - 1
        unit = board.expected[name].unit
        return Question(name, unit, since, until, settled, board.rewrites, unstored)

    async def _asset(self, route: str, asked: Mapping[str, str]) -> Answer:
        if route not in self._assets:
            self._assets[route] = asyncio.create_task(asyncio.to_thread(assets.load, self._files[route]))
        try:
            asset = await asyncio.shield(self._assets[route])
        except OSError as error:
            self._assets.pop(route, None)
            return refusal(404, f"The file cannot be read: {error.strerror}. Install metrodaq again.")
        headers = {"ETag": asset.tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
        if asked.get("If-None-Match") == asset.tag:
            return Answer((), asset.content_type, 304, headers)
        if "gzip" in asked.get("Accept-Encoding", ""):
            return Answer(asset.packed, asset.content_type, 200, headers | {"Content-Encoding": "gzip"})
        return Answer(
            asset.unpacked(), asset.content_type, 200, headers | {"Content-Length": str(asset.size)}
        )
