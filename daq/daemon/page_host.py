"""Opening, moving and closing the page as the settings say. Importing this does not load the page."""

import asyncio
import importlib
import socket
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, Any

from daq.config.settings import Settings
from daq.errors import InputError
from daq.store.outbox import Outbox

if TYPE_CHECKING:
    from daq.web.page import Page


class PageHost:
    """For a station with a page or without. The arguments are those of `Page`."""

    def __init__(self, settings: Settings, outbox: Outbox, status: Callable[[], dict[str, Any]]) -> None:
        self._settings = settings
        self._outbox = outbox
        self._status = status
        self._page: Page | None = None

    async def open(self, settings: Settings, listening: socket.socket | None = None) -> None:
        """Or move it, if the settings have one. Raises `InputError`, and then it is as it was."""
        if not settings.web:
            return
        # Only now: a station with no page does without the 10 MB of its imports.
        module = await asyncio.to_thread(importlib.import_module, "daq.web.page")
        page = self._page or module.Page(self._settings, self._outbox, self._status)
        await page.listen(settings, listening)
        self._page = page

    async def close(self) -> None:
        page, self._page = self._page, None
        if page:
            await page.close()

    @asynccontextmanager
    async def moving(self, new: Settings) -> AsyncIterator[None]:
        """To where `new` wants it, and back if the block raises `InputError`. Then `configure`."""
        await self.open(new)
        try:
            yield
        except InputError:
            with suppress(InputError):  # if its old port has gone meanwhile, the page stays at the new one
                await (self.open(self._settings) if self._settings.web else self.close())
            raise
        if not new.web:
            await self.close()

    def configure(self, settings: Settings, kept: Collection[str]) -> None:
        self._settings = settings
        if self._page:
            self._page.configure(settings, kept)
